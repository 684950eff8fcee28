"""Figures as SVG images that a page can hold, in one style."""

import base64
import contextlib
import io
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gadgetpy.evaluation import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:  # Matplotlib loads only when a figure is drawn
    Axes = Any

Json = Mapping[str, Any]
"""A result, or a part of one, as `-json` holds it."""
# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000", "#999999")

_STYLE: Any = {
    "text.parse_math": False,  # users' names are text, even with a $ in them
    "svg.hashsalt": "gadgetpy",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.markersize": 4,
}


class Picture(NamedTuple):
    title: str
    caption: str
    source: str
    """A data URI. Inside an <img>, an SVG can neither run a script nor load anything."""


@contextlib.contextmanager
def styled() -> Iterator[None]:
    import matplotlib as mpl

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with mpl.rc_context(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of missing glyphs, and of empty ranges
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        yield


def picture(
    title: str, caption: str, draw: Callable[[Axes], object], height: float = 3.0
) -> Picture:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

    figure = Figure(figsize=(4.8, height), layout="constrained")
    axes = figure.add_subplot()
    draw(axes)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_label_text() in ("Year", "Step"):
            axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        elif axis.get_scale() == "log":
            axis.set_major_formatter(FuncFormatter(_tick))
            narrow = bool(np.ptp(np.log10(axis.get_view_interval())) < 1)
            axis.set_minor_formatter(
                FuncFormatter(lambda value, _, show=narrow: _tick(value) * show)
            )
        elif isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(_tick))
    image = io.BytesIO()
    figure.savefig(
        image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return Picture(
        title, caption, "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    )


def _tick(value: float, _: object = None) -> str:
    return f"{value:,.10g}" if 1e3 <= abs(value) < 1e8 else f"{value:.6g}"


def column(rows: Sequence[Mapping[str, Any]], key: str) -> Array:
    """With NaN for a gap."""
    return np.array([row.get(key) for row in rows], float)


def label(name: str) -> str:
    """A user's name, short enough for an axis and safe for XML."""
    printable = "".join(character if character.isprintable() else "?" for character in name)
    return printable if len(printable) <= 28 else printable[:27] + "\u2026"

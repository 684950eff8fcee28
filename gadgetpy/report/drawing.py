"""Figures as SVG images that a page can hold, in one style."""

import base64
import contextlib
import io
import logging
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.display import Listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:  # Matplotlib loads only when a figure is drawn
    Axes = Figure = Any

Json = Mapping[str, Any]
"""A result, or a part of one, as `-json` holds it."""
# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000", "#999999")

_WIDTH = 4.8  # inches; two such pictures fill the page's width
_RASTER_DPI = 130  # for marks too many to keep as vectors: sharp on a screen, and small
_PATH, _DECIMALS = re.compile(rb'<path d="[^"]*"'), re.compile(rb"(\.\d\d)\d+")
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
    wide: bool = False
    """It takes the page's whole width, and not half."""


class Chapter(NamedTuple):
    """A part of the page with its own heading."""

    title: str
    text: str = ""
    listings: Sequence[Listing] = ()
    pictures: Sequence[Picture] = ()
    folded: Sequence[Listing] = ()
    """Long tables, which the reader opens."""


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
    figure = blank(height)
    axes = figure.add_subplot()
    draw(axes)
    set_ticks(axes)
    return finished(title, caption, figure)


def blank(height: float, wide: bool = False) -> Figure:
    """For a picture of several axes, which `finished` then turns into one."""
    from matplotlib.figure import Figure

    return Figure(figsize=(_WIDTH * (2.05 if wide else 1), height), layout="constrained")


def set_ticks(axes: Axes) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_label_text() in ("Year", "Step", "Age", "Rank"):
            axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
            axis.set_major_formatter("{x:.0f}")
        elif axis.get_scale() == "log":
            axis.set_major_formatter(FuncFormatter(_tick))
            narrow = bool(np.ptp(np.log10(axis.get_view_interval())) < 1)
            axis.set_minor_formatter(
                FuncFormatter(lambda value, _, show=narrow: _tick(value) * show)
            )
        elif isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(_tick))


def finished(title: str, caption: str, figure: Figure) -> Picture:
    image = io.BytesIO()
    metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(image, format="svg", metadata=metadata, dpi=_RASTER_DPI)
    # Two decimals of a point are more than any screen shows, and make the page a third smaller.
    svg = _PATH.sub(lambda path: _DECIMALS.sub(rb"\1", path[0]), image.getvalue())
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    return Picture(title, caption, source, figure.get_figwidth() > _WIDTH)


def _tick(value: float, _: object = None) -> str:
    return f"{value:,.10g}" if 1e3 <= abs(value) < 1e8 else f"{value:.6g}"


def column(rows: Sequence[Mapping[str, Any]], key: str) -> Array:
    """With NaN for a gap."""
    return np.array([row.get(key) for row in rows], float)


def label(name: str) -> str:
    """A user's name, short enough for an axis and safe for XML."""
    printable = "".join(character if character.isprintable() else "?" for character in name)
    return printable if len(printable) <= 28 else printable[:27] + "\u2026"

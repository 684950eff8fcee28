"""Each component's own curve along a profile. Curves with minima far apart are data in conflict."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.display import Listing, listing
from gadgetpy.report.drawing import COLOURS, GREY, Axes, Json, Picture, label, picture
from gadgetpy.run.refits import Record

_MOST_CURVES = 12  # more cannot be told apart; the table has them all
_UNFELT = 1e-9  # of the score: a component that varies less has no curve


def component_curves(
    records: Sequence[Record], weights: Mapping[str, float]
) -> dict[str, list[float | None]]:
    """Each component's weighted score in each record, with None for a failed one."""
    return {
        name: [weight * r.components[name] if name in r.components else None for r in records]
        for name, weight in weights.items()
    }


def _rises(result: Json, parameter: str) -> dict[str, Array]:
    """Above each component's own least, the greatest first. Nothing unless there are two."""
    rises = {}
    for name, scores in result["profile"]["profiles"][parameter].get("components", {}).items():
        values = np.array(scores, float)
        known = values[np.isfinite(values)]
        if len(known) and np.ptp(known) > _UNFELT * abs(result["score"]):
            rises[name] = values - known.min()
    ordered = sorted(rises.items(), key=lambda item: -np.nanmax(item[1]))
    return dict(ordered) if len(ordered) > 1 else {}


def conflict_listings(result: Json, parameter: str) -> Iterator[Listing]:
    values = result["profile"]["profiles"][parameter]["values"]
    rows = [
        {
            "component": name,
            f"best {parameter}": values[np.nanargmin(rise)],
            "greatest rise": float(np.nanmax(rise)),
            "note": "at the end of the range" * (0 in (rise[0], rise[-1])),
        }
        for name, rise in _rises(result, parameter).items()
    ]
    if rows:
        yield listing(f"Components along {parameter}", rows)


def conflict_pictures(result: Json, parameter: str) -> Iterator[Picture]:
    if rises := _rises(result, parameter):
        caption = (
            "Each weighted component above its own least. Data conflict where steep curves have"
            " their least far apart. The dotted line is the estimate."
        )
        draw = partial(_curves, result["profile"]["profiles"][parameter], parameter, rises)
        yield picture(f"Components along {parameter}", caption, draw)


def _curves(curve: Json, parameter: str, rises: Mapping[str, Array], axes: Axes) -> None:
    for index, (name, rise) in enumerate(list(rises.items())[:_MOST_CURVES]):
        style = "-" if index < len(COLOURS) else "--"
        axes.plot(curve["values"], rise, style, marker=".", label=label(name))
    axes.axvline(curve["estimate"], color=GREY, linestyle=":", linewidth=0.8)
    highest = [np.nanmax(rise) for rise in rises.values()]
    if highest[0] > 100 * highest[1]:  # a penalty's wall would flatten the rest
        axes.set_ylim(-0.05 * highest[1], 1.5 * highest[1])
    if 0 < 30 * curve["values"][0] < curve["values"][-1]:
        axes.set_xscale("log")
    axes.set(xlabel=label(parameter), ylabel="Rise in weighted score")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7.5, handlelength=1.5)

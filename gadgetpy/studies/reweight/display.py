"""A reweighting's tables and figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gadgetpy.formats.display import Listing, listing, shown
from gadgetpy.report.drawing import BLUE, ORANGE, Axes, Json, Picture, label, picture

_INCHES_A_ROW = 0.24
_MOST_WRITTEN = 9  # columns of the grid that leave room for their numbers


def listings(result: Json) -> Iterator[Listing]:
    found = result["reweight"]
    numbers = _numbers(found)
    yield listing(
        "Fits",
        [
            {"fit": numbers[name], "evaluations": fit["evaluations"], "score": fit["score"]}
            | {"stop": "from the folder" if fit["reused"] else fit["stop"]}
            | {"note": ", ".join(fit["group"]) or "with the new weights"}
            for name, fit in found["fits"].items()
        ],
    )
    yield Listing(
        "Each component's unweighted score in each fit; * marks its own group's",
        [
            "component",
            "start",
            *(f"{n} " if n == "final" else f"fit {n} " for n in numbers.values()),
        ],
        [
            [name, shown(found["start"][name], 4)]
            + [
                shown(fit["components"][name], 4) + ("*" if name in fit["group"] else " ")
                for fit in found["fits"].values()
            ]
            for name in (row["component"] for row in found["rows"])
        ],
    )
    shares = _shares(result)
    yield listing(
        "Weights",
        [
            {"component": (name := row["component"]), "degrees of freedom": row.get("df")}
            | {"variance": row.get("variance"), "weight": row["weight"]}
            | {"share of the score": f"{shares[name]:.1%}"}
            | {"note": "at the floor" if name in found["floored"] else "kept" * ("df" not in row)}
            for row in found["rows"]
        ],
    )


def _numbers(found: Json) -> dict[str, str]:
    """Groups' names are too long to head a column."""
    return {
        name: str(n) if fit["group"] else name
        for n, (name, fit) in enumerate(found["fits"].items(), 1)
    }


def _shares(result: Json) -> dict[str, float]:
    whole = result["score"] or np.inf
    return {name: result["weights"][name] * v / whole for name, v in result["components"].items()}


def pictures(result: Json) -> Iterator[Picture]:
    height = 1.2 + _INCHES_A_ROW * len(result["reweight"]["weights"])
    caption = "A weight is the inverse of the component's variance. Orange: set by the floor."
    if not result["reweight"]["floored"]:
        caption = caption.partition(" Orange")[0]
    yield picture("Weights", caption, partial(_weights, result["reweight"]), height)
    caption = "If the data sets agreed, the two bars of each component would be about equal."
    yield picture("Shares of the final score", caption, partial(_bars, result), height + 0.3)
    caption = (
        "Each score over the component's score in its own group's fit. In a dark cell, that"
        " fit's group conflicts with the component or says little of it. The table of fits has the"
        " groups."
    )
    yield picture("Each component in each fit", caption, partial(_grid, result["reweight"]), height)


def _name_rows(axes: Axes, found: Json) -> None:
    names = list(found["weights"])
    axes.set_yticks(range(len(names)), list(map(label, names)))
    axes.set_ylim(len(names) - 0.5, -0.5)


def _weights(found: Json, axes: Axes) -> None:
    colours = [ORANGE if name in found["floored"] else BLUE for name in found["weights"]]
    axes.scatter(list(found["weights"].values()), range(len(colours)), 30, colours, zorder=2)
    axes.set(xscale="log", xlabel="Weight (logarithmic scale)")
    axes.grid(axis="y", color="#dddddd")
    _name_rows(axes, found)


def _bars(result: Json, axes: Axes) -> None:
    found, shares = result["reweight"], _shares(result)
    df = np.array([found["df"][name] for name in found["weights"]], float)
    rows = np.arange(len(df))
    axes.barh(rows - 0.2, [100 * shares[n] for n in found["weights"]], 0.4, label="Weighted score")
    axes.barh(rows + 0.2, 100 * df / df.sum(), 0.4, color="#bbbbbb", label="Degrees of freedom")
    axes.set_xlabel("Share of the total (%)")
    axes.figure.legend(loc="outside lower center", ncols=2)
    _name_rows(axes, found)


def _grid(found: Json, axes: Axes) -> None:
    from matplotlib.colors import LogNorm

    fits = found["fits"].values()
    scores = np.array(
        [[fit["components"][name] for fit in fits] for name in found["weights"]], float
    )
    own = {name: fit["components"][name] for fit in fits for name in fit["group"]}
    ratios = np.fmin(scores / np.array([own[name] for name in found["weights"]])[:, None], 1e99)
    norm = LogNorm(1, 100, clip=True)
    edges = [np.arange(size + 1) - 0.5 for size in ratios.shape[::-1]]
    mesh = axes.pcolormesh(*edges, np.fmax(ratios, 1), cmap="Oranges", norm=norm)
    if len(fits) <= _MOST_WRITTEN:
        for (row, place), ratio in np.ndenumerate(ratios):
            text = ">999" if ratio > 999 else f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}"
            colour = "white" if ratio > 20 else "black"
            axes.text(place, row, text, ha="center", va="center", fontsize=8, color=colour)
    else:
        axes.figure.colorbar(mesh, label="Times its own fit's score", format="%g", extend="max")
        axes.tick_params(axis="x", labelsize=7, labelrotation=90)
    axes.set_xticks(range(len(fits)), list(_numbers(found).values()))
    axes.set_xlabel("Fit")
    _name_rows(axes, found)

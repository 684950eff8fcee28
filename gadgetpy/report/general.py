"""Figures for any model: convergence, components, parameters, iterates and residuals."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gadgetpy.report.drawing import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    Axes,
    Json,
    Picture,
    column,
    label,
    picture,
)
from gadgetpy.report.words import component, named

_PER_FIGURE = 45
_MOST_SERIES = 8


def pictures(result: Json) -> Iterator[Picture]:
    if result["stages"]:
        yield picture(
            "Convergence", "The best score so far, by stage.", partial(_convergence, result)
        )
    weighted = {
        component(result, name): value * result["weights"][name]
        for name, value in result["components"].items()
        if value is not None
    }
    largest = dict(sorted(weighted.items(), key=lambda item: -abs(item[1]))[:_PER_FIGURE])
    caption = "Each one's weighted share of the score."
    yield picture("Components", caption, partial(_components, largest), _height(len(largest)))
    bounded = [name for name in result["free"] if None not in result["bounds"][name]]
    for start in range(0, min(len(bounded), 25 * _PER_FIGURE), _PER_FIGURE):
        names = bounded[start : start + _PER_FIGURE]
        caption = "Red is on a bound. Hollow marks, for wide bounds, are on a log scale."
        yield picture(
            "Parameters between their bounds",
            caption,
            partial(_positions, result, names),
            _height(len(names)),
        )
    for stage in result["stages"]:
        for name in result["free"][:_MOST_SERIES] if "iterates" in stage else ():
            caption = "The band is two standard errors about the last."
            yield picture(f"Iterates of {name}", caption, partial(_iterates, stage, name))
    if "rows" in result:
        yield picture("Residuals", "Observed minus fitted.", partial(_residuals, result))


def _height(rows: int) -> float:
    return 0.8 + 0.2 * rows


def _convergence(result: Json, axes: Axes) -> None:
    numbers, scores = np.array(result["history"], float).T
    begin = 0
    for index, stage in enumerate(result["stages"]):
        end = begin + stage["evaluations"]
        inside = (numbers > begin) & (numbers < end)
        first = scores[numbers <= begin][-1]
        x, y = [begin, *numbers[inside], end], [first, *scores[inside], stage["score"]]
        colour = COLOURS[index % len(COLOURS)]
        axes.step(x, y, where="post", color=colour, label=stage["algorithm"])
        begin = end
    if scores.min() > 0 and scores.max() > 20 * scores.min():
        axes.set_yscale("log")
        after = scores[numbers > numbers[-1] / 10]
        if (
            len(after) and scores.max() > 1e8 * after.max()
        ):  # a cold start's penalty would flatten the rest
            axes.set_ylim(scores.min() / 1.2, 5 * after.max())
    axes.set(xlabel="Evaluations", ylabel="Score")
    axes.legend()


def _components(weighted: dict[str, float], axes: Axes) -> None:
    axes.barh(range(len(weighted)), list(weighted.values()), 0.6, color=BLUE)
    axes.set_yticks(range(len(weighted)), list(map(label, weighted)))
    axes.set(ylim=(len(weighted) - 0.5, -0.5), xlabel="Weighted score")


def _positions(result: Json, names: list[str], axes: Axes) -> None:
    for row, name in enumerate(names):
        (lower, upper), value = result["bounds"][name], result["parameters"][name]
        logged = lower > 0 and upper > 100 * lower
        if logged:
            lower, upper, value = np.log([lower, upper, value])
        colour = RED if name in result["on_bounds"] else BLUE
        share = (value / 2 - lower / 2) / (upper / 2 - lower / 2)
        axes.plot(
            share,
            row,
            "o",
            color=colour,
            markerfacecolor="white" if logged else colour,
            markersize=5,
            zorder=3,
        )
    axes.hlines(range(len(names)), 0, 1, "#cccccc", linewidth=1)
    axes.set_yticks(range(len(names)), [label(named(result, name)) for name in names])
    axes.set_xticks([0, 1], ["lower", "upper"])
    axes.set_ylim(len(names) - 0.5, -0.5)


def _iterates(stage: Json, name: str, axes: Axes) -> None:
    values = [iterate["point"][name] for iterate in stage["iterates"]]
    axes.plot(column(stage["iterates"], "step"), values)
    if error := stage["standard_errors"].get(name):
        axes.axhspan(
            values[-1] - 2 * error, values[-1] + 2 * error, color=BLUE, alpha=0.15, linewidth=0
        )
    axes.set(xlabel="Step", ylabel=label(name))


def _residuals(result: Json, axes: Axes) -> None:
    rows = result["rows"]
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(column(rows, "fitted"), column(rows, "residual"), "o", rasterized=len(rows) > 2000)
    axes.set(xlabel="Fitted", ylabel="Residual")

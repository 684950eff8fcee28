"""The Kobe matrix, and figures of a stock's projections."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from gadgetpy.formats.display import Listing, shown
from gadgetpy.report.drawing import (
    BLUE,
    GREY,
    Axes,
    Json,
    Picture,
    blank,
    column,
    finished,
    picture,
)

_MATRICES = {
    "p_both": ("P(both), %", "Chance that B > Bmsy and F < Fmsy (the Kobe matrix)"),
    "p_biomass": ("P(B > Bmsy), %", "Chance that B > Bmsy: the stock is not overfished"),
    "p_f": ("P(F < Fmsy), %", "Chance that F < Fmsy: there is no overfishing"),
}
_SHORT = ("P(catch not taken), %", "Chance that the stock cannot give the catch")
_AXES = {"end_b_bmsy": "B/Bmsy at end of year", "f_fmsy": "F/Fmsy"}
_MOST_COLUMNS = 15  # years in a matrix, which then fits a page and a terminal
_YEARS_BEFORE = 12  # of the past in a figure: enough to show the trend that leads in
_MOST_PANELS, _PANELS_ACROSS = 20, 5
_NOTHING = 1e-6  # of MSY: what is left of a collapsed stock's catch
_HIGHEST = 3.0  # a collapsing stock's F/Fmsy would flatten the other lines


def percent(share: float) -> str:
    """Rounded down, so that a chance just short of a required 50% or 60% never seems to meet it."""
    return "<1" if 0 < share < 0.01 else str(math.floor(100 * share + 1e-9))


def listings(result: Json) -> Iterator[Listing]:
    found = result["project"]
    scenarios = found["scenarios"]
    for key, (corner, title) in _MATRICES.items():
        if result.get("provisional"):
            title = f"{title.partition(':')[0]}, provisionally"
        yield _matrix(scenarios, key, corner, title)._replace(shaded=not result.get("provisional"))
    if short := [one for one in scenarios if any(row["p_short"] for row in one["years"])]:
        yield _matrix(short, "p_short", *_SHORT)
    year, level = scenarios[0]["years"][-1]["year"], f"{100 * found['level']:g}%"
    msy = (result["parameters"] | result["derived"])["m"]
    names = {"end_b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy", "catch": "Catch"}
    rows = [
        [one["label"], *(_interval(one["years"][-1], key, msy) for key in names)]
        for one in scenarios
    ]
    headers = [f"In {year}: median ({level})", *names.values()]
    yield Listing(f"The stock in {year}", headers, rows)


def _matrix(scenarios: Sequence[Json], key: str, corner: str, title: str) -> Listing:
    count = len(scenarios[0]["years"])
    every = math.ceil(count / (_MOST_COLUMNS - 1)) if count > _MOST_COLUMNS else 1
    chosen = sorted({0, *range(count - 1, 0, -every)})
    headers = [corner, *(str(scenarios[0]["years"][i]["year"]) for i in chosen)]
    rows = [[one["label"], *(percent(one["years"][i][key]) for i in chosen)] for one in scenarios]
    return Listing(title, headers, rows)


def _interval(row: Json, key: str, msy: float) -> str:
    values = [row[f"{key}_{end}"] for end in ("median", "lower", "upper")]
    if None in values:
        return ""
    median, lower, upper = (
        shown(x * (x > _NOTHING * msy), 4) if key == "catch" else f"{x:.2f}" for x in values
    )
    return median if lower == upper else f"{median} ({lower} to {upper})"


def pictures(result: Json) -> Iterator[Picture]:
    found = result["project"]
    past, scenarios = found["stock"]["years"][-_YEARS_BEFORE:], found["scenarios"]
    before = [*past, *found["interim"]]
    for key, words in _AXES.items():
        title = f"Projected {words.partition(' ')[0]}"
        caption = "The median under each scenario."
        yield picture(title, caption, partial(_medians, before, scenarios, key), 3.4)
    yield _bands(before, scenarios, found["level"])


def band(rows: Sequence[Json], key: str, axes: Axes) -> None:
    ends = column(rows, f"{key}_lower"), column(rows, f"{key}_upper")
    axes.fill_between(column(rows, "year"), *ends, color=BLUE, alpha=0.22, linewidth=0)


def _medians(before: Sequence[Json], scenarios: Sequence[Json], key: str, axes: Axes) -> None:
    from matplotlib import colormaps

    median = f"{key}_median"
    for is_catch, style, colours in ((True, "-", "viridis"), (False, "--", "autumn")):
        own = [one for one in scenarios if (one["rule"] == "catch") == is_catch]
        for one, shade in zip(own, np.linspace(0, 0.85, len(own)), strict=True):
            rows = [before[-1], *one["years"]]
            line = column(rows, "year"), column(rows, median)
            axes.plot(*line, style, color=colormaps[colours](shade), label=one["label"])
    band(before, key, axes)
    axes.plot(column(before, "year"), column(before, median), color="black")
    axes.axhline(1, color=GREY, linestyle=":", linewidth=0.8)
    highest = max(_HIGHEST, 1.2 * float(np.nanmax(column(before, median))))
    top = min(axes.get_ylim()[1], highest) if key == "f_fmsy" else None
    axes.set(xlabel="Year", ylabel=_AXES[key], ylim=(0, top))
    if len(scenarios) <= _MOST_PANELS:
        axes.legend(fontsize=7, ncols=4, loc="lower center", bbox_to_anchor=(0.45, 1))


def _bands(before: Sequence[Json], scenarios: Sequence[Json], level: float) -> Picture:
    """A small panel for each scenario, all on one scale."""
    picks = np.linspace(0, len(scenarios) - 1, min(len(scenarios), _MOST_PANELS)).round()
    across = min(len(picks), _PANELS_ACROSS)
    down = math.ceil(len(picks) / across)
    figure = blank(0.5 + (1.6 if down > 1 else 2.2) * down, wide=True)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    for index, axes in zip(picks, panels, strict=False):
        one = scenarios[int(index)]
        rows = [*before, *one["years"]]
        band(rows, "end_b_bmsy", axes)
        axes.plot(column(rows, "year"), column(rows, "end_b_bmsy_median"), color=BLUE)
        axes.axhline(1, color=GREY, linestyle=":", linewidth=0.8)
        axes.axvline(before[-1]["year"], color=GREY, linewidth=0.6)
        axes.set_title(one["label"], fontsize=9)
        axes.locator_params("x", nbins=4, integer=True, steps=[1, 2, 5, 10])
    for axes in panels[len(picks) :]:
        axes.set_visible(False)
    panels[0].set_ylim(bottom=0)
    figure.supylabel(_AXES["end_b_bmsy"], fontsize=9)
    caption = f"The median, and the band that holds {100 * level:g}% of the outcomes."
    return finished("B/Bmsy under each scenario", caption, figure)

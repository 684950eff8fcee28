"""Figures of a stock's status: B/Bmsy and F/Fmsy by year, the Kobe plot, and the catches."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.result import StockResult
from gadgetpy.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Axes,
    Picture,
    column,
    picture,
)
from gadgetpy.report.projections import band, percent

_YELLOW = "#f0e442"
_MOST_DOTS = 1000  # more would hide no gap in the cloud, and only enlarge the page
_TAIL = 0.99  # the axes hold this share of the cloud, so that a stray refit cannot shrink the rest


def pictures(stock: StockResult) -> Iterator[Picture]:
    spread = stock.spread
    holds = " The band is the 95% interval." if stock.bands else ""
    holds = f" The band holds {100 * spread.level:g}% of the {spread.noun}." if spread else holds
    caption = f"At the end of each year. Below the dashed line the stock is overfished.{holds}"
    yield picture("B/Bmsy", caption, partial(_ratio, stock, "end_b_bmsy", "B/Bmsy"))
    caption = f"Above the dashed line there is overfishing.{holds}"
    yield picture("F/Fmsy", caption, partial(_ratio, stock, "f_fmsy", "F/Fmsy"))
    caption = "Each year's fishing mortality, and the biomass that it left."
    if spread:
        caption += (
            f" Blue dots are the {spread.noun}' last year; each quarter shows its share of them."
        )
    elif stock.interval("b_bmsy"):
        caption += " The cross spans the last year's 95% intervals."
    yield picture("Kobe plot", caption, partial(_kobe, stock), 3.6)
    caption = "The dashed line is MSY" + (
        ", with its interval." if stock.interval(stock.msy_key) else "."
    )
    yield picture("Catch", caption, partial(_catches, stock), 3.6)


def _ratio(stock: StockResult, key: str, words: str, axes: Axes) -> None:
    values = stock.series(key)
    axes.plot(column(stock.years, "year"), values, color=BLUE)
    if rows := stock.spread.years if stock.spread else stock.bands:
        band(rows, key, axes)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=0.8)
    top = min(axes.get_ylim()[1], 3 * max(1.0, float(np.nanmax(values))))
    axes.set(xlabel="Year", ylabel=words, ylim=(0, max(top, 1.1)))


def _catches(stock: StockResult, axes: Axes) -> None:
    years = stock.years
    axes.bar(column(years, "year"), column(years, "catch"), color="#aaaaaa")
    axes.axhline(stock.estimates[stock.msy_key] or 0, color="black", linestyle="--", linewidth=0.8)
    if ends := stock.interval(stock.msy_key):
        top = axes.get_ylim()[1]
        axes.axhspan(*ends, color=BLUE, alpha=0.22, linewidth=0)
        axes.set_ylim(0, min(max(top, 1.05 * ends[1]), 1.5 * top))
    axes.set(xlabel="Year", ylabel="Catch")


def _kobe(stock: StockResult, axes: Axes) -> None:
    years, cloud = stock.years, stock.spread.cloud if stock.spread else {}
    biomass, fishing = (stock.series(key) for key in ("end_b_bmsy", "f_fmsy"))
    x, y = (np.array(cloud.get(key, ()), float) for key in ("end_b_bmsy", "f_fmsy"))
    right, top = _limit(biomass, x), _limit(fishing, y)
    for is_above, is_below, colour in (
        (True, True, GREEN),
        (True, False, ORANGE),
        (False, True, _YELLOW),
        (False, False, RED),
    ):
        sides, heights = (1, right if is_above else 0), (1, 0 if is_below else top)
        axes.fill_between(sides, *heights, color=colour, alpha=0.3, linewidth=0)
        if len(x):
            share = np.mean(((x > 1) == is_above) & ((y < 1) == is_below))
            _corner(f"{percent(float(share))}%", sides[1], 1 if is_below else top, axes)
    axes.plot(x[:_MOST_DOTS], y[:_MOST_DOTS], ".", color=BLUE, alpha=0.35, markeredgewidth=0)
    if not cloud and (across := stock.interval("b_bmsy")):
        axes.hlines(fishing[-1], *across, BLUE, linewidth=1.5)
        if upright := stock.interval("f_fmsy"):
            axes.vlines(biomass[-1], *upright, BLUE, linewidth=1.5)
    axes.plot(biomass, fishing, "o-", color="black", linewidth=0.6, markersize=2.5)
    for end, marker in ((0, "s"), (-1, "o")):
        point = biomass[end], fishing[end]
        axes.plot(*point, marker, color="black", markerfacecolor="white", markersize=5)
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        year = str(years[end]["year"])
        axes.annotate(year, point, (8, 8), textcoords="offset points", weight="bold", bbox=box)
    axes.set(xlabel="B/Bmsy at end of year", ylabel="F/Fmsy", xlim=(0, right), ylim=(0, top))


def _limit(course: Array, cloud: Array) -> float:
    own = max(float(np.nanmax(course)), 1.6)
    spread = float(np.nanquantile(cloud, _TAIL)) if len(cloud) else 0.0
    return 1.25 * max(own, min(spread, 2 * own))


def _corner(text: str, x: float, y: float, axes: Axes) -> None:
    """In a quarter's upper, outer corner; an unfished stock's first year is in the lower one."""
    side, shift = ("right", -4) if x else ("left", 4)
    note = axes.annotate(
        text, (x, y), (shift, -4), textcoords="offset points", annotation_clip=False
    )
    note.set(color=BLUE, weight="bold", ha=side, va="top")

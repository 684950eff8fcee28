"""Each stock's biomass, recruitment, catch and fishing mortality."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gadgetpy.evaluation import Array, Mask
from gadgetpy.formats.display import Listing, listing
from gadgetpy.report.assessment.words import in_units, last_data_year, understocking_share
from gadgetpy.report.drawing import (
    BLUE,
    Chapter,
    Json,
    Picture,
    blank,
    column,
    finished,
    set_ticks,
)

_PALE = "#b3d5e8"
_PANELS = (
    ("biomass", "Biomass"),
    ("recruitment", "Recruits"),
    ("catch", "Catch"),
    ("F", "Fishing mortality F (per year)"),
)


def chapter(result: Json) -> Chapter:
    assessment = result["assessment"]
    ages = assessment["f_ages"]
    mortality = "the mean over ages {} to {}".format(*ages) if ages else "the highest of any age"
    text = (
        "Biomass is at the start of the year. Recruits are the fish added during the year."
        f" Catch and F are those of all fleets, and F is {mortality}."
        " Weights are taken to be in kg."
    )
    stocks = {f"Total of {name}": rows for name, rows in assessment["totals"].items()}
    stocks |= {f"Stock {name}": rows for name, rows in assessment["stocks"].items()}
    steps, last = len(assessment["months"]), last_data_year(assessment)
    return Chapter(
        "Stocks",
        text + _understocking(result),
        pictures=[_stock(name, rows, steps, last) for name, rows in stocks.items()],
        folded=[_table(name, rows) for name, rows in stocks.items()],
    )


def _understocking(result: Json) -> str:
    if not (share := understocking_share(result)):
        return ""
    return (
        f" The stocks cannot supply all their catches: understocking is {share:.0%} of the score."
    )


def _stock(
    name: str,
    rows: Sequence[Json],
    steps: int,
    last: int | None,
) -> Picture:
    """`last` is the last year with data."""
    figure = blank(2.3, wide=True)
    years, is_whole = column(rows, "year"), column(rows, "steps") == steps
    for axes, (key, words) in zip(figure.subplots(1, 4), _PANELS, strict=True):
        values = column(rows, key)
        title, size = in_units(words, values, key != "recruitment") if key != "F" else (words, 1)
        axes.set_title(title, fontsize=9, loc="left")
        if not np.nan_to_num(values).any():
            reason = "none at the start of a year" if key == "biomass" else "none"
            _say(axes, "it lacks those ages" if key == "F" and np.isnan(values).all() else reason)
            continue
        _draw(axes, key, years, values / size, is_whole | (key == "biomass"))
        if last is not None and last < years[-1]:
            axes.axvspan(last + 0.5, years[-1] + 0.5, color="#eeeeee", zorder=0)
    partial = " and ".join(f"{year:.0f}" for year in years[~is_whole])
    caption = f"Pale marks: the model covers only part of {partial}." if partial else ""
    if last is not None and last < years[-1]:
        caption += f" The shaded years come after the last data, of {last}."
    return finished(name, caption, figure)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", color="#666666", transform=axes.transAxes)
    axes.set_axis_off()


def _draw(axes: Axes, key: str, years: Array, values: Array, is_whole: Mask) -> None:
    if key in ("recruitment", "catch"):
        axes.bar(years, values, 0.8, color=np.where(is_whole, BLUE, _PALE))
    else:
        axes.plot(years[is_whole], values[is_whole], color=BLUE, marker="o" * (len(years) < 3))
        axes.plot(years[~is_whole], values[~is_whole], "o", color=_PALE)
    axes.set(xlabel="Year", ylim=(0, 1.05 * np.nanmax(values)))
    set_ticks(axes)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def _table(name: str, rows: Sequence[Json]) -> Listing:
    def scaled(value: float | None, size: float) -> float | None:
        return None if value is None else float(f"{value / size:.5g}")

    return listing(
        f"{name}, by year",
        [
            {
                "year": row["year"],
                "number (thousands)": scaled(row["number"], 1e3),
                "biomass (tonnes)": scaled(row["biomass"], 1e3),
                "recruits (thousands)": scaled(row["recruitment"], 1e3),
                "catch (tonnes)": scaled(row["catch"], 1e3),
                "F (per year)": None if row["F"] is None else f"{row['F']:.3g}",
            }
            for row in rows
        ],
    )

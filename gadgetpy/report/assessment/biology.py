"""Selectivity, growth, maturity, and recruitment against SSB."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gadgetpy.report.assessment.opening import reference_points
from gadgetpy.report.assessment.standard import Rows, scale_of
from gadgetpy.report.drawing import (
    BLUE,
    ORANGE,
    RED,
    Axes,
    Chapter,
    Json,
    Picture,
    column,
    label,
    picture,
)

_MOST_LABELLED = 25  # years that are each named; of more, only every fifth and the last


def chapters(result: Json) -> Iterator[Chapter]:
    assessment = result["assessment"]
    for name, found in assessment.get("biology", {}).items():
        text = f"Growth and maturity are those of the stock at the start of {found['year']}."
        if not found["selectivity"] and result.get("simulator_reason"):
            text += " Selectivity and mean lengths need the built-in simulator."
        summary, points = assessment["summary"][name]["years"], reference_points(result, name)
        yield Chapter(f"Biology of {name}", text, pictures=[*_pictures(found, summary, points)])


def _pictures(found: Json, summary: Rows, points: Json) -> Iterator[Picture]:
    ages = found["ages"]
    if len(pairs := _year_classes(summary, found["recruit_age"])) > 1:
        caption = f"Recruits of age {found['recruit_age']}, by the year in which they were spawned."
        yield picture("Recruitment against SSB", caption, partial(_recruits, pairs, points))
    if curves := found["selectivity"]:
        caption = "Each fleet's suitability, when it last fished."
        height = 3 + 0.05 * len({curve["fleet"] for curve in curves})
        yield picture("Selectivity", caption, partial(_selectivity, curves), height)
    if _has(ages, "length"):
        caption = "The mean, and one standard deviation on each side."
        yield picture("Length at age", caption, partial(_lengths, ages))
    if _has(ages, "weight"):
        draw = partial(_curve, ages, "age", "weight", "Mean weight (kg)")
        yield picture("Weight at age", "", draw)
    if found["maturity"]:
        draw = partial(_curve, found["maturity"], "length", "mature", "Share")
        yield picture("Maturity at length", "The share of the fish in the mature stocks.", draw)
    if _has(ages, "mature"):
        draw = partial(_curve, ages, "age", "mature", "Share")
        yield picture("Maturity at age", "The share of the fish that count in the SSB.", draw)


def _has(rows: Rows, key: str) -> bool:
    return any(row[key] for row in rows)


def _year_classes(summary: Rows, age: int | None) -> list[Json]:
    recruits = {row["year"] - (age or 0): row["recruitment"] for row in summary}
    rows = ({**row, "recruitment": recruits.get(row["year"])} for row in summary)
    return [row for row in rows if row["ssb"] and row["recruitment"]]


def _recruits(pairs: Rows, points: Json, axes: Axes) -> None:
    (across, x_size), (up, y_size) = (scale_of(k, column(pairs, k)) for k in ("ssb", "recruitment"))
    x, y = column(pairs, "ssb") / x_size, column(pairs, "recruitment") / y_size
    axes.plot(x, y, color="#cccccc", linewidth=0.7)
    axes.plot(x, y, "o", color=BLUE)
    for row, *place in zip(pairs, x, y, strict=True):
        if len(pairs) <= _MOST_LABELLED or row["year"] % 5 == 0 or row is pairs[-1]:
            axes.annotate(
                row["year"], (place[0], place[1]), (3, 3), textcoords="offset points", size=7
            )
    for name, colour in (("Blim", RED), ("Bpa", ORANGE)):
        if point := points.get(name.lower()):
            axes.axvline(point / x_size, color=colour, linestyle="--", linewidth=1, label=name)
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    axes.set(xlabel=across, ylabel=up, xlim=(0, 1.1 * axes.dataLim.xmax), ylim=(0, 1.1 * y.max()))


def _selectivity(curves: Rows, axes: Axes) -> None:
    fleets, lines = [*dict.fromkeys(curve["fleet"] for curve in curves)], {}
    for curve in curves:
        index = fleets.index(curve["fleet"])
        style = ("-", "--", ":")[index // 6 % 3]
        (lines[label(curve["fleet"])],) = axes.plot(
            curve["lengths"], np.array(curve["suitability"], float), style, color=f"C{index % 6}"
        )
    axes.set(xlabel="Length (cm)", ylabel="Suitability", ylim=(0, None))
    axes.figure.legend(lines.values(), lines, loc="outside lower center", ncols=3, fontsize=8)


def _lengths(ages: Rows, axes: Axes) -> None:
    mean, sd = column(ages, "length"), column(ages, "length_sd")
    axes.fill_between(column(ages, "age"), mean - sd, mean + sd, color=BLUE, alpha=0.2, lw=0)
    _curve(ages, "age", "length", "Length (cm)", axes)


def _curve(rows: Rows, across: str, key: str, words: str, axes: Axes) -> None:
    axes.plot(column(rows, across), column(rows, key), color=BLUE, marker="o", markersize=3)
    is_age = across == "age"
    axes.set(xlabel="Age" if is_age else "Length (cm)", ylabel=words, ylim=(0, None))

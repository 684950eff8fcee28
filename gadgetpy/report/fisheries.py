"""Figures for the Pella-Tomlinson and menhaden models."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gadgetpy.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Axes,
    Json,
    Picture,
    column,
    label,
    picture,
)


def pictures(result: Json) -> Iterator[Picture]:
    if any("catch_q50" in year for year in result.get("years", ())):
        caption = "The median, and the bands that hold 50% and 90% of fresh replicates."
        yield picture("Spread of catches", caption, partial(_catches, result["years"]))
    if "equilibrium" not in result:
        return
    years, indices = result["years"], result["indices"]
    series = [(name, f"observed_{name}", f"fitted_{name}") for name in indices]
    for name, observed, fitted in series or [("catch", "catch", "fitted_catch")]:
        caption = "Points are observed, and the line is fitted."
        yield picture(f"Fit to {name}", caption, partial(_fit, years, name, observed, fitted))
    keys = {name: f"residual_{name}" for name in indices} or {"catch": "residual"}
    caption = "Runs of one sign mean that the model misses something."
    yield picture("Residuals", caption, partial(_residuals, years, keys))
    yield picture(
        "Biomass", "At the start of each year. The dashed line is Bmsy.", partial(_biomass, result)
    )
    caption = "The catch that each level of fishing sustains, dashed beyond the years observed."
    yield picture("Equilibrium yield", caption, partial(_yield_curve, result))
    caption = "Each year's fishing mortality, and the biomass that it left."
    yield picture("Kobe plot", caption, partial(_kobe, result))


def _fit(years: list[Json], name: str, observed: str, fitted: str, axes: Axes) -> None:
    axes.plot(column(years, "year"), column(years, fitted))
    axes.plot(column(years, "year"), column(years, observed), "o", color="black")
    axes.set(xlabel="Year", ylabel=label(name), ylim=(0, None))


def _residuals(years: list[Json], keys: dict[str, str], axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    lines = [
        axes.plot(column(years, "year"), column(years, key), "o-", linewidth=0.6)[0]
        for key in keys.values()
    ]
    if len(keys) > 1:
        axes.legend(
            lines,
            list(map(label, keys)),
            fontsize=7,
            ncols=min(len(keys), 4),
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
        )
    axes.set(xlabel="Year", ylabel="Residual")


def _biomass(result: Json, axes: Axes) -> None:
    axes.plot(column(result["years"], "year"), column(result["years"], "biomass"))
    axes.axhline(result["derived"]["bmsy"] or 0, color=GREY, linestyle="--", linewidth=0.8)
    axes.set(xlabel="Year", ylabel="Biomass", ylim=(0, None))


def _yield_curve(result: Json, axes: Axes) -> None:
    """Figure 3 of Rivard & Bledsoe."""
    years, curve = result["years"], result["equilibrium"]
    q = 1.0 if result["indices"] else result["parameters"]["q"]
    fishing, rates = column(years, "f") / q, np.array(curve["f"], float) / q
    catch = np.array(curve["catch"], float)
    axes.plot(rates, catch, "--", color=BLUE, linewidth=1)
    axes.plot(rates[rates <= fishing.max()], catch[rates <= fishing.max()], color=BLUE, linewidth=2)
    axes.plot(fishing, column(years, "catch"), "o-", color="black", linewidth=0.4)
    axes.set(
        xlabel="Fishing mortality" if result["indices"] else "Effort",
        ylabel="Catch",
        xlim=(0, None),
        ylim=(0, None),
    )


def _kobe(result: Json, axes: Axes) -> None:
    years = result["years"]
    biomass, fishing = column([*years[1:], result["derived"]], "b_bmsy"), column(years, "f_fmsy")
    right, top = (max(2.0, 1.1 * float(np.nanmax(values))) for values in (biomass, fishing))
    for x, y, colour in (
        ((1, right), (0, 1), GREEN),
        ((0, 1), (1, top), RED),
        ((0, 1), (0, 1), "#f0e442"),
        ((1, right), (1, top), ORANGE),
    ):
        axes.fill_between(x, *y, color=colour, alpha=0.3, linewidth=0)
    axes.plot(biomass, fishing, "o-", color="black", linewidth=0.6, markersize=2.5)
    for end, marker in ((0, "s"), (-1, "o")):
        axes.plot(
            biomass[end], fishing[end], marker, color="black", markerfacecolor="white", markersize=7
        )
        axes.annotate(
            str(years[end]["year"]),
            (biomass[end], fishing[end]),
            (6, 6),
            textcoords="offset points",
            weight="bold",
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
        )
    axes.set(xlabel="B / Bmsy", ylabel="F / Fmsy", xlim=(0, right), ylim=(0, top))


def _catches(years: list[Json], axes: Axes) -> None:
    year = column(years, "year")
    for low, high in (("05", "95"), ("25", "75")):
        band = column(years, f"catch_q{low}"), column(years, f"catch_q{high}")
        axes.fill_between(year, *band, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(year, column(years, "catch_q50"))
    axes.set(xlabel="Year", ylabel="Catch (thousand tonnes)", ylim=(0, None))

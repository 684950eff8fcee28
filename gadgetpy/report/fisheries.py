"""Figures of a surplus-production model's fit, and of the menhaden model's catches."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gadgetpy.fisheries.result import Row, StockResult
from gadgetpy.report.drawing import (
    BLUE,
    GREY,
    Axes,
    Json,
    Picture,
    column,
    label,
    picture,
)
from gadgetpy.report.projections import band


def pictures(result: Json) -> Iterator[Picture]:
    if any("catch_q50" in year for year in result.get("years", ())):
        caption = "The median, and the bands that hold 50% and 90% of fresh replicates."
        yield picture("Spread of catches", caption, partial(_catches, result["years"]))
    if not (stock := StockResult.read(result)):
        return
    years, indices = stock.index_rows(), stock.indices
    series = [(name, f"observed_{name}", f"fitted_{name}") for name in indices]
    tests = result.get("residual_tests", {})
    ahead = {name: found for name, found in tests.items() if "one_step_ahead" in found}
    if ahead or not series:
        series.append(("catch", "catch", "fitted_catch"))
    for name, observed, fitted in series:
        caption = "Points are observed, and the line is fitted."
        yield picture(f"Fit to {name}", caption, partial(_fit, years, name, observed, fitted))
    keys = {name: f"residual_{name}" for name in indices} or {"catch": "residual"}
    caption = "A trend, or long runs of one sign, mean a fault in the model."
    if ahead:
        caption = f"Each value against its prediction from earlier data. {caption}"
        lines = {name: (own["times"], own["one_step_ahead"]) for name, own in ahead.items()}
        yield picture("Residuals", caption, partial(_residuals, lines, "Standard deviations"))
    else:
        lines = {name: (column(years, "year"), column(years, key)) for name, key in keys.items()}
        words = "Log of observed / fitted" if indices else "Residual"
        yield picture("Residuals", caption, partial(_residuals, lines, words))
    yield picture(
        "Biomass", "At the start of each year. The dashed line is Bmsy.", partial(_biomass, stock)
    )
    if curve := stock.equilibrium:
        caption = "The catch that each level of fishing sustains, dashed beyond the years observed."
        yield picture("Equilibrium yield", caption, partial(_yield_curve, stock, curve))


def _fit(years: list[Json], name: str, observed: str, fitted: str, axes: Axes) -> None:
    axes.plot(column(years, "year"), column(years, fitted))
    axes.plot(column(years, "year"), column(years, observed), "o", color="black")
    axes.set(xlabel="Year", ylabel=label(name), ylim=(0, None))


def _residuals(series: dict[str, tuple[Any, Any]], words: str, axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    lines = [axes.plot(*own, "o-", linewidth=0.6)[0] for own in series.values()]
    if len(series) > 1:
        axes.legend(
            lines,
            list(map(label, series)),
            fontsize=7,
            ncols=min(len(series), 4),
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
        )
    axes.set(xlabel="Year", ylabel=words)


def _biomass(stock: StockResult, axes: Axes) -> None:
    axes.plot(stock.series("year"), stock.series("biomass"))
    if stock.bands:
        band(stock.bands, "biomass", axes)
        axes.set_ylim(0, min(axes.get_ylim()[1], 3 * stock.series("biomass").max()))
    axes.axhline(stock.estimates["bmsy"] or 0, color=GREY, linestyle="--", linewidth=0.8)
    axes.set(xlabel="Year", ylabel="Biomass", ylim=(0, None))


def _yield_curve(stock: StockResult, curve: Row, axes: Axes) -> None:
    """Figure 3 of Rivard & Bledsoe."""
    is_effort = not stock.indices and "q" in stock.estimates
    years, q = stock.years, stock.estimates["q"] or np.nan if is_effort else 1.0
    fishing, rates = column(years, "f") / q, np.array(curve["f"], float) / q
    catch = np.array(curve["catch"], float)
    axes.plot(rates, catch, "--", color=BLUE, linewidth=1)
    axes.plot(rates[rates <= fishing.max()], catch[rates <= fishing.max()], color=BLUE, linewidth=2)
    axes.plot(fishing, column(years, "catch"), "o-", color="black", linewidth=0.4)
    axes.set(
        xlabel="Effort" if is_effort else "Fishing mortality",
        ylabel="Catch",
        xlim=(0, None),
        ylim=(0, None),
    )


def _catches(years: list[Json], axes: Axes) -> None:
    year = column(years, "year")
    for low, high in (("05", "95"), ("25", "75")):
        band = column(years, f"catch_q{low}"), column(years, f"catch_q{high}")
        axes.fill_between(year, *band, color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(year, column(years, "catch_q50"))
    axes.set(xlabel="Year", ylabel="Catch (thousand tonnes)", ylim=(0, None))

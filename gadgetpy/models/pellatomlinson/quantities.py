"""Reference points and the state of the stock: their values, and their names in words."""

from collections.abc import Mapping
from typing import Any

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.models.pellatomlinson.dynamics import Course, Stock
from gadgetpy.models.pellatomlinson.stocks import Stocks

_DERIVED = {
    "fmsy": "Effort at MSY",
    "umsy": "Catch per effort at MSY",
    "bmsy": "Bmsy",
    "fmsy_rate": "Fmsy",
    "b_bmsy": "B/Bmsy at the end of {last}",
    "f_fmsy": "F/Fmsy in {last}",
    "binf": "Unfished biomass (K)",
    "b0": "Biomass at the start of {first}",
    "r": "Intrinsic growth rate (r)",
    "depletion": "B/K at the start of {first}",
}
_PARAMETERS = {"m": "MSY", "n": "Shape (n)", "q": "Catchability", "rho": "Correlation of errors"}
_COLUMNS = {
    "year": "Year",
    "catch": "Catch",
    "fitted_catch": "Fitted catch",
    "biomass": "Biomass at start of year",
    "mean_biomass": "Mean biomass",
    "f": "F",
    "b_bmsy": "B/Bmsy at start of year",
    "f_fmsy": "F/Fmsy",
    "effort": "Effort",
    "residual": "Residual",
    "end_b_bmsy": "B/Bmsy at end of year",
}
NAMES = tuple(_DERIVED)


def of(stocks: Stocks, course: Course, catchability: Array) -> dict[str, Array]:
    """Each of `NAMES`, with a value for each stock."""
    bmsy, rate, binf, b0 = (c[:, 0] for c in (stocks.bmsy, stocks.fmsy, stocks.binf, stocks.b0))
    effort = rate / catchability  # equation 4
    return {
        "fmsy": effort,
        "umsy": stocks.m[:, 0] / effort,
        "bmsy": bmsy,
        "fmsy_rate": rate,
        "b_bmsy": course.biomass[:, -1] / bmsy,
        "f_fmsy": course.mortality[:, -1] / rate,
        "binf": binf,
        "b0": b0,
        "r": stocks.g[:, 0],
        "depletion": b0 / binf,
    }


def labels(years: Array) -> dict[str, dict[str, str]]:
    """`b_bmsy` is a key among both the estimates and the years, for different times of year."""
    ends = {"first": f"{years[0]:.0f}", "last": f"{years[-1]:.0f}"}
    estimates = {key: words.format_map(ends) for key, words in (_PARAMETERS | _DERIVED).items()}
    return {"estimates": estimates, "years": dict(_COLUMNS)}


def year_table(
    fishery: Fishery, stock: Stock, course: Course, fitted: Mapping[str, Array]
) -> list[dict[str, Any]]:
    columns = {
        "year": fishery.years.astype(int),
        "catch": fishery.catch,
        "fitted_catch": course.mortality * course.mean,
        "biomass": course.biomass[:-1],
        "mean_biomass": course.mean,
        "f": course.mortality,
        "b_bmsy": course.biomass[:-1] / stock.bmsy,
        "f_fmsy": course.mortality * stock.bmsy / stock.m,
        **fitted,
        "end_b_bmsy": course.biomass[1:] / stock.bmsy,
    }
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]

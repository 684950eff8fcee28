"""What a result says of a stock, whatever its model: the names that all use, and their values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gadgetpy.evaluation import Array

Row = Mapping[str, Any]

INDEX_COLUMNS = ("observed", "fitted", "residual")
"""The table of years has these of each index, as in `observed_trawl`."""
COLUMNS = {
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
_ESTIMATES = {
    "m": "MSY",
    "n": "Shape (n)",
    "q": "Catchability",
    "rho": "Correlation of errors",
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
_Z = 1.96  # standard errors either side of an estimate that hold 95%
_WIDEST = 10.0  # in logs; a wider interval says no more than "unknown", and would overflow


def ends_of(value: float, sd: float) -> tuple[float, float]:
    """The log-normal 95% interval, from the standard error of the log."""
    factor = math.exp(min(_Z * sd, _WIDEST))
    return value / factor, value * factor


def labels(years: Array, indices: Sequence[str]) -> dict[str, dict[str, str]]:
    """`b_bmsy` is a key among both the estimates and the years, for different times of year."""
    ends = {"first": f"{years[0]:.0f}", "last": f"{years[-1]:.0f}"}
    estimates = {key: words.format_map(ends) for key, words in _ESTIMATES.items()}
    own = {f"{kind}_{name}": f"{name}, {kind}" for name in indices for kind in INDEX_COLUMNS}
    return {"estimates": estimates, "years": COLUMNS | own}


@dataclass(frozen=True)
class Spread:
    """What a study's draws of the parameters say of the stock."""

    count: int
    level: float
    are_refits: bool
    intervals: Mapping[str, Row]
    years: Sequence[Row]
    """The chance of each state, and the band of each series."""
    cloud: Mapping[str, Sequence[float]]
    """Each draw's final `end_b_bmsy` and `f_fmsy`."""

    @property
    def noun(self) -> str:
        return "refits" if self.are_refits else "draws"


@dataclass(frozen=True)
class StockResult:
    """A value that is not finite is None, as in JSON."""

    estimates: Mapping[str, float | None]
    """Parameters and derived quantities, with `m`, `bmsy`, `fmsy_rate`, `b_bmsy` and `f_fmsy`."""
    standard_errors: Mapping[str, float]
    years: Sequence[Row]
    """With the keys of `COLUMNS` that apply, and those of the indices."""
    indices: Sequence[str]
    index_fits: Mapping[str, Row]
    """Columns with a row for each value of an index, where the model gives them."""
    equilibrium: Row | None
    """The `catch` that each `f` sustains, where the model gives it."""
    doubts: Sequence[str]
    provisional: bool
    spread: Spread | None
    bands: Sequence[Row] = ()
    """By year, some series with their `_lower` and `_upper` 95% limits, if the fit gives them."""

    @classmethod
    def read(cls, result: Row) -> "StockResult | None":
        """From what `-json` holds, in this release or an earlier one. None if it has no status."""
        if not {"b_bmsy", "f_fmsy"} <= result["derived"].keys() or "years" not in result:
            return None
        study, spread = result.get(result.get("study", ""), {}), None
        if own := study.get("stock"):
            drawn = own["refits"], own["level"], study.get("draws") != "normal"
            spread = Spread(*drawn, study["intervals"], own["years"], own["cloud"])
        undetermined = ["the data do not determine the fit"] if result.get("degenerate") else []
        return cls(
            {**result["parameters"], **result["derived"]},
            result["standard_errors"],
            result["years"],
            result["indices"],
            result.get("index_fits", {}),
            result.get("equilibrium"),
            undetermined or result.get("status_doubts", []),
            result.get("provisional", False),
            spread,
            result.get("intervals_by_year", ()),
        )

    def interval(self, key: str) -> tuple[float, float] | None:
        """From the draws if there are any, and otherwise log-normal from the standard error."""
        if self.spread:
            ends = self.spread.intervals.get(key)
            varies = ends and not math.isclose(ends["lower"], ends["upper"])
            return (ends["lower"], ends["upper"]) if ends and varies else None
        value, error = self.estimates.get(key), self.standard_errors.get(key)
        return ends_of(value, error / value) if value and error else None

    @property
    def msy_key(self) -> str:
        """A model with process error has an MSY that is less than its parameter `m`."""
        return "msy" if "msy" in self.estimates else "m"

    def series(self, key: str) -> Array:
        rows = self.years
        if key == "end_b_bmsy":  # the first release's results have no such column
            rows, key = [*rows[1:], self.estimates], "b_bmsy"
        return np.array([row.get(key) for row in rows], float)

    def index_rows(self) -> list[Row]:
        """The years, and one more if an index runs past the catches."""
        after = {"year": self.years[-1]["year"] + 1}
        for name, fit in self.index_fits.items():
            if fit["year"][-1:] == [after["year"]]:
                after |= {f"{kind}_{name}": fit[kind][-1] for kind in INDEX_COLUMNS}
        return [*self.years, after] if len(after) > 1 else [*self.years]

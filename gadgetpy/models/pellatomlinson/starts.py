"""Starting values by steps 1-5 of Rivard & Bledsoe, and wide bounds.

Every number here is a ratio to the data, so units do not matter.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.models.pellatomlinson.dynamics import Stock
from gadgetpy.models.pellatomlinson.stocks import Stocks
from gadgetpy.parameters import Parameter

SHAPE_BOUNDS = (0.01, 20.0)
_SHAPES = (0.6, 1.0, 1.5, 2.6, 3.5)
_MEAN_MORTALITY = (0.02, 2.0)  # the span of q * mean effort that step 4 searches
_NUDGE = 1e-4
_NUDGES = np.exp(_NUDGE * np.eye(3, 4, -1))  # a stock as it is, then with m and with binf moved


def stock_bounds(top_catch: float) -> dict[str, tuple[float, float]]:
    return {
        "m": (top_catch / 100, top_catch * 100),
        "binf": (top_catch / 20, top_catch * 1000),
        "b0": (top_catch / 100, top_catch * 1000),
    }


def within(
    values: Mapping[str, float], bounds: Mapping[str, tuple[float, float]]
) -> dict[str, Parameter]:
    return {
        name: Parameter(name, min(max(values[name], 2 * lower), upper / 2), lower, upper)
        for name, (lower, upper) in bounds.items()
    }


def catch_rates(fishery: Fishery) -> Array:
    """Catch per unit of effort, interpolated over the years that have none."""
    known = (fishery.effort > 0) & (fishery.catch > 0)
    rates = fishery.catch[known] / fishery.effort[known]
    return np.asarray(np.interp(fishery.years, fishery.years[known], rates))


def first_rate(rates: Array) -> float:
    """q * b0 by equation 20, or the first year's rate where that is not positive."""
    extrapolated = float(1.5 * rates[0] - 0.5 * rates[1])
    return extrapolated if extrapolated > 0 else float(rates[0])


def delury(rates: Array, effort: Array) -> float:
    """Step 1: log catch rate falls with cumulative effort at the rate q."""
    return -_line(np.cumsum(effort) - effort / 2, np.log(rates))[1]


def _line(x: Array, y: Array) -> tuple[float, float]:
    centred = x - (middle := x.sum() / len(x))
    slope = float(centred @ y / (centred @ centred))
    return float(y.sum() / len(y) - slope * middle), slope


class _Series(NamedTuple):
    """One or more series of catches for the same effort."""

    effort: Array
    catches: Array
    years: Mask
    """Those whose catches are compared."""
    together: bool


def from_effort(
    fishery: Fishery, shape: float | None, depletion: float | None, catches: Array | None = None
) -> list[dict[str, Parameter]]:
    """A start for the fishery's own catches, or one for each row of `catches`."""
    effort, typical = fishery.effort, float(fishery.effort.mean())
    if catches is None:
        series = _Series(effort, fishery.catch[None], (effort > 0) & (fishery.catch > 0), False)
    else:
        series = _Series(effort, catches, (effort > 0) & ~np.isnan(fishery.catch), True)
    least, most = (rate / typical for rate in _MEAN_MORTALITY)
    regressions = [_Regression(replace(fishery, catch=catch)) for catch in series.catches]
    # DeLury ignores growth and so gives too low a q, or none at all where catch rates rise.
    lowest = [r.delury if least < r.delury < most / 10 else least for r in regressions]
    trials = np.geomspace(lowest, most, 9, axis=1)
    candidates = [
        [regression.stock(q, shape or 2.0) for q in row]
        for regression, row in zip(regressions, trials.tolist(), strict=True)
    ]
    stocks, qs = _closest(series, candidates, trials, depletion)  # step 4
    if not shape:
        candidates = [
            [stock, *(regression.stock(q, n) for n in _SHAPES)]
            for regression, stock, q in zip(regressions, stocks, qs.tolist(), strict=True)
        ]
        trials = qs[:, None].repeat(1 + len(_SHAPES), axis=1)
        stocks, qs = _closest(series, candidates, trials, depletion)  # step 5
    bounds = {"n": SHAPE_BOUNDS, "q": (1e-4 / typical, 20 / typical)}
    tops = np.nanmax(series.catches, axis=1).tolist()
    return [
        within({**stock._asdict(), "q": q}, stock_bounds(top) | bounds)
        for stock, q, top in zip(stocks, qs.tolist(), tops, strict=True)
    ]


class _Regression:
    """Steps 2 and 3. Biomass is a catch rate over q, so one regression serves every q."""

    def __init__(self, fishery: Fishery) -> None:
        rates = catch_rates(fishery)
        self.delury = delury(rates, fishery.effort)
        self._top, self._first = float(rates.max()), first_rate(rates)
        self._usual_catch = float(np.nanmean(fishery.catch))
        levels = (rates[:-1] + rates[1:]) / (2 * self._top)  # equation 14
        self._levels = levels[1:-1]
        self._growth = np.log(levels[2:] / levels[:-2]) / 2  # equation 17
        self._effort = (fishery.effort[1:-2] + fishery.effort[2:-1]) / 2
        self._lines: dict[float, tuple[tuple[float, float], ...]] = {}

    def stock(self, q: float, n: float) -> Stock:
        """The regression's stock, or a plain guess where its signs give none."""
        p = n - 1 or 1e-6
        if n not in self._lines:
            self._lines[n] = tuple(_line(self._levels**p, y) for y in (self._growth, self._effort))
        (growth_level, growth_slope), (effort_level, effort_slope) = self._lines[n]
        # Equation 1 over B: growth + q f = r - r (B / binf)^p, where r = gamma m / binf.
        r, slope = growth_level + q * effort_level, growth_slope + q * effort_slope
        if not (r * p > 0 and slope * p < 0 and abs(np.log(-r / slope) / p) < 3):
            return Stock(self._usual_catch, self._top / q, n, self._first / q)
        binf = (-r / slope) ** (1 / p) * self._top / q
        return Stock(r * p * binf / (1 + p) ** (n / p), binf, n, self._first / q)


def _closest(
    series: _Series, stocks: list[list[Stock]], qs: Array, depletion: float | None
) -> tuple[list[Stock], Array]:
    """For each series of catches, the one of its candidate stocks and qs that fits it best.

    The regression's own error is larger than the differences between values of q, so as it stands
    step 4 often picks the wrong valley. Each candidate therefore first gets two Gauss-Newton
    corrections of m and binf, all in one batch.
    """
    mortality = np.outer(qs, series.effort)
    catches = series.catches[:, series.years].repeat(qs.shape[1], axis=0)[:, None]

    def errors(values: Array) -> Array:
        """Log catch errors, by candidate, variant and year."""
        rates, rows = mortality.repeat(values.shape[1], axis=0), values.reshape(-1, 4)
        if depletion:
            rows[:, 3] = depletion * rows[:, 1]
        course = Stocks(rows, series.together).under_effort(rates)
        fitted = (rates * course.mean)[:, series.years].reshape(*values.shape[:2], -1)
        return np.where(catches > 0, np.fmax(np.fmin(np.log(catches / fitted), 50), -50), 0)

    values = np.array(stocks).reshape(-1, 4)
    for _ in range(2):
        found = errors(values[:, None] * _NUDGES)
        slopes = (found[:, 1:] - found[:, :1]) / _NUDGE
        normal = slopes @ slopes.transpose(0, 2, 1) + 1e-2 * np.eye(2)
        steps = np.linalg.solve(normal, -slopes @ found[:, 0, :, None])[:, :, 0]
        values[:, :2] *= np.exp(steps / np.maximum(1, 2 * np.abs(steps).max(axis=1, keepdims=True)))
    misfits = np.square(errors(values[:, None])).sum(axis=(1, 2)).reshape(qs.shape)
    best = misfits.argmin(axis=1) + qs.shape[1] * np.arange(len(qs))
    return list(map(Stock._make, values[best].tolist())), qs.ravel()[best]

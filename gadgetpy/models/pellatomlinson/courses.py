"""Fitted stocks through their years, and on into those that follow."""

import numpy as np

from gadgetpy.evaluation import Array, Indices, Mask
from gadgetpy.models.pellatomlinson.dynamics import LEAST_LOG_DEPLETION, Course
from gadgetpy.models.pellatomlinson.stocks import Stocks

_TIMES_FMSY = 5.0
"""A projection may fish at least this hard. A very productive stock has an Fmsy near the model's
largest F, or above it, and would otherwise seem to stay healthy under any catch."""
_LARGEST_DECAY = 600.0  # of p F - g, whose exponential must not overflow
_CLOSE = 1e-7  # of the catch: just above the error of the quadrature, which would upset a slope
_MOST_STEPS = 100  # a catch that can only just be taken needs about 20


class StockCourses:
    """The `Courses` of `capabilities.py`, for Pella-Tomlinson stocks."""

    def __init__(self, first: float, stocks: Stocks, course: Course, largest_f: float) -> None:
        self._stocks, self._largest_f = stocks, largest_f
        self.years: Array = first + np.arange(course.mean.shape[1], dtype=float)
        self.biomass, self.f = course.biomass, course.mortality
        self.msy, self.bmsy, self.fmsy = stocks.m, stocks.bmsy, stocks.fmsy
        self.catch: Array = course.mortality * course.mean
        self.short: Mask = np.zeros(self.f.shape, bool)

    def asked_for(self, catches: Array, cap: Array | float) -> "StockCourses":
        """Note that these catches drove the stocks, with F at most `cap`."""
        self.short = self.f == cap
        self.catch = np.where(self.f < cap, catches, self.catch)  # without the solver's rounding
        return self

    def under_catch(self, catches: Array) -> "StockCourses":
        with np.errstate(all="ignore"):
            now = first = self._stocks.starting_from(self.biomass[:, -1])
            finite = np.where(now.p > 0, (now.g + _LARGEST_DECAY) / now.p, np.inf)
            cap = np.minimum(np.maximum(self._largest_f, _TIMES_FMSY * self.fmsy), finite)
            least = first.binf[:, 0] * np.exp(LEAST_LOG_DEPLETION)
            years = []
            for catch in catches.tolist():
                year = now.under_effort(_least_f(now, catch, cap[:, 0])[:, None])
                now = now.starting_from(np.maximum(year.biomass[:, 1], least))
                years.append((now.b0, year.mean, year.mortality))
            ends, means, rates = map(np.hstack, zip(*years, strict=True))
            course = Course(np.hstack([first.b0, ends]), means, rates)
            return self._next(first, course).asked_for(catches, cap)

    def under_f(self, rates: Array) -> "StockCourses":
        with np.errstate(all="ignore"):
            stocks = self._stocks.starting_from(self.biomass[:, -1])
            return self._next(stocks, stocks.under_effort(rates))

    def _next(self, stocks: Stocks, course: Course) -> "StockCourses":
        return StockCourses(self.years[-1] + 1, stocks, course, self._largest_f)


def _least_f(stocks: Stocks, catch: float, cap: Array) -> Array:
    """The least F that takes the catch in a year, or `cap` where none below that does.

    A productive stock's catch rises with F, and then falls. It is concave as it rises, so secants
    from zero never pass the first root. Unlike the fit's solver, this has a cap for each stock.
    """

    def mean(rows: Indices, rates: Array) -> Array:
        return Stocks(stocks.values[rows]).under_effort(rates[:, None]).mean[:, 0]

    found, rows = np.zeros(len(cap)), np.arange(len(cap) if catch else 0)
    if not len(rows):
        return found
    last_rate, last_miss = np.zeros(len(rows)), np.full(len(rows), -catch)
    rate = np.minimum(catch / mean(rows, last_rate), cap)
    for _ in range(_MOST_STEPS):
        miss = rate * mean(rows, rate) - catch
        slope, close = (miss - last_miss) / (rate - last_rate), np.abs(miss) <= _CLOSE * catch
        stuck = np.where(close, rate, cap[rows])
        found[rows] = step = np.minimum(np.where(slope > 0, rate - miss / slope, stuck), cap[rows])
        going = ~close & (step < cap[rows])
        rows, rate, last_rate, last_miss = rows[going], step[going], rate[going], miss[going]
        if not len(rows):
            break
    return found

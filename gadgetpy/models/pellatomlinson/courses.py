"""Fitted stocks through their years, and on into those that follow."""

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.models.pellatomlinson.dynamics import Course
from gadgetpy.models.pellatomlinson.stocks import Stocks


class StockCourses:
    """The `Courses` of `capabilities.py`, for Pella-Tomlinson stocks."""

    def __init__(
        self, first: float, stocks: Stocks, course: Course, cap: float, asked: Array | None = None
    ) -> None:
        """`asked` has the catches that drove the stocks, if any did, with F at most `cap`."""
        self._stocks, self._cap = stocks, cap
        self.years: Array = first + np.arange(course.mean.shape[1], dtype=float)
        self.biomass, self.f = course.biomass, course.mortality
        self.msy, self.bmsy, self.fmsy = stocks.m, stocks.bmsy, stocks.fmsy
        self.catch: Array = course.mortality * course.mean
        self.short: Mask = np.zeros(self.f.shape, bool)
        if asked is not None:
            self.short = self.f == cap
            self.catch = np.where(self.f < cap, asked, self.catch)  # without the solver's rounding

    def under_catch(self, catches: Array) -> "StockCourses":
        with np.errstate(all="ignore"):
            stocks = self._stocks.starting_from(self.biomass[:, -1])
            course = stocks.under_catch(catches, self._cap)
            return StockCourses(self.years[-1] + 1, stocks, course, self._cap, catches)

    def under_f(self, rates: Array) -> "StockCourses":
        with np.errstate(all="ignore"):
            stocks = self._stocks.starting_from(self.biomass[:, -1])
            return StockCourses(self.years[-1] + 1, stocks, stocks.under_effort(rates), self._cap)

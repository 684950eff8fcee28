"""The advice year, which is the first whole year after the data, under a chosen F.

F changes by a fixed factor at the year's start. The parameters keep their estimates, and the states
are solved for again, so the catch's sd has that year's process error in both biomass and F.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.statespace.kernels import STEPS, H
from gadgetpy.models.statespace.laplace import NoModeError
from gadgetpy.models.statespace.observations import B
from gadgetpy.models.statespace.states import Spread, Stock

_CLOSED = 1e-6  # of Fmsy: a log cannot take an F of zero
_LEAST_INTERIM = 0.01  # of MSY: the same for a catch
_MOST_F = 8.0  # a year: each Euler step then takes 40% of the stock
_CLOSE = 1e-6  # of a catch


class LogNormal(NamedTuple):
    median: float
    sd: float
    """Of the log."""

    def at(self, z: float) -> float:
        """So many standard deviations above the median."""
        return self.median * math.exp(max(min(z * self.sd, 50), -50))

    def chance_below(self, level: float) -> float:
        return (
            math.erfc(math.log(self.median / level) / self.sd / math.sqrt(2)) / 2 if level else 0.0
        )


class Year(NamedTuple):
    catch: LogNormal
    end_b_bmsy: LogNormal


class Outlook:
    def __init__(self, fitted: Spread, interim: Sequence[float] = ()) -> None:
        """`interim` has the catches of the next years, which are taken as data."""
        stock, self._fitted = fitted.stock, fitted
        after = H * (stock.last_node + stock.data.origin)
        begins = math.floor(stock.data.times[stock.data.of_series("catch")[-1]]) + 1
        self.year = int(max(math.ceil(after), stock.years[-1] + 1, begins + len(interim)))
        catches = np.maximum(interim, _LEAST_INTERIM * stock.references[0])
        self._data = stock.data.with_catches(np.arange(len(interim), dtype=float) + begins, catches)
        self._first = int(stock.data.node(self.year))
        spread = fitted.of(self._stock(1.0))
        ratios = (
            spread.stock.status_at(self._first).tolist(),
            spread.status_sds(self._first).tolist(),
        )
        self.b_bmsy, self.f_fmsy = map(LogNormal, *ratios)
        """At the year's start, if F stays as it is."""

    def _stock(self, factor: float) -> Stock:
        stock = self._fitted.stock
        data = replace(self._data, size=self._first + STEPS + 1)
        shifts, years = np.zeros(data.size), np.array([self.year], float)
        shifts[self._first - 1] = math.log(factor)
        start = np.pad(stock.mode.u, ((0, data.size - stock.data.size), (0, 0)), "edge")
        start[self._first :, 1] += math.log(factor)
        return Stock(stock.density, years, stock.point, stock.is_stochastic, data, shifts, start)

    def _at(self, f_fmsy: float) -> Stock:
        return self._stock(max(f_fmsy, _CLOSED) / self.f_fmsy.median)

    def under(self, f_fmsy: float) -> Year:
        spread = self._fitted.of(stock := self._at(f_fmsy))

        def values(each: Stock) -> Array:
            return np.concatenate([each.series["fitted_catch"], each.series["end_b_bmsy"]])

        own = np.array([stock.sum_variance(0, True), stock.state_variance(-1, B)])
        catch, biomass = map(LogNormal, values(stock).tolist(), spread.sd(values, own).tolist())
        return Year(catch if f_fmsy else LogNormal(0.0, catch.sd), biomass)

    def f_for(self, catch: float) -> float | None:
        """The least F/Fmsy whose median catch is this, or None if the stock cannot give it.

        The catch is concave in F, so secants from zero never pass it.
        """
        if not catch:
            return 0.0
        msy, _, fmsy = self._fitted.stock.references.tolist()
        last, last_miss, ratio = 0.0, -catch, 0.1 * catch / msy / max(self.b_bmsy.median, 1)
        while 0 < ratio < _MOST_F / fmsy:
            try:
                miss = float(self._at(ratio).series["fitted_catch"][0]) - catch
            except NoModeError:
                break
            if abs(miss) < _CLOSE * catch or ratio < _CLOSED:
                return float(ratio)
            if not (slope := (miss - last_miss) / (ratio - last)) > 0:
                break
            last, last_miss, ratio = ratio, miss, ratio - miss / slope
        return None

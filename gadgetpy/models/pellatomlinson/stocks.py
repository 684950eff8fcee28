"""Many stocks as arrays, with a row for each. The equations are those of `dynamics.py`.

Every operation is element by element, so a stock's result never depends on the other rows.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.fisheries.courses import Courses, Dynamics
from gadgetpy.models.pellatomlinson import dynamics
from gadgetpy.models.pellatomlinson.dynamics import (
    HOPELESS_SHARE,
    LEAST_LOG_DEPLETION,
    MAX_MORTALITY,
    TINY,
    Course,
    Stock,
)
from gadgetpy.models.pellatomlinson.quadrature import mean_growth

_TIMES_FMSY = 5.0
"""A projection may fish at least this hard. A very productive stock has an Fmsy near the model's
largest F, or above it, and would otherwise seem to stay healthy under any catch."""
_LARGEST_DECAY = 600.0  # of p F - g, whose exponential must not overflow


class Stocks:
    """Each attribute is a column, so that it broadcasts along the years. Impossible rows are NaN.

    `together` steps all the stocks through each year at once. That is quicker from about 30
    stocks, but rounds differently, so the caller chooses and the number of rows does not.
    """

    def __init__(self, values: Array, together: bool = True) -> None:
        """`values` has the columns m, binf, n and b0."""
        self.values, self.together = values, together

    def each(self) -> list[Stock]:
        return list(map(Stock._make, self.values.tolist()))

    def starting_from(self, biomass: Array) -> "Stocks":
        """The same stocks with another b0, such as the final biomass for a projection."""
        return Stocks(np.column_stack([self.values[:, :3], biomass]), self.together)

    @cached_property
    def _possible(self) -> Array:
        values = self.values
        depletion = values[:, 3] / values[:, 1]
        sound = (values.min(axis=1) > 0) & (values[:, 2] > 1e-15)
        sound &= (depletion > 1e-150) & (depletion < 1e150)
        return np.where(sound[:, None], values, np.nan)

    @property
    def m(self) -> Array:
        return self._possible[:, 0:1]

    @property
    def binf(self) -> Array:
        return self._possible[:, 1:2]

    @property
    def n(self) -> Array:
        return self._possible[:, 2:3]

    @property
    def b0(self) -> Array:
        return self._possible[:, 3:4]

    @cached_property
    def p(self) -> Array:
        return self.n - 1 + TINY

    @cached_property
    def bmsy(self) -> Array:
        return self.binf * np.exp(-np.log1p(self.p) / self.p)

    @cached_property
    def fmsy(self) -> Array:
        """The fishing mortality that takes m."""
        return self.m / self.bmsy

    @cached_property
    def g(self) -> Array:
        """The intrinsic rate of growth, r."""
        return self.n * self.fmsy

    def biomass_at(self, course: Course, times: Array) -> Array:
        """A column for each time, in years from the start of the first."""
        years = np.minimum(times.astype(int), course.mean.shape[1] - 1)
        start, mortality = course.biomass.take(years, 1), course.mortality.take(years, 1)
        p, g = self.p, self.g
        a = g - p * mortality + TINY
        ps = p * mortality + g * np.expm1(p * np.log(start / self.binf))
        biomass: Array = start * np.exp(-np.log1p(-ps * np.expm1(-a * (times - years)) / a) / p)
        return biomass

    def under_effort(self, mortality: Array) -> Course:
        """The course of each stock under its row of F."""
        if not self.together:
            return dynamics.under_effort(self.each(), mortality)
        p, g = self.p.T, self.g.T
        pressure = p * np.ascontiguousarray(mortality.T)
        a = g - pressure + TINY
        spans, ps = -np.expm1(-a) / a, np.empty_like(a)
        x = np.empty((len(a) + 1, a.shape[1]))
        x[0] = np.log(self.b0 / self.binf).T
        for year in range(len(a)):
            ps[year] = pressure[year] + g * np.expm1(p * x[year])
            x[year + 1] = x[year] - np.log1p(spans[year] * ps[year]) / p
        biomass = np.exp(x) * self.binf.T
        growth = mean_growth(np.broadcast_to(p, a.shape).ravel(), a.ravel(), ps.ravel())
        mean = biomass[:-1] * growth.reshape(a.shape)
        return Course(np.ascontiguousarray(biomass.T), np.ascontiguousarray(mean.T), mortality)

    def under_catch(self, catch: Array, cap: float = MAX_MORTALITY) -> Course:
        """The course of each stock under one series of catches, with F at most `cap`."""
        if not self.together:
            courses = [
                _under_catch(stock, catch.astype(float).tobytes(), cap) for stock in self.each()
            ]
            return Course(*map(np.array, zip(*courses, strict=True)))
        # Points that differ only in a catchability share their stock.
        distinct, rows = np.unique(self.values, axis=0, return_inverse=True)
        course = Stocks(distinct)._solve_years(catch, cap, _mortality_for)
        return Course(*(series.take(rows.ravel(), 0) for series in course))

    def courses(self, first_year: float, past: Course, largest_f: float) -> Courses:
        """Their past, ready to be run forward."""
        with np.errstate(all="ignore"):
            finite = np.where(self.p > 0, (self.g + _LARGEST_DECAY) / self.p, np.inf)
            cap = np.minimum(np.maximum(largest_f, _TIMES_FMSY * self.fmsy), finite)
        return Courses(first_year, *past, self.m, self.bmsy, Dynamics(self._year, cap[:, 0]))

    def _year(self, rows: Indices, biomass: Array, f: Array) -> tuple[Array, Array]:
        now = Stocks(self.values[rows]).starting_from(biomass)
        year, least = now.under_effort(f[:, None]), now.values[:, 1] * np.exp(LEAST_LOG_DEPLETION)
        return np.maximum(year.biomass[:, 1], least), year.mean[:, 0]

    def roughly_under_catch(self, catch: Array, cap: float) -> Course:
        """The same with each year's first guess of F: quick enough for thousands of stocks."""
        return self._solve_years(catch, cap, _rough_mortality_for)

    def _solve_years(
        self, catches: Array, cap: float, solve: Callable[..., tuple[Array, Array]]
    ) -> Course:
        p, g, binf = (column[:, 0] for column in (self.p, self.g, self.binf))
        x = np.log(self.b0[:, 0] / binf)
        biomass = np.empty((len(x), len(catches) + 1))
        mean, mortality = np.empty((2, len(x), len(catches)))
        for year, catch in enumerate(catches):
            start, crowding = binf * np.exp(x), g * np.expm1(p * x)
            rate, growth = solve(catch / start, p, g, crowding, cap)
            biomass[:, year], mean[:, year], mortality[:, year] = start, start * growth, rate
            a = g - p * rate + TINY
            x = x - np.log1p(-np.expm1(-a) / a * (p * rate + crowding)) / p
            x = np.maximum(x, LEAST_LOG_DEPLETION)
        biomass[:, -1] = binf * np.exp(x)
        return Course(biomass, mean, mortality)


@lru_cache(64)
def _under_catch(stock: Stock, catch: bytes, cap: float) -> Course:
    """A search soon returns to a stock: with another q, or for its derived quantities."""
    return dynamics.under_catch(stock, np.frombuffer(catch), cap)


def _rough_mortality_for(
    share: Array, p: Array, g: Array, crowding: Array, cap: float
) -> tuple[Array, Array]:
    """F and growth, if the biomass went on changing as it does at the start of the year."""
    decline = np.exp(np.clip((share + crowding / p) / 2, -3, 3))
    return np.minimum(share * decline, cap), 1 / decline


def _mortality_for(
    share: Array, p: Array, g: Array, crowding: Array, cap: float, from_zero: bool = False
) -> tuple[Array, Array]:
    """Solve F * growth(F) = share, as `dynamics.py` does for one stock. Returns F and growth."""
    given = (share, p, g, crowding)
    rates, growths = np.empty((2, len(share)))
    rows = np.arange(len(share))
    rate = _rough_mortality_for(*given, cap)[0]
    low, high = np.zeros(len(share)), np.full(len(share), np.inf)
    if from_zero:
        rate = np.minimum(share / mean_growth(p, g, crowding), cap)
    last_rate, last_miss = low, -share
    for attempt in range(60):
        growth = mean_growth(p, g - p * rate + TINY, p * rate + crowding)
        miss = rate * growth - share
        low, high = np.where(miss < 0, rate, low), np.where(miss < 0, high, rate)
        if attempt or from_zero:
            slope = (miss - last_miss) / (rate - last_rate)
        else:
            slope = growth / (1 + rate / 2 + rate * rate / 6)  # as for a stock without growth
        step = rate - miss / slope
        inside = (slope > 0) & (low < step) & (step < high)
        exact = (
            inside
            & (step < cap)
            & (attempt > 0)
            & (np.abs(miss * last_miss) <= 1e-15 * share * share)
        )
        rates[rows], growths[rows] = np.where(exact, (step, share / step), (rate, growth))
        last_rate, last_miss = rate, miss
        rate = np.minimum(np.where(inside, step, (low + high) / 2), cap)
        going = (np.abs(miss) > 1e-14 * share) & (rate != last_rate) & ~exact
        if not going.all():
            if not going.any():
                break
            state = (share, p, g, crowding, rate, low, high, last_rate, last_miss)
            share, p, g, crowding, rate, low, high, last_rate, last_miss = (s[going] for s in state)
            rows = rows[going]
    again = (rates == cap) & (given[0] > 1) & (given[0] < HOPELESS_SHARE)
    if not from_zero and again.any():
        share, p, g, crowding = (values[again] for values in given)
        rates[again], growths[again] = _mortality_for(share, p, g, crowding, cap, True)
    return rates, growths

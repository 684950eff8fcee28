"""The stock's exact course under a fishing mortality F that is constant within each year.

Equation 1 of Rivard & Bledsoe, for x = log(B / binf) and with p = n - 1, is

    dx/dt = -F - g (exp(p x) - 1) / p,    g = n^(n / p) m / binf.

exp(-p x) obeys a linear equation, which gives

    x(t) = x(0) - log1p(p s (1 - exp(-a t)) / a) / p,    a = g - p F,  s = -dx/dt at 0.

With `expm1` and `log1p` this loses no digits as p or a goes to zero, so replacing an exact zero
by a tiny number gives the Fox model and the case F = g / p to full precision. Only a year's mean
biomass needs quadrature.

This module loops over the years in Python, which is quickest for a few stocks; `stocks.py` does
the same in arrays, for hundreds.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from gadgetpy.evaluation import Array

MAX_MORTALITY = 5.0
"""A year's catch is taken with at most this F, which leaves under 1% of the stock."""

TINY = 1e-100
SMOOTH_RATE = 10.0  # up to this, the plain rule is good to 1e-8
NEAR_EQUILIBRIUM = 0.75  # up to this distance from it, so is a rule in exp(-a t)
HOPELESS_SHARE = 100.0  # no stock gives so many times its starting biomass within a year
LARGEST_EXPONENT = 300.0  # leaves room for a product before overflow
LEAST_LOG_DEPLETION = -200.0  # long after a collapse, and still far from underflow


def gauss_rule(edges: list[float], order: int) -> tuple[Array, Array]:
    """Gauss-Legendre on each panel: minus its times, which is how they are used, and weights."""
    nodes, weights = leggauss(order)
    starts, widths = np.array(edges[:-1])[:, None], np.diff(edges)[:, None]
    return -(starts + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()


PLAIN = gauss_rule([0, 1], 16)
# For years of fast change, which is fastest at their start.
GRADED = gauss_rule([0, *(4.0**-k for k in range(9, 2, -1)), *(k / 16 for k in range(1, 17))], 12)
_PLAIN_COLUMNS = [part[:, None] for part in PLAIN]
_GENTLE = list(zip(*(part.tolist() for part in gauss_rule([0, 1], 6)), strict=True))


class Stock(NamedTuple):
    m: float
    binf: float
    n: float
    b0: float

    @property
    def p(self) -> float:
        return self.n - 1 or TINY

    @property
    def bmsy(self) -> float:
        return self.binf * math.exp(-math.log1p(self.p) / self.p)

    @property
    def g(self) -> float:
        return self.n * self.m / self.bmsy

    def is_possible(self) -> bool:
        return min(self) > 0 and self.n > 1e-15 and 1e-150 < self.b0 / self.binf < 1e150

    def equilibrium_yield(self, mortality: Array) -> Array:
        with np.errstate(all="ignore"):
            fall = np.maximum(-self.p * mortality / self.g, -1)
            sustained: Array = mortality * self.binf * np.exp(np.log1p(fall) / self.p)
        return sustained


class Course(NamedTuple):
    """Arrays whose last axis is the year."""

    biomass: Array
    """At the start of each year, and at the end of the last."""
    mean: Array
    mortality: Array


def _mean_growth(power: Any, a: Array, ps: Array, rule: tuple[Array, Array]) -> Array:
    """The mean over a year of B(t) / B(0). `power` is -1 / p."""
    work = a[..., None] * rule[0]
    np.expm1(work, out=work)
    work *= (-ps / a)[..., None]
    np.log1p(work, out=work)
    work *= power
    np.exp(work, out=work)
    # Not BLAS, whose rounding would depend on the size of the batch.
    mean: Array = np.einsum("...i,i->...", work, rule[1])
    return mean


def mean_in_decay(power: Array, a: Array, f: Array, nodes: Array, weights: Array) -> Array:
    """The same for a stock near equilibrium, with a column of nodes; see `quadrature.py`."""
    span = -np.expm1(-a)
    u = span * nodes + 1
    work = np.log1p(u * (f / (1 - f)))
    work *= power
    np.expm1(work, out=work)
    work /= u
    work *= weights
    mean: Array = np.exp(power * np.log1p(-f)) * (1 + span / a * np.add.reduce(work, 0))
    return mean


def _fast_growth(power: Any, a: Array, ps: Array, change: Array) -> Array:
    """For flat arrays. Most years of fast change end near equilibrium, and take few nodes."""
    is_near = (change <= NEAR_EQUILIBRIUM * (a + ps)) & (a > 0)
    growth, power = np.empty(len(a)), np.full(len(a), power) if np.ndim(power) == 0 else power
    if len(near := is_near.nonzero()[0]):
        own = near.repeat(2) if len(near) == 1 else near  # NumPy adds one column in another order
        rate = a[own]
        growth[own] = mean_in_decay(power[own], rate, -ps[own] / rate, *_PLAIN_COLUMNS)
    if len(near) < len(a):
        far = ~is_near
        growth[far] = _mean_growth(power[far, None], a[far], ps[far], GRADED)
    return growth


def under_effort(stocks: list[Stock], mortality: Array) -> Course:
    """A row for each stock and its row of F. A stock that is impossible gets NaN."""
    constants = [(s.p, s.g, s.binf) if s.is_possible() else (math.nan,) * 3 for s in stocks]
    # NumPy is much quicker with a number than with a column of one, and rounds alike.
    p: Any
    p, g, binf = constants[0] if len(stocks) == 1 else np.array(constants).T[:, :, None]
    a = g - p * mortality
    a += TINY
    spans = np.expm1(-a) / a
    rows = zip(stocks, constants, mortality.tolist(), spans.tolist(), strict=True)
    x = np.array([_log_biomass(stock, c[0], c[1], rates, span) for stock, c, rates, span in rows])
    ps = p * mortality + g * np.expm1(p * x[:, :-1])
    powers = -1 / p
    growth = _mean_growth(powers if len(stocks) == 1 else powers[..., None], a, ps, PLAIN)
    change = np.abs(ps) * (max(abs(powers), 1) if len(stocks) == 1 else np.fmax(abs(powers), 1))
    fast = np.maximum(np.abs(a), change) > SMOOTH_RATE
    if np.count_nonzero(fast):
        own = powers if len(stocks) == 1 else powers[np.nonzero(fast)[0], 0]
        growth[fast] = _fast_growth(own, a[fast], ps[fast], change[fast])
    biomass = np.exp(x) * binf
    return Course(biomass, biomass[:, :-1] * growth, mortality)


def _log_biomass(
    stock: Stock, p: float, g: float, mortality: list[float], spans: list[float]
) -> list[float]:
    expm1, log1p = math.expm1, math.log1p
    try:
        x = math.log(stock.b0 / stock.binf)
        course = [x]
        for rate, span in zip(mortality, spans, strict=True):
            x -= log1p(-span * (p * rate + g * expm1(p * x))) / p
            course.append(x)
    except (ArithmeticError, ValueError):
        return [math.nan] * (len(mortality) + 1)
    return course


def under_catch(stock: Stock, catch: Array, cap: float = MAX_MORTALITY) -> Course:
    """Find each year's F from its catch. Where no F up to `cap` can take it, F is `cap`.

    The stock therefore never goes negative, and the catch that it did give shows how far it fell
    short. An impossible stock gets NaN.
    """
    rows = np.full((3, len(catch) + 1), math.nan)
    if stock.is_possible():
        with contextlib.suppress(ArithmeticError, ValueError):
            rows = np.array(_solve_years(stock, catch.tolist(), cap)).T
    return Course(rows[0], rows[1, :-1], rows[2, :-1])


def _solve_years(
    stock: Stock, catches: list[float], cap: float
) -> list[tuple[float, float, float]]:
    p, g, binf = stock.p, stock.g, stock.binf
    x = math.log(stock.b0 / binf)
    years = []
    for catch in catches:
        biomass, crowding = binf * math.exp(x), g * math.expm1(p * x)
        rate, growth = _mortality_for(catch / biomass, p, g, crowding, cap)
        years.append((biomass, biomass * growth, rate))
        a = g - p * rate or TINY
        x -= math.log1p(-math.expm1(-a) / a * (p * rate + crowding)) / p
        x = max(x, LEAST_LOG_DEPLETION)
    return [*years, (binf * math.exp(x), math.nan, math.nan)]


def _growth(rate: float, p: float, g: float, crowding: float) -> float:
    a, ps = g - p * rate or TINY, p * rate + crowding
    if p == 1 and a < LARGEST_EXPONENT:  # Schaefer's model has a closed form
        density = g + crowding or TINY
        return math.log1p(density * math.expm1(a) / a) / density
    speed = max(abs(a), abs(ps), abs(ps / p))
    if not speed <= 1:
        rule = PLAIN if speed <= SMOOTH_RATE else GRADED
        return float(np.exp(np.log1p(np.expm1(a * rule[0]) * (-ps / a)) / -p) @ rule[1])
    exp, expm1, log1p = math.exp, math.expm1, math.log1p
    factor, power, total = -ps / a, -1 / p, 0.0
    for minus_time, weight in _GENTLE:
        total += weight * exp(power * log1p(factor * expm1(a * minus_time)))
    return total


def _mortality_for(
    share: float, p: float, g: float, crowding: float, cap: float, from_zero: bool = False
) -> tuple[float, float]:
    """Solve F * growth(F) = share, by the secant method within a bracket. Returns F and growth.

    A productive stock's catch rises with F to more than its starting biomass, and then falls. A
    guess may lie past that peak, so a shortfall is checked by secants from zero, which cannot.
    """
    if share == 0:
        return 0.0, _growth(0.0, p, g, crowding)
    low, high = 0.0, math.inf
    rate = min(share * math.exp(min(max((share + crowding / p) / 2, -3), 3)), cap)
    if from_zero:
        rate = min(share / _growth(0.0, p, g, crowding), cap)
    last_rate, last_miss = 0.0, -share
    for attempt in range(60):
        growth = _growth(rate, p, g, crowding)
        miss = rate * growth - share
        if abs(miss) <= 1e-14 * share or (miss < 0 and rate == cap):
            break
        low, high = (rate, high) if miss < 0 else (low, rate)
        if attempt or from_zero:
            slope = (miss - last_miss) / (rate - last_rate)
        else:
            slope = growth / (1 + rate / 2 + rate * rate / 6)  # as for a stock without growth
        step = rate - miss / slope if slope > 0 else math.inf
        # A secant step's error is about the product of the last two, so this one needs no check.
        if attempt and abs(miss * last_miss) <= 1e-15 * share * share and low < step < cap:
            return step, share / step
        last_rate, last_miss = rate, miss
        step = min(step if low < step < high else (low + high) / 2, cap)
        if step == rate or attempt == 59:
            break
        rate = step
    if rate == cap and 1 < share < HOPELESS_SHARE and not from_zero:
        return _mortality_for(share, p, g, crowding, cap, True)
    return rate, growth

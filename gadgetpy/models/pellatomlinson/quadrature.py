"""A year's mean biomass for arrays of stocks, each by the cheapest rule that is accurate.

By `dynamics.py`, B(t) / B(0) = (1 + f (exp(-a t) - 1))^power, with f = -p s / a and power = -1 / p.
A productive stock nears its equilibrium within the year, which takes many nodes in t. But in
u = exp(-a t) its course is B* (1 + w u)^power, with w = f / (1 - f), and that is nearly straight.
"""

from collections.abc import Callable

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.pellatomlinson.dynamics import (
    GRADED,
    LARGEST_EXPONENT,
    NEAR_EQUILIBRIUM,
    PLAIN,
    SMOOTH_RATE,
    TINY,
    gauss_rule,
    mean_in_decay,
)

_BLOCK = 20_000  # numbers in one pass, so that they stay in the cache


def _in_time(power: Array, a: Array, f: Array, nodes: Array, weights: Array) -> Array:
    work = np.expm1(a * nodes)
    work *= f
    np.log1p(work, out=work)
    work *= power
    np.exp(work, out=work)
    work *= weights
    mean: Array = np.add.reduce(work, 0)
    return mean


# Each rule is good to 1e-8 up to its limit: here of the distance from equilibrium, and below of
# the rate of change.
_DECAY_RULES = (
    (0.15, gauss_rule([0, 1], 3)),
    (0.42, gauss_rule([0, 1], 5)),
    (NEAR_EQUILIBRIUM, gauss_rule([0, 1], 9)),
)
_TIME_RULES = (
    (1.0, gauss_rule([0, 1], 6)),
    (3.0, gauss_rule([0, 1], 10)),
    (SMOOTH_RATE, PLAIN),
    (np.inf, GRADED),
)
_RULES: list[tuple[Callable[..., Array], Array, Array]] = [
    (method, nodes[:, None], weights[:, None])
    for method, rules in ((mean_in_decay, _DECAY_RULES), (_in_time, _TIME_RULES))
    for _, (nodes, weights) in rules
]
_DISTANCES, _SPEEDS = (np.array([row[0] for row in r]) for r in (_DECAY_RULES, _TIME_RULES))


def mean_growth(p: Array, a: Array, ps: Array) -> Array:
    """The mean over a year of B(t) / B(0), for flat arrays."""
    schaefer = (p == 1) & (a < LARGEST_EXPONENT)
    if not schaefer.any():
        return _by_rules(p, a, ps)
    density = a + ps + TINY
    growth: Array = np.log1p(density * np.expm1(a) / a) / density
    if not schaefer.all():
        growth[~schaefer] = _by_rules(p[~schaefer], a[~schaefer], ps[~schaefer])
    return growth


def _by_rules(p: Array, a: Array, ps: Array) -> Array:
    power, f = -1 / p, -ps / a
    change = np.abs(ps) * np.maximum(np.abs(power), 1)
    speed = np.maximum(np.abs(a), change)
    choices = _SPEEDS.searchsorted(speed) + len(_DECAY_RULES)
    if (fast := (speed > _SPEEDS[0]) & (a > 0)).any():
        nearness = _DISTANCES.searchsorted(change / np.abs(a + ps))
        choices = np.where(fast & (nearness < len(_DECAY_RULES)), nearness, choices)
    growth = np.full(len(a), np.nan)
    for choice in np.flatnonzero(np.bincount(choices)[: len(_RULES)]).tolist():
        method, nodes, weights = _RULES[choice]
        members, size = np.flatnonzero(choices == choice), _BLOCK // len(nodes)
        for first in range(0, len(members), size):
            own = members[first : first + size]
            own = own.repeat(2) if len(own) == 1 else own  # NumPy adds one column in another order
            growth[own] = method(power[own], a[own], f[own], nodes, weights)
    return growth

"""Catch options: the years that follow a catch, an F, or the F that leaves an SSB.

An option's first catch is solved for at the fit, and every draw of the parameters then has to give
that catch, as the real stock would. In later years each draw is fished at the option's catch or F.
"""

from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.fisheries.population import Start, Year, solve

_FIT = np.array([0])
_FIRST_F, _MOST_F = 0.3, 15.0  # of the search for an SSB; the second leaves no fish
_MET = 1e-6  # of a target


class Future(NamedTuple):
    """By version and year, with one more year of SSB: that which the last catch leaves."""

    catch: Array
    f: Array
    harvest_rate: Array
    ssb: Array


def under_catch(start: Start, catch: float, years: int) -> Future:
    return _future(start, catch, None, years)


def under_f(start: Start, f: float, years: int) -> Future:
    return _future(start, float(start.select(_FIT).under_f(f).catch[0]), f, years)


def f_that_leaves(start: Start, ssb: float) -> float | None:
    """The F after a year of which the fit has this SSB. None if no F does that."""
    fit = start.select(_FIT)
    unfished = under_f(fit, 0.0, 1).ssb[:, 1]

    def loss(_: Indices, f: Array) -> Array:
        return np.asarray(unfished - under_f(fit, float(f[0]), 1).ssb[:, 1])

    f = solve(loss, unfished - ssb, np.array([_FIRST_F]), np.array([_MOST_F]))
    return float(f[0]) if is_met((unfished - loss(_FIT, f))[0], ssb) else None


def is_met(value: Array | float, target: float) -> Array:
    return np.asarray(np.abs(value - target) <= _MET * target)


def _future(start: Start, catch: float, f: float | None, years: int) -> Future:
    """An SSB within the year after the last is that of the same catch or F again."""
    population = start.population
    found: list[Year] = []
    references = []
    for index in range(years + (not population.ssb_is_at_start)):
        references.append(population.reference(start.state))
        year = start.under_f(f) if index and f is not None else start.under_catch(catch)
        start = start.after(year)
        found.append(year._replace(state=np.empty(0)))
    ssb = [*(year.ssb for year in found), population.ssb(start.state)][: years + 1]
    catches, rates = np.array([(year.catch, year.f) for year in found[:years]]).transpose(1, 2, 0)
    with np.errstate(all="ignore"):
        return Future(catches, rates, catches / np.transpose(references[:years]), np.transpose(ssb))

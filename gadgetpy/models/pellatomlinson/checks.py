"""Warnings about a fitted stock, each with its remedy."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.naming import Naming
from gadgetpy.models.base import Doubt
from gadgetpy.models.pellatomlinson.dynamics import Course, Stock
from gadgetpy.models.pellatomlinson.objective import Likelihood, Role, SumOfSquares

PROFILE = "take intervals from 'gadgetpy profile'"
_USUAL_SHAPES = (0.1, 10.0)  # Bmsy between 8% and 77% of binf
_USUAL_FMSY = (
    0.005,
    1.0,
)  # a Schaefer r of 0.01 to 2: wider than from deep-sea sharks to anchovies
_WELL_ABOVE = 1.25  # more than an unfished stock's usual swings about binf
_CONTRAST = 1.2  # a change by a smaller factor is lost in an index's usual noise
_SETTLING = 2  # years in which biomass may only be leaving a poorly known b0
_UNLIKE = 1.5  # at this ratio of sds, the right weights differ by more than a factor of two
_FEW = 6  # with fewer values, an sd is often under half the true one
_SIGNIFICANT = 2.58  # standard errors: two-sided, at 1%


def use_likelihood(user: Naming) -> str:
    return f"use {user.line('objective', 'likelihood')}"


class Lacks(NamedTuple):
    """What a model could be given, so that no warning advises what it has."""

    user: Naming
    priors: Collection[str]
    free: Collection[str]
    has_survey: bool

    def _shape(self) -> list[str]:
        fix = f"fix n, as by {self.user.line('n', 'schaefer')}"
        return [fix, *["give it a prior"] * ("n" not in self.priors)] if "n" in self.free else []

    def _rate(self) -> list[str]:
        return [] if {"r", "fmsy_rate", "fmsy"} & {*self.priors} else ["give r a prior"]

    def _survey(self) -> list[str]:
        return [] if self.has_survey else ["add a survey"]

    def for_shape(self) -> str:
        return _one_of(self._shape())

    def for_rate(self) -> str:
        return _one_of(self._rate() + self._survey())

    def for_scale(self) -> str:
        return _one_of(self._survey() + (self._shape() or self._rate()))


def _one_of(remedies: list[str]) -> str:
    return ", or ".join(remedies) or PROFILE


def shape(n: float, lacks: Lacks) -> Iterator[str]:
    if not _USUAL_SHAPES[0] < n < _USUAL_SHAPES[1]:
        running = "to zero" if n < 1 else "away"
        cause = f"n is running {running} ({n:.3g}), as the data do not show the curve's shape"
        yield f"the fit is ill determined: {cause}; {lacks.for_shape()}"


def extrapolation(stock: Stock, course: Course, lacks: Lacks) -> Iterator[str]:
    ratio = course.mortality * stock.bmsy / stock.m
    if not ratio.min() <= 1 <= ratio.max():
        side = "above" if ratio.max() < 1 else "below"
        cause = f"fmsy lies {side} all the observed effort, so m and fmsy are extrapolations"
        yield f"the fit is ill determined: {cause}; {lacks.for_scale()}"


def productivity(stock: Stock, lacks: Lacks) -> Iterator[str]:
    """By Fmsy, since a plausible r depends on the shape."""
    if not _USUAL_FMSY[0] < (fmsy := stock.m / stock.bmsy) < _USUAL_FMSY[1]:
        size = f"implausibly {'high' if fmsy > _USUAL_FMSY[0] else 'low'} for a fished stock"
        cause = f"r is {stock.g:.3g} a year and Fmsy {fmsy:.3g}, which is {size}"
        yield f"{cause}, so biomass and F may be far out; {lacks.for_rate()}"


def derived_effort(user: Naming) -> Doubt:
    cause = "the effort is only the catch over the index, so the index's noise is taken as exact"
    effect = "that biases the fit, and intervals are withheld, as they would be too narrow"
    confirm = f"if the index is catch over a measured effort, {user.line('condition', 'effort')}"
    remedy = f"use {user.line('condition', 'catch')}; or, {confirm}"
    return Doubt("the fit takes an index as an exact effort", f"{cause}; {effect}; {remedy}")


def first_biomass(stock: Stock, user: Naming) -> Iterator[str]:
    if stock.b0 > _WELL_ABOVE * stock.binf:
        cause = f"b0 is {stock.b0 / stock.binf:.2g} times binf, the unfished biomass"
        remedy = f"{user.line('depletion', '1')} if the stock began unfished, or a prior on it"
        yield f"{cause}, which may only be fitting noise in the first years; use {remedy}"


def contrast(biomass: Array) -> Iterator[str]:
    """Size and productivity can be told apart only if the stock has both fallen and risen.

    `biomass` is the fitted mean of each year, from the first with data to the last.
    """
    settled = biomass[_SETTLING:] if len(biomass) > 2 * _SETTLING else biomass
    fall = (np.maximum.accumulate(biomass) / biomass).max() > _CONTRAST
    rise = (settled / np.minimum.accumulate(settled)).max() > _CONTRAST
    if not (fall and rise):
        trend = "only falls (a one-way trip)" if fall else "only rises" if rise else "hardly moves"
        effect = "a large, slow stock may fit as well as a small, productive one"
        remedy = f"give r a prior or add a survey, and {PROFILE}"
        yield f"the data lack contrast: biomass {trend}, so {effect}; {remedy}"


def weights(objective: SumOfSquares, errors: Array, user: Naming) -> Iterator[str]:
    """Where the paper's criterion weighs its terms wrongly. `errors` is one row."""
    residuals = objective.residuals(errors)[0]
    series = {
        term: float(np.square(residuals[part]).mean()) ** 0.5
        for term, part in zip(objective.terms, objective.slices, strict=True)
        if term.role is Role.SERIES and term.size
    }
    variance = np.average(np.square(list(series.values())), weights=[t.size for t in series])
    stated = {t.name.partition(".")[0] for t in objective.terms if t.role is Role.STATED}
    if stated and not _UNLIKE**-2 < variance < _UNLIKE**2:
        kinds = " and ".join(f"{kind}s" for kind in sorted(stated, reverse=True))
        factor = _rounded(max(variance, 1 / max(variance, 1e-300)))
        wrong = f"{factor} times too {'much' if variance < 1 else 'little'} weight"
        cause = f"the paper's criterion gives {kinds} {wrong} beside the other data"
        yield f"{cause}; {use_likelihood(user)}"
    tested = [term for term in series if term.size > 2]
    if len(tested) > 1 and all(term.weight == 1 for term in series):
        best, worst = (pick(tested, key=series.__getitem__) for pick in (min, max))
        # The log of an sd from r errors has a variance of about 1 / 2(r - 1).
        error = math.sqrt(0.5 / (best.size - 1) + 0.5 / (worst.size - 1))
        if series[worst] > series[best] * max(_UNLIKE, math.exp(_SIGNIFICANT * error)):
            one, other = (f"{quoted(t.name)} by {series[t]:.2g}" for t in (worst, best))
            unlike = f"the indices differ in precision (they scatter, {one} and {other})"
            cause = f"{unlike}, but the paper's criterion weighs them alike"
            yield f"{cause}; {use_likelihood(user)}"


def _rounded(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):,.10g}" if factor < 1e6 else f"{factor:.1e}"


def floors(objective: Likelihood, errors: Array) -> Iterator[str]:
    """Where a series may have found too small a variance."""
    variances = objective.variances(errors)
    for term in objective.terms:
        if term.name in variances and variances[term.name][0] <= objective.least_variance(term):
            cause = f"{quoted(term.name)} is fitted almost exactly, so its sd is held at minsd"
            yield f"{cause} and it dominates the fit; raise minsd if it is not that precise"
        elif 1 < term.size < _FEW and len(variances) > 1 and term.name == _tightest(variances):
            sd = f"its sd of {variances[term.name][0] ** 0.5:.2g} rests on only {term.size} values"
            cause = f"{quoted(term.name)} has the most weight, but {sd}"
            yield f"{cause}; raise minsd to the least that you believe"


def _tightest(variances: dict[str, Array]) -> str:
    return min(variances, key=lambda name: variances[name][0])

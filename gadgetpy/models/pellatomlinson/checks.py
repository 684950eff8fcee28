"""Warnings about a fitted stock, each with its remedy."""

import math
from collections.abc import Iterator

import numpy as np

from gadgetpy.errors import quoted
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.naming import Naming
from gadgetpy.models.pellatomlinson.dynamics import Course, Stock
from gadgetpy.models.pellatomlinson.objective import Likelihood, Role, SumOfSquares

_USUAL_SHAPES = (0.1, 10.0)  # Bmsy between 8% and 77% of binf
_WELL_ABOVE = 1.25  # more than an unfished stock's usual swings about binf
_CONTRAST = 1.2  # a change by a smaller factor is lost in an index's usual noise
_SETTLING = 2  # years in which biomass may only be leaving a poorly known b0
_UNLIKE = 1.5  # at this ratio of sds, the right weights differ by more than a factor of two
_FEW = 6  # with fewer values, an sd is often under half the true one
_SIGNIFICANT = 2.58  # standard errors: two-sided, at 1%


def use_likelihood(user: Naming) -> str:
    return f"use {user.line('objective', 'likelihood')}"


def _fix_shape(user: Naming) -> str:
    return f"fix n, as by {user.line('n', 'schaefer')}, or give it a prior"


def shape(n: float, user: Naming) -> Iterator[str]:
    if not _USUAL_SHAPES[0] < n < _USUAL_SHAPES[1]:
        running = "to zero" if n < 1 else "away"
        cause = f"n is running {running} ({n:.3g}), as the data do not show the curve's shape"
        yield f"the fit is ill determined: {cause}; {_fix_shape(user)}"


def extrapolation(stock: Stock, course: Course, n_is_free: bool, user: Naming) -> Iterator[str]:
    ratio = course.mortality * stock.bmsy / stock.m
    if not ratio.min() <= 1 <= ratio.max():
        side = "above" if ratio.max() < 1 else "below"
        cause = f"fmsy lies {side} all the observed effort, so m and fmsy are extrapolations"
        other = _fix_shape(user) if n_is_free else "give r a prior"
        yield f"the fit is ill determined: {cause}; add a survey, or {other}"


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
        remedy = "give r a prior or add a survey, and take intervals from 'gadgetpy profile'"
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

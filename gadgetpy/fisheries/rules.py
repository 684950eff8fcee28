"""Biomass reference points from a series, and the rules that turn a biomass into advice.

They follow ICES's practice, and suit any stock model: the biomass may be SSB, or the whole stock.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gadgetpy.evaluation import Array

USUAL_SD = 0.2
"""Of the last year's log SSB, where it is unknown. ICES takes 0.3 for a short-lived stock."""
_Z = 1.645  # at an estimate of Bpa, the true SSB is below Blim with a chance of 5%
_MOST_RISE = 1.8  # of the advice from one year to the next, under the one-over-two rule


class Limits(NamedTuple):
    blim: float
    """Below it, recruitment may be impaired."""
    bpa: float
    basis: str


def margin(sd: float) -> float:
    """The ratio between a limit and its precautionary point."""
    return math.exp(_Z * sd)


def limits(
    biomass: Array,
    sd: float = USUAL_SD,
    blim: float | None = None,
    bpa: float | None = None,
    lightly_fished: bool = False,
) -> Limits:
    """Bpa = Blim exp(1.645 sd). With neither given, one of them is the series' lowest (Bloss).

    The series should not include the assessment year.
    """
    factor, words = margin(sd), f"exp(1.645 x {sd:.3g})"
    if blim and bpa:
        return Limits(blim, bpa, "Blim and Bpa are given")
    source = "given" if blim or bpa else "the lowest of the series (Bloss)"
    known = blim or bpa or float(np.nanmin(biomass))
    if bpa or (lightly_fished and not blim):
        return Limits(known / factor, known, f"Bpa is {source}, and Blim is Bpa / {words}")
    return Limits(known, known * factor, f"Blim is {source}, and Bpa is Blim x {words}")


def hockey_stick(biomass: ArrayLike, trigger: ArrayLike, closure: ArrayLike = 0.0) -> Array:
    """The share of the full rate: 1 from `trigger` up, falling in a line to 0 at `closure`.

    It is also the share of full recruitment at an SSB, with Blim as the trigger.
    """
    above, span = np.subtract(biomass, closure), np.subtract(trigger, closure)
    with np.errstate(all="ignore"):
        return np.where(above >= span, 1.0, np.clip(above / np.maximum(span, 0), 0, 1))


def one_over_two(biomass: Array, last_advice: float, blim: float = 0.0) -> float:
    """The last advice, times the last biomass over the mean of the two before it.

    It rises by at most 80%, and under Blim it is cut further by biomass / Blim.
    """
    ratio = min(_MOST_RISE, biomass[-1] / biomass[-3:-1].mean())
    return float(last_advice * ratio * hockey_stick(biomass[-1], blim))


def constant_rate(biomass: Array, rate: float) -> float:
    """A fixed share of the last biomass."""
    return float(rate * biomass[-1])

"""What a state-space fit's user should be told: variances at zero, and priors that decide."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gadgetpy.errors import listed
from gadgetpy.evaluation import Array
from gadgetpy.fisheries.fishery import Prior
from gadgetpy.models.base import Doubt
from gadgetpy.models.statespace.settings import Settings
from gadgetpy.models.statespace.states import Spread, Stock
from gadgetpy.parameters import Parameters

_ZERO = 2e-3  # of an sd: no catch or index is that exact, and no stock that regular
_LARGE_CORRECTION = 0.25  # of a reference point: the formulas are only first-order in sdb squared
_MOST_FMSY = 3.0  # a year: beyond even an anchovy's
_DECIDES = 0.2  # in the log of a result
_RESULTS = {"msy": "MSY", "b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}
_MEANINGS = {
    "sdb": "the stock is taken to have no process error",
    "sdf": "F is taken as constant",
    "sdc": "the catches are taken as exact",
    "sdi": "that index is taken as exact",
    "sde": "the effort is taken as exact",
}


def vanished(estimate: Parameters) -> list[str]:
    values = estimate.named()
    return [name for name in estimate.free_names if name[:3] in _MEANINGS and values[name] < _ZERO]


def variances(estimate: Parameters) -> Iterator[str]:
    for name in vanished(estimate):
        found = f"{name} has run to zero ({estimate.named()[name]:.2g}), so {_MEANINGS[name[:3]]}"
        yield f"{found} and the intervals may be too narrow; give it a prior in a priorfile"


def reference_points(stock: Stock, settings: Settings) -> Iterator[str]:
    if settings.reference_points != "stochastic":
        return
    cause = f"with sdb {stock.values['sdb']:.2g} and Fmsy near {stock.values['fmsy_rate']:.2g}"
    if not stock.is_stochastic:
        found = f"{cause} the stochastic reference points are not all above 0"
        yield f"{found}, so these are the deterministic ones; give r or sdb a prior"
    elif (change := np.abs(stock.factors - 1).max()) > _LARGE_CORRECTION:
        found = f"{cause}, process error changes a reference point by {change:.0%}"
        remedy = f"compare with {settings.line('refpoints', 'deterministic')}"
        yield f"{found}, which is beyond what its formula is good for; {remedy}"


def productivity(stock: Stock) -> Iterator[Doubt]:
    if (rate := stock.values["fmsy_rate"]) > _MOST_FMSY:
        cause = (
            f"Fmsy is {rate:.3g} a year, so the stock is fitted as noise that catches hardly move"
        )
        yield Doubt(
            "the stock is implausibly productive", f"{cause}; give r a prior in a priorfile"
        )


class Influence(NamedTuple):
    """Of one prior, in the normal approximation at the fit."""

    parameter: str
    is_default: bool
    share: float
    """Of the precision of its own quantity, from 0 to 1."""
    shifts: dict[str, float]
    """In the log of each result, if the prior's centre were higher by its own sd."""


def influences(spread: Spread) -> list[Influence]:
    stock, found = spread.stock, []
    results = spread.slopes(lambda each: np.log([each.derived[key] for key in _RESULTS]))
    for prior in stock.density.priors:

        def quantity(each: Stock, prior: Prior = prior) -> Array:
            value = each.values[prior.parameter]
            return np.asarray(np.log(value) if prior.lognormal else value)

        slopes = spread.slopes(quantity) / prior.sd
        pull = spread.covariance @ slopes
        shifts = dict(zip(_RESULTS, (results @ pull).tolist(), strict=True))
        found.append(
            Influence(prior.parameter, not prior.where, min(float(slopes @ pull), 1.0), shifts)
        )
    return found


def deciding_priors(found: list[Influence]) -> Iterator[str]:
    for parameter, is_default, _, shifts in found:
        moved = [
            f"{_RESULTS[key]} by {math.expm1(min(shift, 10)):+.0%}"
            for key, shift in shifts.items()
            if abs(shift) > _DECIDES
        ]
        if moved:
            which = f"the {'default ' * is_default}prior on {parameter}"
            effect = f"a centre one sd higher would move {listed(moved)}"
            remedy = "give the prior that you can defend in a priorfile" if is_default else ""
            yield f"{which} helps decide the result: {effect}; {remedy or 'report that with it'}"

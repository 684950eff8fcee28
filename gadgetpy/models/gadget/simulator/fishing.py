"""Fishing: a fleet wants the share q S of each length group, where S is its suitability.

    totalfleet    q = amount / sum(S B), over all its prey
    numberfleet   q = amount / sum(S N)
    linearfleet   q = amount dt
    effortfleet   q = amount dt catchability
    quotafleet    q = amount dt quota, where the quota is a step function of biomass

Substeps share the amount evenly. All fleets and predators see the same stock.
"""

from gadgetpy.formats.gadget.description import Fleet, Quota
from gadgetpy.models.gadget.simulator.fish import quotient
from gadgetpy.models.gadget.simulator.formulas import is_nonzero
from gadgetpy.models.gadget.simulator.lengths import midpoints
from gadgetpy.models.gadget.simulator.prey import Available
from gadgetpy.models.gadget.simulator.refusal import refusal
from gadgetpy.models.gadget.simulator.suitability import suitability
from gadgetpy.models.gadget.simulator.tape import Vector, dot, greater, summed, total, where

_TYPES = ("totalfleet", "numberfleet", "linearfleet", "effortfleet", "quotafleet")
_QUOTAS = ("simple", "simplesum", "simpleselect", "annual", "annualsum", "annualselect")


def fish_with(fleet: Fleet, prey: Available) -> None:
    course, step, area = prey.course, prey.step, prey.area
    tape, values = course.tape, course.values
    if fleet.type not in _TYPES:
        raise refusal(fleet.place, fleet.type)
    written = fleet.amounts[step.time, area]
    if written == 0.0 and course.steer is None:
        return
    # For Gadget a fleet's own length is the middle of the range of all its prey.
    edges = [prey.kinds[key].lengths.edges for key in fleet.suitability]
    length = tape.constant((min(e[0] for e in edges) + max(e[-1] for e in edges)) / 2)
    curves = {
        key: suitability(
            values,
            function,
            step.time,
            midpoints(tape, prey.kinds[key].lengths),
            length,
        )
        for key, function in fleet.suitability.items()
        if key in prey
    }
    if fleet.quota and fleet.quota.function in ("annualsum", "annualselect"):
        # One quota serves all areas, and is set for every prey by the last area that is fished.
        for key in fleet.suitability:
            if key not in curves:
                _quota(fleet, fleet.quota, key, prey)
    if not curves:
        return
    if fleet.type in ("totalfleet", "numberfleet"):
        by_number = fleet.type == "numberfleet"
        suitable = [
            dot(curve, prey[key].numbers if by_number else prey[key].biomass)
            for key, curve in curves.items()
        ]
        rate = quotient(_amount(fleet, prey, 1.0), summed(suitable))
        for key in curves:
            prey[key].suitable[fleet.key] = summed(suitable)
    else:
        rate = _amount(fleet, prey, step.years)
    if course.steer:
        rate = course.steer(fleet, area, step, rate)
    for key, curve in curves.items():
        own = rate
        if fleet.type == "effortfleet":
            own = rate * values(fleet.catchability[key])
        elif fleet.quota:
            own = rate * _quota(fleet, fleet.quota, key, prey)
        prey[key].rates[fleet.key] = own
        prey[key].shares[fleet.key] = curve * own


def _amount(fleet: Fleet, prey: Available, factor: float) -> Vector:
    values, factor = prey.course.values, factor / prey.substeps
    written = fleet.amounts[prey.step.time, prey.area]
    amount = values(written * factor) if isinstance(written, float) else values(written) * factor
    return amount if fleet.multiplier == 1.0 else amount * values(fleet.multiplier)


def _quota(fleet: Fleet, quota: Quota, key: str, prey: Available) -> Vector:
    if quota.function not in _QUOTAS:
        raise refusal(fleet.place, f"quotafunction {quota.function}")
    course, step = prey.course, prey.step
    if quota.function.startswith("annual") and step.step != 1:
        return course.quotas.get((fleet.key, key), course.tape.constant(0.0))
    keys = [key]
    if quota.function.endswith("sum"):
        keys = list(fleet.suitability)
    elif quota.function.endswith("select"):
        keys = list(quota.stocks)
    present = [total(prey[one].biomass) for one in keys if one in prey]
    biomass = summed(present) if present else course.tape.constant(0.0)
    level, *higher = course.values.each(quota.quota_levels)
    for threshold, above in zip(quota.biomass_levels, higher, strict=True):
        level = where(greater(biomass, threshold), above, level)
    amount = fleet.amounts[step.time, prey.area]
    if quota.function.startswith("annual") and not isinstance(amount, float):
        # A fleet whose amount is 0 does not look at the stock, and keeps its old quota.
        old = course.quotas.get((fleet.key, key), course.tape.constant(0.0))
        course.quotas[fleet.key, key] = where(is_nonzero(course.values(amount)), level, old)
    else:
        course.quotas[fleet.key, key] = level
    return level

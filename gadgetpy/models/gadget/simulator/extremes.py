"""States of a stock in which the simulator may differ from Gadget, or its gradient be inexact."""

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.gadget.simulator.course import Course
from gadgetpy.models.gadget.simulator.scoring import Simulator
from gadgetpy.models.gadget.simulator.tape import Vector, column_sums, join

_COLLAPSED = 1e-10  # kg or fish; below this, cells of 1e-20 can be a part in 1e8 of the stock


def extreme_state(simulator: Simulator, point: Array, last_year: int) -> str:
    """In words, the earliest such state; empty if there is none."""
    model = simulator.model
    tables, steps = simulator.record(_by_length, last_year)(point), model.time.steps()
    found = [
        (int(np.argmax(holds)) // 2, stock.name, state)
        for stock in model.stocks
        for area in stock.areas
        for state, holds in _states(*(tables[stock.key, area, part] for part in (0, 1))).items()
        if holds.any()
    ]
    if not found:
        return ""
    time, name, state = min(found)
    year, step = steps[time]
    return f"{name} {state} in {year}, step {step}"


def _by_length(course: Course) -> dict[tuple[str, int, int], Vector]:
    """Each stock's numbers (0) and biomass (1) in an area, at the start and end of each step."""
    moments = [fish for step in course.steps for fish in (step.start, step.end)]
    tables = {}
    for place in course.fish:
        for part in (0, 1):
            table = join([column_sums(fish[place][part]) for fish in moments])
            tables[(*place, part)] = table.reshape(len(moments), table.size // len(moments))
    return tables


def _states(numbers: Array, biomass: Array) -> dict[str, Array]:
    """Whether each state holds, for each row."""
    both = np.stack([numbers, biomass])
    with np.errstate(all="ignore"):
        totals = both.sum(axis=2)
    weightless = (numbers > _COLLAPSED) & (biomass == 0)
    return {
        "falls to almost nothing": ((totals > 0) & (totals < _COLLAPSED)).any(axis=0),
        "has a negative number or weight of fish": (both < -_COLLAPSED).any(axis=(0, 2)),
        "has a number or weight of fish that is not finite": ~np.isfinite(totals).all(axis=0),
        "has fish that weigh nothing": weightless.any(axis=1),
    }

"""Catch in kilos: the sum of (ln(modelled + epsilon) - ln(observed + epsilon))^2.

The fleets are summed before they are compared, and the modelled catch is what they really get.
"""

import numpy as np

from gadgetpy.formats.gadget.description import Component
from gadgetpy.models.gadget.simulator.course import Course, Terms
from gadgetpy.models.gadget.simulator.likelihoods.cells import Scored, chosen, row, sums, totalled
from gadgetpy.models.gadget.simulator.likelihoods.sampling import area_groups, places
from gadgetpy.models.gadget.simulator.tape import dot, log


def catch_in_kilos(course: Course, component: Component) -> Scored | None:
    """The modelled values are by time or year, and area."""
    chosen({"sumofsquares": None}, component, "function", component.function)
    rows, areas = component.data, len(area_groups(component))
    assert rows is not None
    ends = rows.times
    if component.yearly:  # a year is scored at its last step, if the simulation gets there
        clock = course.model.time
        ends = ends + len(clock.months) - np.array([step for _, step in clock.steps()])[ends]
    simulated = ends < len(course.steps)
    times, position = np.unique(ends[simulated], return_inverse=True)
    if not times.size:
        return None
    data = np.zeros((len(times), areas))
    np.add.at(data, (position, rows.cells[simulated, 0]), rows.values[simulated, 0])
    span = len(course.model.time.months) if component.yearly else 1
    taken = [
        (index * areas + group, dot(share, harvest.allowed * harvest.eaten.biomass))
        for index, end in enumerate(times.tolist())
        for time in range(max(0, end + 1 - span), end + 1)
        for group, step, area in places(course, component, [time])
        for stock in component.stocks
        for harvest in step.harvests.get((stock, area), [])
        for fleet in component.fleets
        if (share := harvest.eaten.shares.get(fleet))
    ]
    model = totalled(course, taken, data.size)
    miss = log(model + component.epsilon) - log(
        course.tape.constant(data.ravel() + component.epsilon)
    )
    return Scored(model, Terms(times.tolist(), row(sums(miss * miss, len(times)))))

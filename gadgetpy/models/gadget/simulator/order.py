"""The order of the processes in a time step."""

from dataclasses import replace

from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.simulator.course import Course, Steer, Step
from gadgetpy.models.gadget.simulator.formulas import Values
from gadgetpy.models.gadget.simulator.tape import Tape


def simulate(
    model: Description,
    tape: Tape,
    max_ratio: float,
    last_year: int | None = None,
    steer: Steer | None = None,
) -> Course:
    """Record the whole simulation on a tape whose first inputs are the model's parameters."""
    course = Course(model, tape, Values(tape), max_ratio, steer)
    clock = model.time if last_year is None else replace(model.time, last_year=last_year)
    for time, (year, step) in enumerate(clock.steps()):
        course.steps.append(Step(time, year, step, clock.months[step - 1]))
    return course

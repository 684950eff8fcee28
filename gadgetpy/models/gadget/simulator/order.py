"""The order of the processes in a time step."""

from collections.abc import Callable
from dataclasses import replace

from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.simulator.ageing import age
from gadgetpy.models.gadget.simulator.course import Course, Steer, Step
from gadgetpy.models.gadget.simulator.entrants import begin, recruit
from gadgetpy.models.gadget.simulator.fishing import fish_with
from gadgetpy.models.gadget.simulator.formulas import Values
from gadgetpy.models.gadget.simulator.growth import grow
from gadgetpy.models.gadget.simulator.maturation import join_mature
from gadgetpy.models.gadget.simulator.migration import migrate
from gadgetpy.models.gadget.simulator.mortality import harvest, survivors
from gadgetpy.models.gadget.simulator.predation import hunt
from gadgetpy.models.gadget.simulator.prey import Available, substeps
from gadgetpy.models.gadget.simulator.spawning import spawn
from gadgetpy.models.gadget.simulator.tape import Tape


def _feed(course: Course, step: Step) -> None:
    """In each substep, fleets and predators all choose from one stock, and then the fish die."""
    model = course.model
    step.start = dict(course.fish)
    cap = course.max_ratio ** substeps(course, step)
    for _ in range(substeps(course, step)):
        step.fed.append(dict(course.fish))
        for area in range(len(model.areas.numbers)):
            prey, stocks = (
                Available(course, step, area),
                [s for s in model.stocks if area in s.areas],
            )
            for fleet in model.fleets:
                if area in fleet.areas:
                    fish_with(fleet, prey)
            if course.ease:
                course.ease(prey)
            for stock in stocks:
                if stock.predation and (meal := hunt(stock, stock.predation, prey)):
                    step.meals.setdefault((stock.key, area), []).append(meal)
            taken = {
                key: prey.spared(key, harvest(eaten, cap))
                for key, eaten in prey.eaten.items()
                if eaten.shares
            }
            for key, one in taken.items():
                step.harvests.setdefault((key, area), []).append(one)
            for stock in stocks:
                course.fish[stock.key, area] = survivors(stock, prey, taken.get(stock.key), cap)


def _observe(course: Course, step: Step) -> None:
    step.end = dict(course.fish)


PROCESSES = (migrate, _feed, grow, spawn, join_mature, recruit, _observe, age)


def simulate(
    model: Description,
    tape: Tape,
    max_ratio: float,
    last_year: int | None = None,
    steer: Steer | None = None,
    ease: Callable[[Available], None] | None = None,
) -> Course:
    """Record the whole simulation on a tape whose first inputs are the model's parameters."""
    course = Course(model, tape, Values(tape), max_ratio, steer, ease)
    clock = model.time if last_year is None else replace(model.time, last_year=last_year)
    for time, (year, step) in enumerate(clock.steps()):
        months = clock.months[step - 1]
        course.steps.append(Step(time, year, step, months, months / sum(clock.months)))
    begin(course)
    for one in course.steps:
        for process in PROCESSES:
            process(course, one)
    return course

"""What an assessment reads from the simulation: each stock's history, and each component's fit."""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Component, Description, Stock
from gadgetpy.models.gadget.simulator.course import Course
from gadgetpy.models.gadget.simulator.history import History, histories
from gadgetpy.models.gadget.simulator.lengths import midpoints
from gadgetpy.models.gadget.simulator.likelihoods import modelled
from gadgetpy.models.gadget.simulator.scoring import Simulator
from gadgetpy.models.gadget.simulator.suitability import suitability
from gadgetpy.models.gadget.simulator.tape import Vector, summed

_MODELLED = "modelled"
_Reader = Callable[[Array], dict[tuple[str, str], Array]]
_LATEST: WeakKeyDictionary[Simulator, tuple[object, _Reader]] = WeakKeyDictionary()
"""Setting a reader up takes as long as a hundred runs, and a study reads many points."""


class Records(NamedTuple):
    """Both are by name."""

    stocks: dict[str, History]
    modelled: dict[str, Array]
    """For each component with data in these years: by time, and then by its columns of labels."""


def records(
    simulator: Simulator, point: Array, last_year: int | None = None, fits: bool = True
) -> Records:
    """Without `fits`, there are no modelled values."""
    model = simulator.model

    def pick(course: Course) -> dict[tuple[str, str], Vector]:
        picked = histories(course)
        for component in model.components if fits else ():
            if values := modelled(course, component):
                picked[component.name, _MODELLED] = values
        return picked

    asked, read = _LATEST.get(simulator, (None, None))
    if read is None or asked != (last_year, fits):
        read = simulator.record(pick, last_year)
        _LATEST[simulator] = (last_year, fits), read
    found = read(point)
    return Records(
        {stock.name: _history(model, stock, found) for stock in model.stocks},
        {
            component.name: found[key].reshape(_shape(component))
            for component in model.components
            if (key := (component.name, _MODELLED)) in found
        },
    )


def sizes_in(year: int, course: Course) -> dict[tuple[str, str], Vector]:
    """By a fleet's name and a stock's key, its suitability when it last fished up to this year.

    With no name, the stock's numbers at the start of the year.
    """
    first = next(step for step in course.steps if step.year == year)
    found = {
        ("", stock.key): summed([first.start[stock.key, area].numbers for area in stock.areas])
        for stock in course.model.stocks
    }
    preys = {stock.key: stock.prey for stock in course.model.stocks}
    preys |= {food.key: food.prey for food in course.model.other_food}
    for fleet in course.model.fleets:
        times = [
            step.time
            for step in course.steps
            if step.year <= year and any(fleet.amounts[step.time, a] != 0.0 for a in fleet.areas)
        ]
        lengths = {key: prey.lengths for key in fleet.suitability if (prey := preys.get(key))}
        edges = [edge for one in lengths.values() for edge in one.edges]
        for key, own in lengths.items() if times else ():
            middle = course.tape.constant((min(edges) + max(edges)) / 2)
            function, prey_lengths = fleet.suitability[key], midpoints(course.tape, own)
            curve = suitability(course.values, function, times[-1], prey_lengths, middle)
            found[fleet.name, key] = curve
    return found


def _history(model: Description, stock: Stock, found: dict[tuple[str, str], Array]) -> History:
    history = History(*(found[stock.name, field] for field in History._fields))
    spawned = any(one.spawning and stock.key in dict(one.spawning.into) for one in model.stocks)
    return history if stock.renewal or spawned else history._replace(recruits=None)


def _shape(component: Component) -> tuple[int, ...]:
    assert component.data is not None
    axes = [len(labels) for labels in component.data.axes.values()]
    if component.type == "catchinkilos":  # its fleets are summed
        return -1, axes[0]
    return (-1, *axes, 2) if component.type == "catchstatistics" else (-1, *axes)

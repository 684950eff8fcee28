"""Some steps beyond the model's last, from any stock, with any recruits and catches.

Each step has the growth, mortality, migration, selection and food of the same step in the model's
last twelve months. A fleet that takes the species has a given catch of it, as a `totalfleet` has.
Any other fleet has a given rate. Spawners have their losses, but all recruits are given.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description import Description, Fleet, Formulas, Stock
from gadgetpy.models.gadget.assessment.species import Species
from gadgetpy.models.gadget.forecast.past import Slot, catch_and_f, rate_of, state_of, wanted
from gadgetpy.models.gadget.simulator.course import Course, Fish, Step
from gadgetpy.models.gadget.simulator.fish import quotient
from gadgetpy.models.gadget.simulator.formulas import Values
from gadgetpy.models.gadget.simulator.order import PROCESSES
from gadgetpy.models.gadget.simulator.prey import Available
from gadgetpy.models.gadget.simulator.tape import Program, Tape, Vector, dot, row_sums, summed


class Onward:
    """Its inputs are the parameters, the state, recruits by `entries`, and amounts by `outings`.

    An amount is a catch for the `catching` fleets, and a rate for the others.
    """

    def __init__(
        self,
        model: Description,
        max_ratio: float,
        species: Species,
        first_step: int,
        ssb_step: int | None,
        entries: Sequence[Slot],
        outings: Sequence[Slot],
        catching: Collection[str],
    ) -> None:
        stocks = {stock.key: stock for stock in model.stocks}
        cells = sum(2 * len(s.areas) * len(s.ages) * len(s.lengths) for s in model.stocks)
        recruits = sum(2 * len(stocks[slot.key].lengths) for slot in entries)
        self._used = len(model.parameters)
        self._tape = tape = Tape(self._used + cells + recruits + len(outings))
        self._keys, self._catching = {stock.key for stock in species.stocks}, catching
        fleets = tuple(_twin(model, fleet, outings) for fleet in model.fleets)
        model = replace(model, fleets=fleets, stocks=tuple(map(_barren, model.stocks)))
        course = Course(model, tape, Values(tape), max_ratio, ease=self._set_fleets)
        for stock in model.stocks:
            for area in stock.areas:
                course.fish[stock.key, area] = self._fish(len(stock.ages), len(stock.lengths))
        steps = _last_steps(model)
        for key, step, area, age in entries:
            young = self._fish(1, len(stocks[key].lengths))
            steps[step].recruits.setdefault((key, area), []).append((age, young))
        self._amounts = {slot: self._input(1, 1) for slot in outings}
        course.steps = [steps[step] for step in sorted(steps) if step >= first_step]
        for one in course.steps:
            for process in PROCESSES:
                process(course, one)
        spawners = [tape.constant(np.nan)]
        if ssb_step and ssb_step >= first_step:
            spawners = [
                dot(row_sums(fish.biomass), tape.constant(species.spawners[key]))
                for (key, _), fish in steps[ssb_step].end.items()
                if key in species.spawners
            ]
        results = state_of(course), summed(spawners), *catch_and_f(course, species, course.steps)
        self._program = Program(results)
        self._ends = np.cumsum([result.size for result in results])[:-1]

    def __call__(self, inputs: Array) -> list[Array]:
        """With a row for each: the state, the SSB of `ssb_step`, and the catch and F by age."""
        return np.split(np.array([self._program.run(row) for row in inputs]), self._ends, axis=1)

    def _input(self, rows: int, columns: int) -> Vector:
        first, self._used = self._used, self._used + rows * columns
        return self._tape.inputs.part(first, self._used).reshape(rows, columns)

    def _fish(self, ages: int, lengths: int) -> Fish:
        return Fish(self._input(ages, lengths), self._input(ages, lengths))

    def _set_fleets(self, prey: Available) -> None:
        own = {key: eaten for key, eaten in prey.eaten.items() if key in self._keys}
        for (fleet, step, area, _), amount in self._amounts.items():
            if (step, area) != (prey.step.step, prey.area):
                continue
            if fleet in self._catching:
                amount, unit = amount * (1 / prey.substeps), wanted(fleet, own)
            else:
                unit = rate_of(fleet, prey.eaten)
            factor = quotient(amount, summed([self._tape.constant(0.0), *unit]))
            for eaten in (eaten for eaten in prey.eaten.values() if fleet in eaten.rates):
                eaten.shares[fleet] = eaten.shares[fleet] * factor
                eaten.rates[fleet] = eaten.rates[fleet] * factor


def _last_steps(model: Description) -> dict[int, Step]:
    """By step of the year, a new one like the last of its kind."""
    months = model.time.months
    return {
        step: Step(time, year, step, months[step - 1], months[step - 1] / sum(months))
        for time, (year, step) in enumerate(model.time.steps())
    }


def _twin(model: Description, fleet: Fleet, outings: Sequence[Slot]) -> Fleet:
    """With its selection, and a rate of 1 wherever it goes on fishing."""
    amounts, steps = np.zeros(fleet.amounts.numbers.shape), _last_steps(model)
    for slot in (slot for slot in outings if slot.key == fleet.key):
        amounts[steps[slot.step].time, slot.area] = 1.0
    kind = "effortfleet" if fleet.type == "effortfleet" else "linearfleet"
    return replace(fleet, type=kind, multiplier=1.0, quota=None, amounts=Formulas(amounts, {}))


def _barren(stock: Stock) -> Stock:
    return replace(stock, spawning=stock.spawning and replace(stock.spawning, recruitment=None))

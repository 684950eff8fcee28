"""The record of a simulation, step by step, which likelihoods and tables read.

Everything in it is a vector on the tape, so what nothing reads is neither computed nor kept, and
derivatives flow back through whatever is read. Stocks, fleets and food go by their keys, and an
area is an index into the model's.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gadgetpy.formats.gadget.description import Description, Fleet, Stock
from gadgetpy.models.gadget.simulator.formulas import Values
from gadgetpy.models.gadget.simulator.tape import Tape, Vector


class Fish(NamedTuple):
    """A stock in one area, by age and length group. The mean weight is biomass / numbers."""

    numbers: Vector
    biomass: Vector


@dataclass
class Eaten:
    """What fleets and predators want of one prey, in one area and substep.

    Each vector is a row by the prey's `preylengths`, unless it says otherwise.
    """

    fish: Fish | None
    """The stock as they found it, by age and its own lengths. None for other food."""
    numbers: Vector
    biomass: Vector
    shares: dict[str, Vector] = field(default_factory=dict)
    """The share of each length group that each fleet or predator wants, without the cap. One that
    is idle, such as a fleet with no amount, is absent."""
    rates: dict[str, Vector] = field(default_factory=dict)
    """For each of those fleets, one number: its share where the suitability is 1."""
    suitable: dict[str, Vector] = field(default_factory=dict)
    """For each of those whose catch is given: what it divides that by, over all its prey."""
    diets: dict[str, tuple[Vector, Vector, Vector]] = field(default_factory=dict)
    """For a predator that is a stock: a column by its `growthandeatlengths`, a table by those and
    the prey's lengths, and a row. Their product splits its share by the predator's length."""


class Harvest(NamedTuple):
    """What all of them together take. Rows are by the prey's `preylengths`."""

    eaten: Eaten
    ratio: Vector
    """The sum of the shares."""
    allowed: Vector
    """min(1, cap / ratio): the part of its share that each gets."""
    overconsumption: Vector
    """One number: the biomass that was wanted beyond the cap."""


class Meal(NamedTuple):
    """What a predator wants, before the cap. Each is a row by its `growthandeatlengths`."""

    level: Vector
    """The feeding level, from 0 to 1."""
    most: Vector
    """The energy that the length group would eat at a level of 1."""


@dataclass
class Step:
    time: int
    """Its index among the model's steps."""
    year: int
    step: int
    months: float
    years: float
    """Its share of the year, even if the steps do not add up to twelve months."""
    start: dict[tuple[str, int], Fish] = field(default_factory=dict)
    """By stock and area, after migration."""
    harvests: dict[tuple[str, int], list[Harvest]] = field(default_factory=dict)
    """By prey and area, one for each substep. A prey that nothing wants then is absent."""
    end: dict[tuple[str, int], Fish] = field(default_factory=dict)
    """As survey indices see it: with the step's recruits, and before ageing."""
    recruits: dict[tuple[str, int], list[tuple[int, Fish]]] = field(default_factory=dict)
    """What renewal and spawning added: an age, and fish in one row."""

    maturing: list[tuple[Stock, int, Fish]] = field(default_factory=list)
    """Fish that have left their stock and area, and have yet to join the mature stocks."""
    meals: dict[tuple[str, int], list[Meal]] = field(default_factory=dict)
    """For each stock that eats and each area, one for each substep."""
    fed: list[dict[tuple[str, int], Fish]] = field(default_factory=list)
    """Each stock at the start of each substep."""


Steer = Callable[[Fleet, int, Step, Vector], Vector]
"""Given a fleet, an area, the step and the rate q at which the files would have it fish, returns
the rate to use. The fleet then wants the share q S of a length group whose suitability is S. This
is how catches are scaled, freed or forecast."""


@dataclass
class Course:
    model: Description
    tape: Tape
    values: Values
    max_ratio: float
    steer: Steer | None = None
    ease: Callable[[Any], None] | None = None
    """Given an area's `prey.Available` once the fleets have chosen, it may change their shares."""
    steps: list[Step] = field(default_factory=list)
    """They end early if the last year was cut."""
    fish: dict[tuple[str, int], Fish] = field(default_factory=dict)
    """Each stock in each area, as it now stands."""
    quotas: dict[tuple[str, str], Vector] = field(default_factory=dict)
    """The last that each fleet was set, by prey. Gadget keeps one for all areas."""

    def stock(self, key: str) -> Stock:
        return next(stock for stock in self.model.stocks if stock.key == key)


class Terms(NamedTuple):
    """A likelihood component's unweighted score: the sum of `values`, each of which belongs to the
    step at the same place in `times`."""

    times: list[int]
    values: Vector

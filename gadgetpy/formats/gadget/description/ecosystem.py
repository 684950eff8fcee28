"""What a model simulates: areas, stocks and their processes, fleets and other food.

An `area` is an index into `Areas.numbers`, and an axis of areas has all of the model's. A `time`
is an index into `TimeFile.steps()`. A `step` is one of a year's, counted from 1. One thing refers
to another by its `key`, which is its name in lower case. A process that is off is None.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description.values import (
    Formula,
    Formulas,
    Function,
    Lengths,
    Place,
    Value,
    lower,
)

Shares = tuple[tuple[str, Formula], ...]
"""The stocks that receive fish, each with its ratio as the file has it: not rescaled."""


@dataclass(frozen=True, eq=False)
class Areas:
    numbers: tuple[int, ...]
    """What the files call each area."""
    sizes: tuple[Formula, ...]
    temperature: Array
    """By time and area, as Gadget uses it: with several areas, not where the file has it."""


@dataclass(frozen=True, eq=False)
class Named:
    name: str
    place: Place

    @property
    def key(self) -> str:
        return lower(self.name)


@dataclass(frozen=True)
class Growth:
    function: Function
    """Its parameters are `growthparameters`, or `wgrowthparameters` then `lgrowthparameters`."""
    beta: Formula
    max_jump: int
    """`maxlengthgroupgrowth`."""
    weight_gain: Formulas | None = None
    """`weightgrowthfile`, by time, area and group of `Stock.growth_lengths`."""
    year_effect: tuple[Formula, ...] = ()
    step_effect: tuple[Formula, ...] = ()
    area_effect: tuple[Formula, ...] = ()
    """In the order of `Stock.areas`."""


@dataclass(frozen=True)
class Prey:
    lengths: Lengths
    energy: Value


@dataclass(frozen=True)
class Predation:
    suitability: Mapping[str, Function]
    """By prey (a stock or other food), in the file's order."""
    preference: Mapping[str, Formula]
    max_consumption: tuple[Formula, ...]
    half_feeding: Formula


@dataclass(frozen=True)
class NormalRow:
    """Fish of one age in one area, with normally distributed lengths."""

    time: int
    area: int
    age: int
    number: Formula
    """In units of 10,000. For the initial stock it is `(* agefactor areafactor)`."""
    mean: Formula
    sd: Formula
    weight: tuple[Formula, ...]
    """The relative condition; or alpha and beta."""
    line: int


@dataclass(frozen=True)
class NumberRow:
    """Fish of one age and length group in one area."""

    time: int
    area: int
    age: int
    length: int
    """An index into `Entrants.lengths`."""
    number: Formula
    weight: float
    line: int


@dataclass(frozen=True)
class Entrants:
    """The initial stock, whose rows have time 0, or the renewal. Only rows that count are here."""

    format: str
    """`normalcondfile`, `normalparamfile` or `numberfile`."""
    lengths: Lengths
    normal_rows: tuple[NormalRow, ...]
    number_rows: tuple[NumberRow, ...]
    place: Place
    """The file of rows."""
    sd_multiplier: Formula = 1.0
    """`sdev`."""


@dataclass(frozen=True)
class Migration:
    matrices: tuple[tuple[tuple[Formula, ...], ...], ...]
    """Each is [to][from], in the order of `Stock.areas`, and is not rescaled. From `defineratios`,
    the entry that a column leaves out is the formula for what is left."""
    schedule: tuple[int, ...]
    """For each time, an index into `matrices`, or -1."""


@dataclass(frozen=True)
class Maturation:
    function: Function
    """Its parameters are the `coefficients`."""
    into: Shares
    steps: tuple[int, ...] = ()
    """Empty for `continuous`."""
    lengths: tuple[Value, ...] = ()
    """For `fixedlength`: one for each of `steps`."""


@dataclass(frozen=True)
class Movement:
    into: Shares
    step: int
    place: Place


@dataclass(frozen=True)
class Spawning:
    steps: tuple[int, ...]
    areas: tuple[int, ...]
    first_year: int
    last_year: int
    proportion: Function
    mortality: Function
    weight_loss: Function
    into: Shares = ()
    """Empty for `onlyparent`, which has no recruitment either."""
    recruitment: Function | None = None
    recruits: tuple[Value, ...] = ()
    """`stockparameters`: mean length, its sd, alpha and beta."""


@dataclass(frozen=True, eq=False)
class Stock(Named):
    areas: tuple[int, ...]
    ages: range
    lengths: Lengths
    reference_weights: Array
    """The rows of `refweightfile`: a length and a weight. Empty if no process uses them."""
    growth_lengths: Lengths
    """`growthandeatlengths`."""
    growth: Growth | None
    mortality: tuple[Value, ...]
    """By age."""
    prey: Prey | None
    predation: Predation | None
    initial: Entrants
    migration: Migration | None
    maturation: Maturation | None
    movement: Movement | None
    renewal: Entrants | None
    spawning: Spawning | None


@dataclass(frozen=True)
class Quota:
    function: str
    biomass_levels: tuple[float, ...]
    quota_levels: tuple[Formula, ...]
    stocks: tuple[str, ...]
    """`selectstocks`."""


@dataclass(frozen=True, eq=False)
class Fleet(Named):
    type: str
    """`totalfleet`, `numberfleet`, `linearfleet`, `effortfleet` or `quotafleet`."""
    areas: tuple[int, ...]
    multiplier: Formula
    suitability: Mapping[str, Function]
    """By prey, in the file's order."""
    catchability: Mapping[str, Formula]
    """By prey, for an effort fleet."""
    quota: Quota | None
    amounts: Formulas
    """By time and area."""
    amount_file: Place


@dataclass(frozen=True, eq=False)
class OtherFood(Named):
    areas: tuple[int, ...]
    prey: Prey
    amounts: Formulas
    """By time and area, as the file has them: not multiplied by the area's size."""

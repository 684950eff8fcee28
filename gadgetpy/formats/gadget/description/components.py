"""What a model is compared with: its likelihood components and their data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.formats.gadget.description.ecosystem import Named
from gadgetpy.formats.gadget.description.values import (
    Formula,
    Function,
    Groups,
    Indices,
    Lengths,
    Value,
)
from gadgetpy.formats.text import format_number


@dataclass(frozen=True, eq=False)
class Data:
    """The rows of a data file that are in the model's years and whose labels are all known.

    They are in the file's order, repeats included.
    """

    path: Path
    rows: int
    """How many rows the file has, used or not."""
    axes: Mapping[str, tuple[str, ...]]
    """The labels that each column of labels may have, in the order of the file's columns. The keys
    are among `area`, `stock`, `age`, `length`, `fleet`, `survey`, `predator` and `prey`."""
    columns: tuple[str, ...]
    """The columns of numbers: `number`, `mean`, `stddev`, `biomass`, `ratio` or `weight`."""
    times: Indices
    """Each row's index into `TimeFile.steps()`. A row with no step has its year's first."""
    cells: Indices
    """By row and axis: an index into that axis's labels."""
    values: Array
    """By row and column."""

    def table(self, column: str) -> tuple[Indices, Array]:
        """The times that have a row, in order, and an array by those times and then each axis.

        A cell with no row is 0, and a repeated row replaces the earlier one.
        """
        times, position = np.unique(self.times, return_inverse=True)
        table = np.zeros((len(times), *map(len, self.axes.values())))
        table[(position, *self.cells.T)] = self.values[:, self.columns.index(column)]
        return times, table


@dataclass(frozen=True)
class PreyGroup:
    label: str
    preys: tuple[str, ...]
    lengths: tuple[float, float]
    digestion: tuple[Formula, ...]


@dataclass(frozen=True)
class BoundPenalty:
    power: float
    lower_weight: float
    upper_weight: float


@dataclass(frozen=True, eq=False)
class Component(Named):
    """A field that the type does not have keeps its default. Words are in lower case."""

    weight: float
    type: str
    """`catchintons` is given as `catchinkilos`."""
    body: str
    """The file's own text after the type."""
    function: str = ""
    """`function`; a survey index's `fittype`; a survey distribution's `likelihoodtype`."""
    data: Data | None = None
    areas: Groups | None = None
    ages: Groups | None = None
    lengths: Lengths | None = None
    """For stomach contents, `ages` or `lengths` are the predators'."""
    stocks: tuple[str, ...] = ()
    fleets: tuple[str, ...] = ()
    """`fleetnames`, or `predatornames`: keys of fleets, or of stocks that eat."""
    yearly: bool = False
    """`aggregationlevel`."""
    overconsumption: bool = False
    biomass: bool = False
    epsilon: float = 10.0
    powers: tuple[float, ...] = ()
    """Understocking's `powercoeff`, or a migration penalty's two `powercoeffs`."""
    bounds: Mapping[str, BoundPenalty] = field(default_factory=dict)
    """A penalty's rows, by the parameter's name in lower case, or `default`."""
    sigma: Formula = 0.0
    correlations: tuple[Formula, ...] = ()
    """Each `param` of `mvn`; there are `lag` of them."""
    index_type: str = ""
    """`sitype`: `lengths`, `ages`, `fleets`, `acoustic` or `effort`."""
    slope: float | None = None
    intercept: float | None = None
    fit: str = ""
    """A survey distribution's `fittype`."""
    fit_parameters: tuple[Value, ...] = ()
    suitability: Function | None = None
    """A survey distribution's."""
    preys: tuple[PreyGroup, ...] = ()
    sample_sizes: Data | None = None
    """The `numberfile` of stomach contents."""


def format_likelihood(components: Iterable[Component]) -> str:
    """A likelihood file of these components. Each is as its own file had it, but for its weight."""
    return "".join(
        f"[component]\nname\t{component.name}\nweight\t{format_number(component.weight)}\n"
        f"type\t{component.type}{component.body}\n;\n"
        for component in components
    )

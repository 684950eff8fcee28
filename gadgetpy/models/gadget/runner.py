"""What a way of running a Gadget model must offer, and what both ways have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Component, Evaluation, Indices
from gadgetpy.formats.gadget import description, readable
from gadgetpy.formats.gadget.description import Description
from gadgetpy.models.gadget.assessment.history import StockHistory
from gadgetpy.parameters import Parameters

KINDS = (
    *("", "surveyindices", "understocking", "catchdistribution", "catchstatistics"),
    *("stomachcontent", "recaptures", "stockdistribution", "penalty", "surveydistribution"),
    *("migrationpenalty", "recstatistics", "catchinkilos", "migrationproportion", "proglikelihood"),
)
"""The types of component, by their numbers in Gadget's trace."""
_MOST_TERMS = 2000  # beyond this, neighbouring steps are pooled, to limit memory and the journal


class Records(NamedTuple):
    """What one run shows of the stocks and of the components. Names are as the files spell them."""

    stocks: list[StockHistory]
    scores: Mapping[str, float]
    split_scores: Mapping[str, Sequence[tuple[int, float]]]
    """By component: the parts of its score, each with its year."""
    modelled: Mapping[str, Array]
    """By component: its values by time with data, and then by the data file's columns of labels.
    Those of catch statistics have one more axis: the mean, and perhaps its standard deviation."""
    refine: Callable[[Sequence[description.Component]], Mapping[str, Array]] | None = None
    """Gives `modelled` again, with any values that were too small to print."""


class Sizes(NamedTuple):
    """What only the built-in simulator shows."""

    numbers: Mapping[str, Array] = {}
    """By a stock's key: by age and length, at the start of a year."""
    suitabilities: Mapping[tuple[str, str], Array] = {}
    """By a fleet's name and a stock's key: by `preylengths`, when the fleet last fished."""


class Runner(ABC):
    """It runs one version of a model: the user's, or one with other weights or fewer years."""

    name: str
    """As `-simulator` has it."""
    model: Description
    components: dict[str, Component]

    @abstractmethod
    def bind(self, start: Parameters) -> None: ...

    @abstractmethod
    def changed(self, model: Description) -> "Runner":
        """A bound copy, for another version of the model."""

    @abstractmethod
    def evaluate(self, points: Array, timeout: float | None) -> list[Evaluation]: ...

    @abstractmethod
    def itemise(self, timeout: float | None) -> None:
        """Give `Evaluation.terms` until the next `bind`, if it can."""

    def sizes(self, point: Array, year: int) -> Sizes:
        return Sizes()

    @abstractmethod
    def record(self, point: Array, wanted: Sequence[description.Component] = ()) -> Records:
        """`wanted` are the components whose modelled values are needed."""


def listing(components: Iterable[description.Component]) -> dict[str, Component]:
    """The components as a trace lists them."""
    listed = (Component(readable(c.name), KINDS.index(c.type), c.weight) for c in components)
    return {component.name: component for component in listed}


def in_terms(
    model: Description, components: Mapping[str, Component], sizes: Mapping[str, int]
) -> tuple[dict[str, Component], dict[str, Indices]]:
    """Components of so many parts each, and the place of each part in `Evaluation.terms`.

    Understocking is a sum over time steps of (the catch that the stock could not supply) ** power,
    so each of its terms is a constraint. The terms of the other components show their curvature.
    """
    powers = {readable(c.name): c.powers[0] for c in model.components if c.type == "understocking"}
    pooled = 1 + sum(sizes.values()) // _MOST_TERMS
    counted, places, first = {}, {}, 0
    for name, component in components.items():
        count = max(1, -(-sizes[name] // pooled))
        counted[name] = component._replace(terms=count, power=powers.get(name))
        places[name] = first + np.arange(max(1, sizes[name])) // pooled
        first += count
    return counted, places

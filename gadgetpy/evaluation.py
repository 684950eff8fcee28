"""What a model says about one point: the record that models, searches and writers share."""

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_NOT_FINITE = "the score is "


class Objective(Enum):
    """What a model's score is. Every model declares it."""

    SQUARES = auto()
    """The sum of squares of its residuals."""
    ABSOLUTE = auto()
    """A sum of absolute errors. Its residuals are their signed roots, whose squares sum to it."""
    LIKELIHOOD = auto()
    """A negative log-likelihood."""
    NORMAL_LIKELIHOOD = auto()
    """One that least squares can lower: its residuals' squares sum to twice it plus a constant."""
    COMPONENTS = auto()
    """A weighted sum of components, on no known scale."""

    @property
    def has_residuals(self) -> bool:
        return self not in (Objective.LIKELIHOOD, Objective.COMPONENTS)

    @property
    def is_likelihood(self) -> bool:
        return self in (Objective.LIKELIHOOD, Objective.NORMAL_LIKELIHOOD)

    def loss(self, score: float, least: float, count: int) -> float:
        """The log-likelihood that is lost from the least score to this, for so many errors."""
        if self.is_likelihood:
            return score - least
        rounding = 1e-10 * count  # between two exact fits there is nothing to choose
        power = count if self is Objective.ABSOLUTE else count / 2
        return power * math.log((max(score, 0) + rounding) / (least + rounding))

    def under(self, weights: Mapping[str, float] | None) -> "Objective":
        """What it becomes if these weights replace the model's own."""
        return Objective.COMPONENTS if weights else self


class Evaluation(NamedTuple):
    """One model run. A failed run has a cause, and a score of infinity so that it never wins."""

    score: float
    components: Mapping[str, float]
    """Unweighted, as Gadget's trace has them."""
    residuals: Array | None = None
    """Where the model's `Objective` has them."""
    failure: str | None = None
    terms: Array | None = None
    """The components split further, such as by time step: unweighted, in the components' order,
    and `Component.terms` of each. They guide a search and are no part of its result."""
    gradient: Array | None = None
    """The score's exact slope in every parameter, free or fixed, if that was asked for."""
    is_eased: bool = False
    """It is of the model under an `Easing`, so it is never traced or taken as the best. Its terms
    are the pressures. Its gradient includes the penalty's, and ends with the freed rates'."""

    @property
    def vector(self) -> Array:
        """The residuals, for code that runs only under an objective that has them."""
        assert self.residuals is not None
        return self.residuals


class Component(NamedTuple):
    """A term of the score. `kind` is Gadget's number for its type, or 0 if it has none."""

    name: str
    kind: int = 0
    weight: float = 1.0
    terms: int = 1
    """How many entries of `Evaluation.terms` sum to it."""
    power: float | None = None
    """For a penalty such as understocking: each term is a constraint's violation to this power."""


def failed(cause: str) -> Evaluation:
    return Evaluation(math.inf, {}, None, cause)


def scored(
    score: float, components: Mapping[str, float], residuals: Array | None = None
) -> Evaluation:
    """The evaluation for a score, failed if that is not a finite number."""
    if math.isfinite(score):
        # Every run makes one, and this takes half the time of the class's own constructor.
        return tuple.__new__(Evaluation, (score, components, residuals, None, None, None, False))
    return failed(f"{_NOT_FINITE}{score}")


def as_given(evaluation: Evaluation) -> Evaluation:
    """For output only: a failure that kept its components gets back its NaN or infinite score."""
    if evaluation.components and (evaluation.failure or "").startswith(_NOT_FINITE):
        score = float(str(evaluation.failure).removeprefix(_NOT_FINITE))
        return Evaluation(score, evaluation.components)
    return evaluation

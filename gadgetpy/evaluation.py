"""What a model says about one point: the record that models, searches and writers share."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_NOT_FINITE = "the score is "


class Evaluation(NamedTuple):
    """One model run. A failed run has a cause, and a score of infinity so that it never wins."""

    score: float
    components: Mapping[str, float]
    """Unweighted, as Gadget's trace has them."""
    residuals: Array | None = None
    """Their sum of squares is the score. Or, where the score is a negative log-likelihood, it is
    twice the score plus a constant."""
    failure: str | None = None
    terms: Array | None = None
    """The components split further, such as by time step: unweighted, in the components' order,
    and `Component.terms` of each. They guide a search and are no part of its result."""


class Component(NamedTuple):
    """A term of the score. `kind` is Gadget's number for its type, or 0 if it has none."""

    name: str
    kind: int = 0
    weight: float = 1.0
    terms: int = 1
    """How many entries of `Evaluation.terms` sum to it."""
    power: float | None = None
    """For a penalty such as understocking: each term is a constraint's violation to this power."""


def sum_of_squares(evaluation: Evaluation) -> float:
    """What a least-squares step lowers: it is least where the score is, and never below zero."""
    if evaluation.residuals is not None and is_likelihood(evaluation):
        return float(evaluation.residuals @ evaluation.residuals)
    return evaluation.score


def is_likelihood(evaluation: Evaluation) -> bool:
    """Whether it has residuals that stand for a negative log-likelihood."""
    residuals = evaluation.residuals
    if residuals is None:
        return False
    return not math.isclose(residuals @ residuals, evaluation.score, rel_tol=1e-6, abs_tol=1e-300)


def failed(cause: str) -> Evaluation:
    return Evaluation(math.inf, {}, None, cause)


def scored(
    score: float, components: Mapping[str, float], residuals: Array | None = None
) -> Evaluation:
    """The evaluation for a score, failed if that is not a finite number."""
    if math.isfinite(score):
        return Evaluation(score, components, residuals)
    return failed(f"{_NOT_FINITE}{score}")


def as_given(evaluation: Evaluation) -> Evaluation:
    """For output only: a failure that kept its components gets back its NaN or infinite score."""
    if evaluation.components and (evaluation.failure or "").startswith(_NOT_FINITE):
        score = float(str(evaluation.failure).removeprefix(_NOT_FINITE))
        return Evaluation(score, evaluation.components)
    return evaluation

"""From a model's errors to its score: the paper's sum of squares, or a likelihood.

Errors come as an array with a row for each point, in which each term has a run of columns.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Objective
from gadgetpy.models.base import ResidualGroup

_MARGIN = 10.0
"""For each observation, room in the balancing residual for a negative determinant: that of
AR(1) errors takes 3.9 at a rho of 0.99."""


class Role(Enum):
    SERIES = auto()
    """Observations whose variance is unknown."""
    STATED = auto()
    """Errors that were divided by a stated standard deviation: surveys and priors."""
    PENALTY = auto()


class Term(NamedTuple):
    """A component of the score."""

    name: str
    size: int
    role: Role = Role.SERIES
    weight: float = 1.0
    unit: float = 1.0
    """The size of a typical observation, as it is fitted: 1 for logs."""
    relative: bool = False
    """The errors were divided by the fitted values."""


class SumOfSquares:
    """The paper's criterion."""

    objective = Objective.SQUARES

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = list(terms)
        sizes = [term.size for term in terms]
        self.slices = [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]
        self._weighted = any(term.weight != 1 for term in terms)
        self._roots: Array = np.sqrt(np.repeat([term.weight for term in terms], sizes))

    def residuals(self, errors: Array) -> Array:
        """Their sum of squares is the score."""
        return errors * self._roots if self._weighted else errors

    def errors(self, residuals: Array, fitted: Array) -> Array:
        """The errors that these residuals stand for. `fitted` is the row of the fit's own."""
        return residuals / self._roots

    def score(self, errors: Array, log_determinant: Array | float) -> tuple[Array, list[Array]]:
        """The residuals, and each term's part of the score."""
        residuals = self.residuals(errors)
        squares = residuals * residuals
        return residuals, [np.add.reduce(squares[:, part], 1) for part in self.slices]

    def groups(self) -> list[ResidualGroup]:
        return [
            ResidualGroup(t.size, t.role is Role.STATED, t.role is Role.PENALTY, not t.relative)
            for t in self.terms
        ]


class Likelihood(SumOfSquares):
    """A negative log-likelihood, in which each series has the variance that suits it best.

    A series of r errors with the sum of squares S gives (r / 2) log(S / r), and any other term half
    its sum of squares. The residuals are the errors over their standard deviations. Their squares
    sum to r whatever the fit, so a last, balancing residual carries the logs: with it the sum of
    squares is twice the score plus a constant, and a least-squares search finds the maximum.
    """

    objective = Objective.NORMAL_LIKELIHOOD

    def __init__(self, terms: Sequence[Term], least_sd: float) -> None:
        """An exact fit would have no finite score, so no sd is below `least_sd` of the data."""
        super().__init__(terms)
        self._least_sd = least_sd

    def least_variance(self, term: Term) -> float:
        return (self._least_sd * (1 if term.relative else term.unit)) ** 2

    def variances(self, errors: Array) -> dict[str, Array]:
        """Of each series that has any errors."""
        return {
            term.name: np.maximum(
                np.add.reduce(np.square(errors[:, part]), 1) / term.size, self.least_variance(term)
            )
            for term, part in zip(self.terms, self.slices, strict=True)
            if term.role is Role.SERIES and term.size
        }

    def errors(self, residuals: Array, fitted: Array) -> Array:
        variances = self.variances(fitted)
        scales = [variances[t.name][0] ** 0.5 if t.name in variances else 1 for t in self.terms]
        sizes = [term.size for term in self.terms]
        errors: Array = residuals[:, :-1] / self._roots * np.repeat(scales, sizes)
        return errors

    def score(self, errors: Array, log_determinant: Array | float) -> tuple[Array, list[Array]]:
        """`log_determinant` belongs to the first term: that of the errors' scaling, if any."""
        variances = self.variances(errors)
        residuals = np.empty((len(errors), errors.shape[1] + 1))
        residuals[:, :-1] = self.residuals(errors)
        parts, balance = [], 2 * log_determinant
        for term, part in zip(self.terms, self.slices, strict=True):
            logs: Array | float = 0.0
            if term.name in variances:
                count, variance = term.weight * term.size, variances[term.name]
                residuals[:, part] /= np.sqrt(variance)[:, None]
                logs = count * (np.log(variance) - 1)
                balance += logs + count * (1 + _MARGIN - 2 * math.log(self._least_sd * term.unit))
            parts.append((np.add.reduce(np.square(residuals[:, part]), 1) + logs) / 2)
        parts[0] += log_determinant
        residuals[:, -1] = np.sqrt(np.maximum(balance, 0))
        return residuals, parts

    def groups(self) -> list[ResidualGroup]:
        own = [group._replace(centred=True) for group in super().groups()]
        return [*own, ResidualGroup(1, penalty=True)]

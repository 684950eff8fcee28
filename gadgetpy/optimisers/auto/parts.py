"""The score as a sum of parts: its components, split by time step where the model gives terms."""

import math
from collections.abc import Sequence

import numpy as np

from gadgetpy.evaluation import Array, Component, Evaluation
from gadgetpy.optimisers.search import Problem

_MOST_COMPONENTS = 32  # more than this are pooled: each costs a BFGS matrix, and few add much
_MOST_TERMS = 400  # likewise; this keeps a step's algebra to a few percent of a Gadget gradient
TERM_ROUNDING = 1e-8  # Gadget prints terms to eight digits, and components in full


class Parts:
    """Turns an evaluation into weighted parts that sum to its score.

    With terms, the last part is what their rounding leaves over, so that the sum is exact.
    """

    def __init__(self, problem: Problem) -> None:
        self._weights = problem.weights
        components = problem.components or [Component("")] * len(problem.weights)
        self.itemised = problem.evaluation.terms is not None and bool(problem.components)
        self._counts = np.array([c.terms if self.itemised else 1 for c in components])
        owners = np.arange(len(components)).repeat(self._counts)
        powers = np.array([c.power or 0.0 for c in components])[owners]
        self._term_weights = self._weights[owners]
        self._ignored = np.flatnonzero(self._term_weights == 0)
        self._fitted = np.array([not c.power for c in components]) & (self._weights != 0)
        if self.itemised:
            # Neighbouring steps of a component are pooled. Constraints never are.
            pooled = np.where(powers > 0, 1, 1 + np.count_nonzero(powers == 0) // _MOST_TERMS)
            within = np.arange(len(owners)) - (self._counts.cumsum() - self._counts)[owners]
            self._firsts = np.flatnonzero(within % pooled == 0)
        else:
            self._firsts = owners[:: -(-len(owners) // _MOST_COMPONENTS)]
            powers *= len(self._firsts) == len(owners)
        spare = int(self.itemised)
        self.count = len(self._firsts) + spare
        self.owners = np.pad(owners[self._firsts], (0, spare), constant_values=len(components))
        """The component of each part."""
        self.powers = np.pad(powers[self._firsts], (0, spare))
        """Where the model declares a part to be a penalty, the power of its violation."""
        self.whole = np.append(self._counts == 1, False)[self.owners]
        """The part is a whole component."""

    def of(self, evaluations: Sequence[Evaluation]) -> Array:
        """A row for each evaluation. All of a failure's parts are infinite."""
        failed = [math.inf] * len(self._weights)
        totals = np.array([[*e.components.values()] or failed for e in evaluations])
        terms = totals
        if self.itemised:
            terms = (totals / self._counts).repeat(self._counts, axis=1)
            for row, evaluation in zip(terms, evaluations, strict=True):
                if evaluation.terms is not None:
                    row[:] = evaluation.terms
        parts: Array = terms * self._term_weights
        if len(self._ignored):  # a component without weight may be NaN
            parts[:, self._ignored] = 0
        if len(self._firsts) < parts.shape[1]:
            parts = np.add.reduceat(parts, self._firsts, axis=1)
        if self.itemised:
            exact = totals[:, self._fitted] @ self._weights[self._fitted]
            parts = np.column_stack([parts, exact - parts[:, self.powers[:-1] == 0].sum(axis=1)])
        parts[[evaluation.failure is not None for evaluation in evaluations]] = np.inf
        return parts

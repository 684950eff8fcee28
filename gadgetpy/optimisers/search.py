"""What an optimiser is.

A search is a generator. It yields an `Ask` for a batch of points, is sent their evaluations, and
returns why it stopped. It sees the free parameters only. The driver owns the budget and the best
point, and simply stops sending when the budget is spent.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from gadgetpy.easing import Easing
from gadgetpy.evaluation import Array, Component, Evaluation, Indices, Mask, Objective


class Stop(Enum):
    CONVERGED = "converged"
    BUDGET = "budget"
    ACCURACY = "accuracy"
    """No step helps, yet the convergence test does not hold."""
    ERROR = "error"


class Ask(NamedTuple):
    points: Array
    """One row for each point."""
    guesses: Callable[[], Iterator[Array]] | None = None
    """Points that may be asked for next, likeliest first. Idle workers evaluate them early."""
    streams: Sequence[int] | None = None
    """For a stochastic model, the one replicate to run at each point. Such a score is noisy, so
    it never counts as the best."""
    adopt: bool = False
    """The point is the stage's result, whatever its score."""
    gradient: Array | None = None
    """The components' weights, to ask for the exact gradient of their sum with each score."""
    easing: Easing | None = None
    """With a gradient, of a model that can ease its fishing."""
    stretches: Sequence["Stretch"] = ()
    """In place of points: see `side_by_side`."""


T = TypeVar("T")
Steps = Generator[Ask, list[Evaluation], T]
"""A part of a search, for `yield from`."""
Search = Steps[Stop]


class Stretch(Protocol):
    """A part of a search that can be pickled, so that a worker can make many runs for it."""

    def steps(self) -> Steps[Any]:
        """Returns its new state. It draws no random numbers."""


S = TypeVar("S", bound=Stretch)


def side_by_side(stretches: Sequence[S]) -> Steps[list[S]]:
    """Their new states. Their runs are counted and traced as if each had followed the last."""
    return cast(list[S], (yield Ask(np.zeros((0, 0)), stretches=stretches)))


class Curvature(NamedTuple):
    """Of the score at a fitted point, in the free parameters."""

    names: tuple[str, ...]
    score: float
    gradient: Array
    hessian: Array
    """Both are the Lagrangian's, where harvests are held at the cap."""
    binding: Indices
    """Those harvests."""
    normals: Array
    """For each, the gradient of its pressure."""


@dataclass
class Problem:
    start: Array
    evaluation: Evaluation
    """At the start; it never is a failure."""
    lower: Array
    upper: Array
    rng: np.random.Generator
    names: Sequence[str]
    weights: Array
    """The weight of each component in the score."""
    budget: int
    """The model runs that this stage may still make."""
    previous: Mapping[str, Any] = field(default_factory=dict)
    """The `state` that the last stage of this block left, in this run or in the `-i` file."""
    state: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    """For the stage's result. Kept up to date as the search goes, since a budget can end it."""
    verdict: Stop = Stop.BUDGET
    """The stop to report if the budget does end it."""
    components: Sequence[Component] = ()
    """In the order of `weights`. They say how to read `Evaluation.terms`."""
    sensitive: Callable[[Array], Array] | None = None
    """For rows of points, the model's quantity for a `Valley`. It costs no counted model run."""
    other_starts: Callable[[], Array] | None = None
    """Rows of points that the model suggests, the most promising first."""
    objective: Objective = Objective.COMPONENTS
    penalties: Mask | bool = False
    """Under absolute errors, which residuals are penalties, and so never below zero."""
    exact_columns: Indices | None = None
    """If the model has exact gradients: where the search's parameters are in them."""
    can_ease: bool = False
    has_cliffs: bool = False
    is_local: bool = False
    """It is one of many starts, so the model's own suggestions are tried elsewhere."""
    curvature: Curvature | None = None
    """For a refit, the full fit's."""

    def with_gradient(self, point: Array, easing: Easing | None = None) -> Ask:
        return Ask(point[None], gradient=self.weights, easing=easing if self.can_ease else None)

    @cached_property
    def units(self) -> Array:
        """Each parameter's size: that of its starting value or, for zero, half its range."""
        half_range = self.upper / 2 - self.lower / 2
        fallback = np.where(np.isfinite(half_range), half_range, 1.0)
        return np.where(self._starts_at_zero, fallback, np.abs(self.start))

    def sizes(self, point: Array) -> Array:
        """What a small change at this point is small against.

        Bounds that are wide out of caution say nothing of a parameter's size, so one that starts
        at zero is resolved at least as finely as a parameter of size one.
        """
        return np.maximum(np.abs(point), self._least_sizes)

    @cached_property
    def _least_sizes(self) -> Array:
        return np.where(self._starts_at_zero, np.minimum(self.units, 1.0), self.units)

    @cached_property
    def _starts_at_zero(self) -> Any:
        """Or as good as zero, so that its value says nothing of its size.

        An earlier stage leaves values such as 1e-17 where it stepped onto zero, and 1e-5 where it
        ran into a bound that only stands for "positive". In such units neither could move again.
        """
        size, span = np.abs(self.start), self.upper - self.lower
        finest = np.where((self.lower < 0) & (self.upper > 0), 1e-10, 1e-13) * np.minimum(span, 1.0)
        dust = (self.lower <= 0) & (self.upper >= 0) & (size <= finest)
        on_bound = (self.start <= self.lower) | (self.start >= self.upper)
        return dust | (on_bound & (size < 1e-3 * span) & np.isfinite(span))

    def clip(self, points: Array) -> Array:
        return np.minimum(np.maximum(points, self.lower), self.upper)


@dataclass(frozen=True)
class Optimiser(ABC):
    block: ClassVar[str]
    title: ClassVar[str]
    needs_residuals: ClassVar[bool] = False
    uses_residuals: ClassVar[bool] = False
    uses_terms: ClassVar[bool] = False
    """It reads `Evaluation.terms`, so models should give them and journals must keep them."""
    needs_noise: ClassVar[bool] = False
    uses_stretches: ClassVar[bool] = False
    """With exact gradients it gives workers many runs at a time, so even a cheap model gains."""

    origin: str = field(default="", compare=False, repr=False)
    """The file and line of the block, for messages."""
    budget: int = 0

    def suited(self, has_gradient: bool, size: int) -> "Optimiser":
        """With any settings that the user left to depend on the model and its free parameters."""
        return self

    @abstractmethod
    def search(self, problem: Problem) -> Search: ...


def evaluate(
    point: Array, guesses: Callable[[], Iterator[Array]] | None = None
) -> Steps[Evaluation]:
    return (yield Ask(point[None], guesses))[0]


def scores_of(evaluations: Sequence[Evaluation]) -> Array:
    return np.array([evaluation.score for evaluation in evaluations])

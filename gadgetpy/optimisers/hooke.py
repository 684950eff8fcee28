"""Hooke & Jeeves' pattern search (1961), as section 11.1 of Gadget's user guide has it.

An exploration steps each parameter either way and keeps what helps. After a success the search
leaps as far again and explores there. When that no longer helps, the step length is multiplied by
`rho`; the search has converged when no step of the last length helps. Steps are in units of the
starting values, and stop at the bounds.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.keywords import FRACTION, NOT_NEGATIVE, POSITIVE, Range, keyword
from gadgetpy.optimisers.lookahead import Move, later_trials
from gadgetpy.optimisers.search import Ask, Optimiser, Problem, Search, Steps, Stop, evaluate


@dataclass(frozen=True)
class HookeJeeves(Optimiser):
    block = "hooke"
    title = "Hooke & Jeeves"

    budget: int = keyword("hookeiter", 1000, "most model runs", NOT_NEGATIVE)
    tolerance: float = keyword("hookeeps", 1e-4, "stop when the step is shorter", POSITIVE)
    shrink: float = keyword("rho", 0.5, "factor on the step when none helps", FRACTION)
    first_step: float = keyword("lambda", 0.0, "first step; 0 means rho", Range(0, 1))
    release: float = keyword(
        "bndcheck",
        0.9999,
        "a parameter stuck at a bound rests until the score falls to this share",
        Range(0.5, 1),
    )

    def search(self, problem: Problem) -> Search:
        explorer = _Explorer(problem, self.release)
        base, score = problem.start, problem.evaluation.score
        step = self.first_step or self.shrink
        while True:
            problem.notes["step"] = step
            lengths = step * problem.units
            if np.array_equal(base + lengths, base):  # too short for floating point
                return Stop.CONVERGED
            explorer.stuck.clear()  # so that it never converges with a parameter untried
            point, found = yield from explorer.explore(base, score, lengths)
            finest = self.tolerance * np.minimum(problem.units, problem.sizes(base))
            if (self.shrink * lengths >= finest).any():
                step *= self.shrink
            elif not found < score:
                return Stop.CONVERGED
            while found < score:
                leap = problem.clip(2 * point - base)
                # A gain from rounding alone, with no real move, would repeat for ever.
                moved = (np.abs(point - base) > 1e-6 * lengths).any()
                base, score = point, found
                if moved and not np.array_equal(leap, base):
                    at_leap = (yield from evaluate(leap)).score
                    point, found = yield from explorer.explore(leap, at_leap, lengths)


class _Explorer:
    def __init__(self, problem: Problem, release: float) -> None:
        self.problem = problem
        self.release = release
        self.bounds = list(zip(problem.lower.tolist(), problem.upper.tolist(), strict=True))
        self.directions = problem.rng.choice([-1.0, 1.0], len(problem.start)).tolist()
        self.stuck: dict[int, float] = {}
        """The score below which each parameter that is stuck at a bound is tried again."""
        self._success = [0.4, 0.4]  # running means for first and second tries, only for guessing

    def explore(self, point: Array, score: float, lengths: Array) -> Steps[tuple[Array, float]]:
        moves, tries = self._moves(point.tolist(), score, lengths.tolist())
        chances = [self._success[attempt] for attempt in tries]
        improved = -1
        for index, (i, value) in enumerate(moves):
            if i == improved:
                continue
            trial = point.copy()
            trial[i] = value
            guesses = partial(later_trials, point, moves, chances, index)
            found = (yield Ask(trial[None], guesses))[0].score
            self._success[tries[index]] += 0.05 * ((found < score) - self._success[tries[index]])
            if found < score:
                self.directions[i] = math.copysign(1.0, value - point[i])
                point, score, improved = trial, found, i
            elif point[i] in self.bounds[i] and score < math.inf:
                self.stuck[i] = score - (1 - self.release) * abs(score)
        return point, score

    def _moves(
        self, values: list[float], score: float, lengths: list[float]
    ) -> tuple[list[Move], list[int]]:
        """The steps to try, in random order and the way that last helped first."""
        moves, tries = [], []
        for i in self.problem.rng.permutation(len(values)).tolist():
            if i in self.stuck and score >= self.stuck[i] and values[i] in self.bounds[i]:
                continue
            lower, upper = self.bounds[i]
            step = self.directions[i] * lengths[i]
            for attempt, value in enumerate((values[i] + step, values[i] - step)):
                value = lower if value < lower else upper if value > upper else value
                if value != values[i]:
                    moves.append((i, value))
                    tries.append(attempt)
        return moves, tries

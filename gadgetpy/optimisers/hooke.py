"""Hooke & Jeeves' pattern search (1961), as section 11.1 of Gadget's user guide has it.

An exploration steps each parameter either way and keeps what helps. After a success the search
repeats the whole move (a pattern move) and explores there. When that no longer helps, the step
length is multiplied by `rho`; the search has converged when no step of the last length helps. Steps
are in units of the starting values, and stop at the bounds. Where a unit proves too small (see
`nearzero`), the search starts again with a longer one.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.keywords import FRACTION, NOT_NEGATIVE, POSITIVE, Range, keyword
from gadgetpy.optimisers.lookahead import Move, later_trials
from gadgetpy.optimisers.nearzero import (
    OUTGROWN,
    Moved,
    longer_units,
    near_zero,
    rounding,
    tiny,
    walk_axes,
)
from gadgetpy.optimisers.search import Ask, Optimiser, Problem, Search, Steps, Stop, evaluate

_RECENT = 0.05  # the weight of a trial in the success rates, which so follow the last 20 or so
_LEAST_MOVE = 1e-6  # of a step; less is rounding error
_PATIENCE = 100  # pattern moves grow by a step each, so these cover 2,500 units by default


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
        here, units = Moved(problem.start, problem.evaluation.score), problem.units
        patience = _PATIENCE
        while True:
            here, creeping = yield from self._descend(problem, explorer, here, units, patience)
            doubtful = creeping if creeping.any() else explorer.unbracketed(here.point, units)
            found = yield from walk_axes(problem, here, doubtful)
            if found is here and not creeping.any():
                return Stop.CONVERGED
            units = longer_units(units, here.point, found.point)
            here, patience = found, OUTGROWN

    def _descend(
        self, problem: Problem, explorer: "_Explorer", here: Moved, units: Array, patience: int
    ) -> Steps[tuple[Moved, Mask]]:
        """Gadget's algorithm, until it converges or some units prove too small; returns which.

        A unit is too small if its parameter is over OUTGROWN times it, and grew in each of the last
        `patience` moves. To keep to Gadget's steps where they work, the first restart also needs
        the parameter to be still near zero.
        """
        base, score = here
        step = self.first_step or self.shrink
        small, streaks = near_zero(problem, base, units), np.zeros(len(base), int)
        watched, none = small.any(), np.zeros(len(base), bool)
        while True:
            problem.notes["step"] = step
            lengths = step * units
            if np.array_equal(base + lengths, base):  # too short for floating point
                return Moved(base, score), none
            explorer.stuck.clear()  # so that it never converges with a parameter untried
            point, found = yield from explorer.explore(base, score, lengths)
            finest = self.tolerance * np.minimum(units, problem.sizes(base))
            if (self.shrink * lengths >= finest).any():
                step *= self.shrink
            elif not found < score:
                return Moved(base, score), none
            while found < score:
                if watched:
                    streaks = (streaks + 1) * (np.abs(point) > np.abs(base))
                    creeping = small & (streaks >= patience) & (np.abs(point) > OUTGROWN * units)
                    if patience == _PATIENCE and creeping.any():
                        creeping &= near_zero(problem, point, np.abs(point))
                    if creeping.any():
                        return Moved(point, found), creeping
                leap = problem.clip(2 * point - base)
                # A gain from rounding alone, with no real move, would repeat for ever.
                moved = (np.abs(point - base) > _LEAST_MOVE * lengths).any()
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
        self._success = [0.4, 0.4]  # the success rates of first and second tries, for lookahead
        self._rose = {True: [False] * len(self.bounds), False: [False] * len(self.bounds)}
        """Whether a step up (True) or down in each parameter has ever raised the score."""

    def unbracketed(self, point: Array, units: Array) -> Mask:
        """Parameters whose steps may have been too short to change a rounded score."""
        above = np.array(self._rose[True]) | (point >= self.problem.upper)
        below = np.array(self._rose[False]) | (point <= self.problem.lower)
        doubtful: Mask = tiny(self.problem, point, units) & ~(above & below)
        return doubtful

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
            self._success[tries[index]] += _RECENT * ((found < score) - self._success[tries[index]])
            if found < score:
                self.directions[i] = math.copysign(1.0, value - point[i])
                point, score, improved = trial, found, i
                continue
            current = point.item(i)
            if not (rose := self._rose[value > current])[i]:
                rose[i] = found > score + rounding(score)
            if current in self.bounds[i] and score < math.inf:
                self.stuck[i] = score - (1 - self.release) * abs(score)
        return point, score

    def _moves(
        self, values: list[float], score: float, lengths: list[float]
    ) -> tuple[list[Move], list[int]]:
        """The steps to try, by parameter in random order, each first in its last good direction."""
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

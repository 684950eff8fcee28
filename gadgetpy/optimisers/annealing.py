"""Simulated annealing (Corana et al. 1987), as section 11.2 of Gadget's user guide has it.

A sweep tries one random step in each parameter. After `ns` sweeps the step lengths are adjusted
towards accepting half of the trials; after `nt` adjustments the temperature falls and the walk
returns to the best point. Scores also look stable when a step is far too short, as from a start
near zero with `scale 1`, so such a step is lengthened before the search may stop.
"""

import math
from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from gadgetpy.evaluation import Array, Mask
from gadgetpy.keywords import AT_LEAST_ONE, FRACTION, NOT_NEGATIVE, POSITIVE, Range, keyword
from gadgetpy.optimisers.lookahead import later_trials
from gadgetpy.optimisers.nearzero import Moved, tiny, walk_axes
from gadgetpy.optimisers.search import Ask, Optimiser, Problem, Search, Steps, Stop

_RECENT = 0.1  # the weight of a trial in the acceptance rates, which so follow the last 10 or so
_LONGEST_STEP = 1e150  # keeps a step finite where the bounds are not


@dataclass(frozen=True)
class Annealing(Optimiser):
    block = "simann"
    title = "Simulated Annealing"

    budget: int = keyword("simanniter", 2000, "most model runs", NOT_NEGATIVE)
    tolerance: float = keyword("simanneps", 1e-4, "scores this close count as stable", POSITIVE)
    temperature: float = keyword("t", 100.0, "first temperature", NOT_NEGATIVE)
    cooling: float = keyword("rt", 0.85, "factor on the temperature", FRACTION)
    adjustments: int = keyword("nt", 2, "step adjustments at each temperature", AT_LEAST_ONE)
    sweeps: int = keyword("ns", 5, "sweeps between step adjustments", AT_LEAST_ONE)
    max_step: float = keyword("vm", 1.0, "first maximum step length", POSITIVE)
    step_factor: float = keyword("cstep", 2.0, "strength of a step adjustment", POSITIVE)
    low_ratio: float = keyword(
        "lratio", 0.3, "steps shorten below this share accepted", Range(0, 0.5, open_low=True)
    )
    high_ratio: float = keyword("uratio", 0.7, "steps lengthen above this share", Range(0.5, 1))
    stable_loops: int = keyword("check", 4, "temperatures that must end alike", AT_LEAST_ONE)
    scaled: bool = keyword("scale", False, "1: steps are in units of the starting values")

    def search(self, problem: Problem) -> Search:
        walk = _Walk(problem)
        longest = np.minimum(problem.upper - problem.lower, _LONGEST_STEP)
        steps = np.minimum(self.max_step * (problem.units if self.scaled else 1.0), longest)
        temperature = self.temperature
        endings: deque[float] = deque(maxlen=min(self.stable_loops, 10**9))
        while True:
            problem.notes["temperature"] = temperature
            for _ in range(self.adjustments):
                accepted = [0] * len(steps)
                for _ in range(self.sweeps):
                    yield from walk.sweep(steps, temperature, accepted)
                steps = np.minimum(self.adjusted(steps, np.array(accepted) / self.sweeps), longest)
            endings.append(walk.score)
            if len(endings) == self.stable_loops and all(
                abs(walk.score - other) < self.tolerance for other in (walk.best_score, *endings)
            ):
                before = Moved(walk.best, walk.best_score)
                doubtful = self._unsettled(problem, walk)
                walk.best, walk.best_score = yield from walk_axes(problem, before, doubtful)
                if before.score - walk.best_score < self.tolerance:
                    return Stop.CONVERGED
                steps = np.maximum(steps, np.abs(walk.best - before.point))
                endings.clear()
            walk.loop += 1
            temperature *= self.cooling
            walk.point, walk.score = walk.best, walk.best_score

    def _unsettled(self, problem: Problem, walk: "_Walk") -> Mask:
        """Parameters whose steps were too short for stable scores to show a minimum.

        At a minimum, trials find slopes of both signs. For these parameters they found one sign
        only, with room to gain more than the tolerance; or no slope at all, in a tiny unit.
        """
        rising, falling = (np.array(last) > walk.loop - self.stable_loops for last in walk.sloped)
        room = np.where(falling, problem.upper - walk.best, walk.best - problem.lower)
        sloping = (rising != falling) & (np.abs(walk.slopes) * room > self.tolerance)
        never_both = np.isinf(walk.sloped).any(axis=0)
        hidden = self.scaled & never_both & tiny(problem, walk.best, problem.units)
        doubtful: Mask = sloping | (hidden & ~rising & ~falling)
        return doubtful

    def adjusted(self, steps: Array, ratios: Array) -> Array:
        """Equation 11.2: many acceptances lengthen a step, and few shorten it."""
        gain = self.step_factor / self.low_ratio
        longer = 1 + gain * np.maximum(ratios - self.high_ratio, 0)
        shorter = 1 + gain * np.maximum(self.low_ratio - ratios, 0)
        adjusted: Array = steps * longer / shorter
        return adjusted


class _Walk:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.point = self.best = problem.start
        self.score = self.best_score = problem.evaluation.score
        self._acceptance = [0.6] * len(problem.start)  # a running mean, for lookahead
        self.loop = 0
        """The number of temperatures so far."""
        self.slopes = [0.0] * len(problem.start)
        """The last slope that a trial of each parameter met."""
        self.sloped = [-math.inf] * len(problem.start), [-math.inf] * len(problem.start)
        """The last `loop` in which that slope was positive, and in which it was negative."""

    def sweep(self, steps: Array, temperature: float, accepted: list[int]) -> Steps[None]:
        """Every random number is drawn first, so that later trials can be guessed."""
        problem, acceptance = self.problem, self._acceptance
        keys, draws, thresholds = problem.rng.random((3, len(steps)))
        order = keys.argsort().tolist()
        # Redrawing a trial until it is in bounds equals one draw from the part within them.
        low = np.maximum(self.point - steps, problem.lower)
        high = np.minimum(self.point + steps, problem.upper)
        values = np.minimum(low + draws * (high - low), high).tolist()
        moves = [(i, values[i]) for i in order]
        chances = [acceptance[i] for i in order]
        for index, threshold in enumerate(thresholds.tolist()):
            i, value = moves[index]
            trial = self.point.copy()
            trial[i] = value
            guesses = partial(later_trials, self.point, moves, chances, index)
            score = (yield Ask(trial[None], guesses))[0].score
            if score != self.score and (move := value - self.point.item(i)):
                slope = self.slopes[i] = (score - self.score) / move
                self.sloped[slope < 0][i] = self.loop
            # Metropolis (11.1), exp(-rise / t) > r, in a form that cannot overflow.
            accept = score - self.score <= -temperature * math.log1p(-threshold)
            acceptance[i] += _RECENT * (accept - acceptance[i])
            if accept:
                self.point, self.score = trial, score
                accepted[i] += 1
                if score < self.best_score:
                    self.best, self.best_score = trial, score

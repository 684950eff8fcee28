"""`[auto]` for a model with exact gradients: several openings side by side, and the best kept.

With a cheap gradient the limit is local minima, and no one way of starting finds the best on every
model. So each kind of `opening` runs from the start, and later ones from shaken points. One that
cannot catch up is dropped. They advance a stretch at a time, in a fixed order, on any workers.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gadgetpy.easing import Easing
from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.exact.curvature import inverse_from, measure_curvature, polish
from gadgetpy.optimisers.auto.exact.merit import Merit
from gadgetpy.optimisers.auto.exact.opening import KINDS, Opening
from gadgetpy.optimisers.auto.space import Space
from gadgetpy.optimisers.search import Ask, Problem, Search, Steps, Stop, side_by_side

_WIDTH = 4  # openings at a time
_STRETCH = 100  # runs: enough to hide the cost of sending an opening to a worker
_PATIENCE = 3  # openings in a row that find nothing better, beyond one of each kind
_SAME = 1e-3  # of the score: minima this close count as one, unless autoeps says otherwise
_CATCH_UP = 5  # an opening is dropped if this many times its last stretch's gain would not do
_SLIGHT = 1e-4  # of the score: a gain that no user would see
_MOST_POLISHES, _POLISH_RUNS = 10, 5  # rounds, and runs in each for each parameter
_EARLY = 0.5  # and before its closing stages, this much more, since it solves another problem
_REDRAWN = 4  # one in so many of the parameters that are in no family
_SHAKES = 0.1, 0.3  # standard deviations, in coordinates where 1 is a large change
_NUDGES = 0.01, 0.05  # enough to part a long descent from its twin, yet keep the user's start


class Openings:
    def __init__(self, problem: Problem, tolerance: float, ends_itself: bool) -> None:
        self._problem, self._same, self._ends_itself = problem, tolerance or _SAME, ends_itself
        self._live: list[Opening] = []
        self._ended: list[Opening] = []
        self._idle, self._spent = 1 - len(KINDS) - problem.can_ease, 0

    def run(self) -> Search:
        problem, score = self._problem, self._problem.evaluation.score
        if problem.can_ease:
            (eased,) = yield problem.with_gradient(problem.start, Easing())
            score, self._spent = min(eased.score, score), 1
        self._merit = Merit(problem, score)
        reserve = min(problem.budget // 3, _STRETCH)
        coming = self._coming()
        while True:
            if self._idle >= _PATIENCE and not (self._ends_itself and self._live):
                yield from self._polish()
            if self._is_paying():
                # One alone at first, which is all that a small budget can take to a minimum.
                width = _WIDTH if self._spent > 2 * _STRETCH else 1
                self._live += itertools.islice(coming, max(width - len(self._live), 0))
            if not self._live:
                if problem.has_cliffs and self._leader.is_converged:
                    yield Ask(self._leader.best_point[None], adopt=True)
                return problem.verdict if problem.verdict is Stop.CONVERGED else Stop.ACCURACY
            left = problem.budget - self._spent
            if left <= reserve + len(self._live):
                self._live = [min(self._live, key=lambda one: (not one.is_closing, one.estimate))]
                self._live[0].secure()
                yield from self._advance(max(left, 1))
            else:
                yield from self._advance(min(_STRETCH, (left - reserve) // len(self._live)))

    def _polish(self) -> Steps[None]:
        """BFGS can stall in a long flat valley, so the measured Hessian has the last word."""
        leader, problem = self._leader, self._problem
        if leader.is_polished or leader in self._live or not problem.can_ease or problem.curvature:
            return
        point = leader.best_point
        leader.is_polished = leader.is_finished = True
        for _ in range(_MOST_POLISHES):
            here = replace(problem, start=point)
            measured = yield from measure_curvature(here)
            newton = polish(here, measured, _POLISH_RUNS * len(point) + _STRETCH)
            (found,) = yield from side_by_side([newton])
            self._spent += measured.runs + found.runs
            gain = self._merit.gap(leader.best, found.best)
            if gain > 0:
                leader.best, point = found.best, found.best_point
            leader.is_converged = abs(gain) < _SLIGHT or (gain < 0 and leader.is_converged)
            if gain < _SLIGHT:
                break
        self._report()

    @property
    def _leader(self) -> Opening:
        return min(self._ended + self._live, key=lambda one: (self._is_suspect(one), one.best))

    def _is_suspect(self, opening: Opening) -> bool:
        """Whether it may be at, or on its way to, a cliff."""
        return self._problem.has_cliffs and not opening.is_converged

    def _is_paying(self) -> bool:
        return not self._ends_itself or self._idle + len(self._live) < _PATIENCE

    def _coming(self) -> Iterator[Opening]:
        problem, merit = self._problem, self._merit
        start = merit.transform.coordinates(problem.start)
        if problem.curvature:  # a refit, which should stay in the full fit's minimum
            yield Opening(
                "refit", merit, start, inverse_from(problem.curvature, problem, merit, start)
            )
            return

        def shaken(z: Array, sizes: tuple[float, float] = _SHAKES) -> Array:
            moves = problem.rng.uniform(*sizes) * problem.rng.standard_normal(len(z))
            return np.asarray((z + moves).clip(*merit.transform.bounds))

        def redrawn(z: Array) -> Array:
            """Growth, selection and the like decide the minimum, more than yearly values do."""
            own = np.flatnonzero(~space.families.any(axis=0))
            own = own if len(own) else np.arange(len(z))
            chosen, z = problem.rng.choice(own, 1 + len(own) // _REDRAWN, False), z.copy()
            z[chosen] = problem.rng.uniform(*(end[chosen] for end in space.plausible))
            return z

        space = Space(problem)
        kinds = [*KINDS] if merit.can_ease else ["straight"]
        yield from (Opening(kind, merit, start) for kind in kinds[:2])
        if problem.is_local and problem.other_starts:
            return
        for point in problem.other_starts() if problem.other_starts else ():
            yield Opening("straight", merit, merit.transform.coordinates(point))
        yield Opening("straight", merit, shaken(start, _NUDGES if merit.can_ease else _SHAKES))
        yield from (Opening(kind, merit, start) for kind in kinds[2:])
        for kind in itertools.cycle(kinds):
            for own in (self._leader.kind, "straight") * merit.can_ease:
                yield Opening(own, merit, shaken(start, _NUDGES))
            yield Opening("straight", merit, redrawn(self._leader.best_z))
            yield Opening(self._leader.kind, merit, shaken(start))
            yield Opening(kind, merit, redrawn(shaken(self._leader.best_z)))

    def _advance(self, stretch: int) -> Steps[None]:
        for opening in self._live:
            opening.stretch = stretch
        before = sum(opening.runs for opening in self._live)
        self._live = yield from side_by_side(self._live)
        self._spent += sum(opening.runs for opening in self._live) - before
        closing = [o.outlook for o in self._live if o.is_closing and not self._is_suspect(o)]
        best = min([self._leader.best, *closing])
        for opening in [one for one in self._live if one.is_finished or self._lags(one, best)]:
            sound = (one.best for one in self._ended if not self._is_suspect(one))
            is_better = self._merit.gap(min(sound, default=math.inf), opening.best) > self._same
            is_better &= not self._is_suspect(opening)
            self._idle = min(self._idle, 0) if is_better else self._idle + 1
            if is_better and self._problem.other_starts:  # they take the place of the kinds
                self._idle = 0
            self._live.remove(opening)
            self._ended.append(opening)
        self._report()

    def _lags(self, opening: Opening, best: float) -> bool:
        if opening.earlier == math.inf:
            return False
        gain = max(self._merit.gap(opening.earlier, opening.estimate), 0)
        ended = (one for one in self._ended if one.is_finished and not self._is_suspect(one))
        known = min((one.best for one in ended), default=math.inf)
        if self._problem.has_cliffs and known == math.inf:
            return False
        if self._merit.can_ease:  # of two that head for one minimum, only the better need go on
            ahead = (o for o in self._live if o.is_closing and o.estimate < opening.estimate)
            known = min([known, *(one.outlook for one in ahead)])
        if opening.is_closing and max(gain, self._merit.gap(known, opening.estimate)) < self._same:
            return True  # it is settling into a minimum that is known, or a worse one
        allowed = self._same if opening.is_closing else _EARLY
        return self._merit.gap(opening.estimate, best) > _CATCH_UP * gain + allowed

    def _report(self) -> None:
        problem, gap, leader = self._problem, self._merit.gap, self._leader
        best = leader.best if problem.has_cliffs else min(leader.best, problem.evaluation.score)
        ends = [(one.best if one.is_finished else one.estimate, one) for one in self._ended]
        agreeing = [one for score, one in ends if abs(gap(score, best)) <= self._same]
        is_minimum = any(
            one.is_converged and gap(one.best, best) < self._same / 10 for one in agreeing
        )
        problem.verdict = Stop.CONVERGED if is_minimum else Stop.BUDGET
        others: list[float] = []
        apart = [end for end in ends if end[1] not in agreeing and not self._is_suspect(end[1])]
        for score in sorted(score for score, one in apart if one.is_closing):
            if np.isfinite(score) and (not others or gap(score, others[-1]) > self._same):
                others.append(score)
        problem.notes.update(openings=len(ends), reached_best=len(agreeing), other_minima=others)
        if problem.other_starts:
            problem.notes["minima"] = [
                {
                    "score": one.best,
                    "parameters": dict(zip(problem.names, one.best_point.tolist(), strict=True)),
                }
                for one in self._ended
                if one.is_converged and one not in agreeing
            ]

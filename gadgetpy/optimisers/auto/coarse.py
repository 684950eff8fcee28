"""The coarse problem, in which each family of parameters (rec78, rec79, ...) moves as one.

Most of a stock model's parameters are yearly values, but which minimum a fit ends in is mostly
decided by the few others, such as growth and selection. A descent on those, and on one level for
each family, costs a small share of a full one.
"""

from dataclasses import replace

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.lanes import mapped
from gadgetpy.optimisers.auto.local import Local
from gadgetpy.optimisers.auto.space import Sample, Space, best_of
from gadgetpy.optimisers.search import Steps

_LEVELS = 6  # tried for each family, to get off a penalty
_SLOWED = 0.03, 3  # a share of the score, and steps; one full step usually gains more than that
_MOST_STEPS = 18  # by then it has cost as much as a few full steps


def coarse_size(space: Space) -> int:
    """Its number of parameters, or 0 if it would not repay the trouble."""
    size = space.size - int(space.families.sum()) + len(space.families)
    return size if 1 < size <= space.size / 2 and not space.problem.objective.has_residuals else 0


def is_penalised(space: Space, sample: Sample) -> bool:
    """Declared penalties are most of its score."""
    penalty = sample.parts @ (space.parts.powers > 0)
    return bool(penalty > abs(sample.score - penalty))


class Coarse:
    """The members of a family keep the ratios, or the differences, that they have at `base`."""

    def __init__(self, fine: Space, base: Sample) -> None:
        self._fine, problem = fine, fine.problem
        self._base = fine.point(base.z)
        self._alone = np.flatnonzero(~fine.families.any(axis=0))
        groups = [*self._alone[:, None], *map(np.flatnonzero, fine.families)]
        self._group = np.zeros(fine.size, int)
        for index, members in enumerate(groups):
            self._group[members] = index
        first, self._means, lower, upper = (
            np.array([values[members].mean() for members in groups])
            for values in (problem.start, self._base, problem.lower, problem.upper)
        )
        self._by_ratio = (((lower >= 0) | (upper <= 0)) & (self._means != 0))[self._group]
        # It has the units of the full problem, which are those of the user's starting values.
        self.space = Space(replace(problem, start=first, lower=lower, upper=upper, names=()))
        self.start = self.space.sample(self._means, base.evaluation)
        self.alone = len(self._alone)
        """How many of its parameters are in no family. They come first."""
        self._levels = np.arange(len(self._alone), len(groups))

    def descend(self, z: Array | None, rival: float = np.inf) -> Steps[tuple[Sample, float]]:
        """From these coarse coordinates, or the base. Returns a full sample, and its merit."""
        end, merit = yield from mapped(self._descend(z, rival), self._expand)
        point = self._expand(self.space.point(end.z))
        return end._replace(z=self._fine.coordinates(point)), merit

    def _descend(self, z: Array | None, rival: float) -> Steps[tuple[Sample, float]]:
        space, (low, high) = self.space, self.space.plausible
        start = self.start if z is None else (yield from space.evaluate_one(z))
        for level in self._levels:
            if not is_penalised(space, start):
                break
            ladder = np.tile(start.z, (_LEVELS, 1))
            ladder[:, level] = np.linspace(high[level], low[level], _LEVELS, endpoint=False)
            start = best_of([start, *(yield from space.evaluate(ladder))])
        if start.score == np.inf:
            return start, np.inf
        local = Local(space, start)
        yield from local.approach(_SLOWED, _MOST_STEPS, lambda: rival)
        return local.here, local.merit

    def _expand(self, points: Array) -> Array:
        moved, means = points[..., self._group], self._means[self._group]
        full = np.where(self._by_ratio, self._base * (moved / means), self._base + (moved - means))
        full[..., self._alone] = moved[..., self._alone]
        return self._fine.problem.clip(full)

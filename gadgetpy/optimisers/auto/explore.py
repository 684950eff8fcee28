"""The ways to find a better minimum than the present one. Each call is one turn."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.coarse import Coarse, coarse_size, is_penalised
from gadgetpy.optimisers.auto.evolution import Evolution
from gadgetpy.optimisers.auto.hop import hop_start, redrawn, scattered
from gadgetpy.optimisers.auto.lanes import side_by_side
from gadgetpy.optimisers.auto.local import Local
from gadgetpy.optimisers.auto.record import Record
from gadgetpy.optimisers.auto.scan import scan
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps, evaluate

_HOP_STEPS = 100  # a descent that has neither slowed nor lost by then is polishing
_OPENINGS = 5  # if half of all starts end well, one of these almost surely does
_BETTER_COARSE = 0.01  # two coarse descents into one minimum end about this far apart


class Find(NamedTuple):
    sample: Sample
    merit: float
    local: Local | None = None
    """The descent that found it, if that can go on from there."""


class Explorer:
    def __init__(self, space: Space, record: Record, rival: Callable[[], float]) -> None:
        """`rival` gives the merit of the minimum that is being polished."""
        self._space, self._record, self._rival = space, record, rival
        self._evolution = Evolution(space)
        self._hops, self._coarse_hops = itertools.count(), itertools.count()
        self._best_coarse = math.inf

    @property
    def best(self) -> Sample:
        return self._space.sample(self._record.point, self._record.best)

    def first_start(self) -> Steps[Sample]:
        """Where the first full descent begins.

        That is at the user's values, unless their score is mostly penalty. Then they are a poor
        guess, and coarse descents from them and from scattered starts compete.
        """
        space = self._space
        if not ((size := coarse_size(space)) and is_penalised(space, space.start)):
            return space.start
        coarse = Coarse(space, space.start)
        count = min(_OPENINGS, space.size // size)
        starts = [scattered(coarse.space, coarse.start.z, coarse.alone) for _ in range(count - 1)]
        ends = yield from side_by_side(map(coarse.descend, [None, *starts]), size)
        end, self._best_coarse = min(ends, key=lambda end: end[1])
        return end

    def scan(self) -> Steps[Find]:
        found = yield from scan(self._space, self.best)
        return Find(found, found.score)

    def evolve(self) -> Steps[Find]:
        found = yield from self._evolution.generation(self._space.coordinates(self._record.point))
        return Find(found, found.score)

    def hop(self) -> Steps[Find]:
        """A full descent from a new start. Wholly random ones are left to coarse hops, if any."""
        kind = next(self._hops) % (2 if coarse_size(self._space) else 3)
        return (yield from self._descend((yield from hop_start(self._space, self.best.z, kind))))

    def coarse_hop(self) -> Steps[Find]:
        """A coarse descent. Two in three keep the families of the best point.

        Those were fitted to suit the present minimum, which biases the comparison. So the third
        has the user's starting values, and competes only with the others that had them.
        """
        afresh = next(self._coarse_hops) % 3 == 1
        coarse = Coarse(self._space, self._space.start if afresh else self.best)
        space, z, among = coarse.space, coarse.start.z, coarse.alone or coarse.space.size
        if not afresh:
            return Find(*(yield from coarse.descend(redrawn(space, z, among)[0], self._rival())))
        end, merit = yield from coarse.descend(scattered(space, z, among), self._best_coarse)
        if not merit + _BETTER_COARSE * abs(merit) < self._best_coarse:
            return Find(end, merit)
        self._best_coarse = merit
        return (yield from self._descend(end))

    def descend_from(self, point: Array) -> Steps[Find]:
        """A full descent from a start that the model suggests."""
        return (yield from self._descend(self._space.sample(point, (yield from evaluate(point)))))

    def _descend(self, start: Sample) -> Steps[Find]:
        if start.score == math.inf:
            return Find(start, math.inf)
        local = Local(self._space, start)
        yield from local.approach(steps=_HOP_STEPS, rival=self._rival)
        return Find(local.here, local.merit, local)

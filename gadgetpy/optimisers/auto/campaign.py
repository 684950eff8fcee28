"""The whole search: a first descent, then polishing and exploring side by side."""

from functools import partial

from gadgetpy.optimisers.auto.coarse import coarse_size
from gadgetpy.optimisers.auto.evolution import MOST_PARAMETERS
from gadgetpy.optimisers.auto.explore import Explorer, Find
from gadgetpy.optimisers.auto.lanes import Lane
from gadgetpy.optimisers.auto.local import Local
from gadgetpy.optimisers.auto.record import Record
from gadgetpy.optimisers.auto.schedule import Schedule, Tactic
from gadgetpy.optimisers.auto.space import Space
from gadgetpy.optimisers.search import Problem, Search, Steps, Stop

_CONVERGED = 1e-8  # of the score, over five steps: near the limit of central differences
_TOO_SOON = 200  # runs; in fewer, exploring finds nothing, and a small descent may as well finish
_PATIENCE = 15  # gradients' worth of runs: enough for a scan and a few hops
_WIDEST, _MOST_LANES = 96, 8  # runs in one request of the hops, to fill a large node; and hops
_STEPS_PER_LANE = 20  # a hop's length. Hops under way never commit more than has been spent so far.


class Campaign:
    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        problem.notes["escapes"] = 0
        self._space, self._record = Space(problem), Record(problem, tolerance)
        self._local = Local(self._space, self._space.start)
        self._explorer = Explorer(self._space, self._record, lambda: self._local.merit)
        self._polishing = Tactic(self._polish, 2, lambda: int(not self._local.finished))

    def run(self) -> Search:
        problem, record, gradient = self._problem, self._record, self._space.size + 2
        opening = Lane(self._open())
        while opening.ask:
            opening.answer((yield from record.ask(opening.ask)))
        self._review()
        schedule = Schedule(self._tactics(), gradient)
        patience = max(_PATIENCE * gradient, _TOO_SOON)
        while not (self._tolerance and self._local.finished and record.idle > patience):
            for tactic, find in (yield from schedule.round(record.ask, record.best.score)):
                if find:
                    tactic.gain += self._consider(find)
                self._review()
        return Stop.CONVERGED if problem.verdict is Stop.CONVERGED else Stop.ACCURACY

    def _open(self) -> Steps[None]:
        self._local = Local(self._space, (yield from self._explorer.first_start()))
        yield from self._local.approach()
        while self._record.spent < _TOO_SOON and not self._local.finished:
            yield from self._local.polish(_CONVERGED)
        for start in self._problem.other_starts() if self._problem.other_starts else ():
            self._consider((yield from self._explorer.descend_from(start)))

    def _tactics(self) -> list[Tactic[Find | None]]:
        space, explorer = self._space, self._explorer
        tactics: list[Tactic[Find | None]] = [
            self._polishing,
            Tactic(explorer.scan),
            Tactic(explorer.hop, 1, partial(self._lanes, space.size)),
        ]
        if size := coarse_size(space):
            tactics.append(Tactic(explorer.coarse_hop, 3, partial(self._lanes, size)))
        if 1 < space.size <= MOST_PARAMETERS:
            tactics.append(Tactic(explorer.evolve))
        return tactics

    def _lanes(self, size: int) -> int:
        """How many descents of this many parameters run side by side."""
        affordable = self._record.spent // (_STEPS_PER_LANE * (size + 2))
        return max(1, min(_WIDEST // (size + 2), affordable, _MOST_LANES))

    def _polish(self) -> Steps[Find | None]:
        """One step. A long hop may have passed a better point on its way; then it starts there."""
        local, record = self._local, self._record
        lead = min(local.merit, local.best.score) - record.best.score
        if lead > max(local.next_gain, record.noise):
            self._problem.notes["escapes"] += 1
            local.move_to(self._explorer.best)
        before = local.best.score
        yield from local.polish(max(_CONVERGED, self._tolerance / 2))
        self._polishing.gain += before - local.best.score
        return None

    def _consider(self, find: Find) -> float:
        """Move the polishing there, if that gains more than its own next step. Returns the gain."""
        local = self._local
        gain = min(local.merit, local.best.score) - find.merit
        if not gain > self._record.noise:
            return 0.0
        if gain > local.next_gain:
            self._problem.notes["escapes"] += 1
            self._polishing.lanes.clear()
            if find.local:
                self._local = find.local
            else:
                local.move_to(find.sample)
        return gain

    def _review(self) -> None:
        """Finished polishing either holds the best point, or starts again from it."""
        local, record = self._local, self._record
        if local.finished and record.best.score < local.best.score - record.noise:
            local.move_to(self._explorer.best)
        elif local.converged:
            record.settle()

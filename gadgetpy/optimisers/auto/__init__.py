"""`[auto]`: a local search that suits the model, then the rest of the budget on other minima.

The local search is Levenberg-Marquardt where there are residuals, and otherwise a quasi-Newton
descent on the components. Once it slows, polishing and three ways of escape take turns, each
with its share of the model runs. Whenever one of them finds better ground, the descent goes
there. The stage counts as converged only while its best point is a polished local minimum.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gadgetpy.keywords import NOT_NEGATIVE, keyword
from gadgetpy.optimisers.auto.evolution import MOST_PARAMETERS, Evolution
from gadgetpy.optimisers.auto.hop import hop_start
from gadgetpy.optimisers.auto.local import Local
from gadgetpy.optimisers.auto.scan import scan
from gadgetpy.optimisers.auto.space import Space
from gadgetpy.optimisers.search import Optimiser, Problem, Search, Steps, Stop

_PATIENCE = 15  # runs for each parameter: enough for a scan and a few steps of descent


@dataclass(frozen=True)
class Auto(Optimiser):
    block = "auto"
    title = "Automatic search"
    uses_residuals = uses_terms = True

    budget: int = keyword("autoiter", 10000, "model runs to spend", NOT_NEGATIVE)
    tolerance: float = keyword(
        "autoeps",
        0.0,
        "stop once further search gains less than this share of the score; 0 spends every run",
        NOT_NEGATIVE,
        added=True,
    )

    def search(self, problem: Problem) -> Search:
        return (yield from _Campaign(Space(problem)).run(self.tolerance))


class _Campaign:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._local = Local(space, space.best)
        self._hops = 0

    def run(self, tolerance: float) -> Search:
        space, notes = self._space, self._space.problem.notes
        notes["escapes"] = 0
        yield from self._local.approach()
        shares: dict[Callable[[], Steps[None]], float] = {
            self._scan: 1,
            self._polish: 3,
            self._hop: 1,
        }
        if 1 < space.size <= MOST_PARAMETERS:
            shares[Evolution(space).generation] = 1
        spent = dict.fromkeys(shares, 0.0)
        mark, marked = space.best.score, space.spent
        while True:
            if mark - space.best.score > tolerance * abs(mark):
                mark, marked = space.best.score, space.spent
            elif tolerance and space.spent - marked > _PATIENCE * (space.size + 2):
                return Stop.CONVERGED
            idle = self._polish if self._local.finished else None
            turn = min((turn for turn in spent if turn != idle), key=spent.__getitem__)
            before, best, local = space.spent, space.best.score, self._local
            yield from turn()
            if turn == self._polish or space.best.score >= best - space.noise:
                spent[turn] += max(space.spent - before, 1) / shares[turn]
                continue
            # A way of escape that works is not charged, and so gets the next turn too.
            notes["escapes"] += 1
            if self._local is local:
                local.follow(space.best)
            if not self._local.finished:
                yield from self._local.approach(20 * space.size)
            spent[self._polish] = max(spent[self._polish], spent[turn])

    def _polish(self) -> Steps[None]:
        return self._local.polish(10 * self._space.size)

    def _scan(self) -> Steps[None]:
        yield from scan(self._space, self._space.best)

    def _hop(self) -> Steps[None]:
        space, self._hops = self._space, self._hops + 1
        best = space.best.score
        start = yield from hop_start(space, self._hops)
        if start.evaluation.failure is None:
            local = Local(space, start)
            yield from local.approach(100 * (space.size + 2), rival=best)
            if space.best.score < best - space.noise:
                self._local = local

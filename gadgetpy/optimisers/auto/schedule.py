"""Sharing the model runs among tactics by their measured gains (weighted fair queueing).

Each tactic has a clock, which its runs advance by the inverse of its share. Each round, all the
tactics whose clocks are not far ahead make one request together.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from gadgetpy.evaluation import Evaluation
from gadgetpy.optimisers.auto.lanes import Lane, merged
from gadgetpy.optimisers.search import Ask, Steps

T = TypeVar("T")

_BY_GAIN = 6  # shared by gain, beside about as much in fixed shares: luck so far decides only half
_WORTHWHILE = 1e-3  # of the score, in a step; slower gains earn little even if they are the only
_MEMORY = 10  # gradients' worth of its own runs, after which a tactic's gain has faded to 1 / e


@dataclass(eq=False)
class Tactic(Generic[T]):
    turn: Callable[[], Steps[T]]
    share: float = 1
    """What it gets even while it gains nothing."""
    width: Callable[[], int] = lambda: 1
    """How many of its turns should now run side by side."""
    lanes: list[Lane[T]] = field(default_factory=list)
    clock: float = 0.0
    gain: float = 0.0
    runs: float = 0.0


class Schedule(Generic[T]):
    def __init__(self, tactics: list[Tactic[T]], gradient: int) -> None:
        """`gradient` is the runs that one step of a descent takes."""
        self._tactics, self._gradient = tactics, gradient

    def round(
        self, evaluate: Callable[[Ask], Steps[list[Evaluation]]], score: float
    ) -> Steps[list[tuple[Tactic[T], T]]]:
        """One merged request. Returns the results of the turns that it ended."""
        active = [tactic for tactic in self._tactics if tactic.lanes or tactic.width()]
        now = min(tactic.clock for tactic in active)
        for tactic in self._tactics:
            tactic.clock = max(tactic.clock, now)  # an idle tactic saves nothing up
        due = [tactic for tactic in active if tactic.clock <= now + self._gradient]
        for tactic in due:
            tactic.lanes += [Lane(tactic.turn()) for _ in range(tactic.width() - len(tactic.lanes))]
        waiting = [(tactic, lane, lane.ask) for tactic in due for lane in tactic.lanes if lane.ask]
        if waiting:
            answers = iter((yield from evaluate(merged([ask for _, _, ask in waiting]))))
            total = sum(map(self._rate, active)) + _WORTHWHILE * abs(score) / self._gradient
            for tactic, lane, ask in waiting:
                lane.answer(list(itertools.islice(answers, len(ask.points))))
                self._charge(tactic, len(ask.points), total)
        ended = [(tactic, lane) for tactic in due for lane in tactic.lanes if not lane.ask]
        for tactic, lane in ended:
            tactic.lanes.remove(lane)
            tactic.clock += not waiting  # a turn that asks for nothing must not hold up the rest
        return [(tactic, lane.result) for tactic, lane in ended]

    def _rate(self, tactic: Tactic[T]) -> float:
        return tactic.gain / (tactic.runs + self._gradient)

    def _charge(self, tactic: Tactic[T], runs: int, total: float) -> None:
        earned = _BY_GAIN * self._rate(tactic) / total if 0 < total < math.inf else 0
        tactic.clock += runs / (tactic.share + earned)
        kept = math.exp(-runs / (_MEMORY * self._gradient))
        tactic.gain, tactic.runs = tactic.gain * kept, tactic.runs * kept + runs

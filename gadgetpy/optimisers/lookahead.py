"""Guessing the next trials of a sweep that changes one coordinate at a time.

Each trial is accepted or rejected, so the future is a binary tree. Idle workers do best on its
likeliest nodes. A guess never changes a result: it only warms a cache.
"""

import heapq
import itertools
from collections.abc import Iterator, Sequence

from gadgetpy.evaluation import Array

Move = tuple[int, float]
"""A coordinate and the value to try for it."""


def later_trials(
    point: Array, moves: Sequence[Move], chances: Sequence[float], current: int
) -> Iterator[Array]:
    """The trials that may follow `moves[current]`, made from `point`, likeliest first.

    `chances` has each move's chance of acceptance. Accepting a move drops any further move of
    the same coordinate.
    """
    tiebreak = itertools.count()
    heap = [(-1.0, next(tiebreak), current, point)]
    while heap:
        priority, _, index, base = heapq.heappop(heap)
        coordinate, value = moves[index]
        trial = base.copy()
        trial[coordinate] = value
        if index != current:
            yield trial
        after = index + 1
        if after < len(moves):
            heapq.heappush(heap, (priority * (1 - chances[index]), next(tiebreak), after, base))
        while after < len(moves) and moves[after][0] == coordinate:
            after += 1
        if after < len(moves):
            heapq.heappush(heap, (priority * chances[index], next(tiebreak), after, trial))

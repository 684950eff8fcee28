"""Searches side by side: their requests are merged into batches, in a fixed order."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.optimisers.search import Ask, Steps

T = TypeVar("T")
U = TypeVar("U")


class Lane(Generic[T]):
    """A search and the request that it is waiting on, which is None once it has ended."""

    result: T

    def __init__(self, search: Steps[T]) -> None:
        self._search = search
        self.ask: Ask | None = None
        self.answer(None)

    def answer(self, evaluations: list[Evaluation] | None) -> None:
        try:
            self.ask = self._search.send(evaluations)  # type: ignore[arg-type]
        except StopIteration as finished:
            self.ask, self.result = None, finished.value


def merged(asks: Sequence[Ask]) -> Ask:
    if len(asks) == 1:
        return asks[0]
    sources = [ask.guesses for ask in asks if ask.guesses]

    def guesses() -> Iterator[Array]:
        for group in itertools.zip_longest(*(source() for source in sources)):
            yield from (guess for guess in group if guess is not None)

    return Ask(np.concatenate([ask.points for ask in asks]), guesses if sources else None)


def side_by_side(searches: Iterable[Steps[T]], wide: float = math.inf) -> Steps[list[T]]:
    """Requests of `wide` points or more wait until no other is left.

    Descents then take their gradients together, and their line searches leave room for guesses.
    """
    lanes = [Lane(search) for search in searches]
    while waiting := [(lane, lane.ask) for lane in lanes if lane.ask]:
        waiting = [(lane, ask) for lane, ask in waiting if len(ask.points) < wide] or waiting
        answers = iter((yield merged([ask for _, ask in waiting])))
        for lane, ask in waiting:
            lane.answer(list(itertools.islice(answers, len(ask.points))))
    return [lane.result for lane in lanes]


def together(first: Steps[T], second: Steps[U]) -> Steps[tuple[T, U]]:
    searches: list[Steps[Any]] = [first, second]
    one, other = yield from side_by_side(searches)
    return one, other


def mapped(search: Steps[T], expand: Callable[[Array], Array]) -> Steps[T]:
    """The search, with each of its points turned into one of another problem."""
    lane = Lane(search)
    while lane.ask:
        guesses = lane.ask.guesses
        wider = guesses and (lambda: map(expand, guesses()))  # noqa: B023  (used before the next)
        lane.answer((yield Ask(expand(lane.ask.points), wider)))
    return lane.result

"""A thorough line search: beside a gradient, its few runs cost almost nothing.

Its lengths come from a fixed lattice, so idle workers can evaluate all the likely ones at once.
Any that are still idle begin the next gradient.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps

_RATIO = 2**0.25  # between lengths; missing a parabola's minimum by half of it loses 1% of the gain
_MOST_TRIALS = 16  # enough to backtrack to the shortest step
_ENOUGH_TRIALS = 6  # once the minimum is bracketed
_LONGEST_STRIDE = 2.5  # times the longest length so far
_CLIFF_RATIO = 30  # a rise this much larger than the gain is a penalty, not curvature
_SHORTEST_STEP = 1e-12  # below this, rounding decides
_GUESSED = sorted(range(-13, 12), key=lambda rung: abs(rung + 1))
"""Rungs of the lattice, the likeliest first. Few searches end beyond a tenth or seven times."""


class Path(NamedTuple):
    """From a point through `step + bend`, with the bend growing as the square of the length."""

    space: Space
    here: Sample
    step: Array
    sequel: Callable[[Array], Iterator[Array]]
    """The points that will be wanted next, if the search ends at this one."""
    bend: Array | float = 0

    def at(self, length: float) -> Array:
        return self.space.clip(self.here.z + length * self.step + length**2 * self.bend)

    def guesses(self, near: int = 0) -> Iterator[Array]:
        yield from (self.at(_RATIO ** (near + rung)) for rung in _GUESSED if rung)
        yield from self.sequel(self.at(_RATIO**near))


def search_line(
    space: Space,
    merit: Callable[[Sample], float],
    path: Path,
    first: Sample,
    slope: float,
    longest: float,
) -> Steps[tuple[Sample, float]]:
    """The best sample on the path, and its length, which is at most `longest`.

    `first` is the sample at length 1, and `slope` is the merit's derivative by the length, at 0.
    """
    tried = {0.0: path.here, 1.0: first}
    merits = {length: merit(sample) for length, sample in tried.items()}
    while len(tried) < _MOST_TRIALS:
        lengths = sorted(tried)
        wanted = _next_length(lengths, [merits[length] for length in lengths], slope)
        if not wanted * np.abs(path.step).max() > _SHORTEST_STEP:
            break
        rung = round(np.log(min(wanted, longest)) / np.log(_RATIO))
        if (length := _RATIO**rung) in tried:
            break
        tried[length] = yield from space.evaluate_one(path.at(length), lambda: path.guesses(rung))  # noqa: B023
        merits[length] = merit(tried[length])
    best = min(merits, key=merits.__getitem__)
    return tried[best], best


def _next_length(lengths: list[float], merits: list[float], slope: float) -> float:
    """By parabolas. Zero ends the search."""
    best = int(np.argmin(merits))
    if best in (0, len(lengths) - 1):
        end = best or 1
        bend = merits[end] - merits[0] - slope * lengths[end]
        vertex = -slope * lengths[end] / (2 * bend) if bend > 0 else np.inf
        if best == 0:  # backtrack gently at first, in case the trial only met a cliff
            least = 0.25 if len(lengths) < _ENOUGH_TRIALS else 0.05
            return lengths[1] * float(np.clip(np.nan_to_num(vertex), least, 0.6))
        return lengths[end] * min(vertex, _LONGEST_STRIDE)
    if len(lengths) > _ENOUGH_TRIALS:
        return 0
    (a, b, c), (fa, fb, fc) = lengths[best - 1 : best + 2], merits[best - 1 : best + 2]
    if fc - fb > _CLIFF_RATIO * (merits[0] - fb):
        return (b + c) / 2
    left, right = (b - a) * (fc - fb), (c - b) * (fa - fb)
    return b + ((c - b) * right - (b - a) * left) / (2 * (left + right))

"""A thorough line search: beside a gradient, its few runs cost almost nothing."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps

_MOST_TRIALS = 16


def search_line(
    space: Space, merit: Callable[[Sample], float], here: Sample, first: Sample, slope: float
) -> Steps[Sample]:
    """The best sample on the line from `here` through `first`, bent along any bounds.

    `slope` is the merit's derivative at `here`, for a step that reaches `first`.
    """
    step = first.z - here.z
    tried = {0.0: here, 1.0: first}

    def at(lengths: list[float]) -> Array:
        return space.clip(here.z + np.outer(lengths, step))

    while len(tried) < _MOST_TRIALS:
        lengths = sorted(tried)
        length = _next_length(lengths, [merit(tried[t]) for t in lengths], slope)
        if length is None or length * np.abs(step).max() < 1e-12:
            break
        guesses = partial(iter, at([length / 4 if length < lengths[1] else 2.5 * length]))
        tried[length] = yield from space.evaluate_one(at([length])[0], guesses)
    return min(tried.values(), key=merit)


def _next_length(lengths: list[float], merits: list[float], slope: float) -> float | None:
    """By parabolas, until they agree with the best length so far."""
    best = int(np.argmin(merits))
    if best in (0, len(lengths) - 1):
        end = best or 1
        bend = merits[end] - merits[0] - slope * lengths[end]
        vertex = -slope * lengths[end] / (2 * bend) if bend > 0 else np.inf
        if best == 0:
            return lengths[1] * float(
                np.clip(np.nan_to_num(vertex), 0.25 if len(lengths) < 6 else 0.05, 0.6)
            )
        length = lengths[end] * min(vertex, 2.5)
    elif len(lengths) > 6:
        return None
    else:
        (a, b, c), (fa, fb, fc) = lengths[best - 1 : best + 2], merits[best - 1 : best + 2]
        left, right = (b - a) * (fc - fb), (c - b) * (fa - fb)
        if fc - fb > 30 * (merits[0] - fb):  # a cliff, which no parabola describes
            length = (b + c) / 2
        else:
            length = b + ((c - b) * right - (b - a) * left) / (2 * (left + right))
    return length if abs(length / lengths[best] - 1) > 0.12 and length not in lengths else None

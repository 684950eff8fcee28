"""Long jumps in one parameter at a time: off plateaus, over kinks, and into other valleys."""

from collections.abc import Callable

import numpy as np

from gadgetpy.evaluation import Indices
from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps

_JUMPS = -2, -0.3  # log10 of a jump's share of the range: from beyond a probe's reach to half


def combine(
    space: Space,
    merit: Callable[[Sample], float],
    base: Sample,
    columns: Indices,
    samples: list[Sample],
) -> Steps[Sample]:
    """The best of single changes to `base`, or of several of them made together.

    The changes that helped are ranked, and the best 2, 4, 8, ... are tried at once.
    """
    merits = np.array([merit(sample) for sample in samples])
    order = np.argsort(merits, kind="stable")
    helped = {int(columns[i]): samples[i] for i in order[merits[order] < merit(base)][::-1]}
    ranked = sorted(helped, key=lambda column: merit(helped[column]))
    if len(ranked) < 2:
        return min([base, *helped.values()], key=merit)
    counts = sorted({min(2**k, len(ranked)) for k in range(1, len(ranked).bit_length() + 1)})
    together = np.tile(base.z, (len(counts), 1))
    for z, count in zip(together, counts, strict=True):
        z[ranked[:count]] = [helped[column].z[column] for column in ranked[:count]]
    return min([helped[ranked[0]], *(yield from space.evaluate(together))], key=merit)


def scan(space: Space, base: Sample) -> Steps[Sample]:
    """Try each parameter anywhere in its range, and at a random distance either way."""
    rng, (low, high) = space.rng, space.plausible
    columns = np.arange(space.size)
    distance = (high - low) * 10 ** rng.uniform(*_JUMPS, space.size)
    half = rng.random(space.size) / 2
    trials = [
        low + (high - low) * half,
        low + (high - low) * (half + 0.5),
        base.z + distance,
        base.z - distance,
    ]
    samples: list[Sample] = []
    moved = []
    for values in map(space.clip, trials):
        moved.append(columns[values != base.z])
        if len(moved[-1]):
            samples += (yield from space.along_axes(base.z, moved[-1], values, base.z))[1]
    return (
        yield from combine(space, lambda sample: sample.score, base, np.concatenate(moved), samples)
    )

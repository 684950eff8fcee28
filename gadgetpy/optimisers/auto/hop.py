"""Where to start a descent towards another minimum."""

import numpy as np

from gadgetpy.optimisers.auto.space import Sample, Space
from gadgetpy.optimisers.search import Steps

_CANDIDATES = 8


def hop_start(space: Space, turn: int) -> Steps[Sample]:
    """The best of a few candidates. Turns go round: shake all, draw a few anew, draw all anew."""
    rng, (low, high), best = space.rng, space.plausible, space.best.z
    shape = (_CANDIDATES, space.size)
    candidates = rng.uniform(low, high, shape)
    if turn % 3 == 1:
        spread = np.minimum(high - low, 4 * space.reach(best)) * 10 ** rng.uniform(-1.5, -0.5)
        candidates = space.clip(best + spread * rng.standard_normal(shape))
    elif turn % 3 == 2:
        chosen = rng.permutation(space.size) <= rng.integers(1 + space.size // 3)
        candidates = np.where(chosen, candidates, best)[:2]  # the best of many would be the nearest
    return min((yield from space.evaluate(candidates)), key=lambda sample: sample.score)

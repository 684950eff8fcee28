"""Where to start a descent towards another minimum."""

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.auto.space import Sample, Space, best_of
from gadgetpy.optimisers.search import Steps

_CANDIDATES = 8  # the best of these is seldom on a penalty, and they cost less than one step
_SHAKES = -1.5, -0.5  # log10 of a shake's share of the range: from next door to far off
_BOUND_ODDS = 4  # a parameter on a bound is this much likelier to be drawn anew
_PULL = 0.6  # of the way to a random point; further out, most stock models collapse


def hop_start(space: Space, best: Array, kind: int) -> Steps[Sample]:
    """The best of a few candidates. Kind 0 shakes all, 1 draws a few anew, 2 draws all anew."""
    rng, (low, high) = space.rng, space.plausible
    shape = (_CANDIDATES, space.size)
    if kind == 0:
        spread = np.minimum(high - low, 4 * space.reach(best)) * 10 ** rng.uniform(*_SHAKES)
        candidates = space.clip(best + spread * rng.standard_normal(shape))
    elif kind == 1:  # only two, since the best of many would be the nearest
        candidates = redrawn(space, best, space.size, 2)
    else:
        candidates = rng.uniform(low, high, shape)
    return best_of((yield from space.evaluate(candidates)))


def redrawn(space: Space, z: Array, among: int, count: int = 1) -> Array:
    """Copies with up to a third of the first `among` parameters drawn anew.

    A parameter on its bound is often making up for another that is in the wrong valley.
    """
    rng, (low, high) = space.rng, space.plausible
    odds = np.where((z <= space.lower) | (z >= space.upper), _BOUND_ODDS, 1)[:among]
    chosen = rng.choice(among, 1 + rng.integers(1 + among // 3), False, odds / odds.sum())
    copies = np.tile(z, (count, 1))
    copies[:, chosen] = rng.uniform(low[chosen], high[chosen], (count, len(chosen)))
    return copies


def scattered(space: Space, z: Array, among: int) -> Array:
    """A copy with the first `among` parameters moved towards a random point."""
    low, high = space.plausible
    moved: Array = z + _PULL * (space.rng.uniform(low, high) - z)
    moved[among:] = z[among:]
    return moved

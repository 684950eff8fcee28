"""Starts from which to look for a fit's other minima.

Given the catches, few pairs of size and MSY give a stock that neither collapses nor stays
untouched, so a plain grid misses them. For each size, MSY is instead solved for to leave the stock
at several final depletions. Each such stock gets the catchabilities that suit it.
"""

import itertools

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.pellatomlinson.oncatch import ConditionedOnCatch
from gadgetpy.parameters import Parameters

_SIZES = 6
_USUAL_BINF = (3.0, 100.0)  # times the largest catch
_USUAL_FMSY = (0.02, 0.7)
_FINAL_DEPLETIONS = (0.1, 0.25, 0.45, 0.7)
_FIRST_DEPLETIONS = (0.35, 1.0)
_HALVINGS = 24  # of MSY's range, in logs: the final biomass can be very sensitive to it


def other_starts(model: ConditionedOnCatch, start: Parameters) -> Array:
    """The best stock of each size, and the guess with its best q; the best of those first.

    The parameters are m, a size (binf or fmsy_rate), n, any catchabilities, and depletion.
    """
    lower, upper = (np.where(start.free, ends, start.values) for ends in (start.lower, start.upper))
    usual = np.array(_USUAL_FMSY)
    if start.names[1] == "binf":
        usual = np.array(_USUAL_BINF) * model.fishery.catch.max()
    least, most = usual.clip(lower[1], upper[1])
    sizes = np.unique(np.geomspace(least, most, _SIZES).clip(least, most))
    firsts = np.unique(np.clip(_FIRST_DEPLETIONS, lower[-1], upper[-1]))
    grid = np.array(list(itertools.product(sizes, firsts, _FINAL_DEPLETIONS)))
    points = np.tile(start.values, (len(grid), 1))
    points[:, 1], points[:, -1] = grid[:, 0], grid[:, 1]
    low, high = np.full(len(grid), lower[0]), np.full(len(grid), upper[0])
    for _ in range(_HALVINGS):
        points[:, 0] = np.sqrt(low * high)
        is_enough = model.sensitive(points) > grid[:, 2]
        low, high = np.where(is_enough, low, points[:, 0]), np.where(is_enough, points[:, 0], high)
    points[:, 0] = high
    with np.errstate(all="ignore"):
        points = model.with_best_catchabilities(np.vstack([points, start.values])).clip(
            lower, upper
        )
    scores = np.array([evaluation.score for evaluation in model.evaluate(points)])
    groups = np.append(grid[:, 0] if len(sizes) > 1 else grid[:, 2], 0)
    order = np.argsort(scores, kind="stable")
    best = order[np.sort(np.unique(groups[order], return_index=True)[1])]
    return np.asarray(points[best[np.isfinite(scores[best])]])

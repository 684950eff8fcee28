"""The start: a quadratic fitted on a grid, with the same replicates at every point.

The paper placed its grid by experience. Here it walks until it holds the quadratic's minimum, and
shrinks until a quadratic describes it, because later steps are too damped to mend a poor start.
"""

from dataclasses import dataclass

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.boxqp import minimise_in_box
from gadgetpy.optimisers.robbinsmonro.designs import fitted, made_definite
from gadgetpy.optimisers.search import Ask, Problem, Steps, scores_of

_MOST_GRIDS = 20  # each moves up to three widths, so this covers any reasonable start
_GOOD_FIT = 0.03  # the share of the variation over the grid that a quadratic may leave


@dataclass
class Estimates:
    """The running means of equations 4.4, 4.7 and 4.8, in the parameters' own units."""

    hessian: Array
    value: float
    noise: Array
    """S, the mean outer product of the gradients."""
    widths: Array
    """Half the extent of the region that a quadratic described."""
    weight: int
    """How many replicates these are worth: the paper's k, plus the steps that count."""
    steps: int = 0
    discounted: int = 0
    """Steps that no longer count in rule 4.9, since a review found fault with them."""


def grid_start(
    problem: Problem, offsets: Array, width: float, streams: list[int], runs: int
) -> Steps[tuple[Array, Estimates | None, int]]:
    """The first iterate, its estimates, and the runs spent: one grid, or at most `runs`."""
    point, best, best_score = problem.start, problem.start, np.inf
    widest = (problem.upper - problem.lower) / 2
    widths, cost = np.minimum(width * problem.units, widest), len(offsets) * len(streams)
    first, found, spent = widths, None, 0
    while spent == 0 or spent + cost <= min(runs, _MOST_GRIDS * cost):
        centre = np.clip(point, problem.lower + widths, problem.upper - widths)
        points = centre + offsets * widths
        results = yield Ask(
            np.tile(points, (len(streams), 1)), streams=np.repeat(streams, len(points)).tolist()
        )
        spent += cost
        scores = scores_of(results).reshape(len(streams), -1)
        scores = scores[np.isfinite(scores).all(axis=1)]
        means = scores.mean(axis=0) if len(scores) else np.full(len(points), np.inf)
        if len(scores) < max(2, len(streams) // 4) or means.min() > best_score + np.ptp(means) / 10:
            point, widths = best, widths / 2  # the model fails here, or scores are worse
            continue
        if means.min() < best_score:
            best, best_score = points[np.argmin(means)], means.min()
        each, misfit = fitted(offsets, scores)
        gradient = each.gradient.mean(axis=0)
        hessian = made_definite(each.hessian.mean(axis=0), 1e-6 * float(np.ptp(means)) or 1.0)
        low, high = ((bound - centre) / widths for bound in (problem.lower, problem.upper))
        step = minimise_in_box(hessian, gradient, np.maximum(low, -3), np.minimum(high, 3))
        slopes = (each.gradient + each.hessian @ step) / widths
        value = float(each.value.mean() + gradient @ step + step @ hessian @ step / 2)
        point = problem.clip(centre + step * widths)
        noise = np.atleast_2d(np.cov(slopes.T))
        found = (
            point,
            Estimates(hessian / np.outer(widths, widths), value, noise, widths, len(scores)),
        )
        if np.abs(step).max() <= 1:
            # On a still smaller grid, the noise of these few replicates would dominate the fit.
            if misfit <= _GOOD_FIT or (widths <= first / 2).all():
                break
            widths = np.maximum(widths / 2, np.minimum(widths, first / 2))
        elif misfit <= _GOOD_FIT:
            widths = np.minimum(np.where(np.abs(step) >= 3, 2 * widths, widths), widest)
    return (*found, spent) if found else (problem.start, None, spent)

"""Starts from which to look for a fit's other minima, the depleted stocks among them.

Given the catches, a stock a little too small collapses, and one a little too large recovers. Those
that end depleted lie in a thin sheet between the two, which a plain grid or a random start misses.
So the grid is of productivity, shape, and first and final depletion, and the size that ends at each
final depletion is solved for. Each such stock gets the catchabilities that suit it.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gadgetpy.evaluation import Array, Indices
from gadgetpy.models.pellatomlinson.dynamics import Course
from gadgetpy.models.pellatomlinson.model import PellaTomlinson
from gadgetpy.models.pellatomlinson.stocks import Stocks
from gadgetpy.parameters import Parameters

_FMSY = np.geomspace(0.015, 1.0, 13)
_SHAPES = (0.5, 1.2, 2.0, 5.0)
_FIRST_DEPLETIONS = (0.1, 0.2, 0.35, 0.6, 1.0, 1.5)
_FINAL_DEPLETIONS = (0.02, 0.05, 0.1, 0.17, 0.27, 0.4, 0.55, 0.7, 0.85, 0.95)
_SIZES = (0.1, 1e4)  # of binf, in largest catches: beyond the default bounds either way
_CLOSE = 0.03  # of a final depletion, which is well within the grid's spacing
_MOST_HALVINGS = 40  # of the size's range in logs: a sheet any thinner is lost in rounding
_MOST_STARTS = 6
_HOPELESS = 15.0  # of log-likelihood behind the best of the grid: more than its coarseness can cost


def other_starts(
    model: PellaTomlinson, start: Parameters, with_best_q: Callable[[Array, Stocks, Course], Array]
) -> Array:
    """Each stock of the grid that scores better than those next to it, the best first."""
    lower, upper = (np.where(start.free, ends, start.values) for ends in (start.lower, start.upper))
    column = start.names.index("n")
    shapes = np.unique(np.clip(_SHAPES, lower[column], upper[column]))
    firsts = _FIRST_DEPLETIONS if {"b0", "depletion"} & {*start.free_names} else (1.0,)
    axes = (_FMSY, shapes, firsts, _FINAL_DEPLETIONS)
    grid, catch = np.array(list(itertools.product(*axes))), model.fishery.catch

    def solved(grid: Array, project: Callable[[Stocks], Course]) -> tuple[Array, Array]:
        """The point for each row of the grid, and its score."""

        def ends(rows: Indices, sizes: Array) -> Array:
            points = _points(start, grid[rows], sizes).clip(lower, upper)
            stocks = Stocks(model.stocks(points), together=False)
            course = project(stocks)
            survives = course.mortality.max(axis=1) < model.max_mortality
            return np.where(survives, course.biomass[:, -1] / stocks.values[:, 1], 0)

        sizes = _bisect(ends, grid[:, 3], *(catch.max() * size for size in _SIZES))
        points = _points(start, grid, sizes).clip(lower, upper)
        stocks = Stocks(model.stocks(points), together=False)
        course = project(stocks)
        points = with_best_q(points, stocks, course).clip(lower, upper)
        errors = model.errors(points, stocks, course)
        return points, np.nan_to_num(sum(model.criterion.score(errors, 0.0)[1]), nan=np.inf)

    with np.errstate(all="ignore"):
        points, scores = solved(grid, lambda s: s.roughly_under_catch(catch, model.max_mortality))
        if not np.isfinite(scores).any():
            return points[:0]
        best = _hollows(scores.reshape([len(axis) for axis in axes]))[:_MOST_STARTS]
        count = sum(term.size for term in model.criterion.terms)
        losses = [model.objective.loss(scores[row], scores.min(), count) for row in best]
        best = best[np.less(losses, _HOPELESS)]
        points, scores = solved(grid[best], lambda s: s.under_catch(catch, model.max_mortality))
    return points[np.isfinite(scores)]


def _points(start: Parameters, grid: Array, binf: Array) -> Array:
    """In whichever of these quantities the model has as its parameters."""
    fmsy, n, first, _ = grid.T
    bmsy = Stocks(np.column_stack([binf, binf, n, binf])).bmsy[:, 0]
    known = {"m": fmsy * bmsy, "binf": binf, "n": n, "b0": first * binf}
    known |= {"fmsy_rate": fmsy, "depletion": first}
    columns = (known.get(name, np.full(len(grid), value)) for name, value in start.named().items())
    return np.column_stack(list(columns))


def _bisect(
    ends: Callable[[Indices, Array], Array], targets: Array, least: float, most: float
) -> Array:
    """For each row, the size at which `ends` meets the target, or else one that exceeds it."""
    rows = np.arange(len(targets))
    low, high = np.full(len(rows), least), np.full(len(rows), most)
    for _ in range(_MOST_HALVINGS):
        middle = np.sqrt(low[rows] * high[rows])
        miss = ends(rows, middle) / targets[rows] - 1
        close = np.abs(miss) < _CLOSE * (1 - targets[rows])
        enough = close | (miss > 0)
        high[rows[enough]], low[rows[~enough]] = middle[enough], middle[~enough]
        if not len(rows := rows[~close]):
            break
    return high


def _hollows(scores: Array) -> Indices:
    """The flat places of the distinct scores that none beside them is below, the least first."""
    around = np.pad(scores, 1, constant_values=np.inf)
    for axis in range(scores.ndim):
        around = sliding_window_view(around, 3, axis).min(axis=-1)
    places = np.flatnonzero(scores <= around)
    return places[np.unique(scores.ravel()[places], return_index=True)[1]]

"""Starts from which to look for a fit's other minima, the depleted stocks among them.

Given the catches, a stock a little too small collapses, and one a little too large recovers. Those
that end depleted lie in a thin sheet between the two, which a plain grid or a random start misses.
So the grid is of productivity, shape, and first and final depletion, and the size that ends at each
final depletion is solved for. A stock that has since rebuilt ends alike on both sides of its sheet,
so a second grid is of the depletion when the indices begin. Each stock gets its best q.
"""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gadgetpy.evaluation import Array, Indices, Mask
from gadgetpy.models.pellatomlinson.dynamics import Course
from gadgetpy.models.pellatomlinson.model import PellaTomlinson
from gadgetpy.models.pellatomlinson.stocks import Stocks
from gadgetpy.parameters import Parameters

_FMSY = np.geomspace(0.015, 1.0, 13)
_SHAPES = (0.5, 1.2, 2.0, 5.0)
_FIRST_DEPLETIONS = (0.1, 0.2, 0.35, 0.6, 1.0, 1.5)
_LATE = 5  # years before the first index value; with fewer, the first depletion stands for that one
_REBUILT = 1.3  # a stock that rises by less is found from its final depletion as well
_DEPLETIONS = (0.02, 0.05, 0.1, 0.17, 0.27, 0.4, 0.55, 0.7, 0.85, 0.95)
_SIZES = (0.1, 1e4)  # of binf, in largest catches: beyond the default bounds either way
_CLOSE = 0.03  # of a depletion, which is well within the grid's spacing
_MOST_HALVINGS = 40  # of the size's range in logs: in a thinner sheet a descent meets rounding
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
    axes = (_FMSY, shapes, firsts, _DEPLETIONS)
    catch, cap, begins = model.fishery.catch, model.max_mortality, model.years_observed().min()
    years = (len(catch), begins) if begins >= _LATE else (len(catch),)
    grid = np.array([(*row, year) for year in years for row in itertools.product(*axes)])

    def solved(grid: Array, project: Callable[[Stocks], Course]) -> tuple[Array, Array, Mask]:
        """For each row of the grid: its point, its score, and whether it is worth a descent."""

        def run(rows: Indices, sizes: Array) -> tuple[Array, Stocks, Course]:
            points = _points(start, grid[rows], sizes).clip(lower, upper)
            stocks = Stocks(model.stocks(points), together=False)
            return points, stocks, project(stocks)

        def depletions(rows: Indices, sizes: Array) -> Array:
            _, stocks, course = run(rows, sizes)
            biomass = course.biomass[np.arange(len(rows)), grid[rows, 4].astype(int)]
            return np.where(course.mortality.max(axis=1) < cap, biomass / stocks.values[:, 1], 0)

        sizes = _bisect(depletions, grid[:, 3], *(catch.max() * size for size in _SIZES))
        points, stocks, course = run(np.arange(len(grid)), sizes)
        points = with_best_q(points, stocks, course).clip(lower, upper)
        scores = sum(model.criterion.score(model.errors(points, stocks, course), 0.0)[1])
        is_rebuilt = course.biomass[:, begins:].max(axis=1) > _REBUILT * course.biomass[:, begins]
        return points, np.nan_to_num(scores, nan=np.inf), is_rebuilt | (grid[:, 4] != begins)

    with np.errstate(all="ignore"):
        points, scores, is_wanted = solved(grid, lambda s: s.roughly_under_catch(catch, cap))
        is_wanted &= np.isfinite(scores) & _hollows(scores.reshape(-1, *map(len, axes))).ravel()
        rows = np.flatnonzero(is_wanted)[np.unique(scores[is_wanted], return_index=True)[1]]
        count = sum(term.size for term in model.criterion.terms)
        best = [r for r in rows if model.objective.loss(scores[r], scores.min(), count) < _HOPELESS]
        if not best:
            return points[:0]
        points, scores, _ = solved(grid[best[:_MOST_STARTS]], lambda s: s.under_catch(catch, cap))
    return points[np.isfinite(scores)]


def _points(start: Parameters, grid: Array, binf: Array) -> Array:
    """In whichever of these quantities the model has as its parameters."""
    fmsy, n, first = grid.T[:3]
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


def _hollows(grids: Array) -> Mask:
    """In each of some grids of scores, those that none beside them is below."""
    around = np.pad(grids, [(0, 0)] + [(1, 1)] * (grids.ndim - 1), constant_values=np.inf)
    for axis in range(1, grids.ndim):
        around = sliding_window_view(around, 3, axis).min(axis=-1)
    return np.asarray(grids <= around)

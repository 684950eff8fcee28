"""The slopes of residuals and derived quantities at an estimate, by central differences."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gadgetpy.chart import Chart
from gadgetpy.evaluation import Array, Evaluation, Indices
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import (
    Derives,
    DerivesRows,
    Sensitive,
)
from gadgetpy.optimisers.differences import neighbours
from gadgetpy.parameters import Parameters

_STEP = 6e-6  # the cube root of the machine's precision, best for central differences

Evaluate = Callable[[Array], Sequence[Evaluation]]


@dataclass
class _Stencil:
    """Two points beside the estimate for each parameter, and their weights in its derivative."""

    first: Array
    second: Array
    weights: Array

    def slopes(self, here: Array, first: Array, second: Array) -> Array:
        """A row for each parameter, from rows of values at the two points."""
        return self.weights[0, :, None] * (first - here) + self.weights[1, :, None] * (
            second - here
        )


def _stencil(estimate: Parameters, columns: Indices, steps: Array) -> _Stencil:
    """Central differences, or three points to one side next to a bound."""
    value, lower, upper = (a[columns] for a in (estimate.values, estimate.lower, estimate.upper))
    steps = np.minimum(steps, (upper - lower) / 4)
    first = np.where(value + steps > upper, value - 2 * steps, value + steps)
    second = np.where(value - steps < lower, value + 2 * steps, value - steps)
    a, b = first - value, second - value
    weights = np.array([b / (a * (b - a)), a / (b * (a - b))])
    first, second = (neighbours(estimate.values, columns, side) for side in (first, second))
    return _Stencil(first, second, weights)


def _jacobian(
    evaluate: Evaluate, estimate: Parameters, columns: Indices, here: Array, step: float
) -> tuple[Array, _Stencil, int]:
    """With NaN in a column where the model fails. Also gives the stencil and the model runs."""
    steps = step * np.where(estimate.values[columns] == 0, 1e-3, np.abs(estimate.values[columns]))
    slopes = np.empty((len(columns), len(here)))
    todo, runs = np.arange(len(columns)), 0
    for _ in range(5):
        stencil = _stencil(estimate, columns[todo], steps[todo])
        results = evaluate(np.vstack([stencil.first, stencil.second]))
        rows = np.array([here * np.nan if r.residuals is None else r.residuals for r in results])
        slopes[todo] = stencil.slopes(here, rows[: len(todo)], rows[len(todo) :])
        runs += len(rows)
        # An estimate near zero makes a step too short to be felt above rounding, and a stock on
        # the brink of collapse makes one too long to be straight.
        moved = (stencil.first - estimate.values).sum(axis=1, keepdims=True)
        changes = rows[: len(todo)] - here
        felt, bent = (np.abs(a).max(axis=1) for a in (changes, changes - moved * slopes[todo]))
        short = (felt < 1e-8 * np.abs(here).max()) & (steps[todo] < 1e-6)
        long = (felt > 1e-4 * np.abs(here).max()) & (bent > 2e-3 * felt)
        steps[todo] *= np.where(short, 1e3, np.where(long, 0.03, 1))
        todo = todo[short | long]
        if not len(todo):
            break
    return slopes.T, _stencil(estimate, columns, steps), runs


class Slopes(NamedTuple):
    """The model near the estimate, in coordinates that are the parameters or a chart's."""

    jacobian: Array
    parameters: Array
    """The slope of each parameter, in a row, along each coordinate."""
    derived: Mapping[str, Array]
    runs: int


def measure_slopes(
    model: Model, evaluate: Evaluate, estimate: Parameters, columns: Indices, residuals: Array
) -> Slopes:
    point, slopes = estimate.values, np.eye(len(columns))
    moving = replace(estimate, optimise=np.isin(np.arange(len(point)), columns))
    chart = Chart.of(model.sensitive, moving) if isinstance(model, Sensitive) else None
    if chart is None:
        jacobian, stencil, runs = _jacobian(evaluate, estimate, columns, residuals, _STEP)
    else:
        here = chart.coordinates(point[None])
        lower, upper = chart.bounds(estimate.lower, estimate.upper)
        jacobian, stencil, runs = _jacobian(
            lambda rows: evaluate(chart.points(rows, point[None], here)),
            replace(estimate, values=here[0], lower=lower, upper=upper),
            columns,
            residuals,
            chart.step,
        )
        sides = (chart.points(rows, point[None], here) for rows in (stencil.first, stencil.second))
        stencil = _Stencil(next(sides), next(sides), stencil.weights)
        slopes = stencil.slopes(point, stencil.first, stencil.second).T[columns]
    return Slopes(jacobian, slopes, _derived_slopes(model, point, stencil), runs)


def _derived_slopes(model: Model, point: Array, stencil: _Stencil) -> Mapping[str, Array]:
    points = np.vstack([point, stencil.first, stencil.second])
    if isinstance(model, DerivesRows):
        columns = model.derived_rows(points)
        names, values = list(columns), np.array(list(columns.values())).T
    elif isinstance(model, Derives) and (names := list(model.derived(point))):
        values = np.array([list(model.derived(row).values()) for row in points])
    else:
        return {}
    here, (first, second) = values[0], np.split(values[1:], 2)
    # What depends on none of the parameters would get an error made of rounding.
    moves = (np.abs(first - second) > 2e-13 * np.abs(here)).any(axis=0)
    slopes = stencil.slopes(here, first, second).T
    return {name: row for name, row, moved in zip(names, slopes, moves, strict=True) if moved}

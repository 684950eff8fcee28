"""A model near its estimate: the slopes of its residuals, or the curvature of its score."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, Indices
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import GuidesSearch
from gadgetpy.optimisers import derivatives
from gadgetpy.optimisers.search import Ask, Problem
from gadgetpy.parameters import Parameters
from gadgetpy.transform import Transform
from gadgetpy.valley import Valley

_CURVED = 1.0  # the elasticity from which a step of a few standard errors leaves a valley


class Evaluate(Protocol):
    def __call__(self, rows: Array, gradient: Array | None = None, /) -> list[Evaluation]: ...


class Slopes(NamedTuple):
    """In coordinates that are the parameters, or have a valley's quantity in place of one."""

    matrix: Array
    """The Jacobian where the model has residuals, and else the Hessian. Failures leave NaN."""
    parameters: Array
    """The slope of each parameter, in a row, along each coordinate."""
    derived: Mapping[str, Array]
    runs: int
    moved: Callable[[Array], Array]
    """The points, within the bounds, for rows of steps. A positive coordinate moves in its log."""


def measure_slopes(
    model: Model, evaluate: Evaluate, estimate: Parameters, columns: Indices, best: Evaluation
) -> Slopes:
    point, runs = estimate.values[None], []
    moving = replace(estimate, optimise=np.isin(np.arange(point.size), columns))
    valley = Valley.of(model.sensitive, moving) if isinstance(model, GuidesSearch) else None
    transform = Transform(estimate.lower, estimate.upper, valley)
    here = transform.coordinates(point)
    start, lower, upper = (row[columns] for row in (here[0], *transform.bounds))

    def located(moved: Array) -> Array:
        z = here.repeat(len(moved), 0)
        z[:, columns] = moved
        return transform.points(z, (point, here))

    def stepped(steps: Array) -> Array:
        with np.errstate(all="ignore"):
            points = located(np.where(lower > 0, start * np.exp(steps / start), start + steps))
            return points if valley else _along_valley(model, moving, points)

    def answer(ask: Ask) -> list[Evaluation]:
        runs.append(len(ask.points))
        return evaluate(located(ask.points), ask.gradient)

    weights = np.array([model.component(name).weight for name in best.components])
    problem = Problem(start, best, lower, upper, np.random.default_rng(0), (), weights, 0)
    problem.exact_columns = columns if model.has_gradient and not valley else None
    if model.objective.has_residuals:
        share = valley.step if valley else derivatives.CENTRAL_STEP
        steps = derivatives.central_jacobian(problem, start, best, share)
    else:
        steps = derivatives.hessian(problem, start, best)
    matrix, stencil = derivatives.answered(steps, answer)
    beside = located(np.vstack([start + np.diag(side) for side in stencil.steps]))
    own = np.eye(len(columns))
    if valley:
        own = stencil.slopes(np.array(np.split(beside - point, 2))).T[columns]
    return Slopes(
        matrix, own, _derived_slopes(model, np.vstack([point, beside]), stencil), sum(runs), stepped
    )


def _along_valley(model: Model, estimate: Parameters, points: Array) -> Array:
    """Long steps leave even a wide valley, so its quantity is set to what the slopes predict."""
    if not isinstance(model, GuidesSearch):
        return points
    if not (valley := Valley.of(model.sensitive, estimate, _CURVED)):
        return points
    point, coordinates = estimate.values[None], points.copy()
    here = Transform(estimate.lower, estimate.upper, valley).coordinates(point)
    rises = np.nan_to_num(np.log(points / point)) @ valley.elasticities
    coordinates[:, valley.column] = here[0, valley.column] * np.exp(rises)
    return valley.solve(coordinates, point, here)


def _derived_slopes(
    model: Model, points: Array, stencil: derivatives.Stencil
) -> Mapping[str, Array]:
    """`points` are the estimate and those of the stencil."""
    if not (columns := model.derived_rows(points)):
        return {}
    names, values = list(columns), np.array(list(columns.values())).T
    rises = np.array(np.split(values[1:] - values[0], 2))
    # What depends on none of the parameters would get an error made of rounding.
    moves = (np.abs(rises[0] - rises[1]) > 2e-13 * np.abs(values[0])).any(axis=0)
    slopes = stencil.slopes(rises).T
    return {name: row for name, row, moved in zip(names, slopes, moves, strict=True) if moved}

"""The curvature at a fitted point, with any harvests that are held at the cap."""

from typing import NamedTuple

import numpy as np

from gadgetpy.easing import MARGIN, Easing
from gadgetpy.evaluation import Array, Indices
from gadgetpy.optimisers.auto.exact.merit import Merit
from gadgetpy.optimisers.auto.exact.opening import SMOOTH_CEILING, Opening
from gadgetpy.optimisers.derivatives import gradient_differences
from gadgetpy.optimisers.search import Curvature, Problem, Steps

_AT_CAP = 10 * MARGIN  # a pressure within this of 0 binds
_STIFFNESS = 30.0  # times the score: about where the closing stages of a fit end
_FLATTEST = 1e-2  # the least curvature to assume, so that a flat direction gets no wild step


class Measured(NamedTuple):
    curvature: Curvature
    multipliers: Array | None
    """For each harvest; None where the score is the model's own, penalty and all."""
    runs: int


def measure_curvature(problem: Problem) -> Steps[Measured]:
    """At the start: the Lagrangian's Hessian, at a run for each parameter and binding harvest."""
    point, columns = problem.start, problem.exact_columns
    easing: Easing | None = Easing(ceiling=SMOOTH_CEILING)
    ask = problem.with_gradient
    (here,) = yield ask(point, easing)
    pressures = np.zeros(0) if here.terms is None else here.terms
    binding: Indices = np.flatnonzero(pressures > -_AT_CAP)
    normals, multipliers = np.zeros((0, len(point))), 0 * pressures
    if here.gradient is None or pressures.max(initial=0) > _AT_CAP:
        easing = None
    elif len(binding):
        slopes, sizes, rows = here.gradient[columns], problem.sizes(point), []
        for harvest in binding:
            (pulled,) = yield ask(
                point, _linear(np.eye(1, len(pressures), harvest)[0] * here.score)
            )
            rows.append((pulled.gradient[columns] - slopes) / here.score)  # type: ignore[index]
        normals, inside = np.array(rows), (problem.lower < point) & (point < problem.upper)
        balance = np.linalg.lstsq((normals * sizes)[:, inside].T, -(slopes * sizes)[inside], None)
        multipliers[binding] = np.maximum(balance[0], 0)
        easing = _linear(multipliers)
    slopes, hessian = yield from gradient_differences(problem, point, easing)
    found = Curvature(tuple(problem.names), here.score, slopes, hessian, binding, normals)
    return Measured(found, multipliers if easing else None, len(point) + len(normals) + 2)


def _linear(multipliers: Array) -> Easing:
    """So slight a stiffness, and such large shifts, that the penalty is multipliers @ pressures."""
    stiffness = 1e-12 * float(multipliers.max(initial=0)) or 1e-300
    return Easing(ceiling=SMOOTH_CEILING, stiffness=stiffness, shifts=multipliers / (2 * stiffness))


def inverse_from(known: Curvature, problem: Problem, merit: Merit, z: Array) -> Array:
    """For a descent's first steps. A parameter that it lacks gets a curvature of 1."""
    places = {name: place for place, name in enumerate(known.names)}
    own = np.flatnonzero([name in places for name in problem.names])
    theirs = [places[problem.names[index]] for index in own.tolist()]
    hessian = known.hessian / merit.scale(known.score)
    hessian = hessian + 2 * _STIFFNESS * known.normals.T @ known.normals
    slopes, matrix = merit.transform.slopes(z)[own], np.eye(len(z))
    matrix[np.ix_(own, own)] = np.nan_to_num(hessian[np.ix_(theirs, theirs)]) * np.outer(
        slopes, slopes
    )
    values, vectors = np.linalg.eigh(matrix)
    inverse: Array = vectors / np.maximum(np.abs(values), _FLATTEST) @ vectors.T
    return inverse


def polish(problem: Problem, measured: Measured, runs: int) -> Opening:
    """Newton steps from the start, for about this many runs."""
    known = measured.curvature
    merit = Merit(problem, known.score)
    merit.can_ease = measured.multipliers is not None
    z = merit.transform.coordinates(problem.start)
    opening = Opening("check", merit, z, inverse_from(known, problem, merit, z), runs)
    if measured.multipliers is not None:
        opening.assume(measured.multipliers, known.score, _STIFFNESS)
    return opening

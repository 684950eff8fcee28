"""Has the fit ended on a plateau?

Far from its likely value a parameter can lose its effect, as K does in 1 - exp(-K * age) when it is
large. Every local test of a minimum then holds, and the Jacobian is singular, though the data may
determine the parameter well. It is the start that is at fault.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gadgetpy.analysis.convergence import Verdict
from gadgetpy.analysis.result import Result
from gadgetpy.errors import listed
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.parameters import Parameters
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.uncertainty.covariance import Uncertainty

_UNFELT = 1e-11  # of the score, for the final check's steps of 0.1%
FLAT = 1e-8  # of the score; a step of one standard error changes it by about 1 / observations
_LEAST_STEP = 0.05  # of a parameter's size: a step that a bound cuts shorter than this says nothing
_SHRINKS = (0.1, 0.01, 1e-4)  # exponentials and logistic curves level off at large values


class Plateau(NamedTuple):
    flat: list[str]
    """The parameters that can move a long way, to one side at least, at no change in the score."""
    felt_elsewhere: list[str]
    """Those of them that were seen to change it at other values."""
    evaluations: int


def plateau_warning(result: Result, evaluator: Evaluator) -> str | None:
    """If the fit is on one, this also withdraws its convergence, and errors that would mislead.

    A model with only a score may have parameters that it never uses, such as recruits after the
    last data. Those alone make no plateau.
    """
    fit, suspects = result.fit, _suspects(result)
    if not suspects or result.convergence is None:
        return None
    flat, felt, runs = find_plateau(
        fit.parameters, fit.evaluation.score, evaluator.parameters, suspects, evaluator.aside
    )
    result.convergence = replace(
        result.convergence, evaluations=result.convergence.evaluations + runs
    )
    is_all_flat = flat == fit.parameters.free_names
    if not (felt or is_all_flat or (flat and result.objective.has_residuals)):
        return None
    if result.convergence.verdict is Verdict.CONVERGED:
        result.convergence = replace(result.convergence, verdict=Verdict.UNCONFIRMED)
    if felt and (found := result.uncertainty):
        result.uncertainty = Uncertainty(found.table, evaluations=found.evaluations)
    names = listed(felt or flat)
    cause = f"it is on a plateau, where the score does not change with {names}"
    remedy = "start nearer the likely values, with bounds that keep the search near them"
    if felt and all(stage.optimiser.block != "auto" for stage in fit.stages):
        remedy += ", or use [auto]"
    unused = "" if felt else "; or fix any that the model does not use"
    return f"the fit has not converged, as {cause}; {remedy}{unused}"


def _suspects(result: Result) -> dict[str, float]:
    """The parameters that the standard errors, or the final check, did not show to matter."""
    estimate, here, errors = result.fit.parameters, result.fit.evaluation, result.standard_errors
    names, values = estimate.free_names, estimate.named()
    if result.objective.has_residuals:
        weak = [name for name in names if errors.get(name, np.inf) > abs(values[name])]
        return {name: errors.get(name, 0.0) for name in weak if name not in estimate.on_bounds()}
    if not result.convergence or not (steps := result.convergence.differences):
        return {}
    rises = steps.rises(lambda evaluation: evaluation.score, here)[..., 0]
    is_unfelt = np.abs(rises).max(axis=0) <= _UNFELT * abs(here.score)
    return {name: 0.0 for name, unfelt in zip(names, is_unfelt, strict=True) if unfelt}


def find_plateau(
    estimate: Parameters,
    score: float,
    start: Parameters,
    suspects: Mapping[str, float],
    evaluate: Callable[[Array], list[Evaluation]],
) -> Plateau:
    """`suspects` are the parameters to try, each with its standard error or 0."""
    here, runs = estimate.values, 0

    def scores(points: list[Array]) -> Array:
        nonlocal runs
        runs += len(points)
        return np.array([e.score for e in evaluate(np.array(points))] if points else [])

    def moved(point: Array, columns: list[int], values: Array | float) -> Array:
        point = point.copy()
        point[columns] = values
        return point.clip(estimate.lower, estimate.upper)

    def is_flat(column: int, error: float) -> bool:
        size = max(abs(here[column]), abs(start.values[column])) or 1.0
        sides = [moved(here, [column], here[column] + s * max(size, error)) for s in (1, -1)]
        long = [side for side in sides if abs(side[column] - here[column]) >= _LEAST_STEP * size]
        return bool((np.abs(scores(long) - score) <= FLAT * abs(score)).any())

    errors = {estimate.names.index(name): error for name, error in suspects.items()}
    flat = [column for column, error in errors.items() if is_flat(column, error)]
    felt: list[int] = []
    # They move together, since one parameter on a plateau can hide the effect of another.
    for values in (start.values[flat], *(here[flat] * shrink for shrink in _SHRINKS)):
        probe = moved(here, flat, values)
        if not felt and (probe != here).any():
            (there,) = scores([probe])
            if FLAT * abs(score) < abs(there - score) < np.inf:
                without = scores([moved(probe, [column], here[column]) for column in flat])
                matters = np.abs(without - there) > FLAT * abs(score)
                felt = [c for c, it_does in zip(flat, matters, strict=True) if it_does] or flat
    names = estimate.names
    return Plateau([names[c] for c in flat], [names[c] for c in felt], runs)

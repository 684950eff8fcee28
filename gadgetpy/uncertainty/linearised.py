"""Standard errors of a least-squares fit, from the linearised model (Rivard & Bledsoe, eq. 12)."""

import math
from itertools import accumulate
from typing import Any

import numpy as np

from gadgetpy.errors import listed
from gadgetpy.evaluation import Array, Evaluation, Mask, Objective
from gadgetpy.models.base import Model
from gadgetpy.parameters import Parameters
from gadgetpy.uncertainty.covariance import Uncertainty
from gadgetpy.uncertainty.slopes import Evaluate, measure_slopes

_SINGULAR = 1e-8
"""Singular values below this share of the largest are within the error of the differences."""


def row_kinds(model: Model, count: int) -> tuple[Mask, Mask]:
    """Which residuals are observations, and which of those have a known variance of one."""
    groups = model.residual_groups(count)
    sizes = [group.size for group in groups]
    return (
        np.repeat([not group.penalty for group in groups], sizes),
        np.repeat([group.standardised for group in groups], sizes),
    )


def least_squares_table(model: Model, estimate: Parameters, best: Evaluation) -> dict[str, Any]:
    observed = row_kinds(model, len(best.vector))[0]
    count, free = int(observed.sum()), int(estimate.free.sum())
    total, table = best.score, dict[str, Any]()
    table["aic"] = count * math.log(total / count) + 2 * free if total / count > 0 else None
    if model.objective is Objective.ABSOLUTE:
        table["aic"] = 2 * count * math.log(total / count) + 2 * free if total / count > 0 else None
        table["sum_of_absolute_errors"] = total
    if model.objective.is_likelihood:
        total = float(np.square(best.vector[observed]).sum())
        variances = len(_series(model, len(observed)))
        table["log_likelihood"] = model.log_likelihood(best)
        table["aic"] = 2 * (free + variances - table["log_likelihood"])
    return {
        "observations": count,
        "parameters": free,
        "residual_sum_of_squares": total,
        "mean_square": total / (count - free) if count > free else None,
    } | table


def _series(model: Model, count: int) -> list[slice]:
    """Among the observations, each run that has an unknown variance of its own."""
    groups = [group for group in model.residual_groups(count) if not group.penalty]
    ends = accumulate(group.size for group in groups)
    return [
        slice(end - group.size, end)
        for group, end in zip(groups, ends, strict=True)
        if group.size and not group.standardised
    ]


def estimate_uncertainty(
    model: Model, evaluate: Evaluate, estimate: Parameters, best: Evaluation, barrier: bool = False
) -> Uncertainty:
    """`barrier` says that the estimate is the minimum of the score plus `[levmar]`'s barrier."""
    found = Uncertainty(least_squares_table(model, estimate, best))
    pinned = estimate.on_bounds()
    names = [name for name in estimate.free_names if name not in pinned]
    if found.table["mean_square"] is None:
        counts = "{observations} observations cannot determine {parameters} parameters"
        cause = counts.format_map(found.table)
        return found.without_errors(f"{cause}; fix some, or add data")
    if model.objective is Objective.ABSOLUTE:
        cause = "a sum of absolute errors has no curvature at its minimum"
        return found.without_errors(f"{cause}; use 'gadgetpy bootstrap'")
    while names:
        with np.errstate(all="ignore"):
            step = _linearise(found, model, evaluate, estimate, names, best)
        if step is None:
            break
        if not barrier:
            found.is_short = True
            cause = "the fit has stopped short of a minimum; restart from it with a [levmar] block"
        elif held := _first_bound_met(estimate, names, step):
            names.remove(held[0])
            cause = "the barrier holds {} off its {} bound, beyond which the fit would be better"
            effect = "it has no standard error, and the others take it as known"
            found.warnings.append(f"{cause.format(*held)}; {effect}; widen the bound, or fix it")
            continue
        else:
            cause = "the barrier holds the fit away from the least squares; give a smaller barrier"
        return found.without_errors(cause)
    return found


def _first_bound_met(estimate: Parameters, names: list[str], step: Array) -> tuple[str, str] | None:
    """The parameter and side at which a step in these parameters first leaves the bounds."""
    columns = [estimate.names.index(name) for name in names]
    walls = np.where(step > 0, estimate.upper[columns], estimate.lower[columns])
    overshoot = np.abs(step / (walls - estimate.values[columns]))
    first = int(np.argmax(overshoot))
    return (names[first], "upper" if step[first] > 0 else "lower") if overshoot[first] > 1 else None


def _linearise(
    found: Uncertainty,
    model: Model,
    evaluate: Evaluate,
    estimate: Parameters,
    names: list[str],
    best: Evaluation,
) -> Array | None:
    """Fill in `found`, or return the Gauss-Newton step if the estimate is short of a minimum."""
    columns = np.array([estimate.names.index(name) for name in names])
    linear = measure_slopes(model, evaluate, estimate, columns, best)
    found.evaluations += linear.runs
    observed, known = row_kinds(model, len(best.vector))
    if not model.objective.is_likelihood:
        observed |= best.vector != 0  # a penalty that pulls on the estimate acts as one more datum
    jacobian, residuals, known = (
        linear.matrix[observed],
        best.vector[observed],
        known[observed],
    )
    norms = np.linalg.norm(jacobian, axis=0)
    if not np.isfinite(norms).all():
        beside = listed(name for name, norm in zip(names, norms, strict=True) if not norm < np.inf)
        cause = f"the model fails next to the estimate of {beside}"
        found.without_errors(f"{cause}; set a bound there")
        return None
    norms[norms == 0] = 1
    left, singular, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    rank = int((singular > _SINGULAR * singular[0]).sum())
    left, blind = left[:, :rank], right[rank:]
    inverse = right[:rank].T / singular[:rank] / norms[:, None]

    # Each observation of unknown variance spends its leverage; with no others, this is r - p.
    left_over, pinned = 1 - np.square(left).sum(axis=1), found.table["parameters"] - len(names)
    spare = float(left_over[~known].sum()) - pinned
    if not spare > 0.5:
        cause = "the data leave no degree of freedom for their own variance"
        found.without_errors(f"{cause}; fix a parameter, or add data")
        return None
    variances = np.where(known, 1, np.square(residuals[~known]).sum() / spare)
    if model.objective.is_likelihood:
        # A series' residuals have a mean square of one, since they were divided by their own sd.
        for series in _series(model, len(observed)):
            share = (series.stop - series.start) / np.count_nonzero(~known)
            own = max(float(left_over[series].sum()) - share * pinned, 0.5)
            variances[series] = (series.stop - series.start) / own
        pull, variance = best.vector @ linear.matrix @ inverse, 1.0
    else:
        pull = residuals @ left
        variance = (residuals @ residuals - pull @ pull) / (len(residuals) - rank)
    step: Array = -linear.parameters @ inverse @ pull
    # It is short if a Gauss-Newton step is over one standard error long, and would change one of
    # an estimate's first three digits: the errors of an exact fit are only rounding.
    if pull @ pull > variance and (np.abs(step) > 1e-3 * np.abs(estimate.values[columns])).any():
        return step
    found.record(names, linear, inverse @ left.T * np.sqrt(variances), blind, norms, "Jacobian")
    return None

"""The result of a run, as `-json` holds it and `optimise` returns it."""

from typing import Any

import numpy as np

from gadgetpy import __version__
from gadgetpy.analysis.uncertainty import Uncertainty, estimate_uncertainty, least_squares_table
from gadgetpy.errors import Warn, listed
from gadgetpy.keywords import keywords_of
from gadgetpy.models.capabilities import Assessment, assess
from gadgetpy.optimisers.search import Stop
from gadgetpy.run.driver import Fit, Stage
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.job import Job

Result = dict[str, Any]


def summarise(
    job: Job, fit: Fit, evaluator: Evaluator, warn: Warn, *, region: bool = True
) -> Result:
    """All but `warnings`, which the caller collects. `region` adds the part that needs SciPy."""
    estimate, model = fit.parameters, job.model
    assessment = assess(model, estimate)
    pinned = estimate.on_bounds()
    result: Result = {
        "version": __version__,
        "model": model.kind,
        "seed": job.seed,
        "score": fit.evaluation.score,
        "evaluations": fit.evaluations,
        "failures": fit.failures,
        "first_failure": fit.first_failure,
        "parameters": estimate.named(),
        "bounds": {row.name: [row.lower, row.upper] for row in estimate.rows()},
        "free": estimate.free_names,
        "on_bounds": pinned,
        "components": fit.evaluation.components,
        "weights": {name: model.component(name).weight for name in fit.evaluation.components},
        "stages": [_stage(stage) for stage in fit.stages],
        "history": fit.history,
        "derived": assessment.derived,
        "standard_errors": dict(assessment.standard_errors),
    }
    if fit.failures:
        count = f"{fit.failures} of {fit.evaluations} evaluations failed"
        warn(f"{count}; the first: {fit.first_failure}")
    if fit.stages:
        for stage in fit.stages:
            _warn_of_stop(stage, warn)
        for warning in assessment.warnings:
            warn(warning)
        result["standard_errors"] |= fit.stages[-1].notes.get("standard_errors", {})
        if fit.evaluation.residuals is not None and not model.stochastic:
            result |= _least_squares(job, fit, evaluator, assessment, warn, region)
        elif pinned:
            warn(f"{_on_bounds(pinned)}; widen the bounds unless they are real limits")
    return result | assessment.details


def _stage(stage: Stage) -> Result:
    return {
        "algorithm": stage.optimiser.block,
        "evaluations": stage.evaluations,
        "score": stage.score,
        "stop": stage.stop.value,
        **stage.notes,
    }


def _warn_of_stop(stage: Stage, warn: Warn) -> None:
    title = stage.optimiser.title
    if "warning" in stage.notes:
        warn(f"{title} {stage.notes['warning']}")
    if stage.stop is Stop.BUDGET and stage.optimiser.budget:
        budget = f"{keywords_of(stage.optimiser)['budget'].name} {stage.optimiser.budget}"
        limit = stage.notes.get("limit", budget)
        warn(f"{title} reached its maximum ({limit}) before it converged")
    elif stage.stop is Stop.ACCURACY:
        warn(f"{title} found no better point, but its convergence test does not hold")
    elif stage.stop is Stop.ERROR:
        cause = stage.notes.get("cause", "the model fails beside its point")
        warn(f"{title} could not go on: {cause}")


def _on_bounds(pinned: dict[str, str]) -> str:
    return "on a bound: " + listed(f"{name} ({side})" for name, side in pinned.items())


def _least_squares(
    job: Job, fit: Fit, evaluator: Evaluator, assessment: Assessment, warn: Warn, region: bool
) -> Result:
    estimate = fit.parameters
    if assessment.degenerate:
        found = Uncertainty(least_squares_table(job.model, estimate, fit.evaluation))
        found.warnings.append("no standard errors: they would mean nothing for such a fit")
    else:
        barrier = "penalty" in fit.stages[-1].notes and fit.stages[-1].stop is Stop.CONVERGED
        found = estimate_uncertainty(job.model, evaluator.aside, estimate, fit.evaluation, barrier)
    if pinned := estimate.on_bounds():
        effect = (
            "; it has no standard error, and the others take it as known" if found.names else ""
        )
        warn(f"the fit is ill determined: {_on_bounds(pinned)}{effect}; widen the bound, or fix it")
    for warning in found.warnings:
        warn(warning)
    last = fit.stages[-1].notes
    table = {key: last[key] for key in ("iterations", "lambda") if key in last} | found.table
    values = {**estimate.named(), **assessment.derived}
    errors = found.standard_errors
    result: Result = {
        "least_squares": table | {"extra_evaluations": found.evaluations},
        "standard_errors": errors,
        "cv": {name: error / abs(values[name]) for name, error in errors.items() if values[name]},
    }
    deviations = np.sqrt(np.diag(found.covariance))
    if len(deviations) and deviations.all():
        correlation = np.clip(found.covariance / np.outer(deviations, deviations), -1, 1)
        for key, matrix in (("covariance", found.covariance), ("correlation", correlation)):
            result[key] = {
                name: dict(zip(found.names, row, strict=True))
                for name, row in zip(found.names, matrix.tolist(), strict=True)
            }
        if region:
            from gadgetpy.analysis.region import confidence_region

            result["confidence_region"] = confidence_region(found)
    return result

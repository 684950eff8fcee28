"""From a fit to its result: the model's own assessment, the uncertainty, and the warnings."""

from collections.abc import Mapping
from dataclasses import replace

from gadgetpy.analysis.convergence import Convergence, Verdict
from gadgetpy.analysis.doubts import status_doubts
from gadgetpy.analysis.minima import rivals
from gadgetpy.analysis.plateau import plateau_warning
from gadgetpy.analysis.residuals import residual_tests
from gadgetpy.analysis.result import Result
from gadgetpy.errors import Warn, listed
from gadgetpy.evaluation import Objective
from gadgetpy.keywords import keywords_of
from gadgetpy.models.base import Model
from gadgetpy.models.stock import StockModel
from gadgetpy.optimisers.search import Stop
from gadgetpy.run.driver import Fit, Stage
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.uncertainty.covariance import Uncertainty
from gadgetpy.uncertainty.hessian import from_hessian, likelihood_table
from gadgetpy.uncertainty.linearised import estimate_uncertainty, least_squares_table


def summarise(
    model: Model,
    seed: int,
    fit: Fit,
    convergence: Convergence | None,
    evaluator: Evaluator,
    warn: Warn,
    weights: Mapping[str, float] | None = None,
) -> Result:
    """`weights` are those that replaced the model's own."""
    own = {name: model.component(name).weight for name in fit.evaluation.components}
    assessment = model.assess(fit.parameters)
    objective = model.objective.under(weights)
    result = Result(model, seed, fit, objective, own | dict(weights or {}), assessment, convergence)
    if not fit.stages:
        _warn_of_failures(fit, warn)
        return result
    if isinstance(model, StockModel):
        series = model.residual_series(fit.parameters)
        result.sections["residual_tests"] = {n: residual_tests(one) for n, one in series.items()}
    warnings: list[str] = []
    if result.objective is not Objective.COMPONENTS and not model.stochastic:
        result.uncertainty = _uncertainty(result, evaluator, warnings.append)
        if result.uncertainty.is_short and convergence and convergence.verdict is Verdict.CONVERGED:
            result.convergence = convergence = replace(convergence, verdict=Verdict.UNCONFIRMED)
    elif pinned := fit.parameters.on_bounds():
        warnings.append(f"{_on_bounds(pinned)}; widen the bounds unless they are real limits")
    if convergence and convergence.wrong_slopes and not model.has_cliffs:
        cause = (
            f"the model's gradient is not that of its score in {listed(convergence.wrong_slopes)}"
        )
        warn(f"{cause}; correct it, or leave it out so that differences are taken")
    if isinstance(model, StockModel):
        if (found := result.uncertainty) and found.names and not found.undetermined:
            known = fit.parameters.values, found.names, found.covariance
            result.assessment = assessment = model.with_errors(assessment, *known)
            found.standard_errors |= assessment.standard_errors
        _doubt_status(result, evaluator)
    elif plateau := plateau_warning(result, evaluator):
        warnings = [plateau, *(text for text in warnings if " is singular" not in text)]
    is_minimum = result.convergence is not None and result.convergence.verdict is Verdict.CONVERGED
    # A wide search of a built-in model meets the odd impossible stock, and nothing can be done.
    is_routine = model.is_cheap and 100 * fit.failures < fit.evaluations
    is_routine |= model.has_cliffs
    if not (is_minimum and is_routine):
        _warn_of_failures(fit, warn)
    for stage in fit.stages:
        _warn_of_stop(stage, is_minimum, warn)
    for warning in (*assessment.warnings, *warnings):
        warn(warning)
    return result


def _doubt_status(result: Result, evaluator: Evaluator) -> None:
    assessment = result.assessment
    if result.objective is not Objective.COMPONENTS:
        result.rivals = rivals(result.model, result.fit, evaluator)
    doubts = [*assessment.doubts, *status_doubts(result)]
    assessment.warnings[:0] = [doubt.warning for doubt in doubts if doubt.warning]
    result.sections["status_doubts"] = [*dict.fromkeys(doubt.reason for doubt in doubts)]
    result.sections["other_minima"] = [
        rival._asdict() | {"parameters": rival.parameters.named()} for rival in result.rivals
    ]


def _warn_of_failures(fit: Fit, warn: Warn) -> None:
    if fit.failures:
        count = f"{fit.failures} of {fit.evaluations} evaluations failed"
        warn(f"{count}; the first: {fit.first_failure}")


def _warn_of_stop(stage: Stage, is_minimum: bool, warn: Warn) -> None:
    """How a stage fell short is of no use to the user once the chain has reached a minimum."""
    title = stage.optimiser.title
    if "warning" in stage.notes:
        warn(f"{title} {stage.notes['warning']}")
    if stage.stop is Stop.ERROR:
        cause = stage.notes.get("cause", "the model fails beside its point")
        warn(f"{title} could not go on: {cause}")
    elif is_minimum:
        return
    elif stage.stop is Stop.BUDGET and stage.optimiser.budget:
        budget = f"{keywords_of(stage.optimiser)['budget'].name} {stage.optimiser.budget}"
        limit = stage.notes.get("limit", budget)
        warn(f"{title} reached its maximum ({limit}) before it converged")
    elif stage.stop is Stop.ACCURACY:
        warn(f"{title} found no better point, but its convergence test does not hold")


def _on_bounds(pinned: dict[str, str]) -> str:
    return "on a bound: " + listed(f"{name} ({side})" for name, side in pinned.items())


def _uncertainty(result: Result, evaluator: Evaluator, warn: Warn) -> Uncertainty:
    model, fit, estimate = result.model, result.fit, result.fit.parameters
    has_residuals, assessment = result.objective.has_residuals, result.assessment
    table = least_squares_table if has_residuals else likelihood_table
    found = Uncertainty(table(model, estimate, fit.evaluation))
    is_short = result.convergence is not None and result.convergence.verdict is Verdict.SHORT
    if assessment.degenerate:
        found.without_errors("they would mean nothing for such a fit")
    elif not has_residuals and is_short:
        found.without_errors("the fit has stopped short of a minimum; go on from it first")
    elif not has_residuals:
        found = from_hessian(model, evaluator.aside, estimate, fit.evaluation)
    elif not assessment.overconfident:
        barrier = "penalty" in fit.stages[-1].notes and fit.stages[-1].stop is Stop.CONVERGED
        found = estimate_uncertainty(model, evaluator.aside, estimate, fit.evaluation, barrier)
    if pinned := estimate.on_bounds():
        effect = (
            "; it has no standard error, and the others take it as known" if found.names else ""
        )
        remedy = "fix it there if that is a real limit, or else widen the bound"
        warn(f"the fit is ill determined: {_on_bounds(pinned)}{effect}; {remedy}")
    for warning in found.warnings:
        warn(warning)
    return found

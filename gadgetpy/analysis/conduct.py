"""The course of a study: what it needs of the model, the fit that it starts from, and its call."""

from importlib import import_module
from typing import Any

import numpy as np

from gadgetpy.analysis.refits import Record, Refit
from gadgetpy.analysis.study import Context, Findings
from gadgetpy.analysis.summary import Result, summarise
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Evaluation
from gadgetpy.optimisers.search import Stop
from gadgetpy.run.driver import Fit, Stage
from gadgetpy.run.job import Job


def check_suits(name: str, job: Job, start: Evaluation, options: dict[str, Any]) -> None:
    is_stock, needs = job.model.kind == "pellatomlinson", None
    if name == "bootstrap" and start.residuals is None:
        needs = "a model that gives residuals"
    elif name == "retro" and not is_stock:
        needs = "a Pella-Tomlinson model"
    elif name == "montecarlo" and not (is_stock and "catch" in start.components):
        needs = "a Pella-Tomlinson model conditioned on effort"
    elif name == "profile":
        _module(name).chosen_names(job.parameters, options["parameter"], bool(options["span"]))
    if needs:
        raise GadgetpyError(f"{name}: it needs {needs}, which {job.model.description} is not")


def conduct(
    name: str, context: Context, options: dict[str, Any], start_is_given: bool
) -> tuple[Fit, Result, Findings]:
    """The fit that the study is about, that fit's result, and what the study found."""
    job, study = context.job, getattr(_module(name), name)

    def described(record: Record | None) -> tuple[Fit, Result]:
        fit = _fit_of(record, context)
        return fit, summarise(job, fit, context.evaluator, context.warn)

    if name == "multistart":
        findings = study(context, **options)
        return *described(findings.best), findings
    # The truth of a simulation, and the centre of slices, are `-i` as it stands.
    if start_is_given and (name == "montecarlo" or options.get("slices")):
        fit, result = described(None)
    else:
        fit, result = described(context.refit([Refit(job.parameters, job.seed)])[0])
    if name == "montecarlo":
        return fit, result, study(context, fit.parameters, **options)
    return fit, result, study(context, fit, result, **options)


def _module(name: str) -> Any:
    return import_module(f"gadgetpy.analysis.{name}")


def _fit_of(record: Record | None, context: Context) -> Fit:
    """A refit's record as a fit, or with none the starting point."""
    job = context.job
    estimate = job.parameters
    if record is not None:
        if record["score"] is None:
            raise GadgetpyError(f"{job.origin}: the first fit failed: {record['failure']}")
        estimate = estimate.at(np.array(list(record["parameters"].values())))
    evaluation = context.evaluator.aside(estimate.values[None])[0]
    if evaluation.failure is not None:
        cause = f"it now fails at its fit: {evaluation.failure}"
        raise GadgetpyError(f"{job.model.description}: {cause}")
    fit = Fit(estimate, evaluation, 1)
    if record is not None:
        fit.evaluations, fit.history = record["evaluations"], record["history"]
        fit.failures, fit.first_failure = record["failures"]
        for optimiser, (count, score, stop, notes) in zip(job.chain, record["stages"], strict=True):
            fit.stages.append(Stage(optimiser, count, score, Stop(stop), notes))
    return fit

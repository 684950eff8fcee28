"""The assessment that `-tables`, `-json` and `-report` get from a model that can review a point.

The fit is finished by then, so no fault here may stop the run.
"""

import contextlib
import os
from collections.abc import Set
from dataclasses import asdict
from pathlib import Path

from gadgetpy.analysis.determinability import determine, determine_exactly
from gadgetpy.analysis.result import Result
from gadgetpy.engine.events import Events
from gadgetpy.engine.request import Request
from gadgetpy.errors import GadgetpyError, Warn, error_at, listed, one_line
from gadgetpy.fisheries.summary import SSB_REMEDY, Measures
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.output import check_folder, check_writable, writing
from gadgetpy.formats.records import format_columns
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import OwnOutput, Reviewed


def prepare(request: Request, model: Model, warn: Warn) -> None:
    """Check the request before any time is spent on the fit."""
    dash = "-" * (request.given is not Given.PYTHON)
    if not isinstance(model, OwnOutput):
        for flag, value in {"tables": request.tables, **request.measures}.items():
            if value:
                warn(f"{dash}{flag}: ignored, because it is for real Gadget models")
        return
    model.define(
        Measures(
            _ages(request.f_ages, f"{dash}fages"),
            tuple(name for names in request.ssb_stocks for name in names.split(",")),
            _ages(request.ssb_ages, f"{dash}ssbages"),
            request.ssb_step,
            tuple(request.ssb_ogive),
            request.harvest_length,
        )
    )
    if folder := request.tables:
        check_folder(folder, f"{dash}tables")
        for flag, path in request.outputs.items():
            if os.path.realpath(path) == os.path.realpath(folder):
                raise error_at(path, None, f"{flag} and {dash}tables name one path; name two")


def _ages(span: tuple[int, int] | None, flag: str) -> range | None:
    if span and span[0] > span[1]:
        raise GadgetpyError(f"{flag}: {span[0]} is above {span[1]}; give the lower age first")
    return range(span[0], span[1] + 1) if span else None


def add_assessment(result: Result, request: Request, events: Events) -> dict[Path, str]:
    """Adds its keys to the result, and returns the texts of the tables."""
    model = result.model
    if not isinstance(model, OwnOutput):
        return {}
    try:
        reviewed = model.review(result.fit.parameters.values)
        result.sections["assessment"] = reviewed.outline
        for warning in reviewed.warnings:
            events.warn(warning)
        for species, summary in reviewed.outline["summary"].items():
            if request.tables and not summary["ssb_is"]:
                events.warn(f"the summary of {species} has no SSB; {SSB_REMEDY}")
        _add_determinability(result, reviewed)
        return _table_texts(reviewed, request, model, events.warn) if request.tables else {}
    except Exception as error:
        is_known = isinstance(error, GadgetpyError)
        cause = str(error) if is_known else f"{model.description}: {one_line(error)}"
        result.sections["assessment_failure"] = cause
        if request.tables or request.report:
            events.warn(f"{cause}; the result is kept, but without the assessment")
        return {}


def _add_determinability(result: Result, reviewed: Reviewed) -> None:
    model, fit = result.model, result.fit
    if result.curvature and model.can_ease:
        exact = determine_exactly(fit.parameters, result.curvature, model.harvest_years())
        result.sections["determinability"] = asdict(exact)
    if not (result.convergence and result.convergence.differences):
        return
    model.itemise()
    with contextlib.ExitStack() as stack:
        stack.callback(getattr(model, "close", lambda: None))
        found = determine(
            fit.parameters,
            fit.evaluation,
            result.convergence.differences,
            [model.component(name) for name in fit.evaluation.components],
            {n: w for n, w in result.weights.items() if w and n not in reviewed.penalties},
            model.evaluate,
        )
    result.sections["determinability"] = asdict(found)


def _taken(request: Request, model: Model) -> set[str]:
    return set(map(os.path.realpath, [*request.inputs(model), *request.outputs.values()]))


def warn_of_stale_tables(request: Request, model: Model, new: Set[Path], warn: Warn) -> None:
    """A script would take them for this run's. The working folder has the user's own, too."""
    folder = request.tables
    if folder and isinstance(model, OwnOutput) and not (new and folder.samefile(".")):
        taken = _taken(request, model)
        others = sorted(set(folder.glob("*.csv")) - new)
        if stale := [path.name for path in others if os.path.realpath(path) not in taken]:
            warn(f"{folder}: this run did not write {listed(stale, 30)}; they are from before it")


def _table_texts(reviewed: Reviewed, request: Request, model: Model, warn: Warn) -> dict[Path, str]:
    assert request.tables is not None
    with writing(request.tables):
        request.tables.mkdir(parents=True, exist_ok=True)
    taken = _taken(request, model)
    texts = {}
    for name, columns in reviewed.tables().items():
        path = request.tables / name
        try:
            if os.path.realpath(path) in taken:
                raise error_at(path, None, "this run reads or writes that file already")
            check_writable(path)
        except GadgetpyError as error:
            warn(f"{error}; the table is left out, so name another folder for the tables")
        else:
            texts[path] = format_columns(columns)
    return texts

"""The texts of a run's output files, from its result."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gadgetpy.analysis.convergence import Verdict
from gadgetpy.analysis.result import Result
from gadgetpy.engine.request import Request
from gadgetpy.errors import Warn, one_line
from gadgetpy.examples import BUNDLED
from gadgetpy.formats import final
from gadgetpy.formats.modelfile import Given
from gadgetpy.formats.output import banner, comment, is_stream
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.records import format_csv, format_json
from gadgetpy.optimisers.search import Stop
from gadgetpy.run.job import Job

Json = Mapping[str, Any]
DEFAULT_FINAL = Path("params.out")


def header_comments(job: Job) -> list[str]:
    """What heads the trace and the final point. Only the first line differs between reruns."""
    example = [comment(f"the model is {BUNDLED}")] if job.model.description == BUNDLED else []
    return [comment(banner()), *example, comment(f"seed {job.seed}")]


def final_text(result: Result, comments: Sequence[str], precision: int | None) -> str:
    fit, lines = result.fit, list(comments)
    autos = [stage for stage in fit.stages if stage.optimiser.block == "auto"]
    has_bfgs = any(stage.optimiser.block == "bfgs" for stage in fit.stages)
    for stage in fit.stages:
        ending = (stage.score, stage.stop, precision)
        lines += final.stage_comments(stage.optimiser.title, stage.evaluations, *ending)
        # Just here, so that the first and the last score and reason are still the stages' own.
        if autos and stage is autos[-1] and not has_bfgs:
            lines += final.rgadget_comments(sum(auto.evaluations for auto in autos), *ending)
    if not fit.stages:
        lines.append(final.simulation_comment(fit.evaluation.score, precision))
    elif _is_short(result) and fit.stages[-1].stop is Stop.CONVERGED:
        lines.append(comment(f"but {_shortfall(result)}"))
    return format_parameters(fit.parameters, lines + final.state_comments(fit.state), precision)


def _is_short(result: Result) -> bool:
    return result.convergence is not None and result.convergence.verdict is Verdict.SHORT


def _shortfall(result: Result) -> str:
    assert result.convergence is not None
    gain, score = result.convergence.gain, result.fit.evaluation.score
    share = f" ({100 * gain / abs(score):.2g}%)" if gain < 0.99 * abs(score) else ""
    return f"this is not a minimum: a check found a score lower by {gain:.3g}{share}"


def warning_if_short(result: Result, request: Request, remedy: str | None = None) -> str | None:
    """With the command that goes on, unless a remedy is given. No flag of it is without effect."""
    if not _is_short(result):
        return None
    last = result.fit.stages[-1]
    block = "auto"
    if last.optimiser.needs_noise:
        block = last.optimiser.block
    elif result.objective.has_residuals:
        # It has already failed here, unless it merely ran out of budget.
        block = (
            "auto" if last.optimiser.needs_residuals and last.stop is not Stop.BUDGET else "levmar"
        )
    start = f"the fit has not converged, as {_shortfall(result)}; "
    if remedy:
        return start + remedy
    if request.given is Given.PYTHON:
        return f'{start}go on from its parameters with chain="{block}"'
    if request.final is None or is_stream(request.final):
        return f"{start}write the point with -p, and go on from it with -opt {block}"
    named = {
        "-main": request.main,
        "-data": request.data,
        "-model": request.model,
        "-gadget": request.gadget,
        "-maxratio": request.max_ratio,
        "-i": request.final.absolute() if request.folder != Path() else request.final,
        "-opt": block,
        "-p": request.final if request.final != DEFAULT_FINAL else None,
    }
    words = [str(w) for flag, value in named.items() if value is not None for w in (flag, value)]
    words += [word for line in request.settings for word in ("-set", line)]
    return f"{start}go on with: gadgetpy -l {shlex.join(words)}"


def report_text(result: Json) -> str:
    from gadgetpy.report.page import Section, render
    from gadgetpy.studies import STUDIES, study_class

    if (name := result.get("study")) not in STUDIES:
        return render(result)
    study = study_class(name)
    notes = [*result[name].get("notes", ()), study.tally_note(result)]
    parts = study.listings, study.pictures, study.chapters
    return render(result, Section(study.title(), notes, *parts, study.doubts(result)))


def result_texts(
    request: Request, result: Json, rows: Sequence[Json], warn: Warn
) -> dict[Path, str]:
    """`-report`, `-json` and `-csv`."""
    texts = {}
    if request.report:
        try:
            texts[request.report] = report_text(result)
        except Exception as error:  # a figure that cannot be drawn must not cost the fit
            message = (
                f"{request.report}: not written, because drawing it failed ({one_line(error)})"
            )
            warn(message)
            result["warnings"].append(message)
    if request.json:
        texts[request.json] = format_json(result)
    if request.csv:
        texts[request.csv] = format_csv(rows)
    return texts


def table_of(result: Json) -> Sequence[Json]:
    """A fit's `-csv`: every row's score, else the model's own table, else the parameters."""
    if rows := result.get("points") or result.get("years") or result.get("rows"):
        return list(rows)
    return [
        {"parameter": name, "value": value, "standard_error": result["standard_errors"].get(name)}
        for name, value in result["parameters"].items()
    ]

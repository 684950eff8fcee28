"""Showing a result on the console, and writing it as the flags ask."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gadgetpy.cli.console import Console
from gadgetpy.cli.flags import Flags
from gadgetpy.errors import Warn, one_line
from gadgetpy.formats import final
from gadgetpy.formats.display import Listing, as_text
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.records import format_csv, format_json, plain
from gadgetpy.run.driver import Fit

if TYPE_CHECKING:
    from gadgetpy.analysis.study import Findings

MOST_LISTED = 40


def final_text(fit: Fit, comments: Sequence[str], precision: int | None) -> str:
    lines = list(comments)
    for stage in fit.stages:
        ending = (stage.evaluations, stage.score, stage.stop, precision)
        lines += final.stage_comments(stage.optimiser.title, *ending)
    if not fit.stages:
        lines.append(final.simulation_comment(fit.evaluation.score, precision))
    return format_parameters(fit.parameters, lines + final.state_comments(fit.state), precision)


def result_texts(
    flags: Flags,
    result: Mapping[str, Any],
    rows: Sequence[Mapping[str, Any]],
    title: str,
    warn: Warn,
    findings: "Findings | None" = None,
) -> dict[Path, str]:
    texts = {}
    if flags.report:
        from gadgetpy.report.page import render

        try:
            texts[flags.report] = render(plain(result), title, findings)
        except Exception as error:  # a figure that cannot be drawn must not cost the fit
            warn(f"{flags.report}: not written, because drawing it failed ({one_line(error)})")
    if flags.json:
        texts[flags.json] = format_json(result)
    if flags.csv:
        texts[flags.csv] = format_csv(rows)
    return texts


def show(console: Console, listings: Iterable[Listing]) -> None:
    for table in listings:
        console.say("", *as_text(table))

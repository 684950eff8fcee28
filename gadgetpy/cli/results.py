"""Showing a result on the console, and writing it as the flags ask."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gadgetpy.cli.console import Console
from gadgetpy.cli.flags import Flags
from gadgetpy.formats import final
from gadgetpy.formats.display import Listing, as_text
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.records import format_csv, format_json, plain
from gadgetpy.run.driver import Fit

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
    flags: Flags, result: Mapping[str, Any], rows: Sequence[Mapping[str, Any]], title: str
) -> dict[Path, str]:
    texts = {}
    if flags.json:
        texts[flags.json] = format_json(result)
    if flags.csv:
        texts[flags.csv] = format_csv(rows)
    if flags.report:
        from gadgetpy.report.page import render

        texts[flags.report] = render(plain(result), title)
    return texts


def show(console: Console, listings: Iterable[Listing]) -> None:
    for table in listings:
        console.say("", *as_text(table))

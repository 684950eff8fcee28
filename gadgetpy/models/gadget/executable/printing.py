"""The user's own print files: a rehearsal before the fit, and the run that writes them."""

import os
from collections.abc import Callable
from pathlib import Path

from gadgetpy.errors import error_at, listed
from gadgetpy.evaluation import Array, Evaluation, as_given
from gadgetpy.formats.output import check_writable, writing
from gadgetpy.models.capabilities import Printing
from gadgetpy.models.gadget.executable.copies import plain_scratch
from gadgetpy.models.gadget.executable.messages import kind_of
from gadgetpy.models.gadget.executable.peeling import after, text_of
from gadgetpy.models.gadget.executable.probe import last_row
from gadgetpy.models.gadget.executable.program import GadgetFailed
from gadgetpy.models.gadget.executable.runner import External

_MOST_WARNINGS = 20  # of Gadget's own; more would hide gadgetpy's


def rehearse(runner: External) -> None:
    """Gadget runs once with the print files, whose output goes to a temporary folder."""
    names, home = runner.model.main.print_files, runner.version.home
    if not names:
        return
    with plain_scratch() as scratch:
        places: dict[str, Path] = {}

        def place_of(name: str) -> Path:
            return places.setdefault(name, scratch / f"{len(places)}.txt")

        def output_of(name: str) -> Path:
            check_writable(home / name)
            return place_of(name)

        for name in names:
            text = _redirected(text_of(home / name), output_of)
            with writing(scratch):
                place_of(name).write_bytes(os.fsencode(text))
        try:
            runner.run_printing(runner.start.values, tuple(map(place_of, names)))
        except GadgetFailed as failure:
            said = str(failure)
            for name, place in places.items():
                said = said.replace(place.as_posix(), name)
            raise error_at(listed(names), None, said) from None


def _redirected(text: str, place_of: Callable[[str], Path]) -> str:
    """A print file whose printers write elsewhere: at the place of each name that they had."""
    done = ""
    while (scan := after(text, "printfile")) and scan.peek():
        place = place_of(scan.word("a file"))
        done, text = done + text[: scan.start] + place.as_posix(), text[scan.end :]
    return done + text


def print_and_score(
    runner: External, points: Array, printing: Printing
) -> tuple[Evaluation, list[str]]:
    """Print the points. Returns the last one's evaluation, and any warnings that are new."""
    gadget, scorer, label = runner.gadget, runner.scorer, runner.model.path
    flags = [] if printing.print_files else ["-noprint"]
    if printing.final:
        flags += ["-printfinal", str(printing.final.absolute())]
    with runner.in_gadgets_words(), runner.version.written() as main:
        if printing.initial:
            initial = ["-noprint", "-printinitial", str(printing.initial.absolute())]
            gadget.run(main, scorer.table_at(runner.start.values), initial)
        prints_rows = len(points) > 1 and printing.print_files
        if rows := scorer.rows_as_given(points) if prints_rows else None:
            with scorer.version_for_rows().written() as for_rows:
                output = gadget.observe(for_rows, rows, flags)
        else:
            output = gadget.observe(main, scorer.table_at(points[-1]), flags)
        evaluation = as_given(scorer.parse(last_row(output.trace), for_rows=bool(rows)))
    known = set(map(kind_of, runner.probe.warnings))
    new = [text for text in output.warnings if kind_of(text) not in known]
    warnings = [f"{label}: Gadget says: {text}" for text in new[:_MOST_WARNINGS]]
    if prints_rows and not rows:
        cause = "these rows are too long for Gadget to read as lines"
        warnings.append(f"{label}: the print files hold the last row only, as {cause}")
    return evaluation, warnings

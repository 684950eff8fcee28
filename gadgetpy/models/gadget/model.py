"""The model: Gadget's parameters, components and scores, as gadgetpy's."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.children import scratch_folder
from gadgetpy.errors import error_at
from gadgetpy.evaluation import Array, Component, Evaluation, failed, scored
from gadgetpy.formats.parameters import format_parameters
from gadgetpy.formats.trace import parse_header
from gadgetpy.models.base import ForeignModel, Placement, digest
from gadgetpy.models.capabilities import Printing
from gadgetpy.models.gadget import files
from gadgetpy.models.gadget.constraints import Layout, Summary, find_layout
from gadgetpy.models.gadget.executable import Executable, GadgetFailed, find_executable
from gadgetpy.models.gadget.session import LONGEST_LINE, Session, has_pipes
from gadgetpy.parameters import Parameter, Parameters

ASSUMED_BOUND = 9999.0
_PENALTY = 8  # Gadget's number for that type of component


class GadgetModel(ForeignModel):
    kind = "gadget"
    placement = Placement.EXTERNAL

    def __init__(
        self, main: Path, folder: Path, executable: str | None, max_ratio: float | None
    ) -> None:
        data = files.data_folder(main, folder).absolute()
        flags = () if max_ratio is None else ("-maxratio", repr(max_ratio))
        self.description = f"the Gadget model in {main}"
        self.files = files.input_files(main, data)
        self._label, self._main = main, main.absolute()
        self._gadget = Executable(find_executable(executable, main), Path.cwd(), data, flags)
        self._session: Session | None = None
        self._layout: Layout | None = None
        self._summary: Summary | None = None
        self._scratch: contextlib.ExitStack | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_session": None, "_summary": None, "_scratch": None}

    def fingerprint(self) -> str:
        return digest([super().fingerprint().encode(), repr(self._gadget.flags).encode()])

    def defaults(self, given: Mapping[str, float]) -> Parameters:
        """Ask Gadget, on the user's own files, so that its messages name those."""
        known = [Parameter(name, value, value - 1, value + 1) for name, value in given.items()]
        trace = self._run_or_stop(self._main, _table(Parameters.of(known)) if known else None)
        self._uses, components = parse_header(trace)
        self._components = {component.name: component for component in components}
        values = _last_row(trace).split()[1 : 1 + len(self._uses)]
        if len(values) != len(self._uses) or not _last_row(trace)[:1].isdigit():
            raise error_at(self._gadget.path, None, "it wrote no score; is it Gadget 2.3.11?")
        return Parameters.of(
            Parameter(name, value, min(value, -ASSUMED_BOUND), max(value, ASSUMED_BOUND), False)
            for name, value in zip(self._uses, map(float, values), strict=True)
        )

    def bind(self, start: Parameters) -> None:
        super().bind(start)
        self._start, self._layout = start, None
        reach = np.abs(np.concatenate([start.lower, start.upper])).max(initial=0)
        self._drops_penalty = bool(reach > ASSUMED_BOUND)
        self._spell = _Speller(start.values)
        self._header = " ".join(["switches", *start.names]) + "\n"
        if len(self._header) > LONGEST_LINE and _line(start.values)[0].isdigit():
            self._header = ""  # Gadget then takes its own order, which is ours

    def itemise(self) -> None:
        """Give `Evaluation.terms` until the next `bind`, if Gadget can print them."""
        if self._layout is None and has_pipes() and len(self._header) <= LONGEST_LINE:
            self._end_session()
            start = self._table_at(self._start.values)
            self._layout = find_layout(
                self._gadget, self._main, start, self._components, self.timeout
            )

    def printed_files(self) -> list[Path]:
        return files.print_files(self._main, self._gadget.data_folder)

    def component(self, name: str) -> Component:
        return (self._layout.components if self._layout else self._components)[name]

    def uses(self, name: str) -> Sequence[str]:
        return self._uses[name]

    def takes_batches(self) -> bool:
        return not has_pipes()

    def evaluate(self, points: Array) -> list[Evaluation]:
        if not has_pipes() and len(points) > 1 and all(map(self._fits_a_line, points)):
            with contextlib.suppress(GadgetFailed):  # if so, find the culprit point by point
                return self._evaluate_batch(points)
        return [self._evaluate(point) for point in points]

    def _fits_a_line(self, point: Array) -> bool:
        short = len(point) * 25 < LONGEST_LINE or len(_line(point)) < LONGEST_LINE
        return short and len(point) > 0 and len(self._header) <= LONGEST_LINE

    def _evaluate(self, point: Array) -> Evaluation:
        try:
            if not (has_pipes() and self._fits_a_line(point)):
                trace = self._gadget.run(self._main, self._table_at(point), timeout=self.timeout)
                return self._parse(_last_row(trace), complete=True)
            if self._summary and self._summary.is_full:
                self._end_session()
            session = self._session or self._begin_session(point)
            result = self._parse(session.row_for(self._spell(point), self.timeout))
            if self._summary and self._layout:
                return self._summary.added_to(result, self._layout)
            return result
        except GadgetFailed as failure:
            self._end_session()
            return failed(str(failure))

    def _begin_session(self, point: Array) -> Session:
        self._summary = Summary(self._rows_main()) if self._layout else None
        main = self._summary.main if self._summary else self._rows_main()
        self._session = Session(self._gadget, main, self._header, prints=bool(self._summary))
        # Gadget initialises the model at its first point, so every process gets the same.
        if not np.array_equal(point, self._start.values):
            self._session.row_for(_line(self._start.values), self.timeout)
            if self._summary:
                self._summary.read()
        return self._session

    def _evaluate_batch(self, points: Array) -> list[Evaluation]:
        rows = self._rows(np.vstack([self._start.values, points]))
        timeout = self.timeout and self.timeout * len(points)
        trace = self._gadget.run(self._rows_main(), rows, timeout=timeout)
        return [self._parse(row) for row in trace.rstrip().split("\n")[-len(points) :]]

    def _parse(self, row: str, complete: bool = False) -> Evaluation:
        """`complete` says that the row is from the user's own main file, penalties and all."""
        names = [
            name
            for name, component in self._components.items()
            if complete or not self._drops_penalty or component.kind != _PENALTY
        ]
        try:
            _, found, total = row.split("\t\t")
            parts, score = map(float, found.split()), float(total)
            components = dict.fromkeys(self._components, 0.0)
            components.update(zip(names, parts, strict=True))
        except ValueError:
            raise GadgetFailed("Gadget wrote a row that does not match its header") from None
        return scored(score, components)

    def _rows_main(self) -> Path:
        """The main file to use with rows of values."""
        if not self._drops_penalty:
            return self._main
        if self._scratch is None:
            self._scratch = contextlib.ExitStack()
            scratch = self._scratch.enter_context(scratch_folder())
            self._copy = files.without_penalties(self._main, self._gadget.data_folder, scratch)
        return self._copy

    def _rows(self, points: Array) -> str:
        return self._header + "".join(f"{_line(point)}\n" for point in points)

    def _table_at(self, point: Array) -> str | None:
        return _table(self._start.at(point)) if len(point) else None

    def _run_or_stop(
        self, main: Path, parameters: str | None, flags: Sequence[str] = ("-noprint",)
    ) -> str:
        try:
            return self._gadget.run(main, parameters, flags)
        except GadgetFailed as failure:
            raise error_at(self._label, None, str(failure)) from None

    def finish(
        self, start: Parameters, points: Array, score: float, printing: Printing
    ) -> list[str]:
        """One fresh process, on the user's own files, both prints and confirms the score."""
        if printing.initial:
            initial = ["-noprint", "-printinitial", str(printing.initial.absolute())]
            self._run_or_stop(self._main, self._table_at(start.values), initial)
        flags = [] if printing.print_files else ["-noprint"]
        if printing.final:
            flags += ["-printfinal", str(printing.final.absolute())]
        if len(points) > 1 and printing.print_files:
            trace = self._run_or_stop(self._rows_main(), self._rows(points), flags)
        else:
            trace = self._run_or_stop(self._main, self._table_at(points[-1]), flags)
        fresh = float(_last_row(trace).split()[-1])
        if math.isclose(fresh, score, rel_tol=1e-9) or not math.isfinite(score):
            return []
        return [
            f"{self._label}: a fresh Gadget process scores this point {fresh!r}, not {score!r};"
            " the model's score depends on the points before it, so do not rely on this fit"
        ]

    def interrupt(self) -> None:
        if session := self._session:
            session.child.kill()

    def _end_session(self) -> None:
        if self._session is not None:
            self._session.close()
            self._session = None
        if self._summary is not None:
            self._summary.close()
            self._summary = None

    def close(self) -> None:
        self._end_session()
        if self._scratch is not None:
            self._scratch.close()
            self._scratch = None


class _Speller:
    """Writes a point as a line. Spelling floats is slow, and most are as they were last time."""

    def __init__(self, point: Array) -> None:
        self._point, self._words = point, _line(point).split()

    def __call__(self, point: Array) -> str:
        changed = np.flatnonzero(point != self._point)
        for index, value in zip(changed.tolist(), point[changed].tolist(), strict=True):
            self._words[index] = repr(value)
        self._point = point.copy()
        return " ".join(self._words)


def _line(point: Array) -> str:
    return " ".join(map(repr, point.tolist()))


def _last_row(trace: str) -> str:
    return trace.rstrip().rpartition("\n")[2]


def _table(parameters: Parameters) -> str:
    """A parameter file for Gadget, which reads no infinite bound."""
    lower, upper = np.maximum(parameters.lower, -1e300), np.minimum(parameters.upper, 1e300)
    finite = Parameters(parameters.names, parameters.values, lower, upper, parameters.optimise)
    return format_parameters(finite, [])

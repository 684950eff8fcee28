"""Scoring points with Gadget: by a line to a live process where it can, else by a fresh one."""

import contextlib
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from gadgetpy.evaluation import Array, Component, Evaluation, failed, scored
from gadgetpy.formats.gadget.description import Description
from gadgetpy.formats.text import format_number
from gadgetpy.models.gadget.executable.copies import Version
from gadgetpy.models.gadget.executable.probe import ASSUMED_BOUND, last_row, line_of, table_of
from gadgetpy.models.gadget.executable.program import Executable, GadgetFailed
from gadgetpy.models.gadget.executable.session import LONGEST_LINE, Session, has_pipes
from gadgetpy.models.gadget.executable.terms import Layout, Summary, find_layout
from gadgetpy.models.gadget.runner import KINDS
from gadgetpy.parameters import Parameters

_LONGEST_NUMBER = 25  # characters, with its space


@dataclass
class _Live:
    """What a scorer holds while it is open. None of it goes to a worker."""

    files: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)
    mains: dict[bool, Path] = field(default_factory=dict)
    session: Session | None = None
    summary: Summary | None = None


class Scorer:
    def __init__(
        self,
        gadget: Executable,
        model: Description,
        version: Version,
        components: dict[str, Component],
        start: Parameters,
    ) -> None:
        self._gadget, self._model, self._version = gadget, model, version
        self._start, self._components = start, components
        self._live = _Live()
        self._layout: Layout | None = None
        self._spell = _Speller(start.values)
        reach = np.abs(np.concatenate([start.lower, start.upper])).max(initial=0)
        self._drops_penalty = bool(reach > ASSUMED_BOUND)
        self._header = " ".join(["switches", *start.names]) + "\n"
        first = line_of(start.values)
        # Fewer years may have fewer switches.
        in_gadgets_order = version.time is None and first[:1].isdigit()
        if len(self._header) > LONGEST_LINE and in_gadgets_order:
            self._header = ""
        self._takes_lines = 0 < len(first) < LONGEST_LINE and len(self._header) <= LONGEST_LINE

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_live": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _live=_Live())

    @property
    def components(self) -> dict[str, Component]:
        return self._layout.components if self._layout else self._components

    def itemise(self, timeout: float | None) -> None:
        """Give `Evaluation.terms` from now on, if Gadget can print them."""
        if self._layout is None and has_pipes() and self._takes_lines:
            self._end_session()
            start = self.table_at(self._start.values)
            source = self._gadget, self._model, self._version
            self._layout = find_layout(*source, start, self._components, timeout)

    def evaluate(self, points: Array, timeout: float | None) -> list[Evaluation]:
        if not has_pipes() and len(points) > 1 and self._fit_lines(points):
            with contextlib.suppress(GadgetFailed):  # if so, find the culprit point by point
                return self._evaluate_batch(points, timeout and timeout * len(points))
        return [self._evaluate(point, timeout) for point in points]

    def _fit_lines(self, points: Array) -> bool:
        short = points.shape[1] * _LONGEST_NUMBER < LONGEST_LINE
        return self._takes_lines and (short or all(len(line_of(p)) < LONGEST_LINE for p in points))

    def _evaluate(self, point: Array, timeout: float | None) -> Evaluation:
        live = self._live
        try:
            if not (has_pipes() and self._fit_lines(point[None])):
                trace = self._gadget.run(self.main(), self.table_at(point), timeout=timeout)
                return self.parse(last_row(trace))
            if live.summary and live.summary.is_full:
                self._end_session()
            session = live.session or self._begin_session(point, timeout)
            result = self.parse(session.row_for(self._spell(point), timeout), for_rows=True)
            if live.summary and self._layout:
                return live.summary.added_to(result, self._layout)
            return result
        except GadgetFailed as failure:
            self._end_session()
            return failed(str(failure))

    def _begin_session(self, point: Array, timeout: float | None) -> Session:
        live = self._live
        summary = live.summary = Summary(self.version_for_rows()) if self._layout else None
        main = summary.main if summary else self.main(for_rows=True)
        session = live.session = Session(self._gadget, main, self._header, prints=bool(summary))
        # Gadget initialises the model at its first point, so every process gets the same.
        if not np.array_equal(point, self._start.values):
            session.row_for(line_of(self._start.values), timeout)
            if summary:
                summary.read()
        return session

    def _evaluate_batch(self, points: Array, timeout: float | None) -> list[Evaluation]:
        rows = self._rows(np.vstack([self._start.values, points]))
        trace = self._gadget.run(self.main(for_rows=True), rows, timeout=timeout)
        return [self.parse(row, True) for row in trace.rstrip().split("\n")[-len(points) :]]

    def parse(self, row: str, for_rows: bool = False) -> Evaluation:
        """A row of the trace of `main(for_rows)`."""
        names = [
            name
            for name, component in self._components.items()
            if not (for_rows and self._drops_penalty and KINDS[component.kind] == "penalty")
        ]
        try:
            _, found, total = row.rsplit("\t\t", 2)
            parts, score = map(float, found.split()), float(total)
            components = dict.fromkeys(self._components, 0.0)
            components.update(zip(names, parts, strict=True))
        except ValueError:
            raise GadgetFailed("Gadget wrote a row that does not match its header") from None
        return scored(score, components)._replace(components=components)

    def main(self, for_rows: bool = False) -> Path:
        """The main file for a table of parameters, or for rows of values, which have no bounds."""
        drops, live = for_rows and self._drops_penalty, self._live
        if drops not in live.mains:
            version = self.version_for_rows() if drops else self._version
            live.mains[drops] = live.files.enter_context(version.written())
        return live.mains[drops]

    def version_for_rows(self) -> Version:
        if not self._drops_penalty:
            return self._version
        return self._version.without_penalty(self._model.components)

    def _rows(self, points: Array) -> str:
        return self._header + "".join(f"{line_of(point)}\n" for point in points)

    def rows_as_given(self, points: Array) -> str | None:
        """The user's file of rows again, or None if Gadget could not read it as lines.

        Its columns are the ones marked to be optimised. With the others it might be too long.
        """
        given = self._start.optimise
        lines = [" ".join(map(format_number, point)) for point in points[:, given].tolist()]
        if self._header or not given.all():
            lines.insert(0, " ".join(["switches", *compress(self._start.names, given)]))
        fits = given.any() and max(map(len, lines)) < LONGEST_LINE
        return "\n".join([*lines, ""]) if fits else None

    def table_at(self, point: Array) -> str | None:
        """The bounds are widened to hold the point, since Gadget refuses one beyond them."""
        lower, upper = np.minimum(self._start.lower, point), np.maximum(self._start.upper, point)
        return table_of(replace(self._start, values=point, lower=lower, upper=upper))

    def interrupt(self) -> None:
        if session := self._live.session:
            session.child.kill()

    def _end_session(self) -> None:
        live = self._live
        if live.session:
            live.session.close()
        if live.summary:
            live.summary.close()
        live.session = live.summary = None

    def close(self) -> None:
        self._end_session()
        self._live.mains.clear()
        self._live.files.close()


class _Speller:
    """Writes a point as a line. Spelling floats is slow, and most are as they were last time."""

    def __init__(self, point: Array) -> None:
        self._point, self._words = point, line_of(point).split()

    def __call__(self, point: Array) -> str:
        changed = np.flatnonzero(point != self._point)
        for index, value in zip(changed.tolist(), point[changed].tolist(), strict=True):
            self._words[index] = repr(value)
        self._point = point.copy()
        return " ".join(self._words)

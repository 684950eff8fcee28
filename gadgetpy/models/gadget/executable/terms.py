"""Each component's score by time step, from Gadget's `likelihoodsummaryprinter`.

Gadget prints them through a temporary copy of the main file, which names no other printer.
"""

import contextlib
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import repeat

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Component, Evaluation, Indices
from gadgetpy.formats.gadget.description import Description
from gadgetpy.formats.gadget.printers import summary_printer
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.executable.copies import Version, plain_scratch
from gadgetpy.models.gadget.executable.program import Executable, GadgetFailed
from gadgetpy.models.gadget.runner import KINDS, in_terms

_COLUMNS = 6  # year, step, area, component, weight, score
_AGREEMENT = 1e-6  # of a component with the sum of its terms, which are printed to 8 digits
_LONGEST_FILE = 50_000_000  # bytes; Gadget only appends, so a longer one needs a new process

Key = tuple[bytes, bytes, bytes]
"""A component's name, a year and a step, as Gadget prints them."""
Labels = tuple[list[bytes], list[bytes], list[bytes]]
"""The same of every printed row, by column."""


class Layout:
    """Where each printed row goes in `Evaluation.terms`."""

    def __init__(self, components: dict[str, Component], places: dict[Key, int]) -> None:
        self.components, self._places = components, places
        self._counts = np.array([component.terms for component in components.values()])
        self._firsts = self._counts.cumsum() - self._counts
        self._size = int(self._counts.sum())
        self._latest: tuple[Labels, Indices] = ([], [], []), np.zeros(0, np.intp)

    def terms(self, printed: bytes, scores: Mapping[str, float]) -> Array:
        """A component whose rows do not sum to its score is shared equally among its terms."""
        counts, size = self._counts, self._size
        try:
            labels, values = _rows(printed)
        except ValueError:
            labels, values = ([], [], []), np.zeros(0)
        terms = np.bincount(self._placed(labels), values, size + 1)[:size]
        totals = np.array([scores[name] for name in self.components])
        with np.errstate(all="ignore"):
            missing = np.abs(np.add.reduceat(terms, self._firsts) - totals)
            trusted = (counts > 1) & (missing <= _AGREEMENT * np.abs(totals))
        return np.where(trusted.repeat(counts), terms, (totals / counts).repeat(counts))

    def _placed(self, labels: Labels) -> Indices:
        """Most runs print the same rows as the one before, which saves looking them up."""
        known, places = self._latest
        if labels != known:
            found = map(self._places.get, zip(*labels, strict=True), repeat(self._size))
            places = np.fromiter(found, np.intp, len(labels[0]))
            self._latest = labels, places
        return places


class Summary:
    """The temporary files of one Gadget process that prints the terms."""

    def __init__(self, version: Version) -> None:
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(plain_scratch())
            printer, printed = folder / "printer", folder / "printed"
            self.main = stack.enter_context(replace(version, print_files=(printer,)).written())
            with writing(folder):
                printer.write_bytes(os.fsencode(summary_printer(printed)))
                self._printed = stack.enter_context(open(printed, "w+b", buffering=0))
            self._stack = stack.pop_all()

    def read(self) -> bytes:
        """What has been printed since the last call."""
        return self._printed.readall()

    @property
    def is_full(self) -> bool:
        return self._printed.tell() > _LONGEST_FILE

    def added_to(self, evaluation: Evaluation, layout: Layout) -> Evaluation:
        printed = self.read()
        if evaluation.failure is not None:
            return evaluation
        return evaluation._replace(terms=layout.terms(printed, evaluation.components))

    def close(self) -> None:
        self._stack.close()


def find_layout(
    gadget: Executable,
    model: Description,
    version: Version,
    start: str | None,
    components: Mapping[str, Component],
    timeout: float | None,
) -> Layout | None:
    """By one run on the text of a parameter file. None if this model cannot print its terms."""
    try:
        with contextlib.closing(Summary(version)) as summary:
            gadget.run(summary.main, start, (), timeout)
            keys = list(zip(*_rows(summary.read())[0], strict=True))
    except (GadgetFailed, GadgetpyError, OSError, ValueError):
        return None
    if not keys:
        return None
    rows: dict[str, list[Key]] = {}
    for name, component in components.items():
        word = os.fsencode(name)
        if KINDS[component.kind] == "understocking":  # printed only for the steps that have any
            rows[name] = [(word, b"%d" % year, b"%d" % step) for year, step in model.time.steps()]
        else:
            rows[name] = [key for key in dict.fromkeys(keys) if key[0] == word]
    counted, places = in_terms(model, components, {name: len(rows[name]) for name in rows})
    pairs = (zip(rows[name], places[name].tolist(), strict=False) for name in rows)
    return Layout(counted, {key: place for pair in pairs for key, place in pair})


def _rows(printed: bytes) -> tuple[Labels, Array]:
    if b";" in printed:
        printed = re.sub(rb";[^\n]*", b"", printed)
    words = printed.split()
    if len(words) % _COLUMNS:
        raise ValueError("a row is incomplete")
    year, step, name, score = (words[column::_COLUMNS] for column in (0, 1, 3, 5))
    return (name, year, step), np.fromiter(map(float, score), float, len(score))

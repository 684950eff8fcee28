"""Each component's score by time step, from Gadget's `likelihoodsummaryprinter`.

Understocking is a sum over time steps of (the catch that the stock could not supply) ** power, so
each of its terms is a constraint. The terms of the other components show their curvature. Gadget
prints them through a temporary copy of the main file, which names no other printer.
"""

import contextlib
import os
import re
from collections.abc import Mapping
from itertools import repeat
from pathlib import Path

import numpy as np

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array, Component, Evaluation, Indices
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.copies import plain_scratch
from gadgetpy.models.gadget.executable import Executable, GadgetFailed

_UNDERSTOCKING = 2  # Gadget's number for that type of component
_COLUMNS = 6  # year, step, area, component, weight, score
_MOST_TERMS = 2000  # beyond this, neighbouring steps are pooled, to limit memory and the journal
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

    def __init__(self, main: Path) -> None:
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(plain_scratch())
            self.main, printer, printed = (folder / name for name in ("main", "printer", "printed"))
            with writing(folder):
                request = f"[component]\ntype likelihoodsummaryprinter\nprintfile {printed}\n"
                printer.write_bytes(os.fsencode(request))
                named = f"\nprintfiles {printer}\n"
                text = re.sub(r"(?is)\sprintfiles?\s[^[]*", lambda _: named, _text(main), count=1)
                self.main.write_bytes(os.fsencode(text))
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
    main: Path,
    start: str | None,
    components: Mapping[str, Component],
    timeout: float | None,
) -> Layout | None:
    """By one run on the text of a parameter file. None if this model cannot print its terms."""
    try:
        with contextlib.closing(Summary(main)) as summary:
            gadget.run(summary.main, start, (), timeout)
            keys = list(zip(*_rows(summary.read())[0], strict=True))
        if not keys:
            return None
        words = _text(main)
        times = _times(_text(gadget.data_folder / words.split()[1]))
        listed = re.split(r"(?i)\blikelihoodfiles\b", words)[-1].split()
        powers = _powers(" ".join(_text(gadget.data_folder / name) for name in listed))
    except (GadgetFailed, GadgetpyError, OSError, ValueError, LookupError):
        return None
    rows: dict[str, list[Key]] = {}
    for name, component in components.items():
        word = os.fsencode(name)
        if component.kind == _UNDERSTOCKING:  # it is printed only for the steps that have any
            rows[name] = [(word, year, step) for year, step in times]
            component = component._replace(power=powers.get(name, 2.0))
        else:
            rows[name] = [key for key in dict.fromkeys(keys) if key[0] == word]
        components = {**components, name: component}
    return _laid_out(components, rows)


def _laid_out(components: Mapping[str, Component], rows: Mapping[str, list[Key]]) -> Layout:
    pooled = 1 + sum(map(len, rows.values())) // _MOST_TERMS
    counted: dict[str, Component] = {}
    places: dict[Key, int] = {}
    first = 0
    for name, component in components.items():
        count = max(1, -(-len(rows[name]) // pooled))
        counted[name] = component._replace(terms=count)
        places.update((key, first + i // pooled) for i, key in enumerate(rows[name]))
        first += count
    return Layout(counted, places)


def _text(path: Path) -> str:
    return re.sub(r";[^\n]*", "", os.fsdecode(path.read_bytes()))


def _rows(printed: bytes) -> tuple[Labels, Array]:
    if b";" in printed:
        printed = re.sub(rb";[^\n]*", b"", printed)
    words = printed.split()
    if len(words) % _COLUMNS:
        raise ValueError("a row is incomplete")
    year, step, name, score = (words[column::_COLUMNS] for column in (0, 1, 3, 5))
    return (name, year, step), np.fromiter(map(float, score), float, len(score))


def _times(time_file: str) -> list[tuple[bytes, bytes]]:
    """Every year and step, whether or not the first and last years are whole."""
    words = time_file.lower().split()
    first, last, steps = (
        int(words[words.index(word) + 1]) for word in ("firstyear", "lastyear", "notimesteps")
    )
    return [
        (b"%d" % year, b"%d" % step)
        for year in range(first, last + 1)
        for step in range(1, steps + 1)
    ]


def _powers(likelihood: str) -> dict[str, float]:
    """By name, for the components that state one."""
    pattern = r"(?is)\bname\s+(\S+)\s.*\bpowercoeff\s+(\S+)"
    found = (re.search(pattern, part) for part in re.split(r"(?i)\[component\]", likelihood))
    return {match[1]: float(match[2]) for match in found if match}

"""A run's journal: the file, which is also its lock, and an index of what it holds.

A plain run journals one fit. A study journals each finished refit, and for a slow model also the
evaluations of the refits under way, which several threads may add at once.
"""

import contextlib
import math
import os
import threading
import time
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array
from gadgetpy.formats import journal as layout
from gadgetpy.formats.journal import FitKey, Frame, Header, Record
from gadgetpy.formats.output import beside, move, sync_folder, writing
from gadgetpy.run.lock import open_locked

_SYNC_SECONDS = 10.0
MAIN: FitKey = (0, 0)


class Refusal(GadgetpyError):
    """The journal is not that of this run."""


class Sample(NamedTuple):
    """An evaluation that was journalled with its point."""

    number: int
    point: Array
    score: float
    is_best: bool


@dataclass
class StoredFit:
    """What the journal holds of one fit, since its start or its last restart."""

    components: Sequence[str]
    is_variant: bool = False
    """It is of other data or other weights than the run's own model."""
    restart: dict[str, Any] | None = None
    """The checkpoint from which the search began again."""
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    progress: dict[str, Any] = field(default_factory=dict)
    """The stages that had ended, and their state."""
    samples: list[Sample] = field(default_factory=list)
    failures: int = 0
    first_failure: str | None = None
    _doubtful: list[Frame] = field(default_factory=list)

    @property
    def count(self) -> int:
        return len(self.offsets) + (self.restart["evaluations"] if self.restart else 0)

    def take(self, frame: Frame) -> None:
        """Failures count only once a success follows: what killed the run may have caused them."""
        note = layout.note_in(frame) if frame.kind == layout.NOTE else None
        if note is not None and "resumed" in note:
            self._doubtful.clear()
        elif frame.kind == layout.FAILED or (note is not None and self._doubtful):
            self._doubtful.append(frame)
        else:
            for certain in (*self._doubtful, frame):
                self._accept(certain)
            self._doubtful.clear()

    def _accept(self, frame: Frame) -> None:
        if frame.kind == layout.NOTE:
            note = layout.note_in(frame)
            if "restart" in note:
                self.restart, self.offsets, self.progress = note["restart"], array("q"), {}
                self.samples, self.failures, self.first_failure = [], 0, None
            elif "variant" in note:
                self.components, self.is_variant = note["variant"], True
            else:
                self.progress = note
            return
        if frame.kind & (layout.FAILED | layout.WITH_POINT):
            _, evaluation, point = layout.record_in(frame, self.components)
            if point is None:
                self.failures += 1
                self.first_failure = self.first_failure or evaluation.failure
            else:
                is_best = bool(frame.kind & layout.BEST)
                self.samples.append(Sample(self.count, point, evaluation.score, is_best))
        self.offsets.append(frame.offset)


class Journal:
    """Taking one locks it. It stays on disk after `close` unless it is empty or `discard`ed."""

    def __init__(self, output: Path) -> None:
        self.output, self.path = output, beside(output, ".journal")
        self._file = open_locked(self.path, output)
        self._lock = threading.Lock()
        self.is_discarded = False
        self.fits: dict[FitKey, StoredFit] = {}
        """The unfinished ones."""
        self.refits: dict[int, dict[str, Any]] = {}
        """By number, the record of each that has finished."""
        self.samples: list[Sample] = []
        """From the fits of the run's own model, finished or not."""
        self._writer, self._at_end = MAIN, False
        self._end = 0
        self._flush_seconds = self._flushed = self._synced = 0.0
        try:
            self.header = layout.read_header(self._file, self.path)
        except GadgetpyError:
            self._file.close()
            raise

    def refusal(self, cause: str) -> GadgetpyError:
        remedy = "restore the inputs, or run without -resume to start again"
        return Refusal(f"{self.path}: cannot resume: {cause}; {remedy}")

    def set_aside(self, folder: Path) -> None:
        """Move a dead run's journal into a folder, and hold the lock on a new one."""
        if os.name != "posix":  # where an open file cannot be renamed
            self._file.close()
        with writing(self.path):
            move(self.path, folder / self.path.name)
        self._file.close()
        self._file, self.header = open_locked(self.path, self.output), None

    def begin(self, header: Header, flush_seconds: float) -> None:
        """Write this header if there is none, and otherwise index what follows the stored one."""
        self._flush_seconds = flush_seconds
        if self.header is not None:
            self._index(self.header)
            return
        self.header = header
        self._write(layout.format_header(header))
        self.flush()
        sync_folder(self.path.parent)

    def _index(self, header: Header) -> None:
        if header.inputs.get("command") != "fit":
            self.refits = dict(enumerate(layout.read_refit_lines(self._file), 1))
        self._end = self._file.tell()
        fits: dict[FitKey, StoredFit] = defaultdict(lambda: StoredFit(header.components))
        for frame in layout.read_frames(self._file):
            self._end = frame.end
            if frame.kind == layout.SWITCH:
                self._writer = layout.key_in(frame)
            elif frame.kind == layout.NOTE and "refit" in (note := layout.note_in(frame)):
                self.refits.pop(note["refit"], None)  # so that the order is that of finishing
                self.refits[note["refit"]] = note["record"]
            else:
                fits[self._writer].take(frame)
        while self.refits and next(reversed(self.refits.values()))["failure"]:
            self.refits.popitem()  # as for evaluations, failures at the very end are run again
        self.samples = [s for fit in fits.values() if not fit.is_variant for s in fit.samples]
        self.fits = {key: fit for key, fit in fits.items() if key[0] not in self.refits}

    def read(self, offset: int, components: Sequence[str]) -> Record:
        with self._lock:
            self._at_end = False
            self._file.seek(offset)
            return layout.record_in(next(layout.read_frames(self._file)), components)

    def append(self, key: FitKey | None, data: bytes) -> None:
        """Add records of a fit, or with no key of the run as a whole."""
        with self._lock:
            if key is not None and key != self._writer:
                data, self._writer = layout.format_switch(key) + data, key
            self._write(data)
            if time.monotonic() - self._flushed >= self._flush_seconds:
                self._flush()

    def flush(self) -> None:
        with self._lock:
            self._flush()

    def _write(self, data: bytes) -> None:
        try:
            if not self._at_end:
                if self._end:  # an older journal takes today's version with its first new record
                    self._file.seek(0)
                    self._file.write(layout.version_line())
                self._file.seek(self._end)
                self._file.truncate()
                self._at_end = True
            self._end += self._file.write(data)
        except OSError:
            with writing(self.path):
                raise

    def _flush(self) -> None:
        with writing(self.path):
            self._file.flush()
            self._flushed = time.monotonic()
            self._synced = self._synced or self._flushed
            if self._flushed - self._synced >= _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = self._flushed

    def discard(self) -> None:
        self.is_discarded = True

    def close(self) -> None:
        remove = self.is_discarded or self.header is None
        if remove and os.name == "posix":  # while it is still locked
            self.path.unlink(missing_ok=True)
        with self._lock, contextlib.suppress(OSError):  # a full disk has been reported
            self._file.close()
        if remove and os.name != "posix":
            self.path.unlink(missing_ok=True)


def agrees(then: float, now: float, scale: float) -> bool:
    """Whether two scores of one point differ by no more than another processor's rounding.

    `scale` is the score at the start, against which a score near zero is judged.
    """
    return math.isclose(then, now, rel_tol=1e-8, abs_tol=1e-12 * min(abs(scale), 1.0))

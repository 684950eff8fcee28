"""A run's journal: the file, and an index of what it holds.

A plain run journals one fit. A study journals each finished refit, and for a slow model also the
evaluations of the refits under way, which several threads may add at once.
"""

import contextlib
import math
import os
import threading
import time
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from gadgetpy.errors import GadgetpyError, Warn
from gadgetpy.evaluation import Array
from gadgetpy.formats import journal as layout
from gadgetpy.formats.journal import FitKey, Frame, Header, Record
from gadgetpy.formats.output import beside, move, sync_folder, writing

_SYNC_SECONDS = 10.0
_CHEAP_FLUSH_SECONDS = 0.25  # a write for each evaluation would double a built-in model's time
# Room for residuals, terms and gradients. A slow model's grows, as they are dear to compute again.
_ROOM, _ROOM_PER_SECOND, _MOST_ROOM = 4e6, 1e6, 5e8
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
            _, evaluation, point, _ = layout.record_in(frame, self.components)
            if point is None:
                self.failures += 1
                self.first_failure = self.first_failure or evaluation.failure
            else:
                is_best = bool(frame.kind & layout.BEST)
                self.samples.append(Sample(self.count, point, evaluation.score, is_best))
        self.offsets.append(frame.offset)


class Journal:
    """Claim its output first. It stays after `close`, unless it is empty or discarded."""

    def __init__(self, output: Path) -> None:
        self.output, self.path = output, beside(output, ".journal")
        self._file = self._open()
        self._lock = threading.RLock()
        self.is_discarded = False
        self.fits: dict[FitKey, StoredFit] = {}
        """The unfinished ones."""
        self.refits: dict[int, dict[str, Any]] = {}
        """By number, the record of each that has finished."""
        self.samples: list[Sample] = []
        """From the fits of the run's own model, finished or not."""
        self._writer, self._at_end = MAIN, False
        self._end = 0
        self._room = self._flushed = self._synced = self._began = 0.0
        self.is_cheap = False
        self.guard: Callable[[], None] = lambda: None
        """Called before anything is added. It raises if that could be of other inputs."""
        self.has_failures = False
        try:
            self.header = layout.read_header(self._file, self.path)
        except GadgetpyError:
            self._file.close()
            raise

    def _open(self) -> BinaryIO:
        with writing(self.output):
            self.path.touch()
            return open(self.path, "r+b")

    def refusal(self, cause: str) -> GadgetpyError:
        remedy = "restore the inputs, or run without -resume to start again"
        return Refusal(f"{self.path}: cannot resume: {cause}; {remedy}")

    def set_aside(self, folder: Path) -> None:
        """Move a dead run's journal into a folder, and open a new one."""
        self._file.close()
        with writing(self.path):
            move(self.path, folder / self.path.name)
        self._file, self.header = self._open(), None

    def begin(self, header: Header, is_cheap: bool, alert: Warn) -> None:
        """Write this header if there is none, and otherwise index what follows the stored one."""
        self.is_cheap, self._began = is_cheap, time.monotonic()
        size = os.fstat(self._file.fileno()).st_size
        if self.header is None:
            if size:
                alert(f"{self.path}: it is cut short in its header, so the run starts again")
            self.header = header
            self._write(layout.format_header(header))
            self.flush()
            sync_folder(self.path.parent)
        else:
            kept = self._index(self.header)
            if lost := size - self._end:
                alert(
                    f"{self.path}: it is damaged or cut short after {kept:,} records, so its last"
                    f" {lost:,} of {size:,} bytes are dropped, and that work is done again"
                )
        self._room = _ROOM + (0 if is_cheap else self._end)

    def _index(self, header: Header) -> int:
        """Returns the number of whole records."""
        if header.inputs.get("command") != "fit":
            self.refits = dict(enumerate(layout.read_refit_lines(self._file), 1))
        self._end, count = self._file.tell(), len(self.refits)
        for frame in layout.read_frames(self._file):
            self._end, count = frame.end, count + 1
            self.has_failures |= frame.kind == layout.FAILED
            if frame.kind == layout.SWITCH:
                self._writer = layout.key_in(frame)
            elif frame.kind == layout.NOTE and "refit" in (note := layout.note_in(frame)):
                self._take_refit(note)
            else:
                if self._writer not in self.fits:
                    self.fits[self._writer] = StoredFit(header.components)
                self.fits[self._writer].take(frame)
        self.samples = [s for fit in self.fits.values() if not fit.is_variant for s in fit.samples]
        self.fits = {key: fit for key, fit in self.fits.items() if not self.record_of(key[0])}
        return count

    def record_of(self, number: int) -> dict[str, Any] | None:
        """That of a refit, unless it failed: what stopped the run may have caused that."""
        record = self.refits.get(number)
        return None if record is None or record["failure"] else record

    def add_refit(self, number: int, record: dict[str, Any], last_of_round: int) -> None:
        """If one that had failed now works, the later rounds, which built on that, are void."""
        note: dict[str, Any] = {"refit": number, "record": record}
        if number in self.refits and not record["failure"]:
            note["void_after"] = last_of_round
            self._take_refit(note)
        self.append(None, layout.format_note(note))

    def _take_refit(self, note: dict[str, Any]) -> None:
        self.refits[note["refit"]] = note["record"]
        if last := note.get("void_after"):
            self.refits = {n: record for n, record in self.refits.items() if n <= last}
            self.fits = {key: fit for key, fit in self.fits.items() if key[0] <= last}

    @property
    def has_room(self) -> bool:
        """For an evaluation's arrays. Without them, its record is a few dozen bytes."""
        earned = 0 if self.is_cheap else _ROOM_PER_SECOND * (time.monotonic() - self._began)
        return self._end < min(self._room + earned, _MOST_ROOM)

    def read(self, offset: int, components: Sequence[str]) -> Record:
        with self._lock:
            self._at_end = False
            self._file.seek(offset)
            return layout.record_in(next(layout.read_frames(self._file)), components)

    def append(self, key: FitKey | None, data: bytes) -> None:
        """Add records of a fit, or with no key of the run as a whole."""
        self.guard()
        with self._lock:
            if key is not None and key != self._writer:
                data, self._writer = layout.format_switch(key) + data, key
            self._write(data)
            if not self.is_cheap or time.monotonic() - self._flushed >= _CHEAP_FLUSH_SECONDS:
                self.flush()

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

    def flush(self) -> None:
        with self._lock, writing(self.path):
            self._file.flush()
            self._flushed = time.monotonic()
            self._synced = self._synced or self._flushed
            if self._flushed - self._synced >= _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = self._flushed

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):  # a full disk has been reported
            self._file.close()
        if self.is_discarded or self.header is None:
            self.path.unlink(missing_ok=True)


def agrees(then: float, now: float, scale: float) -> bool:
    """Whether two scores of one point differ by no more than another processor's rounding.

    `scale` is the score at the start, against which a score near zero is judged.
    """
    return math.isclose(then, now, rel_tol=1e-8, abs_tol=1e-12 * min(abs(scale), 1.0))

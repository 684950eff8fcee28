"""Progress: a bar on a terminal, and sparse plain lines in a batch log."""

import math
import sys
import time

from gadgetpy.cli.console import Console
from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.driver import Observer, Stage

_BAR_SECONDS = 0.2
_LOG_SECONDS = (10.0, 600.0)
"""The first and the longest gap between lines; it doubles from one to the other."""


class Meter:
    def __init__(self, console: Console, title: str, total: int, unit: str) -> None:
        self._console, self._title, self._total, self._unit = console, title, total, unit
        self._bar = None
        self._gap = _LOG_SECONDS[0]
        if console.shows_progress and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(
                desc=title, total=total, unit=f" {unit}", leave=False, dynamic_ncols=True
            )
            self._gap = _BAR_SECONDS
        self._due = time.monotonic() + self._gap

    def update(self, done: int, best: float | None = None) -> None:
        if (now := time.monotonic()) < self._due:
            return
        note = "" if best is None else f"best score {best:.8g}"
        if self._bar is None:
            count = f"{done:,} of at most {self._total:,} {self._unit}"
            self._console.say(f"{self._title}: {count}" + (note and f", {note}"))
            self._gap = min(2 * self._gap, _LOG_SECONDS[1])
        else:
            self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(done - self._bar.n)
        self._due = now + self._gap

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class Progress(Observer):
    def __init__(self, console: Console) -> None:
        self._console = console
        self._meter: Meter | None = None
        self._earlier = 0
        self._best = math.inf

    def begin(self, optimiser: Optimiser) -> None:
        self._console.say(f"{optimiser.title} starts from the score {self._best:.8g}")
        self._meter = Meter(self._console, optimiser.title, optimiser.budget, "evaluations")

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        if best:
            self._best = evaluation.score
        if self._meter is not None:
            self._meter.update(number + 1 - self._earlier, self._best)

    def end(self, stage: Stage) -> None:
        self._earlier += stage.evaluations
        self.close()

    def close(self) -> None:
        if self._meter is not None:
            self._meter.close()
            self._meter = None

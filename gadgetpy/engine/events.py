"""What a run tells its caller as it goes. This base shows nothing, and keeps the warnings."""

import contextlib
import math
from collections.abc import Iterable
from pathlib import Path

from gadgetpy.evaluation import Array, Evaluation
from gadgetpy.formats.display import Listing
from gadgetpy.optimisers.search import Optimiser
from gadgetpy.run.driver import Fit, Observer


class Meter:
    """The progress of one stage, or of one round of refits."""

    def update(self, done: int, best: float | None = None) -> None:
        pass

    def close(self) -> None:
        pass


class Events:
    wants_progress = True
    """If not, a fit spares itself a call for each evaluation."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        """Those about the result, which holds them."""

    def warn(self, message: str, *, first: bool = False) -> None:
        if message not in self.warnings:
            self.warnings.insert(0 if first else len(self.warnings), message)
            self.show_warning(message)

    def show_warning(self, message: str) -> None:
        pass

    def alert(self, message: str) -> None:
        """A warning about the run's surroundings, which is no part of its result."""
        self.show_warning(message)

    def say(self, *lines: str) -> None:
        pass

    def show(self, listings: Iterable[Listing]) -> None:
        pass

    def meter(self, title: str, total: int, unit: str) -> Meter:
        return Meter()

    def open_log(self, path: Path | None, append: bool) -> None:
        """Called once the input has proved good, so that bad input spares an earlier log."""

    def uninterrupted(self) -> contextlib.AbstractContextManager[None]:
        """For the moment in which a run puts its files in place."""
        return contextlib.nullcontext()


class Progress(Observer):
    """Turns a fit's stages and evaluations into events."""

    def __init__(self, events: Events, chain_length: int) -> None:
        self._events, self._chain_length = events, chain_length
        self._meter: Meter | None = None
        self._stages = self._earlier = 0
        self._best = math.inf

    def begin(self, optimiser: Optimiser) -> None:
        if self._stages == self._chain_length:
            self._events.say(f"That is short of a minimum, so [{optimiser.block}] goes on from it")
        self._events.say(f"{optimiser.title} starts from the score {self._best:.8g}")
        self._meter = self._events.meter(optimiser.title, optimiser.budget, "evaluations")

    def record(self, number: int, point: Array, evaluation: Evaluation, best: bool) -> None:
        if best:
            self._best = evaluation.score
        if self._meter is not None:
            self._meter.update(number + 1 - self._earlier, self._best)

    def end(self, fit: Fit) -> None:
        self._stages, self._best = len(fit.stages), fit.evaluation.score
        self._earlier = sum(stage.evaluations for stage in fit.stages)
        self.close()

    def restart(self, checkpoint: Fit) -> None:
        self.end(checkpoint)

    def close(self) -> None:
        if self._meter is not None:
            self._meter.close()
            self._meter = None

"""What every model is: a score for each point. `capabilities` has what a model may add."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import Any

from gadgetpy.evaluation import Array, Component, Evaluation, Objective
from gadgetpy.keywords import fingerprinted, values_of
from gadgetpy.parameters import Parameters


class Isolation(Enum):
    """What keeps a crash or a hang in an evaluation from ending the run."""

    NONE = auto()
    """It runs in the run's own process, unless there are several workers."""
    CHILD = auto()
    """It is always given a child process."""
    OWN = auto()
    """It runs another program, which reads the model's files, so a worker is only a thread."""


class Model(ABC):
    """Most models need only `defaults` and `evaluate`. It must pickle, since workers get copies."""

    kind: str
    """Its name in `-json` and in fingerprints. Code asks for a capability, never for a kind."""
    description: str
    objective = Objective.COMPONENTS
    has_gradient = False
    """`differentiate` gives exact gradients."""
    is_cheap = True
    """Passing a point to a worker would cost more than evaluating it."""
    isolation = Isolation.NONE
    stochastic = False
    """It has `RandomStreams`, and its score is a mean over `replicates` fixed ones."""
    replicates = 1
    has_local_minima = False
    """With no `-opt`, it needs a global search."""
    timeout: float | None = None
    files: Sequence[Path] = ()
    """What it reads, so that no output overwrites one and a resumed run notices a change."""
    settings: Any = None
    names: tuple[str, ...] = ()

    def defaults(self, given: Mapping[str, float]) -> Parameters | None:
        """Its own parameters, or None if it takes whichever the user names.

        `given` has the user's starting values, by lower-case name.
        """
        return None

    @abstractmethod
    def evaluate(self, points: Array) -> list[Evaluation]:
        """A row of every parameter for each point. No result may depend on the other rows."""

    def differentiate(self, points: Array, weights: Array) -> list[Evaluation]:
        """As `evaluate`, with the gradient of the components' sum under these weights.

        It may leave out one that it cannot give, and the search then takes differences.
        """
        return self.evaluate(points)

    def learn(self, start: Evaluation) -> None:  # noqa: B027
        """Take note of the first evaluation, if only that can show its objective or its files."""

    def bind(self, start: Parameters) -> None:
        """Learn the order of a point's values, and their bounds, before any evaluation."""
        self.names = start.names

    def facts(self) -> list[str]:
        """Lines that show the user how the input was understood."""
        return []

    def component(self, name: str) -> Component:
        return Component(name)

    def fingerprint(self) -> str:
        """Changes when the model does, but not when its folder moves."""
        values = values_of(self.settings, fingerprinted(self.settings)) if self.settings else {}
        text = repr(
            [(k, v) for k, v in values.items() if k != "timeout" and not isinstance(v, Path)]
        )
        return digest([self.kind.encode(), text.encode(), *(f.read_bytes() for f in self.files)])


class ForeignModel(Model):
    """A model that runs the user's code or another program. Each copy opens for itself."""

    is_cheap = False

    def takes_batches(self) -> bool:
        """Whether a batch should come whole. If not, each result is journalled as it arrives."""
        return False

    def open(self) -> None:
        """Make ready to evaluate. A fault here is the user's to mend, not a failed evaluation."""

    def interrupt(self) -> None:
        """From any thread: make an evaluation that is under way return soon."""

    def close(self) -> None:
        """Release what `open` took. It may be opened again."""


def stamp(path: Path) -> tuple[int, ...]:
    """What differs once a file has been written, replaced or removed, even if it was put back."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def digest(parts: Iterable[bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part).digest())
    return total.hexdigest()[:20]

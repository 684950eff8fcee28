"""What a model is: a score for each point, and what it can say about the best one."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from gadgetpy.evaluation import Array, Component, Evaluation
from gadgetpy.keywords import fingerprinted
from gadgetpy.parameters import Parameters


class Placement(Enum):
    """Where evaluations should run."""

    INLINE = auto()
    """So cheap that passing a point to a worker would cost more than evaluating it."""
    PARALLEL = auto()
    """In this process, or with several workers in one process each."""
    ISOLATED = auto()
    """Always in a child process, since it may crash or hang."""
    EXTERNAL = auto()
    """It runs its own child processes, so a thread is enough for a worker."""


@dataclass
class Assessment:
    """What a model adds to the result at the final point."""

    derived: dict[str, float] = field(default_factory=dict)
    standard_errors: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    degenerate: bool = False
    """The fit is so ill determined that standard errors would mean nothing."""
    details: dict[str, Any] = field(default_factory=dict)
    """Further keys for `-json`."""


class ResidualGroup(NamedTuple):
    """A run of residuals that share one variance."""

    size: int
    standardised: bool = False
    """They were divided by a stated standard deviation, so that variance is known to be one."""
    penalty: bool = False
    """They are no observations: they only keep the search out of impossible regions."""
    centred: bool = True
    """Errors for new data should have a mean of zero. Not so for a relative error, whose mean at
    the optimum is minus its variance: centring would bias every refit by that much."""


@dataclass(frozen=True)
class Printing:
    """The flags that ask a real Gadget model for its own output."""

    print_files: bool = False
    initial: Path | None = None
    final: Path | None = None


class Model(ABC):
    """It must pickle, open or not: workers get copies, and each copy opens for itself."""

    kind: str
    description: str
    placement = Placement.INLINE
    stochastic = False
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

    def fixed(self) -> dict[str, float]:
        """Parameters that its own keywords hold, whatever `-i` says."""
        return {}

    def facts(self) -> list[str]:
        """Lines that show the user how the input was understood."""
        return []

    def printed_files(self) -> list[Path]:
        """What `finish` writes when it is asked for print files."""
        return []

    def bind(self, start: Parameters) -> None:
        """Learn the order of a point's values, and their bounds, before any evaluation."""
        self.names = start.names

    def takes_batches(self) -> bool:
        """Whether a batch should come whole. If not, each result is journalled as it arrives."""
        return self.placement is Placement.INLINE

    def open(self) -> None:  # noqa: B027
        """Make ready to evaluate. A fault here is the user's to mend, not a failed evaluation."""

    @abstractmethod
    def evaluate(self, points: Array) -> list[Evaluation]:
        """A row of every parameter for each point. No result may depend on the other rows."""

    def simulate(self, points: Array, streams: Sequence[int]) -> list[Evaluation]:
        """For a stochastic model: one replicate at each point, from its stream's random numbers."""
        raise NotImplementedError

    def interrupt(self) -> None:  # noqa: B027
        """From any thread: make an evaluation that is under way return soon."""

    def close(self) -> None:  # noqa: B027
        """Release what `open` took. It may be opened again."""

    def component(self, name: str) -> Component:
        return Component(name)

    def uses(self, name: str) -> Sequence[str]:
        """Where a parameter appears, for the trace's header."""
        return (self.kind,)

    def residual_groups(self, count: int) -> list[ResidualGroup]:
        return [ResidualGroup(count)]

    def with_residuals(self, point: Array, residuals: Array) -> "Model | None":
        """A copy on the data that would leave these residuals at this point.

        None says that data enter the residuals by addition, so that shifting them does the same.
        """
        return None

    def derived(self, point: Array) -> dict[str, float]:
        """Smooth functions of the parameters, which get standard errors by the delta method."""
        return {}

    def assess(self, estimate: Parameters) -> Assessment:
        return Assessment(self.derived(estimate.values))

    def finish(
        self, start: Parameters, points: Array, score: float, printing: Printing
    ) -> list[str]:
        """Write the model's own output for the points, of which the last has this score.

        Returns warnings.
        """
        return []

    def fingerprint(self) -> str:
        """Changes when the model does, but not when its folder moves."""
        values = fingerprinted(self.settings) if self.settings else {}
        text = repr(
            [(k, v) for k, v in values.items() if k != "timeout" and not isinstance(v, Path)]
        )
        return digest([self.kind.encode(), text.encode(), *(f.read_bytes() for f in self.files)])


def digest(parts: Iterable[bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part).digest())
    return total.hexdigest()[:20]

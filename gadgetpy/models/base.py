"""What every model is: a score for each point. `capabilities` has what a model may add."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from gadgetpy.easing import Easing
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


class Doubt(NamedTuple):
    """A reason not to rely on a stock's status."""

    reason: str
    """To follow a colon in the report's heading."""
    warning: str = ""
    """With its remedy; empty if another warning says it."""


@dataclass
class Assessment:
    """What a model adds to the result at the final point."""

    derived: dict[str, float] = field(default_factory=dict)
    standard_errors: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    degenerate: bool = False
    """The fit is so ill determined that standard errors would mean nothing."""
    doubts: list[Doubt] = field(default_factory=list)
    remedy: str = "take intervals from 'gadgetpy profile'"
    """For a stock that the data do not determine: what the model could have, and has not."""
    overconfident: bool = False
    """Its intervals are known to be too narrow, as one of its doubts says, and are withheld."""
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


class Model(ABC):
    """Most models need only `defaults` and `evaluate`. It must pickle, since workers get copies."""

    kind: str
    """Its name in `-json` and in fingerprints. Code asks for a capability, never for a kind."""
    description: str
    objective = Objective.COMPONENTS
    has_gradient = False
    """`differentiate` gives exact gradients."""
    can_ease = False
    """It can also `ease` its fishing."""
    is_cheap = True
    """Passing a point to a worker would cost more than evaluating it."""
    isolation = Isolation.NONE
    stochastic = False
    """It can `simulate`, and its score is a mean over `replicates` fixed ones."""
    replicates = 1
    has_local_minima = False
    """With no `-opt`, it needs a global search."""
    has_cliffs = False
    """Its score is an approximation, which falls as it breaks down, and then fails or jumps. So a
    point where the slopes vanish is a better fit than a lower one where they do not."""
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

    def simulate(self, points: Array, streams: Sequence[int]) -> list[Evaluation]:
        """If it is `stochastic`: one replicate at each point, from its stream's random numbers."""
        return self.evaluate(points)

    def differentiate(self, points: Array, weights: Array) -> list[Evaluation]:
        """As `evaluate`, with the gradient of the components' sum under these weights.

        It may leave out one that it cannot give, and the search then takes differences.
        """
        return self.evaluate(points)

    def log_likelihood(self, evaluation: Evaluation) -> float:
        """Where the score is a likelihood: that of the data, with any constants that it omits."""
        return -evaluation.score

    def ease(self, point: Array, weights: Array, easing: Easing) -> Evaluation:
        """As `differentiate`, under this easing."""
        raise NotImplementedError

    def harvest_years(self) -> Sequence[int]:
        """If it `can_ease`: the year of each pressure."""
        return ()

    def learn(self, start: Evaluation) -> None:  # noqa: B027
        """Take note of the first evaluation, if only that can show its objective or its files."""

    def bind(self, start: Parameters) -> None:
        """Learn the order of a point's values, and their bounds, before any evaluation."""
        self.names = start.names

    def fixed(self) -> dict[str, float]:
        """Parameters that its own keywords hold, whatever `-i` says."""
        return {}

    def other_names(self) -> Mapping[str, str]:
        """Its own name for each lower-case name that users may know from elsewhere."""
        return {}

    def uses(self, name: str) -> Sequence[str]:
        """Where a parameter appears, for the trace's header."""
        return [self.kind]

    def itemise(self) -> None:  # noqa: B027
        """Give `Evaluation.terms`, if it has any, until the next `bind`."""

    def residual_groups(self, count: int) -> list[ResidualGroup]:
        return [ResidualGroup(count)]

    def assess(self, estimate: Parameters) -> Assessment:
        return Assessment(self.derived(estimate.values))

    def derived_rows(self, points: Array) -> dict[str, Array]:
        """Smooth functions of the parameters, with a value a point. They get standard errors."""
        return {}

    def derived(self, point: Array) -> dict[str, float]:
        return {name: float(row[0]) for name, row in self.derived_rows(point[None]).items()}

    def quantities(self, points: Array) -> dict[str, Array]:
        """Those, and any others that can be profiled."""
        return self.derived_rows(points)

    def input_warnings(self) -> list[str]:
        """Those that are known only once it is bound."""
        return []

    def dependencies(self) -> dict[str, str]:
        """A digest of each of the user's modules that it runs. Ask after the first evaluation."""
        return {}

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

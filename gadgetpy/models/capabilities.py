"""What a model may offer beyond its score. It has a capability by having the methods."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

from gadgetpy.evaluation import Array, Evaluation, Indices
from gadgetpy.fisheries.population import Basis, Population
from gadgetpy.fisheries.summary import Measures, Summary
from gadgetpy.models.base import Model
from gadgetpy.parameters import Parameters


@dataclass(frozen=True)
class Printing:
    """The flags that ask a model for its own output."""

    print_files: bool = False
    initial: Path | None = None
    final: Path | None = None


@runtime_checkable
class GuidesSearch(Protocol):
    """It knows where its minima may lie, and what makes the valleys to them narrow."""

    def sensitive(self, points: Array) -> Array:
        """The quantity that can make its valleys narrow, as `valley.Quantity` describes."""

    def other_starts(self, start: Parameters) -> Array:
        """Points within the bounds that may lead to other minima, the most promising first."""


@runtime_checkable
class Resamples(Protocol):
    """It makes new data from residuals. A bootstrap of any other model shifts its residuals.

    A copy with many data sets fits the i-th of its points to the i-th.
    """

    def data_sets(self, point: Array, residuals: Array) -> "Resamples":
        """For each row, the data that would leave those residuals at this point."""

    def select(self, rows: Indices) -> "Resamples":
        """A copy with these of the sets, which may repeat."""

    def alone(self, row: int) -> Model:
        """An ordinary model of one set. A `GadgetpyError` says that it cannot be fitted."""

    def evaluate(self, points: Array) -> list[Evaluation]: ...

    def derived_rows(self, points: Array) -> dict[str, Array]: ...

    def residual_rows(self, points: Array) -> Array:
        """The residuals alone. A point that fails has some that are not finite."""


class Yearly(NamedTuple):
    """The series by which refits are compared, such as biomass and F."""

    labels: dict[str, str]
    """Each one's name and unit, by its key."""
    rows: list[dict[str, Any]]
    """For each year, `year` and each key. None stands for what the model has only a part of."""
    data_years: Sequence[int] = ()
    """The years that have data to fit, in order, where it knows of some that have none."""
    warnings: Sequence[str] = ()


@runtime_checkable
class Peelable(Protocol):
    """It has series by year, and its last years can be taken away."""

    def yearly(self, point: Array) -> Yearly: ...

    def peeled(self, last_year: int) -> Model:
        """A copy, ready to evaluate, that ends with this year."""

    def uninformed(self) -> list[str]:
        """Parameters on which its data have no bearing."""


@runtime_checkable
class Forecasts(Protocol):
    """It has species with an SSB, and fleets that can fish on beyond its last year."""

    def summaries(self, point: Array) -> list[Summary]: ...

    def data_years(self) -> list[int]:
        """The years that have data to fit."""

    def why_no_forecast(self) -> str:
        """Empty if it can give a `population`."""

    def population(self, points: Array, basis: Basis) -> Population:
        """A version for each point."""


class DataComponent(NamedTuple):
    """A component that compares the model with data, and is not a penalty."""

    name: str
    rows: int
    """Of its data file, used or not."""
    degrees_of_freedom: int
    is_index: bool = False
    is_catch: bool = False


@runtime_checkable
class Weighable(Protocol):
    """Its own files give its components' weights."""

    def data_components(self) -> list[DataComponent]: ...

    def home(self) -> Path:
        """The folder at which the paths in its files start."""

    def with_weights(self, weights: Mapping[str, float]) -> Model:
        """A copy, ready to evaluate, in which the named components have these weights."""

    def weighted_files(
        self, weights: Mapping[str, float], main: Path, likelihood: Path
    ) -> tuple[dict[Path, bytes], list[str]]:
        """The contents of that copy's two files, and the order of the components in them."""


@runtime_checkable
class LeavesOut(Protocol):
    """It has a better way to leave data out than a weight of zero, which loses the residuals."""

    def removable(self) -> list[str]:
        """The components that it can do without."""

    def without(self, names: Sequence[str]) -> Model:
        """A copy that is ready to evaluate."""

    def uninformed(self) -> list[str]: ...


@runtime_checkable
class SimulatesData(Resamples, Protocol):
    def with_noise(
        self, point: Array, sigmas: Sequence[float], seeds: Sequence[int]
    ) -> "SimulatesData":
        """Data simulated at this point: a set for each relative error and seed."""

    def automatic_starts(self) -> list[Parameters]:
        """One for each set, as `defaults` would give."""

    def degeneracies(self, estimate: Parameters) -> Iterator[str]:
        """Faults of a fit that leave its standard errors without meaning."""


class Resampling(NamedTuple):
    draw: Callable[[int], Model]
    """From a seed, a copy with new data that is ready to evaluate."""
    leverages: dict[str, float]
    """For each component that gets new data, the share of its errors that the fit has taken up."""
    exact: list[str]
    """Those for which that is nearly all."""
    kept: dict[str, str]
    """The others with data, each with the reason."""


@runtime_checkable
class Replicable(Protocol):
    """It has copies with other data: resampled by year, or in other files."""

    def can_resample(self) -> bool: ...

    def resampling(self, estimate: Parameters) -> Resampling: ...

    def check_copy(self, main: Path) -> None:
        """Refuse one that is not of this model. Its files then count among this one's."""

    def copy_from(self, main: Path, start: Parameters) -> Model:
        """Ready to evaluate, with any weights that have replaced this one's own."""


class Reviewed(NamedTuple):
    outline: dict[str, Any]
    """What `-json` holds under `assessment`."""
    tables: Callable[[], Mapping[str, Mapping[str, Sequence[Any]]]]
    """Makes the columns of each file of `-tables`."""
    penalties: Sequence[str]
    """The components that have no data."""
    warnings: Sequence[str]


class GadgetFlags(NamedTuple):
    """What the user has asked of the way in which a Gadget model is run."""

    simulator: str = "auto"
    executable: str | None = None
    max_ratio: float | None = None
    seed: int = 1
    resumed_with: str | None = None
    """The simulator with which the run began, if it is being resumed."""
    say: Callable[[str], None] | None = None
    """For news of a delay."""

    @property
    def passed_on(self) -> tuple[str, ...]:
        return () if self.max_ratio is None else ("-maxratio", repr(self.max_ratio))


class Finished(NamedTuple):
    warnings: Sequence[str]
    correction: tuple[str, Evaluation] | None = None
    """Where a check finds another score: the warning, and the evaluation to report."""


@runtime_checkable
class OwnOutput(Protocol):
    """It has print files, and tables of its stocks and its fit to each set of data."""

    flags: GadgetFlags
    simulator: str
    """The one that runs it, once `defaults` has chosen."""
    measures: Measures

    def define(self, measures: Measures) -> None:
        """Take the user's definitions of SSB and F, or raise if they do not suit the model."""

    def summaries(self, point: Array) -> list[Summary]:
        """One for each species."""

    def review(self, point: Array) -> Reviewed: ...

    def check_printing(self, printing: Printing) -> list[str]:
        """Raise or warn now of what would stop `finish` from printing. It writes nothing."""

    def finish(self, points: Array, evaluation: Evaluation, printing: Printing) -> Finished:
        """Print the points, and confirm the last one's evaluation."""

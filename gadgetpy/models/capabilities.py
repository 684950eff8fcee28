"""What a model may offer beyond its score. It has a capability by having the methods."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable

from gadgetpy.evaluation import Array, Evaluation, Indices, Mask
from gadgetpy.models.base import Model
from gadgetpy.parameters import Parameters


@dataclass(frozen=True)
class Printing:
    """The flags that ask a model for its own output."""

    print_files: bool = False
    initial: Path | None = None
    final: Path | None = None


@runtime_checkable
class Derives(Protocol):
    def derived(self, point: Array) -> dict[str, float]:
        """Smooth functions of the parameters, which get standard errors by the delta method."""


@runtime_checkable
class DerivesRows(Protocol):
    """It derives quantities for many points at once, with a value for each point."""

    def derived_rows(self, points: Array) -> dict[str, Array]:
        """Those of `derived`."""

    def quantities(self, points: Array) -> dict[str, Array]:
        """Those, and any others that can be profiled."""


@runtime_checkable
class Sensitive(Protocol):
    def sensitive(self, points: Array) -> Array:
        """The quantity that can make its valleys narrow, as `valley.Quantity` describes."""


@runtime_checkable
class SuggestsStarts(Protocol):
    def other_starts(self, start: Parameters) -> Array:
        """Points within the bounds that may lead to other minima, the most promising first."""


@runtime_checkable
class FullLikelihood(Protocol):
    def log_likelihood(self, evaluation: Evaluation) -> float:
        """That of its data, with the constants that the score leaves out."""


class DataSets(DerivesRows, Protocol):
    """A model with many data sets. It fits the i-th of its points to the i-th."""

    def select(self, rows: Indices) -> "DataSets":
        """A copy with these of the sets, which may repeat."""

    def alone(self, row: int) -> Model:
        """An ordinary model of one set. A `GadgetpyError` says that it cannot be fitted."""

    def evaluate(self, points: Array) -> list[Evaluation]: ...

    def residual_rows(self, points: Array) -> Array:
        """The residuals alone. A point that fails has some that are not finite."""


@runtime_checkable
class RebuildsData(Protocol):
    """It makes new data from residuals. A bootstrap of any other model shifts its residuals."""

    def data_sets(self, point: Array, residuals: Array) -> DataSets:
        """For each row, the data that would leave those residuals at this point."""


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
class GivesYears(Protocol):
    def yearly(self, point: Array) -> Yearly: ...


@runtime_checkable
class Peelable(GivesYears, Protocol):
    """Its last years can be taken away."""

    def peeled(self, last_year: int) -> Model:
        """A copy, ready to evaluate, that ends with this year."""

    def uninformed(self) -> list[str]:
        """Parameters on which its data have no bearing."""


class Courses(Protocol):
    """Several versions of one stock through the same years: a row each, and a column a year."""

    years: Array
    biomass: Array
    """At the start of each year, and in one more column at the end of the last."""
    catch: Array
    f: Array
    short: Mask
    """Where the stock could not give the catch that was asked of it."""
    msy: Array
    bmsy: Array
    fmsy: Array
    """Each reference point is a single column. This one is a fishing mortality."""

    def under_catch(self, catches: Array) -> "Courses":
        """The years that follow, with one of these catches in each."""

    def under_f(self, rates: Array) -> "Courses":
        """The years that follow, with a row of fishing mortalities for each version."""


@runtime_checkable
class Projects(Protocol):
    """It is of one stock with MSY reference points, which it can run forward."""

    def courses(self, estimates: Sequence[Mapping[str, float]]) -> Courses:
        """Through the years of its data. An estimate has parameters and derived quantities."""


class Abundance(NamedTuple):
    """An index, or catch per effort, in the years that have a value."""

    years: Array
    observed: Array
    predicted: Array


@runtime_checkable
class PredictsAbundance(Protocol):
    def abundance(self, estimate: Mapping[str, float]) -> dict[str, Abundance]:
        """By series. The estimate, as for `Projects`, may be that of a fit to fewer years."""


class ResidualSeries(NamedTuple):
    """Errors that the fit takes to be independent and of one variance, as shares of the data."""

    years: Array
    values: Array
    own_level: bool = False
    """A free parameter scales this series alone, so its mean error can show no bias."""


@runtime_checkable
class HasSeries(Protocol):
    def residual_series(self, estimate: Parameters) -> dict[str, ResidualSeries]: ...

    def remedy_for_runs(self) -> str:
        """What its user can do about residuals that come in runs of one sign."""


class SimulatedSets(DataSets, Protocol):
    def automatic_starts(self) -> list[Parameters]:
        """One for each set, as `defaults` would give."""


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
class SimulatesData(Protocol):
    def with_noise(
        self, point: Array, sigmas: Sequence[float], seeds: Sequence[int]
    ) -> SimulatedSets:
        """Data simulated at this point: a set for each relative error and seed."""

    def degeneracies(self, estimate: Parameters) -> Iterator[str]:
        """Faults of a fit that leave its standard errors without meaning."""


class Reviewed(NamedTuple):
    outline: dict[str, Any]
    """What `-json` holds under `assessment`."""
    tables: Callable[[], Mapping[str, Mapping[str, Sequence[Any]]]]
    """Makes the columns of each file of `-tables`."""
    penalties: Sequence[str]
    """The components that have no data."""
    warnings: Sequence[str]


def derived(model: Model, point: Array) -> dict[str, float]:
    return model.derived(point) if isinstance(model, Derives) else {}


@runtime_checkable
class OwnOutput(Protocol):
    """It has print files, and tables of its stocks and its fit to each set of data."""

    f_ages: range | None
    """The ages over which F is averaged; None for the highest F of any age."""

    def review(self, point: Array) -> Reviewed: ...

    def check_printing(self) -> None:
        """Raise now what would stop `finish` from writing print files. It writes none."""

    def finish(
        self, start: Parameters, points: Array, score: float, printing: Printing
    ) -> list[str]:
        """Write its output for the points, of which the last has this score. Returns warnings."""

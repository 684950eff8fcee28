"""A fishery's data: catch, effort, abundance indices, surveys and priors."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gadgetpy.errors import GadgetpyError, error_at
from gadgetpy.evaluation import Array

FEWEST_OBSERVATIONS = 4

WHOLE_YEAR = math.nan
"""The time of an index that follows the year's mean biomass."""


@dataclass(frozen=True)
class Index:
    """An abundance index. The arrays have an entry for each value: most often, one a year."""

    years: Array
    """Whole and rising. The year after the last catch is fitted to the biomass at its start."""
    values: Array
    times: Array
    """The time of year, from 0 (its start) to 1 (its end), or `WHOLE_YEAR`."""
    errors: Array | None = None
    """The standard error of each value's log, which is about its cv."""
    weight: float = 1.0
    """Multiplies the index's part of the objective."""
    absolute: bool = False
    """The values are biomass itself, so q is 1 and is not a parameter."""
    is_rate: bool = False
    """The values are the catch over the fishery's effort."""

    @classmethod
    def of(
        cls,
        years: Array,
        values: Array,
        times: Array | float = WHOLE_YEAR,
        errors: Array | None = None,
        weight: float = 1.0,
        absolute: bool = False,
    ) -> "Index":
        """From columns in any order of years, with NaN where a value is missing."""
        whole = cls(years, values, np.broadcast_to(times, len(years)), errors, weight, absolute)
        order = np.lexsort((whole.times, years))
        return whole.take(order[~np.isnan(values[order])])

    def take(self, rows: np.ndarray) -> "Index":
        errors = None if self.errors is None else self.errors[rows]
        years, values, times = self.years[rows], self.values[rows], self.times[rows]
        return replace(self, years=years, values=values, times=times, errors=errors)

    def spread(self, values: Array, years: Array) -> Array:
        """Each of those years' mean of a number for each observation, or NaN if it has none."""
        places, own = np.nonzero(years[:, None] == self.years)
        counts = np.bincount(places, minlength=len(years))
        return np.bincount(places, values[own], len(years)) / np.where(counts, counts, np.nan)


class Periods(NamedTuple):
    """The catch and effort of whole years, or of equal parts of them."""

    times: Array
    """At which each begins."""
    lengths: Array
    catch: Array
    effort: Array


class Survey(NamedTuple):
    time: float
    """A year is its start, and 1950.5 the middle of 1950."""
    biomass: float
    sd: float


class Prior(NamedTuple):
    parameter: str
    """In lower case: a parameter, or a derived quantity."""
    mean: float
    sd: float
    where: str
    lognormal: bool = False
    """If so, `mean` is the median, and `sd` is the standard deviation of the log."""


@dataclass(frozen=True)
class Fishery:
    """Catch and effort are series over consecutive years, with NaN where a value is missing."""

    years: Array
    catch: Array
    effort: Array
    indices: dict[str, Index] = field(default_factory=dict)
    surveys: tuple[Survey, ...] = ()
    priors: tuple[Prior, ...] = ()
    path: Path | str = "data"
    lines: tuple[int, ...] = ()
    needs_catch: str = ""
    """Why effort cannot drive the stock, to follow "it"; empty if it can."""
    headers: tuple[str, ...] = ()
    """Of the columns that were read, so that the user can see which."""
    files: tuple[Path, ...] = ()
    effort_is_derived: bool = False
    """The table has no effort, and this one is the catch over its only index."""
    provisional: bool = False
    """The tables have a second plausible reading, and the user has not said which is meant."""
    seasons: Periods | None = None
    """Where the table divides its years, and the model can use that."""

    def periods(self) -> Periods:
        return self.seasons or Periods(
            self.years, np.ones(len(self.years)), self.catch, self.effort
        )

    def error(self, row: int | None, message: str) -> GadgetpyError:
        return error_at(
            self.path, self.lines[row] if self.lines and row is not None else None, message
        )

    def spanning_indices(self) -> "Fishery":
        """With years of unknown catch, from the first index value up to the last one's year."""
        seen = np.concatenate([self.years[:1], *(index.years for index in self.indices.values())])
        before, after = (
            int(self.years[0] - seen.min()),
            int(max(seen.max() - 1 - self.years[-1], 0)),
        )
        catch, effort = (
            np.pad(x, (before, after), constant_values=np.nan) for x in (self.catch, self.effort)
        )
        years, lines = (
            seen.min() + np.arange(len(catch)),
            np.pad(self.lines, (before, after), "edge"),
        )
        return replace(self, years=years, catch=catch, effort=effort, lines=tuple(lines.tolist()))

    def until(self, year: float) -> "Fishery":
        """What was known at the end of that calendar year.

        An index that runs a year past the catches still does.
        """
        keep, seasons = self.years <= year, self.seasons
        indices = {
            name: index.take(index.years <= year + (index.years > self.years[-1]).any())
            for name, index in self.indices.items()
        }
        return replace(
            self,
            years=self.years[keep],
            catch=self.catch[keep],
            effort=self.effort[keep],
            indices=indices,
            surveys=tuple(survey for survey in self.surveys if survey.time < year + 1),
            seasons=seasons and Periods(*(column[seasons.times < year + 1] for column in seasons)),
        )

"""A model of one stock with MSY reference points, fitted to a fishery's tables."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.fisheries.courses import Courses
from gadgetpy.fisheries.fishery import Fishery
from gadgetpy.fisheries.result import COLUMNS, INDEX_COLUMNS, labels
from gadgetpy.models.base import Assessment, Model
from gadgetpy.models.capabilities import Yearly
from gadgetpy.parameters import Parameters


class Abundance(NamedTuple):
    """An index, or catch per effort, in the years that have a value."""

    years: Array
    observed: Array
    predicted: Array


class ResidualSeries(NamedTuple):
    """Errors that the fit takes to be independent and of one variance, as shares of the data."""

    years: Array
    values: Array
    own_level: bool = False
    """A free parameter scales this series alone, so its mean error can show no bias."""
    one_step_ahead: bool = False
    """Each is the error of a prediction from the earlier data, in its standard deviations."""


class StockModel(Model):
    """From `courses` and `abundance` follow its status, its tables, `retro` and `project`."""

    def __init__(self, settings: Any, fishery: Fishery) -> None:
        self.settings, self.fishery, self.files = settings, fishery, fishery.files

    @abstractmethod
    def courses(self, values: Mapping[str, Array]) -> Courses:
        """Through the years of its data, with a version for each entry of the parameters' arrays.

        They may be from fits to other data, and then come with those fits' derived quantities.
        """

    @abstractmethod
    def abundance(self, values: Mapping[str, Array]) -> dict[str, Abundance]:
        """By series, for one version."""

    def predicted_abundance(self, values: Mapping[str, Array], end: int) -> dict[str, Abundance]:
        """The same from every year's catch, but only the indices that `peeled(end)` has."""
        return self.abundance(values)

    def with_errors(
        self, assessment: Assessment, point: Array, names: Sequence[str], covariance: Array
    ) -> Assessment:
        """Given the named parameters' covariance: what a model with uncertain states can add.

        Its `standard_errors` replace those that the parameters alone would give.
        """
        return assessment

    def drawn_courses(
        self, point: Array, points: Array, rng: np.random.Generator
    ) -> Courses | None:
        """If its states are uncertain: the fit's course, then one drawn for each of the points."""
        return None

    def by_name(self, points: Array) -> dict[str, Array]:
        """The values of one point or of many, as `courses` takes them."""
        return dict(zip(self.names, np.atleast_2d(points).T, strict=True))

    def on(self, fishery: Fishery) -> "StockModel":
        """The same model of other data."""
        other = type(self)(self.settings, fishery)
        other.names = self.names
        return other

    def peeled(self, last_year: int) -> "StockModel":
        return self.on(self.fishery.until(last_year))

    def uninformed(self) -> list[str]:
        return []

    def derived_rows(self, points: Array) -> dict[str, Array]:
        past = self.courses(self.by_name(points))
        found = {"m": past.msy[:, 0]} | past.final()
        return {name: row for name, row in found.items() if name not in self.names}

    def residual_series(self, estimate: Parameters) -> dict[str, ResidualSeries]:
        return {
            name: ResidualSeries(years, np.log(observed / predicted), own_level=True)
            for name, (years, observed, predicted) in self._abundance_at(estimate.values).items()
        }

    def remedy_for_runs(self) -> str:
        """What its user can do about residuals that come in runs of one sign."""
        if len(self.fishery.indices) > 1:
            return "see how far the advice changes when that index has less weight, or none"
        return "allow a margin, and see from 'gadgetpy retro' how well the model predicts"

    def fitted(self, point: Array) -> dict[str, Array]:
        """Further columns for the table of years."""
        return {
            f"{kind}_{name}": self.fishery.indices[name].spread(values, self.fishery.years)
            for name, (_, seen, fit) in self._abundance_at(point).items()
            for kind, values in zip(INDEX_COLUMNS, (seen, fit, np.log(seen / fit)), strict=True)
        }

    def _abundance_at(self, point: Array) -> dict[str, Abundance]:
        return self.abundance(self.by_name(point))

    def year_table(self, point: Array) -> list[dict[str, Any]]:
        with np.errstate(all="ignore"):
            past = self.courses(self.by_name(point))
            biomass, f, ratio = past.biomass[0], past.f[0], (past.biomass / past.bmsy)[0]
            columns = {
                "year": self.fishery.years.astype(int),
                "catch": self.fishery.catch,
                "fitted_catch": f * past.mean[0],
                "biomass": biomass[:-1],
                "mean_biomass": past.mean[0],
                "f": f,
                "b_bmsy": ratio[:-1],
                "f_fmsy": f / past.fmsy[0],
                **self.fitted(point),
                "end_b_bmsy": ratio[1:],
            }
        rows = zip(*(values.tolist() for values in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def yearly(self, point: Array) -> Yearly:
        """Years of catch alone, after the last observation, have nothing to peel."""
        words = {key: COLUMNS[key] for key in ("biomass", "f", "b_bmsy", "f_fmsy")}
        rows = [{key: row[key] for key in ("year", *words)} for row in self.year_table(point)]
        times = [year for series in self._abundance_at(point).values() for year in series.years]
        last = max([*times, *(survey.time for survey in self.fishery.surveys)])
        return Yearly(words, rows, [row["year"] for row in rows if row["year"] <= last])

    def diagnose(self, estimate: Parameters) -> Assessment:
        """Its own warnings and doubts."""
        return Assessment()

    def assess(self, estimate: Parameters) -> Assessment:
        """The details are those that `fisheries.result.StockResult` reads."""
        found, years = self.diagnose(estimate), self.year_table(estimate.values)
        indices = [name for name in self.fishery.indices if f"observed_{name}" in years[0]]
        found.derived = self.derived(estimate.values)
        found.details |= {
            "years": years,
            "indices": indices,
            "degenerate": found.degenerate,
            "provisional": self.fishery.provisional,
            "labels": labels(self.fishery.years, indices),
        }
        return found

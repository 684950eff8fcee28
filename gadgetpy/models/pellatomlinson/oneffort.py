"""Conditioned on effort, as in the paper: effort drives the stock, and catches are fitted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gadgetpy.evaluation import Array, Indices, Mask
from gadgetpy.fisheries.fishery import FEWEST_OBSERVATIONS, Fishery
from gadgetpy.models.base import Assessment
from gadgetpy.models.pellatomlinson import checks, starts
from gadgetpy.models.pellatomlinson.dynamics import Course
from gadgetpy.models.pellatomlinson.model import PellaTomlinson
from gadgetpy.models.pellatomlinson.objective import Term
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.models.pellatomlinson.stocks import Stocks
from gadgetpy.models.stock import Abundance
from gadgetpy.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from typing_extensions import Self

_TOO_FEW = f"the model needs at least {FEWEST_OBSERVATIONS} years with catch and effort"
_CORRELATION = {"rho": Parameter("rho", 0.1, 0.0, 0.99)}


class ConditionedOnEffort(PellaTomlinson):
    driver = "effort"

    def __init__(self, settings: Settings, fishery: Fishery) -> None:
        for row in np.flatnonzero(np.isnan(fishery.effort))[:1]:
            raise fishery.error(int(row), "there is no effort; give one, or use 'condition catch'")
        # A year without fishing predicts no catch, and so has no residual.
        self._years = np.flatnonzero((fishery.effort > 0) & ~np.isnan(fishery.catch))
        catch = fishery.catch[self._years]
        if np.count_nonzero(catch) < FEWEST_OBSERVATIONS:
            raise fishery.error(None, _TOO_FEW)
        self._lags = np.diff(self._years)
        self._relative, self._three = settings.errors != "additive", settings.form == "three"
        typical = float(np.exp(np.log(catch[catch > 0]).mean()))
        term = Term("catch", len(catch), unit=typical, relative=self._relative)
        super().__init__(settings, fishery, [term], catch)
        self._q = self.names.index("q")
        self._rates = self._top_and_first_rates()

    def parameter_names(self) -> list[str]:
        names = ["m", "n", "q"] if self._three else ["m", "binf", "n", "q"]
        names += [] if self._three or self.settings.depletion else ["b0"]
        return names + (["rho"] if self.settings.errors == "correlated" else [])

    def _catches(self) -> Array:
        """Of every year, with a row for each data set."""
        catches = np.tile(self.fishery.catch, (len(self._observed), 1))
        catches[:, self._years] = self._observed[:, : self._own]
        return catches

    def _usable(self) -> Mask:
        usable: Mask = (self._observed[:, : self._own] > 0).sum(axis=1) >= FEWEST_OBSERVATIONS
        return usable

    def _top_and_first_rates(self) -> Array:
        """What form three takes for q * binf and q * b0 (equations 20 and 21), by data set."""
        found, catches = np.full((len(self._observed), 2), np.nan), self._catches()
        for row in np.flatnonzero(self._usable() & self._three):
            rates = starts.catch_rates(replace(self.fishery, catch=catches[row]))
            top, depletion = rates.max(), self.settings.depletion
            found[row] = top, depletion * top if depletion else starts.first_rate(rates)
        return found

    def automatic_start(self) -> dict[str, Parameter]:
        fishery, settings = replace(self.fishery, catch=self._catches()[0]), self.settings
        return (
            starts.from_effort(fishery, settings.fixed_shape, settings.depletion)[0] | _CORRELATION
        )

    def automatic_starts(self) -> list[Parameters]:
        """One for each data set. A set that cannot be fitted gets that of the real catches."""
        catches = np.where(self._usable()[:, None], self._catches(), self.fishery.catch)
        shape, depletion = self.settings.fixed_shape, self.settings.depletion
        with np.errstate(all="ignore"):
            found = starts.from_effort(self.fishery, shape, depletion, catches)
        return [self._completed(start | _CORRELATION) for start in found]

    def stocks(self, points: Array) -> Array:
        if self._three:
            binf, b0 = self._rates.T / points[:, 2]
            return np.array([points[:, 0], binf, points[:, 1], b0]).T
        values = super().stocks(points)
        if not min(points[:, self._q].tolist()) > 0:
            values[:, 3] *= points[:, self._q] > 0
        return values

    def course(self, points: Array, stocks: Stocks) -> Course:
        return stocks.under_effort(points[:, self._q, None] * self.fishery.effort)

    def _predicted(self, course: Course) -> Array:
        return (course.mortality * course.mean).take(self._years, 1)

    def _catch_errors(self, course: Course) -> Array:
        catch = self._observed[:, : self._own]
        if not self._relative:
            return catch - self._predicted(course)
        # Equation 7. A stock fished to nothing is a very bad fit, not a failure of the model.
        return np.minimum(catch / self._predicted(course) - 1, 1e100)

    def misfit(self, points: Array, stocks: Stocks, course: Course) -> Array:
        errors = self._catch_errors(course)
        if self.settings.errors == "correlated":
            # The matrix of equation 22 is that of an AR(1) series, which this whitens.
            carried = self._carried(points)
            errors[:, 1:] = (errors[:, 1:] - carried * errors[:, :-1]) / np.sqrt(1 - carried**2)
        return errors

    def _carried(self, points: Array) -> Array:
        """The correlation of each error with the one before, across any years without one."""
        rho = points[:, -1:]
        carried = rho.repeat(len(self._lags), 1)
        for lag in range(2, self._lags.max() + 1):
            carried[:, self._lags >= lag] *= rho
        return carried

    def log_determinant(self, points: Array, course: Course) -> Array | float:
        if self.settings.objective == "paper" or not self._relative:
            return 0.0
        # Where `_catch_errors` caps an error, a smaller fitted catch must bring no gain either.
        fitted = np.maximum(self._predicted(course), 1e-100 * self.criterion.terms[0].unit)
        total: Array = np.add.reduce(np.log(fitted), 1)
        if self.settings.errors == "correlated":
            total += np.add.reduce(np.log1p(-np.square(self._carried(points))), 1) / 2
        return total

    def data_sets(self, point: Array, residuals: Array) -> "Self":
        if self.settings.errors != "correlated" or self.settings.objective == "likelihood":
            return super().data_sets(point, residuals)
        # Equation 22 has no determinant, so it is least at a rho that is not the errors'
        # correlation: that is 2 rho / (1 + rho^2). New data must have the correlation.
        rho, errors = point[-1], residuals.copy()
        errors[:, : self._own] *= np.sqrt((1 + rho * rho) / (1 - rho * rho))
        return self.simulated(np.append(point[:-1], 2 * rho / (1 + rho * rho)), errors, point)

    def observations(self, point: Array, errors: Array) -> Array:
        errors = errors[:, : self._own].copy()
        if self.settings.errors == "correlated":
            for i, kept in enumerate(self._carried(point[None])[0].tolist(), 1):
                errors[:, i] = kept * errors[:, i - 1] + errors[:, i] * (1 - kept * kept) ** 0.5
        predicted = self._predicted(self.project(point[None])[1])
        return np.maximum(predicted + (predicted * errors if self._relative else errors), 0)

    def with_noise(self, point: Array, sigmas: Sequence[float], seeds: Sequence[int]) -> "Self":
        """Equation 6. Additive errors are relative to the mean catch."""
        count = self._observed.shape[1]
        errors = np.array([np.random.default_rng(seed).standard_normal(count) for seed in seeds])
        unit = 1 if self._relative else np.nanmean(self.fishery.catch)
        errors[:, : self._own] *= np.array(sigmas)[:, None] * unit
        return self.simulated(point, errors)

    def simulated(self, point: Array, errors: Array, centre: Array | None = None) -> "Self":
        other = super().simulated(point, errors, centre)
        other._observed[~other._usable()] = np.nan
        other._rates = other._top_and_first_rates()
        return other

    def select(self, rows: Indices) -> "Self":
        other = super().select(rows)
        other._rates = self._rates.take(rows, 0)
        return other

    def alone(self, row: int) -> "Self":
        other = super().alone(row)
        if not other._usable()[0]:
            raise self.fishery.error(None, _TOO_FEW)
        return other

    def years_observed(self) -> Indices:
        return self._years

    def abundance(self, values: Mapping[str, Array]) -> dict[str, Abundance]:
        fishery, predicted = self.fishery, self._predicted(self.estimated(values)[2])[0]
        years, effort = fishery.years[self._years], fishery.effort[self._years]
        rates = fishery.catch[self._years] / effort
        return {"catch per effort": Abundance(years, rates, predicted / effort)}

    def remedy_for_runs(self) -> str:
        line = self.settings.line
        if self.settings.errors == "correlated":
            return "see how far the advice changes without the early years, as q may have changed"
        if self.settings.objective == "likelihood":
            return f"use {line('errors', 'correlated')}"
        return f"use {line('errors', 'correlated')} with {line('objective', 'likelihood')}"

    def fitted(self, point: Array) -> dict[str, Array]:
        residuals = np.full(len(self.fishery.years), np.nan)
        residuals[self._years] = self._catch_errors(self.project(point[None])[1])[0]
        return {"effort": self.fishery.effort, "residual": residuals}

    def diagnose(self, estimate: Parameters) -> Assessment:
        found = super().diagnose(estimate)
        if self.fishery.effort_is_derived and not self.settings.condition:
            found.doubts.append(checks.derived_effort(self.settings))
            found.overconfident = True
        return found

    def objective_warnings(self, point: Array) -> Iterator[str]:
        yield from super().objective_warnings(point)
        if self.settings.errors == "correlated" and self.settings.objective == "paper":
            cause = "the paper's criterion for correlated errors has no determinant"
            effect = "it understates rho and the standard errors, and may have false minima"
            yield f"{cause}, so {effect}; {checks.use_likelihood(self.settings)}"
        if self._three:
            cause = "form three takes binf and b0 from single catch rates, which biases the fit"
            effect = "in simulations its 95% intervals for fmsy and umsy cover 75% of the time"
            held = {"n": self.settings.fixed_shape, "depletion": self.settings.depletion}
            free = " or ".join(name for name, value in held.items() if not value)
            yield f"{cause}: {effect}; use form five" + f", with {free} fixed if need be" * bool(
                free
            )

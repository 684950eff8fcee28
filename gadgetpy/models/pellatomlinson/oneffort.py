"""Conditioned on effort, as in the paper: effort drives the stock, and catches are fitted."""

from dataclasses import replace

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.capabilities import ResidualGroup
from gadgetpy.models.pellatomlinson import starts
from gadgetpy.models.pellatomlinson.dynamics import Course, Stock, under_effort
from gadgetpy.models.pellatomlinson.fishery import FEWEST_OBSERVATIONS, Fishery
from gadgetpy.models.pellatomlinson.model import PellaTomlinson
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.parameters import Parameter


class ConditionedOnEffort(PellaTomlinson):
    def __init__(self, settings: Settings, fishery: Fishery) -> None:
        for row in np.flatnonzero(np.isnan(fishery.effort))[:1]:
            raise fishery.error(int(row), "there is no effort; give one, or use 'condition catch'")
        # A year without fishing predicts no catch, and so has no residual.
        observed = np.flatnonzero((fishery.effort > 0) & ~np.isnan(fishery.catch))
        if np.count_nonzero(fishery.catch[observed]) < FEWEST_OBSERVATIONS:
            needed = f"the model needs at least {FEWEST_OBSERVATIONS} years with catch and effort"
            raise fishery.error(None, needed)
        self._observed = slice(None) if len(observed) == len(fishery.years) else observed
        self._catch = fishery.catch[observed]
        self._lags = np.diff(fishery.years[observed])
        self._three = settings.form == "three"
        if self._three:
            rates = starts.catch_rates(fishery)
            self._top_rate, self._first_rate = float(rates.max()), starts.first_rate(rates)
        names = ["m", "n", "q"] if self._three else ["m", "binf", "n", "q", "b0"]
        names += ["rho"] if settings.errors == "correlated" else []
        self._q = names.index("q")
        super().__init__(settings, fishery, names, {"catch": len(observed)})

    def automatic_start(self) -> dict[str, Parameter]:
        start = starts.from_effort(self.fishery, self.settings.fixed_shape)
        return start | {"rho": Parameter("rho", 0.1, 0.0, 0.99)}

    def project(self, points: Array) -> tuple[list[Stock], Course]:
        if self._three:  # equations 20 and 21
            binf, b0 = self._top_rate / points[:, 2], self._first_rate / points[:, 2]
            stocks = list(
                map(Stock._make, np.array([points[:, 0], binf, points[:, 1], b0]).T.tolist())
            )
        else:
            stocks = [Stock(m, binf, n, b0 * (q > 0)) for m, binf, n, q, b0, *_ in points.tolist()]
        return stocks, under_effort(stocks, points[:, self._q, None] * self.fishery.effort)

    def _errors(self, course: Course) -> Array:
        predicted = (course.mortality * course.mean)[..., self._observed]
        predicted = np.ascontiguousarray(predicted)
        if self.settings.errors == "additive":
            return self._catch - predicted
        # Equation 7. A stock fished to nothing is a very bad fit, not a failure of the model.
        return np.minimum(self._catch / predicted - 1, 1e100)

    def misfit(self, points: Array, course: Course) -> Array:
        errors = self._errors(course)
        if self.settings.errors == "correlated":
            # The matrix of equation 22 is that of an AR(1) series, which this whitens.
            carried = points[:, -1:] if self._lags.max() == 1 else self._carried(points)
            errors[:, 1:] = (errors[:, 1:] - carried * errors[:, :-1]) / np.sqrt(1 - carried**2)
        return errors

    def _carried(self, points: Array) -> Array:
        """The correlation of each error with the one before, across any years without one."""
        return np.array([[rho ** int(lag) for lag in self._lags] for rho in points[:, -1].tolist()])

    def residual_groups(self, count: int) -> list[ResidualGroup]:
        catch, *others = super().residual_groups(count)
        return [catch._replace(centred=self.settings.errors == "additive"), *others]

    def with_residuals(self, point: Array, residuals: Array) -> PellaTomlinson:
        if self.settings.errors == "correlated":
            # Equation 22 has no determinant, so it is least at a rho that is not the errors'
            # correlation: that is 2 rho / (1 + rho^2). New data must have the correlation.
            rho, point, residuals = point[-1], point.copy(), residuals.copy()
            point[-1] = 2 * rho / (1 + rho * rho)
            residuals[: len(self._catch)] *= np.sqrt((1 + rho * rho) / (1 - rho * rho))
            return self.simulated(point, residuals, float(rho))
        return self.simulated(point, residuals)

    def with_noise(self, point: Array, sigma: float, seed: int) -> PellaTomlinson:
        """Equation 6. Additive errors are relative to the mean catch."""
        errors = np.random.default_rng(seed).standard_normal(sum(self._sizes.values()))
        errors[: len(self._catch)] *= sigma
        if self.settings.errors == "additive":
            errors[: len(self._catch)] *= np.nanmean(self.fishery.catch)
        return self.simulated(point, errors)

    def simulated(self, point: Array, residuals: Array, rho: float | None = None) -> PellaTomlinson:
        """The model of data with these independent errors. A prior on rho centres on `rho`."""
        _, course = self.course_at(point)
        count = len(self._catch)
        errors = residuals[:count].copy()
        if self.settings.errors == "correlated":
            for i, kept in enumerate(self._carried(point[None])[0].tolist(), 1):
                errors[i] = kept * errors[i - 1] + errors[i] * (1 - kept * kept) ** 0.5
        predicted = (course.mortality * course.mean)[self._observed]
        catch = self.fishery.catch.copy()
        additive = self.settings.errors == "additive"
        catch[self._observed] = predicted + (errors if additive else predicted * errors)
        fishery = replace(self.fishery, catch=np.maximum(catch, 0))
        if len(residuals) > count:
            centre = point if rho is None else np.append(point[:-1], rho)
            now = self.evaluate(centre[None])[0].residuals
            assert now is not None
            shifts = iter((residuals - now)[count:].tolist())
            surveys = [s._replace(biomass=s.biomass + s.sd * next(shifts)) for s in fishery.surveys]
            priors = [p._replace(mean=p.mean + p.sd * next(shifts)) for p in fishery.priors]
            fishery = replace(fishery, surveys=tuple(surveys), priors=tuple(priors))
        return self.on(fishery)

    def fitted(self, point: Array, course: Course) -> dict[str, Array]:
        residuals = np.full(len(self.fishery.years), np.nan)
        residuals[self._observed] = self._errors(course)
        return {"effort": self.fishery.effort, "residual": residuals}

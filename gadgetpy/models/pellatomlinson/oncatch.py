"""Conditioned on catch: the catches are exact, and abundance indices are fitted.

An index is q times the biomass, on average or at its time of year, with log-normal error. Where the
stock cannot give a year's catch, the log of the shortfall is a residual of the `collapse`
component. That is zero for any sound fit, and elsewhere it slopes towards one.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.fisheries.fishery import FEWEST_OBSERVATIONS, Fishery, Index
from gadgetpy.models.base import Assessment
from gadgetpy.models.pellatomlinson import depleted, starts
from gadgetpy.models.pellatomlinson.dynamics import Course
from gadgetpy.models.pellatomlinson.model import PellaTomlinson
from gadgetpy.models.pellatomlinson.objective import Role, Term
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.models.pellatomlinson.stocks import Stocks
from gadgetpy.models.stock import Abundance, ResidualSeries, StockModel
from gadgetpy.parameters import Parameter, Parameters

_SHORTFALL_WEIGHT = 10.0


class ConditionedOnCatch(PellaTomlinson):
    driver = "catch"
    penalty_names: tuple[str, ...] = ("collapse",)

    def __init__(self, settings: Settings, fishery: Fishery) -> None:
        for row in np.flatnonzero(np.isnan(fishery.catch))[:1]:
            needed = "conditioning on catch needs every year's (0 if none was taken)"
            raise fishery.error(int(row), f"the catch is missing; {needed}")
        indices = list(fishery.indices.values())
        sizes = [len(index.values) for index in indices]
        if sum(sizes) < FEWEST_OBSERVATIONS:
            needed = f"the model needs at least {FEWEST_OBSERVATIONS} index values"
            raise fishery.error(None, needed)
        self.q_names = {
            name: "q" if len(indices) == 1 else f"q.{name}"
            for name, index in fishery.indices.items()
            if not index.absolute
        }
        terms = [Term(n, len(i.values), weight=i.weight) for n, i in fishery.indices.items()]
        terms += [Term(name, 1, Role.PENALTY) for name in self.penalty_names]
        logs = np.log(np.concatenate([index.values for index in indices]))
        super().__init__(settings, fishery, terms, logs)

        years = np.concatenate([index.years for index in indices]) - fishery.years[0]
        times = np.concatenate([index.times for index in indices])
        times[years == len(fishery.years)] = 0  # that year's catch, and so its course, is unknown
        self._years: Indices = np.minimum(years.astype(int), len(fishery.years) - 1)
        self._timed = np.flatnonzero(~np.isnan(times))
        self._times = (years + times)[self._timed]
        # Where each index finds its own variance, only its own standard errors are compared.
        pools = [[i] for i in indices] if settings.objective == "likelihood" else [indices]
        self._precision = np.concatenate([_relative_precision(pool) for pool in pools])
        self._index = np.repeat(np.arange(len(indices)), sizes)
        columns = [self.names.index(self.q_names.get(n, self.names[0])) for n in fishery.indices]
        self._q_columns = np.repeat(columns, sizes)
        self._absolute = np.repeat([index.absolute for index in indices], sizes)

    def parameter_names(self) -> list[str]:
        last = [] if self.settings.depletion else ["b0"]
        return ["m", "binf", "n", *self.q_names.values(), *last]

    def course(self, points: Array, stocks: Stocks) -> Course:
        return stocks.under_catch(self.fishery.catch, self.max_mortality)

    def predicted(self, points: Array, stocks: Stocks, course: Course) -> Array:
        """A column for each value of each index."""
        biomass = course.mean.take(self._years, 1)
        if len(self._timed):
            biomass[:, self._timed] = stocks.biomass_at(course, self._times)
        biomass *= np.where(self._absolute, 1, points.take(self._q_columns, 1))
        return biomass

    def penalties(self, points: Array, stocks: Stocks, course: Course) -> list[Array]:
        """A residual for each of `penalty_names`, with a value for each point."""
        cap = self.max_mortality
        shortfall = np.where(course.mortality == cap, self.fishery.catch / (cap * course.mean), 1)
        logs = np.log(shortfall)
        return [_SHORTFALL_WEIGHT * np.sqrt(np.add.reduce(logs * logs, -1))]

    def misfit(self, points: Array, stocks: Stocks, course: Course) -> Array:
        gaps = self._observed[:, : self._own] - np.log(self.predicted(points, stocks, course))
        return np.column_stack([gaps * self._precision, *self.penalties(points, stocks, course)])

    def observations(self, point: Array, errors: Array) -> Array:
        logs: Array = np.log(self.predicted(point[None], *self.project(point[None])))
        return logs + errors[:, : self._own] / self._precision

    def sensitive(self, points: Array) -> Array:
        """The final biomass over binf, or 0 for a stock that cannot give its catches.

        An overfished stock that must give fixed catches is unstable: each year multiplies any
        change in its biomass.
        """
        with np.errstate(all="ignore"):
            stocks, course = self.project(points)
            collapsed = (course.mortality == self.max_mortality).any(axis=1)
            return np.where(collapsed, 0, course.biomass[:, -1] / stocks.values[:, 1])

    def years_observed(self) -> Indices:
        return self._years

    def removable(self) -> list[str]:
        return list(self.fishery.indices)

    def without(self, names: Sequence[str]) -> StockModel:
        indices = {
            name: index.take(np.full(len(index.values), name not in names))
            for name, index in self.fishery.indices.items()
        }
        return self.on(replace(self.fishery, indices=indices))

    def uninformed(self) -> list[str]:
        return [q for name, q in self.q_names.items() if not len(self.fishery.indices[name].values)]

    def knows_scale(self, estimate: Parameters) -> bool:
        return bool(self._absolute.any()) or super().knows_scale(estimate)

    def with_best_catchabilities(self, points: Array, stocks: Stocks, course: Course) -> Array:
        """Each point with the q of each index that suits its stock."""
        points = points.copy()
        points[:, self._q_columns[~self._absolute]] = 1
        predicted = self.predicted(points, stocks, course)
        gaps = self._observed[:, : self._own] - np.log(predicted)
        for column in np.unique(self._q_columns[~self._absolute]):
            own = (self._q_columns == column) & ~self._absolute
            weights = self._precision[own] ** 2
            points[:, column] = np.exp((gaps[:, own] * (weights / weights.mean())).mean(axis=1))
        return points

    def automatic_start(self) -> dict[str, Parameter]:
        """The best of a grid of stocks, each with its best q for every index."""
        top, fixed = float(self.fishery.catch.max()), self.settings.fixed_shape
        grid = itertools.product(
            (0.2, 0.35, 0.5, 0.7, 1.0, 2.0),
            (2, 4, 8, 16, 50),
            [fixed] if fixed else (1, 2),
            (0.4, 1) if "b0" in self.names else (1,),
        )
        stocks = [{"m": m * top, "binf": k * top, "n": n, "b0": d * k * top} for m, k, n, d in grid]
        points = np.array([[stock.get(name, 1.0) for name in self.names] for stock in stocks])
        points = self.with_best_catchabilities(points, *self.project(points))
        best = points[np.argmin([evaluation.score for evaluation in self.evaluate(points)])]
        bounds = starts.stock_bounds(top) | {"n": starts.SHAPE_BOUNDS}
        for name, q in self.q_names.items():
            logs = np.log(self.fishery.indices[name].values)
            typical = float(np.exp(logs.mean())) / top if len(logs) else 1.0
            bounds[q] = (typical * 1e-4, typical * 1e2)
        values = dict(zip(self.names, best.tolist(), strict=True))
        return starts.within(values, {name: bounds[name] for name in self.names})

    def other_starts(self, start: Parameters) -> Array:
        return depleted.other_starts(self, start, self.with_best_catchabilities)

    def index_fits(self, point: Array) -> dict[str, dict[str, Array]]:
        """For each index, columns with a row for each of its values. A residual is a log ratio."""
        with np.errstate(all="ignore"):
            predicted = self.predicted(point[None], *self.project(point[None]))[0]
            return {
                name: {
                    "year": index.years.astype(int),
                    "time": index.times,
                    "observed": index.values,
                    "fitted": predicted[self._index == number],
                    "residual": np.log(index.values / predicted[self._index == number]),
                    "precision": self._precision[self._index == number],
                }
                for number, (name, index) in enumerate(self.fishery.indices.items())
            }

    def abundance(self, values: Mapping[str, Array]) -> dict[str, Abundance]:
        with np.errstate(all="ignore"):
            predicted = self.predicted(*self.estimated(values))[0]
        return {
            name: Abundance(index.years, index.values, predicted[self._index == number])
            for number, (name, index) in enumerate(self.fishery.indices.items())
        }

    def residual_series(self, estimate: Parameters) -> dict[str, ResidualSeries]:
        found = super().residual_series(estimate)
        free = estimate.free_names if self.driver == "catch" else ()  # otherwise q sets F too
        return {
            name: ResidualSeries(index.years, found[name].values, self.q_names.get(name) in free)
            for name, index in self.fishery.indices.items()
        }

    def fitted(self, point: Array) -> dict[str, Array]:
        """A year without a value is fitted at the time of year that the index usually has."""
        years, columns = self.fishery.years, {}
        stocks, course = self.project(point[None])
        for name, fit in self.index_fits(point).items():
            index = self.fishery.indices[name]
            q = 1.0 if index.absolute else point[self.names.index(self.q_names[name])]
            usual = course.mean
            if len(index.times) and not np.isnan(time := np.median(index.times)):
                usual = stocks.biomass_at(course, np.arange(len(years)) + time)
            own = index.spread(fit["fitted"], years)
            columns[f"observed_{name}"] = index.spread(index.values, years)
            columns[f"fitted_{name}"] = np.where(np.isnan(own), q * usual[0], own)
            columns[f"residual_{name}"] = index.spread(fit["residual"], years)
        return columns

    def assess(self, estimate: Parameters) -> Assessment:
        assessment = super().assess(estimate)
        details = assessment.details
        details["index_fits"] = self.index_fits(estimate.values)
        for name, q in self.q_names.items():
            details["labels"]["estimates"][q] = f"Catchability of {name}"
        return assessment

    def degeneracies(self, estimate: Parameters) -> Iterator[str]:
        _, course = self.course_at(estimate.values)
        for row in np.flatnonzero(course.mortality == self.max_mortality)[:1]:
            cause = f"it cannot give the catch of {self.fishery.years[row]:.0f}"
            remedy = "start from a larger binf or m, or widen their bounds"
            yield f"the stock collapses: {cause}; {remedy}"
        yield from super().degeneracies(estimate)


def _relative_precision(indices: list[Index]) -> Array:
    """What each log error is multiplied by: one over its standard error, where it has one.

    Standard errors are first divided by their geometric mean. They seldom hold all of an index's
    error, so they say which values count for more, and leave the score on its usual scale.
    """
    logs = np.concatenate(
        [np.full(len(i.values), np.nan) if i.errors is None else np.log(i.errors) for i in indices]
    )
    stated = ~np.isnan(logs)
    return (
        np.exp(np.where(stated, logs[stated].mean() - logs, 0)) if stated.any() else 1.0 * ~stated
    )

"""Conditioned on catch: the catches are exact, and abundance indices are fitted.

An index is q times the year's mean biomass, with log-normal error. Where the stock cannot give a
year's catch, the log of the shortfall is a residual of the `collapse` component. That is zero for
any sound fit, and elsewhere it slopes towards one.
"""

import itertools

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.models.capabilities import Assessment, ResidualGroup
from gadgetpy.models.pellatomlinson import starts
from gadgetpy.models.pellatomlinson.dynamics import MAX_MORTALITY, Course, Stock, under_catch
from gadgetpy.models.pellatomlinson.fishery import FEWEST_OBSERVATIONS, Fishery
from gadgetpy.models.pellatomlinson.model import SHAPE_BOUNDS, PellaTomlinson
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.parameters import Parameter, Parameters

_SHORTFALL_WEIGHT = 10.0


class ConditionedOnCatch(PellaTomlinson):
    def __init__(self, settings: Settings, fishery: Fishery) -> None:
        for row in np.flatnonzero(np.isnan(fishery.catch))[:1]:
            needed = "conditioning on catch needs every year's (0 if none was taken)"
            raise fishery.error(int(row), f"the catch is missing; {needed}")
        years = [(index.years - fishery.years[0]).astype(int) for index in fishery.indices.values()]
        if sum(map(len, years)) < FEWEST_OBSERVATIONS:
            raise fishery.error(
                None, f"the model needs at least {FEWEST_OBSERVATIONS} index values"
            )
        self._years = np.concatenate(years)
        self._index = np.repeat(np.arange(len(years)), list(map(len, years)))
        self._logs = np.log(np.concatenate([index.values for index in fishery.indices.values()]))
        self._q_names = ["q"] if len(years) == 1 else [f"q.{name}" for name in fishery.indices]
        sizes = {**dict(zip(fishery.indices, map(len, years), strict=True)), "collapse": 1}
        super().__init__(settings, fishery, ["m", "binf", "n", *self._q_names, "b0"], sizes)

    def project(self, points: Array) -> tuple[list[Stock], Course]:
        stocks = [Stock(m, binf, n, b0) for m, binf, n, *_, b0 in points.tolist()]
        courses = {stock: under_catch(stock, self.fishery.catch) for stock in set(stocks)}
        series = zip(*(courses[stock] for stock in stocks), strict=True)
        return stocks, Course(*map(np.array, series))

    def _shortfall(self, course: Course) -> Array:
        short = course.mortality == MAX_MORTALITY
        logs = np.log(np.where(short, self.fishery.catch / (MAX_MORTALITY * course.mean), 1))
        total: Array = _SHORTFALL_WEIGHT * np.sqrt(np.add.reduce(logs * logs, -1))
        return total

    def misfit(self, points: Array, course: Course) -> Array:
        predicted = points.take(3 + self._index, 1) * course.mean.take(self._years, 1)
        return np.hstack([self._logs - np.log(predicted), self._shortfall(course)[:, None]])

    def residual_groups(self, count: int) -> list[ResidualGroup]:
        groups = super().residual_groups(count)
        groups[len(self._q_names)] = ResidualGroup(1, penalty=True)
        return groups

    def uninformed(self) -> list[str]:
        return [name for i, name in enumerate(self._q_names) if i not in self._index]

    def automatic_start(self) -> dict[str, Parameter]:
        """The best of a grid of stocks, each with its best q for every index."""
        top, fixed = float(self.fishery.catch.max()), self.settings.fixed_shape
        grid = itertools.product(
            (0.2, 0.35, 0.5, 0.7, 1.0, 2.0),
            (2, 4, 8, 16, 50),
            [fixed] if fixed else (1, 2),
            (0.4, 1),
        )
        ones = [1.0] * len(self._q_names)
        points = np.array([(m * top, k * top, n, *ones, d * k * top) for m, k, n, d in grid])
        gaps = self.misfit(points, self.project(points)[1])[:, :-1]
        for index in np.unique(self._index):
            points[:, 3 + index] = np.exp(gaps[:, self._index == index].mean(axis=1))
        best = points[np.argmin([evaluation.score for evaluation in self.evaluate(points)])]
        bounds = starts.stock_bounds(top) | {"n": SHAPE_BOUNDS}
        for index, name in enumerate(self._q_names):
            own = self._logs[self._index == index]
            typical = float(np.exp(own.mean())) / top if len(own) else 1.0
            bounds[name] = (typical * 1e-4, typical * 1e2)
        return starts.within(dict(zip(self.names, best.tolist(), strict=True)), bounds)

    def fitted(self, point: Array, course: Course) -> dict[str, Array]:
        columns = {}
        for q, (name, index) in zip(point[3:-1], self.fishery.indices.items(), strict=True):
            values = index.spread(index.values, self.fishery.years)
            columns[f"observed_{name}"] = values
            columns[f"fitted_{name}"] = q * course.mean
            columns[f"residual_{name}"] = np.log(values / (q * course.mean))
        return columns

    def diagnose(self, estimate: Parameters) -> Assessment:
        found = super().diagnose(estimate)
        _, course = self.course_at(estimate.values)
        for row in np.flatnonzero(course.mortality == MAX_MORTALITY)[:1]:
            cause = (
                f"the stock collapses: it cannot give the catch of {self.fishery.years[row]:.0f}"
            )
            found.warnings.insert(0, f"{cause}; start from a larger binf or m, or use [auto]")
            found.degenerate = True
        return found

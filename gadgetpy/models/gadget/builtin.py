"""The built-in simulator as a way of running a model."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gadgetpy.easing import Easing
from gadgetpy.evaluation import Array, Evaluation, Indices, scored
from gadgetpy.formats.gadget.description import Component, Description
from gadgetpy.models.gadget.assessment.history import StockHistory, by_year_and_step
from gadgetpy.models.gadget.runner import Records, Runner, Sizes, in_terms, listing
from gadgetpy.models.gadget.simulator import Score, Simulator
from gadgetpy.models.gadget.simulator.eased import EasedSimulation, eased
from gadgetpy.models.gadget.simulator.extremes import extreme_state
from gadgetpy.models.gadget.simulator.records import records, sizes_in
from gadgetpy.parameters import Parameters

_FAINT = 1e-100  # a weight that adds nothing to a gradient, yet has its component computed
_CHEAP_CELLS = 50_000  # of age, length, area and step; so many take about a millisecond


class Builtin(Runner):
    """It raises a `GadgetpyError` for a model that it cannot run in full."""

    name = "builtin"

    def __init__(self, model: Description, max_ratio: float) -> None:
        self.simulator = Simulator(model, max_ratio)
        self._adopt(model)

    def _adopt(self, model: Description) -> None:
        self.model, self.components = model, listing(model.components)
        self._weights = np.array([component.weight for component in model.components], float)
        self._places: Indices | None = None

    @property
    def is_cheap(self) -> bool:
        cells = sum(len(s.areas) * len(s.ages) * len(s.lengths) for s in self.model.stocks)
        return cells * len(self.model.time.steps()) < _CHEAP_CELLS

    def bind(self, start: Parameters) -> None:
        self._adopt(self.model)
        names = [name.lower() for name in start.names]
        columns = {name: column for column, name in enumerate(names)}
        self.order = np.array([columns[p.name.lower()] for p in self.model.parameters], np.intp)

    def changed(self, model: Description) -> "Builtin":
        other, whole = copy.copy(self), self.simulator.model
        other._adopt(model)
        if model.time.last_step != whole.time.last_step:
            other.simulator = Simulator(model, self.simulator.max_ratio)
        return other

    def with_data(self, model: Description) -> "Builtin":
        """A bound copy, which is set up only where it is run."""
        other = copy.copy(self)
        other._adopt(model)
        other.simulator = copy.copy(self.simulator)
        other.simulator.model = model
        return other

    def itemise(self, timeout: float | None) -> None:
        """A term for each step with data. A penalty may arise in any step."""
        steps = np.arange(len(self.model.time.steps()))
        times = {
            name: np.unique(c.data.times) if c.data else steps[: None if c.powers else 1]
            for name, c in zip(self.components, self.model.components, strict=True)
        }
        sizes = {name: len(found) for name, found in times.items()}
        self.components, places = in_terms(self.model, self.components, sizes)
        latest = {name: np.searchsorted(times[name][1:], steps, "right") for name in times}
        self._places = np.array([places[name][latest[name]] for name in times], np.intp).ravel()

    def _score(self, point: Array, weights: Array, gradient: bool = False) -> Score:
        last_year = self.model.time.last_year
        return self.simulator.evaluate(point[self.order], weights, last_year, gradient)

    def evaluate(self, points: Array, timeout: float | None = None) -> list[Evaluation]:
        return [self._evaluation(self._score(point, self._weights)) for point in points]

    def differentiate(self, points: Array, weights: Array) -> list[Evaluation]:
        weights = self._computed(weights)
        return [self._evaluation(self._score(point, weights, True)) for point in points]

    def _computed(self, weights: Array) -> Array:
        return np.where((weights == 0) & (self._weights != 0), _FAINT, weights)

    @property
    def eased(self) -> EasedSimulation:
        return eased(self.simulator, self.model.time.last_year)

    def ease(self, point: Array, weights: Array, easing: Easing) -> Evaluation:
        weights = self._computed(weights)
        values, pressures, slopes = self.eased.evaluate(point[self.order], weights, easing)
        total = float(values @ self._weights)
        slopes[self.order] = slopes[: len(self.order)].copy()
        components = dict(zip(self.components, values.tolist(), strict=True))
        return scored(total, components)._replace(terms=pressures, gradient=slopes)

    def _evaluation(self, score: Score) -> Evaluation:
        values = score.components.tolist()
        components = dict(zip(self.components, values, strict=True))
        total = sum(w * v for w, v in zip(self._weights.tolist(), values, strict=True) if w)
        if not math.isfinite(total):
            return scored(total, components)._replace(components=components)
        terms = gradient = None
        if self._places is not None:
            terms = np.bincount(self._places, score.terms.ravel()).astype(float, copy=False)
        if score.gradient is not None and np.isfinite(score.gradient).all():
            gradient = np.empty_like(score.gradient)
            gradient[self.order] = score.gradient
        return Evaluation(float(total), components, terms=terms, gradient=gradient)

    def extreme_state(self, point: Array) -> str:
        return extreme_state(self.simulator, point[self.order], self.model.time.last_year)

    def sizes(self, point: Array, year: int) -> Sizes:
        found = self.simulator.record(partial(sizes_in, year), self.model.time.last_year)
        tables = found(point[self.order])
        return Sizes(
            {stock: table for (fleet, stock), table in tables.items() if not fleet},
            {key: table.ravel() for key, table in tables.items() if key[0]},
        )

    def record(self, point: Array, wanted: Sequence[Component] = ()) -> Records:
        model, time = self.model, self.model.time
        found = records(self.simulator, point[self.order], time.last_year, bool(wanted))
        stocks = []
        for stock in model.stocks:
            arrays = found.stocks[stock.name]._asdict().items()
            series: Any = {key: a if a is None else by_year_and_step(a, time) for key, a in arrays}
            stocks.append(StockHistory(stock.name, time, stock.ages, **series))
        score, years = self._score(point, self._weights), [year for year, _ in time.steps()]
        names = [component.name for component in model.components]
        split = {
            name: [(year, term) for year, term in zip(years, terms, strict=True) if term]
            for name, terms in zip(names, score.terms.tolist(), strict=True)
        }
        modelled = {c.name: found.modelled[c.name] for c in wanted if c.name in found.modelled}
        return Records(
            stocks, dict(zip(names, score.components.tolist(), strict=True)), split, modelled
        )

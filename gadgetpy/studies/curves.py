"""A profile's curve: the values to try, the fit at each, and where it crosses a threshold."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gadgetpy.analysis.result import Result
from gadgetpy.errors import GadgetpyError
from gadgetpy.evaluation import Array
from gadgetpy.models.base import Model
from gadgetpy.models.capabilities import GuidesSearch
from gadgetpy.optimisers.search import Curvature
from gadgetpy.run.driver import Fit
from gadgetpy.run.refits import Record, Refit, Refitter, Task, best_of
from gadgetpy.studies.holding import HeldFit, value_of
from gadgetpy.transform import Transform
from gadgetpy.valley import Valley

_CLOSE = 0.003  # of the rise to the threshold: from so near, interpolation is as good as a refit
_NEAR = 0.1  # of the way from the estimate: too short a step to reach another minimum
_JUMP = 0.3  # of the same rise: refits that stay so far from the threshold are on no smooth curve
_CLIFF = 10.0  # times that rise: a parabola reaches 2.3 at the default ends of the grid
_LEAST_ELASTICITY = 0.1  # a parameter with less cannot bring a start back into its valley
_USUAL_CV = 0.2  # for a derived quantity that has no standard error
_CVS = (1e-4, 1.0)  # beyond these, a standard error is no guide to a profile's width


@dataclass(frozen=True)
class _Point:
    """A fit with one quantity held, from the better of some starts."""

    value: float
    tries: tuple[Task, ...]

    def __call__(self, refitter: Refitter) -> Record:
        record = best_of(map(refitter.attempt, self.tries))
        record.extra["value"] = self.value
        return record


class Curve:
    """Along a parameter."""

    def __init__(
        self,
        model: Model,
        fit: Fit,
        name: str,
        slices: bool,
        error: float | None = None,
        curvature: Curvature | None = None,
    ) -> None:
        self.name, self._model, self._fit, self._error = name, model, fit, error
        self._curvature = curvature
        self._held = np.array([other == name for other in fit.parameters.names])
        self._free = fit.parameters.optimise & ~self._held & (not slices)
        self.centre, self.lower, self.upper = self._place()
        self.records: dict[float, Record] = {}

    def _place(self) -> tuple[float, float, float]:
        return self._fit.parameters.rows()[int(self._held.argmax())][1:4]

    def grid(self, span: tuple[float, float] | None, count: int) -> Array:
        if span:
            if not self.lower <= span[0] < span[1] <= self.upper:
                bounds = f"[{self.lower:g}, {self.upper:g}]"
                raise GadgetpyError(
                    f"-range: it must rise, and lie within {self.name}'s bounds {bounds}"
                )
            return np.linspace(*span, count)
        reach = 3 * (self._error or 0) or abs(self.centre) / 2
        reach = reach or min((self.upper - self.lower) / 4, 1)
        if self.lower > 0 and reach > self.centre / 2:  # by ratios, since it cannot reach zero
            factor = math.exp(min(reach / self.centre, 3))
            ends = max(self.centre / factor, self.lower), min(self.centre * factor, self.upper)
            return np.geomspace(*ends, count)
        return np.linspace(
            max(self.centre - reach, self.lower), min(self.centre + reach, self.upper), count
        )

    def task(self, value: float, seed: int) -> Task:
        """It starts from the estimate, and from the nearest point that is already fitted.

        If that point is very near, it is the only start. The first try of any other also has the
        starts that the model suggests.
        """
        sources, is_near = [self._fit.parameters.values], False
        if self._free.any() and (done := [v for v, r in self.records.items() if not r.failure]):
            nearest = min(done, key=lambda other: abs(other - value))
            is_near = abs(nearest - value) < _NEAR * abs(value - self.centre)
            sources = [*sources[is_near:], self.records[nearest].point]
        tries = (self._refit(s, value, seed, is_near or i > 0) for i, s in enumerate(sources))
        return _Point(value, tuple(tries))

    def _refit(self, source: Array, value: float, seed: int, local: bool) -> Task:
        """From the source with this value, moved back into its valley if that scores better."""
        model, start = self._model, replace(self._fit.parameters, optimise=self._free)
        point = np.where(self._held, value, source)
        if isinstance(model, GuidesSearch) and start.free.any():
            # On a bound, the held parameter has its elasticity measured but is not replaced.
            lower = np.where(start.free, start.lower, source)
            upper = np.where(self._held, np.inf, np.where(start.free, start.upper, source))
            if valley := Valley.at(model.sensitive, source, lower, upper, _LEAST_ELASTICITY):
                transform = Transform(start.lower, start.upper, valley)
                here = transform.coordinates(source[None])
                (moved,) = transform.points(np.where(self._held, value, here), (source[None], here))
                plain, other = model.evaluate(np.array([point, moved]))
                point = moved if other.score < plain.score else point
        return Refit(start.at(point), seed, local=local, curvature=self._curvature)

    def add(self, value: float, record: Record) -> None:
        # A record from a journal of another processor may be for a slightly other value.
        self.records[record.extra.get("value", record.parameters.get(self.name, value))] = record

    def side(self, sign: int) -> list[tuple[float, float]]:
        """Values and scores, outwards from the estimate."""
        found = [(v, r.merit) for v, r in self.records.items() if not r.failure]
        outwards = sorted((p for p in found if sign * (p[0] - self.centre) > 0), reverse=sign < 0)
        return [(self.centre, self._fit.evaluation.score), *outwards]

    def crossing(self, sign: int, threshold: float) -> float | None:
        """Where the score last rises through the threshold. Its rise is taken as a parabola."""
        points, least = self.side(sign), self._fit.evaluation.score
        if points[-1][1] <= threshold:
            return None
        (a, inner), (b, outer) = [pair for pair in pairwise(points) if pair[0][1] <= threshold][-1]
        low, goal, high = (math.sqrt(max(score - least, 0)) for score in (inner, threshold, outer))
        return a + (b - a) * (goal - low) / (high - low)

    def miss(self, sign: int, threshold: float) -> float:
        """How far the refit nearest the crossing is from the threshold, as a share of the rise."""
        value, points = self.crossing(sign, threshold), self.side(sign)
        if value is None:
            return math.nan
        _, nearest = min((abs(other - value), score) for other, score in points)
        return abs(nearest - threshold) / max(threshold - points[0][1], 1e-300)

    def jumps(self, sign: int, threshold: float) -> bool:
        return self.miss(sign, threshold) > _JUMP

    def _past_a_cliff(self, sign: int, threshold: float) -> float | None:
        """A score far above the threshold may be a refit's failure, and is no guide to the
        crossing. The parabola through the last point below the threshold is."""
        points, least = self.side(sign), self._fit.evaluation.score
        (a, inner), (b, outer) = [pair for pair in pairwise(points) if pair[0][1] <= threshold][-1]
        if outer - least < _CLIFF * (threshold - least) or inner <= least:
            return None
        value = self.centre + (a - self.centre) * math.sqrt((threshold - least) / (inner - least))
        return value if sign * (b - value) > 0 else (a + b) / 2

    def next_value(self, sign: int, threshold: float, may_widen: bool) -> float | None:
        if self.miss(sign, threshold) <= _CLOSE:
            return None
        value = self.crossing(sign, threshold)
        if value is not None:
            value = self._past_a_cliff(sign, threshold) or value
        if value is None and may_widen:
            edge = self.side(sign)[-1][0]
            value = edge**2 / self.centre if self.lower > 0 > sign else 3 * edge - 2 * self.centre
            value = min(max(value, self.lower), self.upper)
        return None if value in self.records or value == self.centre else value


class DerivedCurve(Curve):
    """Along a positive quantity that the model derives."""

    def __init__(self, model: Model, result: Result, name: str) -> None:
        fit = result.fit
        super().__init__(model, fit, name, False, result.standard_errors.get(name))
        self._cv = float(np.clip(self._error / self.centre, *_CVS)) if self._error else _USUAL_CV
        self._scatter = 1.0
        if not result.objective.is_likelihood:
            self._scatter = (max(fit.evaluation.score, 1e-20) / len(fit.evaluation.vector)) ** 0.5

    def _place(self) -> tuple[float, float, float]:
        centre = float(value_of(self._model, self.name, self._fit.parameters.values[None])[0])
        return centre, centre * 1e-6, centre * 1e6

    def _refit(self, source: Array, value: float, seed: int, local: bool) -> Task:
        start = self._fit.parameters.at(source)
        return HeldFit(start, seed, self.name, value, self._cv, self._scatter)

"""Derivative-free Levenberg-Marquardt, with Marquardt's diagonal scaling.

Lambda is set through a trust radius, which grows while the linear model predicts well and shrinks
when it does not. A Jacobian costs one batch of forward differences, so each is made to go far:

- A step that falls short of its prediction has measured how the valley bends. One more run,
  corrected for that, often succeeds where a shorter step would only crawl.
- Near the minimum, where steps are undamped, each step's result updates the Jacobian for nothing
  (Broyden), for as long as that keeps paying. Convergence is only declared on a measured one.

Where the model names the quantity that makes its valley narrow, the descent goes on in the
coordinates of that `Valley`. For a sum of absolute errors, `absolute.py` takes the steps.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, Objective
from gadgetpy.keywords import FRACTION, NOT_NEGATIVE, POSITIVE, keyword
from gadgetpy.optimisers import derivatives
from gadgetpy.optimisers.absolute import AbsoluteSteps, errors_of
from gadgetpy.optimisers.search import (
    Ask,
    Optimiser,
    Problem,
    Search,
    Steps,
    Stop,
    evaluate,
    scores_of,
)
from gadgetpy.optimisers.trustregion import bounded_step
from gadgetpy.transform import Transform
from gadgetpy.valley import Valley

_PATIENCE = 8  # Jacobians between looks for a narrow valley; most fits need no more
_VALLEY_PATIENCE = 100  # Jacobians, after which the valley has turned far from where it was found
_MOST_VALLEYS = 4  # one that does not converge is found anew, but the fault may lie elsewhere
_STRETCH = 5  # Jacobians' worth of runs, over which a restart's progress is judged
_MOST_STRETCHES = 20  # a restart that needs more is crawling along a plateau
_CATCH_UP = 3  # stretches at its present pace, within which a restart must near the best score
_SAME_BASIN = 0.02  # in every parameter
_NEAR = 3.0  # of log-likelihood: the 95% region of two quantities
_LEAST_GAIN = 1e-8  # of the sum of squares: less is within the error of the differences


@dataclass(frozen=True)
class LevenbergMarquardt(Optimiser):
    block = "levmar"
    title = "Levenberg-Marquardt"
    needs_residuals = uses_residuals = True

    budget: int = keyword("levmariter", 10000, "most model runs", NOT_NEGATIVE)
    tolerance: float = keyword(
        "levmareps", 1e-5, "stop when no parameter would change by this share", POSITIVE
    )
    accuracy: float = keyword("gradacc", 3e-8, "relative difference for the Jacobian", FRACTION)
    barrier: float = keyword(
        "barrier",
        0.0,
        "constant of the barrier penalty (NLLS: 0.001); 0: hard bounds",
        NOT_NEGATIVE,
    )
    restarts: int = keyword(
        "restarts", 0, "further descents, if the model suggests starts", NOT_NEGATIVE, added=True
    )

    def search(self, problem: Problem) -> Search:
        descent = Descent(self, problem)
        if self.barrier:
            margin = 1e-3 * np.minimum(problem.units, problem.upper - problem.lower)
            inside = np.where(problem.start <= problem.lower, problem.lower + margin, problem.start)
            inside = np.where(inside >= problem.upper, problem.upper - margin, inside)
            if not np.array_equal(inside, problem.start):
                descent.move_to(inside, (yield from evaluate(inside)))
                if descent.evaluation.failure is not None:
                    return Stop.ERROR
        stop = yield from descent.run()
        if self.barrier:  # its minimum is not the lowest score that was seen
            problem.notes["penalty"] = descent.penalty(descent.point)
            yield Ask(descent.point[None], adopt=True)
        elif self.restarts and problem.other_starts:
            stop = yield from self._restart(problem, problem.other_starts(), descent, stop)
        return stop

    def _restart(self, problem: Problem, starts: Array, best: "Descent", stop: Stop) -> Search:
        """The stop reason is that of the descent that ends lowest. The notes have every end."""
        ends = problem.notes["minima"] = [best.ending]
        for start in starts[: self.restarts]:
            first = yield from evaluate(start)
            if first.failure is None:
                descent = Descent(self, replace(problem, start=start, evaluation=first, notes={}))
                ended = yield from _while_promising(descent, best, problem.objective)
                least = best.evaluation.score
                if descent.evaluation.score < least - _LEAST_GAIN * abs(least):
                    best, stop = descent, ended or Stop.BUDGET
                if ended or best is descent:
                    ends.append(descent.ending)
        if stop is Stop.BUDGET:  # the leader was cut short
            stop = yield from best.run()
        problem.notes.update(best.notes)
        return stop


def _while_promising(
    descent: "Descent", best: "Descent", objective: Objective
) -> Steps[Stop | None]:
    """Descend, until it is too slow to come near the best score, or joins that minimum (None)."""
    search, stretch = descent.run(), _STRETCH * (len(descent.point) + 1)
    try:
        ask = next(search)
        for _ in range(_MOST_STRETCHES):
            before, runs = descent.evaluation.score, 0
            while runs < stretch:
                runs += len(ask.points)
                ask = search.send((yield ask))
                if np.allclose(descent.point, best.point, _SAME_BASIN, 0):
                    return None
            score = descent.evaluation.score
            hoped, count = score - _CATCH_UP * (before - score), len(best.evaluation.vector)
            if objective.loss(hoped, best.evaluation.score, count) > _NEAR:
                break
    except StopIteration as finished:
        stop: Stop = finished.value
        return stop
    return Stop.BUDGET


class Descent:
    """One descent from the problem's start. `point` and `evaluation` are always its best."""

    def __init__(self, settings: LevenbergMarquardt, problem: Problem) -> None:
        self._settings, self._problem = settings, problem
        self._strengths = settings.barrier * problem.units
        self._scale = np.zeros(len(problem.start))
        self._radius = 0.0
        self._complete, self._two_sided, self._least_gain = True, False, _LEAST_GAIN
        self._likelihood = problem.objective.is_likelihood
        self._absolute = None
        if problem.objective is Objective.ABSOLUTE and not settings.barrier:
            self._absolute = AbsoluteSteps(problem, settings.tolerance)
        self.move_to(problem.start, problem.evaluation)

    @property
    def notes(self) -> dict[str, Any]:
        return self._problem.notes

    @property
    def ending(self) -> dict[str, Any]:
        values = dict(zip(self._problem.names, self.point.tolist(), strict=True))
        return {"score": self.evaluation.score, "parameters": values}

    def move_to(self, point: Array, evaluation: Evaluation) -> None:
        self.point, self.evaluation = point, evaluation
        self._merit = self._squares(evaluation) + self.penalty(point)

    def _squares(self, evaluation: Evaluation) -> float:
        """What a step lowers: it is least where the score is, and never below zero."""
        if self._likelihood and evaluation.failure is None:
            return float(evaluation.vector @ evaluation.vector)
        return evaluation.score

    def _yardstick(self) -> float:
        """What a gain is small against. A likelihood's sum of squares is mostly a constant."""
        return len(self.evaluation.vector) if self._likelihood else self._merit

    def penalty(self, point: Array) -> float:
        """The NLLS barrier: a / (upper - x) + a / (x - lower), with a = constant * |start|."""
        if not self._settings.barrier:
            return 0.0
        problem = self._problem
        return float(self._strengths @ (1 / (problem.upper - point) + 1 / (point - problem.lower)))

    def run(self) -> Search:
        problem = self._problem
        problem.notes.update({"iterations": 0, "lambda": 0.0})
        valleys = _MOST_VALLEYS if problem.sensitive and not self._settings.barrier else 0
        stop = None
        while True:
            valley = None
            if valleys and problem.sensitive and self._merit > 0:
                valley = Valley.at(problem.sensitive, self.point, problem.lower, problem.upper)
            if valley is not None:
                if (yield from self._follow(valley)) is Stop.CONVERGED:
                    return Stop.CONVERGED
                valleys, self._radius = valleys - 1, 0.0
                if self._absolute:
                    self._absolute.restart()
            elif stop is not None:
                return stop
            stop = yield from self._iterate(_PATIENCE if valleys else math.inf)

    def _iterate(self, jacobians: float) -> Steps[Stop | None]:
        """None if so many Jacobians do not bring it to a stop."""
        while self._merit > 0:
            if (jacobians := jacobians - 1) < 0:
                return None
            jacobian = yield from self._measure(1)
            if self._two_sided:
                jacobian = (jacobian + (yield from self._measure(-1))) / 2
            stop = yield from self._descend(jacobian)
            if stop is Stop.ACCURACY and not self._two_sided:
                # Where residuals bend sharply, as on the brink of a collapse, one side misleads.
                self._two_sided, self._radius = True, 0.0
            elif stop is not None:
                return stop if self._complete else Stop.ERROR
        return Stop.CONVERGED

    def _follow(self, valley: Valley) -> Steps[Stop | None]:
        """Descend in the valley's coordinates, for as long as it holds."""
        transform = Transform(self._problem.lower, self._problem.upper, valley)
        here, (lower, upper) = transform.coordinates(self.point[None]), transform.bounds
        problem = replace(
            self._problem, start=here[0], evaluation=self.evaluation, lower=lower, upper=upper
        )
        inner = Descent(replace(self._settings, accuracy=valley.step), problem)
        inner._two_sided, inner._least_gain = True, max(_LEAST_GAIN, 1e3 * valley.noise)
        search = inner._iterate(_VALLEY_PATIENCE)
        try:
            ask = next(search)
            while not valley.is_blocked(self.point):
                points = transform.points(ask.points, (self.point[None], here))
                results = yield Ask(points)
                best = int(np.argmin(scores_of(results)))
                if results[best].score < self.evaluation.score:
                    self.move_to(points[best], results[best])
                    here = ask.points[best, None]
                ask = search.send(results)
        except StopIteration as finished:
            stop: Stop | None = finished.value
            return None if valley.is_blocked(self.point) else stop
        return None

    def _sizes(self) -> Array:
        """Each parameter's own size, but not so small that a difference drowns in rounding."""
        sizes = np.abs(self.point)
        if self._radius:
            felt = 1e-2 * self._squares(self.evaluation) ** 0.5 / self._scale
            sizes = np.maximum(sizes, np.minimum(felt, self._problem.sizes(self.point)))
        return np.where(sizes > 0, sizes, self._problem.sizes(self.point))

    def _measure(self, side: int) -> Steps[Array]:
        steps = side * self._settings.accuracy * self._sizes()
        of = errors_of if self._absolute else np.asarray
        jacobian, self._complete = yield from derivatives.jacobian(
            self._problem, self.point, self.evaluation.vector, steps, of
        )
        norms = np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian))
        jacobian[:, ~np.isfinite(norms)] = 0
        norms[~np.isfinite(norms)] = 0
        self._scale = np.maximum(self._scale, norms)
        unfelt = self._squares(self.evaluation) ** 0.5 / self._problem.sizes(self.point)
        self._scale = np.where(self._scale > 0, self._scale, np.maximum(unfelt, 1e-300))
        if not self._radius:
            extent = np.linalg.norm(self._scale * self._problem.sizes(self.point))
            self._radius = float(extent)
        return jacobian

    def _linear_model(self, jacobian: Array) -> tuple[Array, Array]:
        """Scaled, and with a row for each parameter that gives the barrier's quadratic."""
        residuals, problem = self.evaluation.vector, self._problem
        if self._settings.barrier:
            up, down = 1 / (problem.upper - self.point), 1 / (self.point - problem.lower)
            rows = np.sqrt(self._strengths * (up**3 + down**3))
            slopes = self._strengths * (up**2 - down**2)
            jacobian = np.vstack([jacobian, np.diag(rows)])
            residuals = np.append(residuals, np.where(rows > 0, slopes / (2 * rows), 0))
        return jacobian / self._scale, residuals

    def _trial(self, jacobian: Array) -> tuple[Array, float, float]:
        """The next point to try, the gain that the linear model predicts for it, and lambda."""
        problem, scale = self._problem, self._scale
        scaled, residuals = self._linear_model(jacobian)
        reach = 0.9 if self._settings.barrier else 1.0
        low, high = (
            reach * (bound - self.point) * scale for bound in (problem.lower, problem.upper)
        )
        try:
            step, damping = bounded_step(scaled, residuals, self._radius, low, high)
        except np.linalg.LinAlgError:
            return self.point, 0.0, np.inf
        trial = problem.clip(self.point + step / scale)
        if reach == 1:  # exactly onto a bound, whatever the rounding
            trial = np.where(
                step <= low, problem.lower, np.where(step >= high, problem.upper, trial)
            )
        change = scaled @ step
        return trial, float(-change @ (2 * residuals + change)), damping

    def _descend(self, jacobian: Array) -> Steps[Stop | None]:
        """Step until the Jacobian needs measuring again, or there is a reason to stop."""
        measured, notes = True, self._problem.notes
        if self._absolute:
            steps = self._absolute.descend(self.point, self.evaluation, jacobian, self._sizes())
            point, evaluation, is_last = yield from steps
            self.move_to(point, evaluation)
            notes["iterations"] += 1
            return Stop.CONVERGED if is_last else None
        while True:
            trial, predicted, damping = self._trial(jacobian)
            change = float(np.abs((trial - self.point) / self._sizes()).max())
            small = change <= self._settings.tolerance
            if not (predicted > 1e-15 * self._merit and change > 1e-15) or (small and not measured):
                return self._verdict(jacobian) if measured else None
            length = float(np.linalg.norm((trial - self.point) * self._scale))
            result = yield from evaluate(trial)
            if measured and not small and self._squares(result) > self._merit - predicted / 2:
                trial, result = yield from self._bent(jacobian, trial, result, damping, predicted)
            ratio = (self._merit - self._squares(result) - self.penalty(trial)) / predicted
            if measured and not ratio > 0.25:
                self._radius = length * (0.5 if ratio > -1 else 0.25)
            elif ratio > 0.75 or (measured and damping == 0):
                self._radius = max(2 * length, 0 if measured else self._radius)
            if ratio > 0:
                weighted = (trial - self.point) * self._scale
                surprise = self._surprise(jacobian, trial, result)
                jacobian = jacobian + np.outer(
                    surprise, weighted * self._scale / (weighted @ weighted)
                )
                self.move_to(trial, result)
                notes.update({"iterations": notes["iterations"] + 1, "lambda": damping})
            if small and (damping == 0 or not ratio > 0):
                return Stop.CONVERGED if damping == 0 else self._verdict(jacobian)
            if ratio > 0.5 and damping == 0:
                measured = False
            elif ratio > 0 or not measured:
                return None

    def _surprise(self, jacobian: Array, trial: Array, result: Evaluation) -> Array:
        """How the residuals at a trial differ from the linear model's."""
        return result.vector - self.evaluation.vector - jacobian @ (trial - self.point)

    def _bent(
        self, jacobian: Array, trial: Array, result: Evaluation, damping: float, predicted: float
    ) -> Steps[tuple[Array, Evaluation]]:
        """The trial after a second-order correction, if that is promising and proves better."""
        problem = self._problem
        if result.failure is not None or self._settings.barrier:
            return trial, result
        scaled = jacobian / self._scale * ((trial > problem.lower) & (trial < problem.upper))
        normal = scaled.T @ scaled + (damping + 1e-14) * np.eye(len(trial))
        try:
            shift = -np.linalg.solve(normal, self._surprise(jacobian, trial, result) @ scaled)
        except np.linalg.LinAlgError:
            return trial, result
        expected = result.vector + scaled @ shift
        modest = np.linalg.norm(shift) < np.linalg.norm((trial - self.point) * self._scale) / 2
        if not (modest and expected @ expected < self._merit - predicted / 2):
            return trial, result
        corrected = problem.clip(trial + shift / self._scale)
        second = yield from evaluate(corrected)
        return (corrected, second) if second.score < result.score else (trial, result)

    def _verdict(self, jacobian: Array) -> Stop:
        """No step helps. That is a minimum if no parameter alone promises a real gain."""
        scaled, residuals = self._linear_model(jacobian)
        gradient, problem = residuals @ scaled, self._problem
        held = np.where(gradient > 0, self.point <= problem.lower, self.point >= problem.upper)
        curvature = np.maximum(np.einsum("ij,ij->j", scaled, scaled), 1e-300)
        steps = np.abs(gradient) / curvature / self._scale
        moving = ~held & (steps > self._settings.tolerance * self._sizes())
        promised = (gradient**2 / curvature)[moving].max(initial=0)
        if promised > self._least_gain * self._yardstick():
            return Stop.ACCURACY
        # In a narrow valley no parameter can gain alone, but an undamped step of all still may.
        radius, self._radius = self._radius, 1e150
        trial, promised, _ = self._trial(jacobian)
        self._radius = radius
        is_far = (np.abs(trial - self.point) > self._settings.tolerance * self._sizes()).any()
        return Stop.ACCURACY if is_far and promised > 1e-3 * self._yardstick() else Stop.CONVERGED

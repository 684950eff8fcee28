"""Is the final point a local minimum? A check of at most 2n + 10 model runs, for n parameters.

With residuals, it is the start of a Levenberg-Marquardt descent. With only a score, it takes a
difference either way in each parameter and then tries a Newton step: in all parameters if there
are few, and otherwise in three directions, among them the one in which the search was moving.
Exact gradients come with those differences, and give the Newton step in all parameters. A stock
model with them gets Newton steps that keep to the limit on each step's fishing.
A point is called short only when a better one has been evaluated.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import combinations

import numpy as np

from gadgetpy.evaluation import Array, Evaluation, Objective
from gadgetpy.models.base import Model
from gadgetpy.optimisers import optimiser_class
from gadgetpy.optimisers.derivatives import Stencil, answered, felt_sides
from gadgetpy.optimisers.search import Ask, Curvature, Problem, Stop, scores_of
from gadgetpy.parameters import Parameters
from gadgetpy.run.driver import Driver, Fit, Plan, random_stream
from gadgetpy.run.evaluator import Evaluator, ModelBroken

_SPARE_RUNS = 10
STEP = 1e-3  # of a parameter's size: ten times Hooke & Jeeves' last step, and well above rounding
_NOISY_STEP = 3e-2  # after a stochastic search, which is content with about 1% of the score
_MOST_NEWTON_RUNS = 40
_SLIGHT_SHARE = 1e-4  # of a weighted score: less changes no estimate that the data determine
_FULL_HESSIAN = 4  # the most parameters whose cross terms fit in the spare runs
_ENOUGH_REPLICATES = 30  # with fewer, a stochastic score's own minimum says little of the true one


class Verdict(Enum):
    CONVERGED = "converged"
    SHORT = "short"
    UNCONFIRMED = "unconfirmed"
    """No better point was found, but neither the search nor the check shows a minimum."""


@dataclass(frozen=True)
class Convergence:
    verdict: Verdict
    gain: float = 0.0
    """How much lower the best score of the check is."""
    evaluations: int = 0
    differences: Stencil | None = None
    continued_with: str | None = None
    """The block that was added to the default chain."""
    wrong_slopes: Sequence[str] = ()
    """The parameters in which the model's own gradient is not that of its score."""
    curvature: Curvature | None = None
    """In place of the differences, for a model that can ease its fishing."""


class Checker:
    """Checks the end of one fit. `evaluator` has that fit's start, which gives the scales."""

    def __init__(
        self, model: Model, evaluator: Evaluator, weights: Mapping[str, float] | None = None
    ) -> None:
        self._model, self._evaluator, self._weights = model, evaluator, weights or {}
        self._runs = 0
        self._passed: Convergence | None = None

    def needs_levmar(self, fit: Fit) -> bool:
        """For the default chain. Any real gain counts here, since going on costs little."""
        if fit.stages[-1].stop is not Stop.CONVERGED:
            return True
        found = self._descend(fit, len(self._evaluator.free) + _SPARE_RUNS // 2)
        if found is None:
            return False
        gain = fit.evaluation.score - found.evaluation.score
        if found.stages[-1].stop is not Stop.CONVERGED or gain > 1e-7 * abs(fit.evaluation.score):
            return True
        self._passed = Convergence(Verdict.CONVERGED, gain, self._runs)
        return False

    def check(self, fit: Fit) -> Convergence:
        if self._passed:
            return self._passed
        last = fit.stages[-1]
        claimed = Verdict.CONVERGED if last.stop is Stop.CONVERGED else Verdict.UNCONFIRMED
        is_noisy = last.optimiser.needs_noise
        # A barrier's minimum is not the score's, by design.
        if "penalty" in last.notes or (is_noisy and self._model.replicates < _ENOUGH_REPLICATES):
            return Convergence(claimed)
        free, differences, wrong = self._evaluator.free, None, []
        problem = self._problem(fit, fit.parameters)
        scales = self._problem(fit, self._evaluator.parameters).sizes(problem.start)
        if problem.can_ease:
            return self._check_exactly(fit, problem, claimed)
        if problem.objective.has_residuals and not is_noisy:
            found = self._descend(fit, 2 * len(free) + _SPARE_RUNS - self._runs) or fit
            point, score = found.parameters.values[free], found.evaluation.score
            if found is not fit and found.stages[-1].stop is Stop.CONVERGED:
                claimed = Verdict.CONVERGED
        else:
            trials = _Trials(problem, scales, self._evaluator)
            with np.errstate(all="ignore"):
                trail = [earlier[free] for earlier in fit.trail]
                differences = _try_newton(trials, trail, _NOISY_STEP if is_noisy else STEP)
                wrong = _wrong_slopes(problem, differences)
            point, score, self._runs = trials.point, trials.score, self._runs + trials.runs
        gain = fit.evaluation.score - score
        moved = float(np.abs((point - problem.start) / scales).max(initial=0))
        is_short = (
            gain > 0.01 * abs(score) if is_noisy else _matters(fit, problem.objective, gain, moved)
        )
        verdict = Verdict.SHORT if is_short else Verdict.UNCONFIRMED if wrong else claimed
        return Convergence(verdict, gain, self._runs, differences, wrong_slopes=wrong)

    def _check_exactly(self, fit: Fit, problem: Problem, claimed: Verdict) -> Convergence:
        from gadgetpy.optimisers.auto.exact.curvature import measure_curvature, polish

        trials = _Trials(problem, problem.units, self._evaluator)
        with np.errstate(all="ignore"):
            measured = answered(measure_curvature(problem), trials)
            runs = min(max(trials.budget - trials.runs, _SPARE_RUNS), _MOST_NEWTON_RUNS)
            answered(polish(problem, measured, runs).steps(), trials)
        gain = fit.evaluation.score - trials.score
        verdict = Verdict.SHORT if gain > _SLIGHT_SHARE * abs(trials.score) else claimed
        return Convergence(verdict, gain, trials.runs, curvature=measured.curvature)

    def _problem(self, fit: Fit, start: Parameters) -> Problem:
        driver = Driver(self._model, self._evaluator.at(start), fit.evaluation)
        return driver.problem(random_stream(0), 0, self._weights)

    def _descend(self, fit: Fit, runs: int) -> Fit | None:
        evaluator = self._evaluator.at(fit.parameters)
        plan = Plan([optimiser_class("levmar")(budget=runs + 1)], 0)
        try:
            found = Driver(self._model, evaluator, fit.evaluation).run(plan)
        except ModelBroken:
            return None
        self._runs += found.evaluations - 1
        return found


def _matters(fit: Fit, objective: Objective, gain: float, moved: float) -> bool:
    """Whether a gain is more than the last digits of a minimum.

    It is if the parameters moved visibly for a slight gain, as along a valley, or at all for a
    large one. Where the least score is zero every gain is a large share of it, so it must also be
    above 1e-6, or a millionth of what the run has gained.
    """
    if objective.is_likelihood:
        return gain > 1e-3  # about a twentieth of a standard error
    score = abs(fit.evaluation.score)
    slight = 1e-5 * score
    if objective is Objective.COMPONENTS:
        # The score may be a likelihood with any constant added, in which 0.01 is a real change.
        slight = min(max(0.01, 1e-9 * score), slight)
    drop = fit.history[0][1] - fit.evaluation.score if fit.history else 1.0
    is_large = gain > 1e-4 * score and gain > 1e-6 * (min(drop, 1.0) if moved > 1e-4 else 1.0)
    return (moved > 1e-3 and gain > slight) or (moved > 1e-6 and is_large)


class _Trials:
    """Evaluates points of the free parameters within the check's budget, and keeps the best."""

    def __init__(self, problem: Problem, scales: Array, evaluator: Evaluator) -> None:
        self.problem, self.scales, self._evaluator = problem, scales, evaluator
        self.point, self.score = problem.start, problem.evaluation.score
        self.runs, self.budget = 0, 2 * len(problem.start) + _SPARE_RUNS

    def __call__(self, ask: Ask) -> list[Evaluation]:
        points = self.problem.clip(ask.points)
        results = self._evaluator.answer_aside(ask) if len(points) else []
        self.runs += len(points)
        for point, result in zip(points, results, strict=True):
            if result.score < self.score and not ask.easing:
                self.point, self.score = point, result.score
        return results

    def rises(self, steps: Array) -> Array:
        """The change in the score for each row of steps from the final point."""
        return scores_of(self(Ask(self.problem.start + steps))) - self.problem.evaluation.score


def _try_newton(trials: _Trials, trail: Sequence[Array], share: float) -> Stencil:
    problem = trials.problem
    weights = None if problem.exact_columns is None else problem.weights
    if weights is not None:
        (problem.evaluation,) = trials(Ask(problem.start[None], gradient=weights))
    differences = answered(felt_sides(problem, share, trials.scales, weights), trials)
    # The parabola through the three points, with the first step as the unit of length.
    a, rises = differences.steps[0], differences.rises(lambda e: e.score, problem.evaluation)
    slope, curvature = (
        differences.slopes(rises)[:, 0] * a,
        differences.curvatures(rises)[:, 0] * a**2,
    )
    exact = differences.exact_hessian(problem, problem.evaluation)
    if exact is not None and problem.evaluation.gradient is not None:
        slope = problem.evaluation.gradient[problem.exact_columns] * a
    is_known = np.isfinite(curvature) & np.isfinite(slope)
    outwards = (slope != 0) & (problem.clip(problem.start - np.sign(slope) * a) == problem.start)
    moving = np.flatnonzero(is_known & ~outwards & ((slope != 0) | (curvature != 0)))
    best_alone = trials.point - problem.start
    if len(moving):
        slope, curvature, units = slope[moving], curvature[moving], a[moving]
        spread = np.zeros((len(moving), len(a)))
        spread[np.arange(len(moving)), moving] = units
        basis = np.eye(len(moving))
        if exact is not None:
            hessian = spread @ exact @ spread.T
        elif len(moving) <= _FULL_HESSIAN:
            hessian = _with_cross_terms(trials, spread, slope, curvature)
        else:
            paths = [(problem.start - earlier)[moving] / units for earlier in trail]
            basis = _directions(slope, curvature, paths)
            diagonal = 2 * (trials.rises(basis @ spread) - basis @ slope)
            hessian = _with_cross_terms(trials, basis @ spread, basis @ slope, diagonal)
        step = _newton_step(basis @ spread, basis @ slope, hessian)
        _search_line(trials, step, reserve=int(best_alone.any()))
    if best_alone.any():
        _search_line(trials, 10 * best_alone, reserve=0)
    return differences


def _directions(slope: Array, curvature: Array, paths: Sequence[Array]) -> Array:
    """Up to three, as rows of unit length that are orthogonal once scaled by the curvature."""
    weights = np.sqrt(np.maximum(np.abs(curvature), 1e-3 * np.abs(slope)))
    recent = [paths[len(paths) * 3 // 4 - 1], paths[0]] if len(paths) > 1 else []
    rows: list[Array] = []
    for direction in (slope / weights**2, *recent, slope, np.sign(slope)):
        scaled = direction * weights
        rest = scaled - sum((scaled @ row) * row for row in rows)
        if len(rows) < 3 and np.linalg.norm(rest) > 1e-6 * np.linalg.norm(scaled):
            rows.append(rest / np.linalg.norm(rest))
    basis = np.array(rows).reshape(-1, len(slope)) / weights
    return np.asarray(basis / np.abs(basis).max(axis=1, keepdims=True))


def _wrong_slopes(problem: Problem, stencil: Stencil) -> list[str]:
    """Where the gradients miss the score's change on both sides. A kink or a jump spoils one."""
    here, columns = problem.evaluation, np.arange(len(problem.start))
    if stencil.exact_hessian(problem, here) is None or here.gradient is None:
        return []
    rises = stencil.rises(lambda e: e.score, here)[..., 0]
    changes = stencil.rises(lambda e: e.gradient, here)[:, columns, problem.exact_columns]
    expected = (here.gradient[problem.exact_columns] + changes / 2) * stencil.steps
    allowed = (np.abs(rises) + np.abs(expected)) / 8 + 1e-9 * abs(here.score)
    return [problem.names[i] for i in columns[(np.abs(rises - expected) > allowed).all(axis=0)]]


def _with_cross_terms(trials: _Trials, directions: Array, slopes: Array, diagonal: Array) -> Array:
    """The Hessian in these directions, at a run for each pair."""
    pairs = np.array(list(combinations(range(len(slopes)), 2)), int).reshape(-1, 2).T
    alone = slopes + diagonal / 2
    hessian = np.diag(diagonal)
    cross = trials.rises(directions[pairs].sum(axis=0)) - alone[pairs].sum(axis=0)
    hessian[pairs[0], pairs[1]] = hessian[pairs[1], pairs[0]] = cross
    return np.where(np.isfinite(hessian), hessian, 0)


def _newton_step(directions: Array, slopes: Array, hessian: Array) -> Array:
    scale = np.sqrt(np.maximum(np.abs(np.diag(hessian)), 1e-3 * np.abs(slopes)) + 1e-300)
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    along = -(slopes / scale) @ vectors / np.maximum(np.abs(values), 1e-9)
    step = vectors @ along / scale
    if len(values) and values[0] < -1e-6:  # a saddle, where the slope may be zero
        downhill = vectors[:, 0] / scale * (1 if along[0] >= 0 else -1)
        step += 30 * downhill / np.abs(downhill).max()
    step /= max(1.0, np.abs(step).max(initial=0) / 500)  # at most half a parameter's size
    return np.asarray(np.nan_to_num(step @ directions))


def _search_line(trials: _Trials, step: Array, reserve: int) -> None:
    """Lengthen the step while that gains, or else shorten it, leaving `reserve` runs."""
    least, factor = 0.0, 0.0
    while step.any() and trials.runs < trials.budget - reserve:
        (rise,) = trials.rises(step[None])
        gained = rise < least
        if least < 0 and not gained:
            return
        least = min(least, rise)
        factor = factor or (3.0 if gained else 0.15)
        step = step * factor

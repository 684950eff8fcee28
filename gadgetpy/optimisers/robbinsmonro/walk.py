"""The steps (equations 4.3 to 4.8), in sets that each end with a review.

A set ends when rule 4.9 holds and the review has no doubts, which is convergence, or as soon as a
review has some. The next set then starts from the reviewed H and S, with a smaller n + k, so that
the point can move again. The paper does the same by hand. After such a rerun, the set must pass a
second review at twice the length, if the budget allows.
"""

from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.optimisers.boxqp import minimise_in_box
from gadgetpy.optimisers.robbinsmonro.curvature import (
    Curvature,
    Measurement,
    Probe,
    mean_if_determined,
)
from gadgetpy.optimisers.robbinsmonro.designs import definiteness, design, differences
from gadgetpy.optimisers.robbinsmonro.grid import Estimates
from gadgetpy.optimisers.robbinsmonro.review import (
    Verdict,
    Window,
    ratio_of,
    review,
    standard_errors,
)
from gadgetpy.optimisers.robbinsmonro.sampler import Sampler
from gadgetpy.optimisers.search import Problem, Search, Steps, Stop

_KEPT_ITERATES = 400  # in the result: enough for a plot
_FIRST_REVIEW = 200  # the paper's longest set; a set with no fault is reviewed as it doubles
_FEWEST_REVIEWED = 20  # steps; fewer say too little of their own variance
_LEAST_WEIGHT = 20  # of a new set, so that no one replicate can throw the point far
_SETTLED = 1.5  # an H that changes by more during a rerun is no basis for standard errors
_GUARD = 0.01  # the paper's least eigenvalue of the rescaled Hessian


class WalkSettings(NamedTuple):
    tolerance: float
    min_steps: int
    max_steps: int
    design: str
    difference: float
    method: str


class Walk:
    def __init__(
        self,
        settings: WalkSettings,
        problem: Problem,
        point: Array,
        estimates: Estimates,
        sampler: Sampler,
    ) -> None:
        self.point, self._settings, self._problem, self._means = point, settings, problem, estimates
        self._sampler, self._independent = sampler, settings.method == "kieferwolfowitz"
        self._designs = design(len(point), settings.design), design(len(point), "axes")[1:]
        self._safe = problem.start
        self._iterates = [point]
        self._gradients: list[Array] = []
        self._hessians: list[Array] = []
        """Of this set's steps, as is the next."""
        self._gradient_sum = np.zeros(len(point))
        self._began = self._carried = 0
        """The steps before this set, and how many of them still count."""
        self._measured: Measurement | None = None
        self._reruns: list[dict[str, object]] = []
        self._errors: dict[str, float] | None = None
        self._adopt(estimates.hessian)

    @property
    def _steps(self) -> int:
        return len(self._gradients)

    @property
    def _steps_left(self) -> int:
        affordable = self._sampler.runs // len(self._designs[self._gradient_only])
        return min(affordable, self._settings.max_steps - self._steps)

    @property
    def _gradient_only(self) -> bool:
        """Whether H comes from wide designs, so that a step needs only the points on the axes."""
        return self._independent or self._measured is not None

    def run(self) -> Search:
        while (verdict := (yield from self._set())) and verdict.doubts and self._steps_left:
            self._rerun(verdict)
        if verdict and not verdict.doubts:
            return Stop.CONVERGED
        if self._steps >= self._settings.max_steps:
            self._problem.notes["limit"] = f"maxsteps {self._steps}"
        return Stop.BUDGET

    def _set(self) -> Steps[Verdict | None]:
        """Steps until a review has doubts, or confirms rule 4.9. None if the budget ends first."""
        least = max(self._settings.min_steps, _FEWEST_REVIEWED, self._carried)
        # A point that creeps towards the optimum passes one review sooner or later by chance.
        due, needs_second_review = _FIRST_REVIEW, bool(self._reruns)
        while self._steps_left:
            if not (yield from self._step()):
                continue
            length = self._steps - self._began
            if length < due and not (length >= least and self._rule_holds()):
                continue
            due = max(due, 2 * length)
            verdict = yield from self._review()
            if verdict is None or (not verdict.doubts and length < least):
                continue
            if verdict.doubts:
                return verdict
            if self._rule_holds():  # again, since the review may have changed H
                if not needs_second_review or self._steps_left < length:
                    return verdict
                least, needs_second_review = 2 * length, False
        if self._steps - self._began >= 4:  # two in each half
            yield from self._review()  # for the standard errors
        return None

    def _step(self) -> Steps[bool]:
        """False if the model failed."""
        problem, means = self._problem, self._means
        if self._independent:  # the spacing that best trades bias against noise falls as n^(-1/6)
            spacing = means.widths * (1 + means.steps / 50) ** (-1 / 6)
        else:
            spacing = self._settings.difference * problem.sizes(self.point)
        spacing = np.minimum(spacing, (problem.upper - problem.lower) / 2)
        centre = np.clip(self.point, problem.lower + spacing, problem.upper - spacing)
        points = centre + self._designs[self._gradient_only] * spacing
        if self._independent:
            scores = yield from self._sampler.independent(points)
        else:
            scores = (yield from self._sampler.common(points))[0]
        if self._gradient_only:
            scores = np.append(scores.mean(), scores)
        found = differences(scores, len(centre))
        gradient = found.gradient / spacing + means.hessian @ (self.point - centre)
        if not (np.isfinite(scores).all() and np.isfinite(gradient @ gradient)):
            self.point = (self.point + self._safe) / 2  # back towards the last point that worked
            return False
        self._safe = self.point
        means.weight, means.steps = means.weight + 1, means.steps + 1
        low = np.maximum(problem.lower - self.point, -means.widths)
        high = np.minimum(problem.upper - self.point, means.widths)
        step = minimise_in_box(means.hessian, gradient / means.weight, low, high)  # 4.3
        self.point = problem.clip(self.point + step)
        if not self._gradient_only:
            self._average(found.hessian / np.outer(spacing, spacing))
        means.value += (float(found.value) - means.value) / means.weight  # 4.7
        square = np.outer(gradient, gradient)
        means.noise = means.noise + (square - means.noise) / means.weight  # 4.8
        self._gradients.append(gradient)
        self._iterates.append(self.point)
        self._gradient_sum += gradient
        return True

    def _average(self, hessian: Array) -> None:
        """Equation 4.4, with its guard.

        The guard keeps the last definite mean in use, but the mean itself goes on: dropping only
        the terms that lower it would leave it too large.
        """
        self._hessians.append(hessian)
        self._mean_hessian += (hessian - self._mean_hessian) / self._means.weight
        if definiteness(self._mean_hessian) >= self._guard:
            self._means.hessian = self._mean_hessian.copy()

    def _adopt(self, hessian: Array) -> None:
        self._means.hessian = self._first_hessian = hessian
        self._mean_hessian = hessian.copy()
        # Lower than the paper's where the parameters are known to be that closely correlated.
        self._guard = min(_GUARD, definiteness(hessian) / 4)

    def _free(self) -> list[int]:
        """The parameters that no bound holds."""
        problem, means = self._problem, self._means
        # Noise lifts an iterate off its bound now and then, so the mean gradient decides.
        gradient = self._gradient_sum / max(1, self._steps - self._began)
        target = self.point - gradient / np.diag(means.hessian)
        margin = means.widths / 4
        held = (target <= problem.lower) & (self.point < problem.lower + margin)
        held |= (target >= problem.upper) & (self.point > problem.upper - margin)
        return np.flatnonzero(~held).tolist()

    def _criterion(self) -> float:
        """The left side of 4.9: twice the expected loss, as a share of the score."""
        means, free = self._means, self._free()
        block = np.ix_(free, free)
        loss = float(np.trace(means.noise[block] @ np.linalg.inv(means.hessian[block])))
        loss /= max(1, means.steps - means.discounted)
        return loss and float(np.divide(loss, abs(means.value)))

    def _rule_holds(self) -> bool:
        return self._criterion() < self._settings.tolerance

    def _window(self, free: list[int], whole: bool = False) -> Window:
        """This set's steps, or the later half of the steps that count."""
        length = self._steps - self._began
        count = length if whole else min(length, (length + self._carried) // 2)
        iterates, gradients = self._iterates[-count - 1 :], self._gradients[-count:]
        return Window(np.array(iterates)[:, free], np.array(gradients)[:, free], self._means.weight)

    def _curvature(self, free: list[int]) -> Steps[Curvature | None]:
        """At the present point: from this set's own Hessians if they determine it."""
        means, last = self._means, self._measured
        if self._hessians:
            samples = np.array(self._hessians)[:, free][:, :, free]
            for part in (samples[len(samples) // 2 :], samples):
                if found := mean_if_determined(part, means.hessian[np.ix_(free, free)]):
                    return found
        if last and last.covers(self.point, free):
            return last.curvature
        axes = last.axes / 2 if last and last.free == free else np.diag(means.widths[free] / 4)
        probe = Probe(self._problem, self._sampler, self.point, free, self._settings.design)
        new = yield from probe.measure(axes)
        self._measured = new or last
        return new.curvature if new else None

    def _review(self) -> Steps[Verdict | None]:
        """Also takes the standard errors. None if there are too few runs left to check H."""
        means, free, self._errors = self._means, self._free(), None
        if not free:
            self._errors = {}
            return Verdict([], means.weight)
        averaged = not self._gradient_only
        curvature = yield from self._curvature(free)
        if curvature is None:
            return None
        window, block = self._window(free), np.ix_(free, free)
        used = means.hessian[block], means.noise[block]
        allowed = self._settings.tolerance * abs(means.value)
        verdict = review(window, curvature.hessian, used, allowed)
        if averaged and self._measured and "H" not in verdict.doubts:
            verdict.doubts.append("H")  # the steps used a mean that was mostly noise
        creeping = self._reruns and not self._measured
        creeping = creeping and ratio_of(curvature.hessian, self._first_hessian[block]) > _SETTLED
        if curvature.determined and not creeping:
            whole, steps = self._window(free, whole=True), means.steps - means.discounted
            errors = standard_errors(whole, window, curvature.hessian, used[1], steps)
            names = [self._problem.names[i] for i in free]
            self._errors = dict(zip(names, (errors * curvature.allowance).tolist(), strict=True))
        if verdict.doubts or self._measured:
            hessian = np.diag(np.diag(means.hessian))
            hessian[block] = curvature.hessian
            self._adopt(hessian)
        return verdict

    def _rerun(self, verdict: Verdict) -> None:
        """Begin a new set."""
        means = self._means
        means.noise = self._window(list(range(len(self.point)))).noise
        weight = min(means.weight, int(max(verdict.worth, _LEAST_WEIGHT)))
        counted = max(0, means.steps - means.discounted - (means.weight - weight))
        means.weight, means.discounted = weight, means.steps - counted
        self._began, self._carried = self._steps, min(counted, self._steps)
        self._hessians, self._gradient_sum, self._errors = [], np.zeros(len(self.point)), None
        self._reruns.append({"step": self._steps, "doubts": verdict.doubts})

    def report(self) -> None:
        problem, steps = self._problem, self._steps
        if self._errors is None and steps:
            problem.notes["warning"] = (
                "gives no standard errors, since the score's curvature at its result is not well"
                " determined; the spread of the results of several seeds shows their precision"
            )
        kept = np.unique(np.linspace(0, steps, _KEPT_ITERATES).round().astype(int)).tolist()
        gradient = sum(self._gradients, np.zeros(len(self.point))) / max(1, steps)
        problem.notes.update(
            steps=steps,
            criterion=self._criterion(),
            standard_errors=self._errors or {},
            mean_gradient=dict(zip(problem.names, gradient, strict=True)),
            reruns=self._reruns,
            iterates=[
                {"step": n, "point": dict(zip(problem.names, self._iterates[n], strict=True))}
                for n in kept
            ],
        )
        problem.state.update(names=list(problem.names), **asdict(self._means))

"""Stochastic approximation on the gradient (Ruppert, Reish, Deriso & Carroll, section 4).

Each step runs one new replicate at every point of a small design. With the same random numbers
at all of them, differences give that replicate's own gradient and Hessian almost exactly. The
step is Newton's on the averaged Hessian, damped by 1 / (n + k). The result is the last iterate.

The paper maximises a utility. Here its negative is minimised, so Hessians are positive definite.
"""

import contextlib
from dataclasses import asdict, dataclass

import numpy as np

from gadgetpy.evaluation import Array
from gadgetpy.keywords import (
    AT_LEAST_ONE,
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    Range,
    SettingError,
    keyword,
)
from gadgetpy.optimisers.boxqp import minimise_in_box
from gadgetpy.optimisers.robbinsmonro.designs import definiteness, design, differences
from gadgetpy.optimisers.robbinsmonro.grid import Estimates, grid_start
from gadgetpy.optimisers.search import Ask, Optimiser, Problem, Search, Steps, Stop, scores_of

_KEPT_ITERATES = 400


@dataclass(frozen=True)
class RobbinsMonro(Optimiser):
    block = "robbinsmonro"
    title = "Robbins-Monro"
    needs_noise = True

    budget: int = keyword("rmiter", 20000, "most model runs, of one replicate each", NOT_NEGATIVE)
    tolerance: float = keyword("rmeps", 0.001, "Delta of the stopping rule", POSITIVE)
    min_steps: int = keyword("minsteps", 100, "fewest steps", AT_LEAST_ONE)
    max_steps: int = keyword("maxsteps", 100000, "most steps", AT_LEAST_ONE)
    design: str = keyword("design", "full", "points of a step", choices=("full", "minimal"))
    difference: float = keyword(
        "c", 0.01, "their spacing, in units of the starting values", FRACTION
    )
    grid_width: float = keyword("gridwidth", 0.25, "the first grid's, in those units", POSITIVE)
    grid_replicates: int = keyword(
        "gridreps", 50, "replicates on the grid; the paper's k", Range(2, 10**5)
    )
    method: str = keyword(
        "method",
        "robbinsmonro",
        "the other has no common random numbers",
        choices=("robbinsmonro", "kieferwolfowitz"),
    )
    continues: bool = keyword("continue", False, "1: go on from the last such stage, or from -i's")

    def __post_init__(self) -> None:
        if self.min_steps > max(self.max_steps, RobbinsMonro.min_steps):
            raise SettingError("minsteps", "minsteps must be at most maxsteps")

    def search(self, problem: Problem) -> Search:
        offsets = design(len(problem.start), self.design)
        first_stream = int(problem.rng.integers(2**40, 2**62))
        runs = problem.budget - 1  # the last is for the result's score
        point, estimates = problem.start, self._earlier(problem)
        if estimates is None:
            count = min(self.grid_replicates, max(2, runs // (6 * len(offsets))))
            if count * len(offsets) > runs:
                return Stop.BUDGET
            streams = [first_stream - 1 - i for i in range(count)]
            point, estimates, spent = yield from grid_start(
                problem, offsets, self.grid_width, streams, runs // 2
            )
            runs -= spent
            if estimates is None:
                problem.notes["cause"] = "the model fails on the starting grid"
                return Stop.ERROR
        walk = _Walk(self, problem, point, estimates, first_stream)
        stop = yield from walk.run(runs)
        if (yield Ask(walk.point[None], adopt=True))[0].failure is not None:
            problem.notes["cause"] = "the model fails at the last iterate"
            return Stop.ERROR
        walk.report()
        return stop

    def _earlier(self, problem: Problem) -> Estimates | None:
        if not self.continues:
            return None
        state, size = problem.previous, len(problem.start)
        with contextlib.suppress(KeyError, TypeError, ValueError):  # it comes from a user's file
            hessian, noise = (
                np.array(state[key], float).reshape(size, size) for key in ("hessian", "noise")
            )
            if state["names"] == list(problem.names) and definiteness(hessian) > 0:
                widths, counts = (
                    np.array(state["widths"], float).reshape(size),
                    map(int, (state["weight"], state["steps"])),
                )
                return Estimates(hessian, float(state["value"]), noise, widths, *counts)
        problem.notes["warning"] = (
            "found no finished run of these parameters to continue, so it began anew"
        )
        return None


class _Walk:
    def __init__(
        self,
        settings: RobbinsMonro,
        problem: Problem,
        point: Array,
        estimates: Estimates,
        stream: int,
    ) -> None:
        self.point, self._settings, self._problem, self._means = point, settings, problem, estimates
        self._independent = settings.method == "kieferwolfowitz"
        self._offsets = design(len(point), "axes" if self._independent else settings.design)
        # Counted on from an earlier run's steps, so that one seed never repeats a replicate.
        self._stream = stream + estimates.steps * 2**20
        self._iterates = [point]
        self._mean_hessian = estimates.hessian.copy()
        # The paper's 0.01, unless the grid has shown the parameters to be that entangled anyway.
        self._guard = min(0.01, definiteness(estimates.hessian) / 4)
        self._safe = problem.start
        self._gradients = np.zeros(len(point))

    def run(self, runs: int) -> Search:
        cost = len(self._offsets) - self._independent
        for _ in range(runs // cost):
            yield from self._step()
            steps = len(self._iterates) - 1
            if steps >= self._settings.min_steps and self._criterion() < self._settings.tolerance:
                return Stop.CONVERGED
            if steps >= self._settings.max_steps:
                self._problem.notes["limit"] = f"maxsteps {steps}"
                break
        return Stop.BUDGET

    def _step(self) -> Steps[None]:
        problem, means = self._problem, self._means
        if self._independent:  # the spacing that best trades bias against noise falls as n^(-1/6)
            spacing = means.widths * (1 + means.steps / 50) ** (-1 / 6)
        else:
            spacing = self._settings.difference * problem.sizes(self.point)
        spacing = np.minimum(spacing, (problem.upper - problem.lower) / 2)
        centre = np.clip(self.point, problem.lower + spacing, problem.upper - spacing)
        points = (centre + self._offsets * spacing)[self._independent :]
        streams = [self._stream + i * self._independent for i in range(len(points))]
        self._stream = streams[-1] + 1
        scores = scores_of((yield Ask(points, streams=streams)))
        if self._independent:
            scores = np.append(scores.mean(), scores)
        found = differences(scores, len(centre))
        gradient = found.gradient / spacing + means.hessian @ (self.point - centre)
        if not (np.isfinite(scores).all() and np.isfinite(gradient @ gradient)):
            self.point = (self.point + self._safe) / 2  # or the same points could fail for ever
            return
        self._safe = self.point
        means.weight, means.steps = means.weight + 1, means.steps + 1
        low = np.maximum(problem.lower - self.point, -means.widths)
        high = np.minimum(problem.upper - self.point, means.widths)
        step = minimise_in_box(means.hessian, gradient / means.weight, low, high)  # 4.3
        self.point = problem.clip(self.point + step)
        if not self._independent:
            # Equation 4.4. The guard keeps the last definite mean in use, but the mean itself goes
            # on: dropping only the terms that lower it would leave it too large.
            self._mean_hessian += (
                found.hessian / np.outer(spacing, spacing) - self._mean_hessian
            ) / means.weight
            if definiteness(self._mean_hessian) >= self._guard:
                means.hessian = self._mean_hessian.copy()
        means.value += (float(found.value) - means.value) / means.weight  # 4.7
        means.noise = (
            means.noise + (np.outer(gradient, gradient) - means.noise) / means.weight
        )  # 4.8
        self._gradients += gradient
        self._iterates.append(self.point)

    def _inside(self) -> tuple[list[int], Array, Array]:
        """The parameters that no bound holds, with their inverse Hessian and their S."""
        problem, means = self._problem, self._means
        gradient = self._gradients / max(1, len(self._iterates) - 1)
        # Noise lifts an iterate off its bound now and then, so the mean gradient decides.
        target = self.point - gradient / np.diag(means.hessian)
        margin = means.widths / 4
        held = (target <= problem.lower) & (self.point < problem.lower + margin)
        held |= (target >= problem.upper) & (self.point > problem.upper - margin)
        free = np.flatnonzero(~held)
        block = np.ix_(free, free)
        return free.tolist(), np.linalg.inv(means.hessian[block]).astype(float), means.noise[block]

    def _criterion(self) -> float:
        """The left side of 4.9: twice the expected loss, as a share of the score."""
        _, inverse, noise = self._inside()
        loss = float(np.trace(noise @ inverse)) / max(1, self._means.steps)
        return loss and float(np.divide(loss, abs(self._means.value)))

    def report(self) -> None:
        problem, means, steps = self._problem, self._means, len(self._iterates) - 1
        free, inverse, noise = self._inside()
        errors = np.sqrt(np.diag(inverse @ noise @ inverse) / means.weight).tolist()
        if definiteness(self._mean_hessian) < self._guard:
            cause = "ended on a mean Hessian that fails its guard, so its standard errors are rough"
            problem.notes["warning"] = f"{cause}; raise minsteps or c"
        kept = np.unique(np.linspace(0, steps, _KEPT_ITERATES).round().astype(int)).tolist()
        problem.notes.update(
            steps=steps,
            criterion=self._criterion(),
            standard_errors={
                problem.names[i]: error
                for i, error in zip(free, errors, strict=True)
                if means.steps
            },
            mean_gradient=dict(zip(problem.names, self._gradients / max(1, steps), strict=True)),
            iterates=[
                {"step": n, "point": dict(zip(problem.names, self._iterates[n], strict=True))}
                for n in kept
            ],
        )
        problem.state.update(names=list(problem.names), **asdict(means))

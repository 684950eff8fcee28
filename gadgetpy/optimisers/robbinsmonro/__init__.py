"""Stochastic approximation on the gradient (Ruppert, Reish, Deriso & Carroll, section 4).

Each step runs one new replicate at every point of a small design. With the same random numbers
at all of them, differences give that replicate's own gradient and Hessian almost exactly. The
step is Newton's on the averaged Hessian, damped by 1 / (n + k). The result is the last iterate.

`grid` finds the start, `walk` takes the steps, `review` decides whether the stopping rule can be
trusted, and `curvature` measures the Hessian where the steps' own estimates are too noisy.

The paper maximises a utility. Here its negative is minimised, so Hessians are positive definite.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from gadgetpy.keywords import (
    AT_LEAST_ONE,
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    Range,
    SettingError,
    keyword,
)
from gadgetpy.optimisers.robbinsmonro.designs import definiteness, design
from gadgetpy.optimisers.robbinsmonro.grid import Estimates, grid_start
from gadgetpy.optimisers.robbinsmonro.sampler import Sampler
from gadgetpy.optimisers.robbinsmonro.walk import Walk, WalkSettings
from gadgetpy.optimisers.search import Ask, Optimiser, Problem, Search, Stop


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
        "kieferwolfowitz uses no common random numbers",
        choices=("robbinsmonro", "kieferwolfowitz"),
    )
    continues: bool = keyword("continue", False, "1: go on from the last such stage, or from -i's")

    def __post_init__(self) -> None:
        if self.min_steps > max(self.max_steps, RobbinsMonro.min_steps):
            raise SettingError("minsteps", "minsteps must be at most maxsteps")

    def search(self, problem: Problem) -> Search:
        offsets = design(len(problem.start), self.design)
        first_stream = int(problem.rng.integers(2**40, 2**62))
        runs = problem.budget - 1  # one is kept for the result's score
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
        settings = WalkSettings(*(getattr(self, name) for name in WalkSettings._fields))
        walk = Walk(
            settings, problem, point, estimates, Sampler(first_stream, estimates.steps, runs)
        )
        stop = yield from walk.run()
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
                    map(int, (state["weight"], state["steps"], state.get("discounted", 0))),
                )
                return Estimates(hessian, float(state["value"]), noise, widths, *counts)
        problem.notes["warning"] = (
            "found no finished run of these parameters to continue, so it began anew"
        )
        return None

"""The menhaden model's speed, and Robbins-Monro's accuracy, stopping rule and savings."""

import itertools
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.intervals import coverage
from benchmarks.lockstep import searches
from benchmarks.peers import ScalarMenhaden
from benchmarks.tools import GADGETPY, best_times, measures, peak_megabytes, seconds, table
from gadgetpy import FunctionModel, optimise
from gadgetpy.models.menhaden import Menhaden, Settings
from gadgetpy.models.menhaden.biology import DEFAULT_FILE, read_biology
from gadgetpy.optimisers.robbinsmonro import RobbinsMonro

BIOLOGY = read_biology(DEFAULT_FILE)
POLICIES = [
    ("Constant catch", 40, {"policy": "constantcatch"}),
    ("Phase-in, log utility", 20, {"policy": "phasein", "utility": "log"}),
    ("Constant F", 20, {"policy": "constantf"}),
    ("Adaptive, theta 1", 20, {}),
    ("Adaptive, theta 1, log utility", 20, {"utility": "log"}),
    ("Adaptive, theta 0.5", 20, {"theta": 0.5}),
    ("Adaptive, theta 0.5, log utility", 20, {"theta": 0.5, "utility": "log"}),
]


def _model(**settings) -> Menhaden:
    return Menhaden(Settings(fresh=2, **settings), BIOLOGY)


def speed() -> None:
    point = _model().defaults({}).values

    def ours(count: int) -> float:
        return seconds(partial(_model(replicates=count).evaluate, point[None])) / count

    def scalar() -> float:
        return seconds(partial(ScalarMenhaden(BIOLOGY, Settings()).score, point.tolist())) / 200

    few, some, many, peer = best_times(
        [*(partial(ours, n) for n in (200, 10_000, 100_000)), scalar], 3
    )
    Path("main").write_text("[model]\ntype menhaden\nreplicates 100000\nfresh 100000\n")
    measures(
        [
            ("The scalar version over ours, per replicate, at 10,000", peer / some, "at least 30"),
            ("The same at the default 200", peer / few, ""),
            ("Time per replicate at 100,000 over that at 10,000", many / some, "about 1"),
            ("Peak MB at 100,000 replicates", peak_megabytes(*GADGETPY, "-s"), "under 500"),
        ]
    )


def _scores(model: Menhaden, points) -> np.ndarray:
    return np.array([evaluation.score for evaluation in model.evaluate(np.array(points))])


@cache
def _optimum(**settings):
    """The best point by brute force, and a function that gives the shortfall of stages."""
    fresh, coarse = (_model(**settings, replicates=n, seed=999) for n in (20_000, 200))
    given = fresh.defaults({})
    axes = [np.linspace(given.lower[-1], given.upper[-1], 41)]
    if len(given.names) == 2:
        axes.insert(0, np.geomspace(given.lower[0], given.upper[0], 25))
    grid = np.array(list(itertools.product(*axes)))
    start = grid[_scores(coarse, grid).argmin()] / given.values
    simplex = start + 0.2 * np.eye(len(axes) + 1, len(axes))
    best = minimize(
        lambda x: _scores(fresh, [x * given.values])[0],
        start,
        method="Nelder-Mead",
        options={"xatol": 0.005, "fatol": np.inf, "initial_simplex": simplex},
    )
    return best.x * given.values, lambda stages: 1 - _scores(fresh, _points(stages)) / best.fun


def _points(stages: list[dict]) -> np.ndarray:
    return np.array([stage["point"] for stage in stages])


def _stages(seeds: int, optimiser: RobbinsMonro, **settings) -> list[dict]:
    model = _model(**settings)
    return searches(model.simulate, model.defaults({}), optimiser, range(1, seeds + 1))


def policies() -> None:
    def row(name: str, seeds: int, settings: dict) -> tuple[object, ...]:
        stages, (best, shortfall) = _stages(seeds, RobbinsMonro(), **settings), _optimum(**settings)
        losses, (given, covered) = shortfall(stages), coverage(stages, best)
        return (
            name,
            f"{sum(stage['stop'] == 'converged' for stage in stages)} of {seeds}",
            int(np.median([stage["evaluations"] for stage in stages])),
            f"{np.median(losses):.3%}",
            f"{losses.max():.3%}",
            given,
            f"{covered:.0%}" if given else "",
        )

    headers = ["Policy", "Converged", "Median simulations", "Median shortfall"]
    headers += ["Worst (target 0.5%)", "With standard errors", "Their 95% intervals cover"]
    table(headers, itertools.starmap(row, POLICIES))


def stopping_rule() -> None:
    def row(delta: float, least: int) -> tuple[object, ...]:
        stages = _stages(20, RobbinsMonro(tolerance=delta, min_steps=least))
        losses = _optimum()[1](stages)
        steps = int(np.median([stage["steps"] for stage in stages]))
        return f"{delta:g}", least, steps, f"{losses.mean():.2g}", f"{np.mean(losses < delta):.0%}"

    headers = ["Delta", "Fewest steps", "Median steps", "Mean shortfall", "Runs within Delta"]
    table(headers, itertools.starmap(row, [(1e-3, 100), (1e-3, 1), (3e-4, 100), (1e-4, 100)]))


def common_random_numbers() -> None:
    """Both start from the same small grid, so that the steps do the work."""

    def row(budget: int) -> tuple[object, ...]:
        losses = []
        for method in ("robbinsmonro", "kieferwolfowitz"):
            optimiser = RobbinsMonro(
                method=method, budget=budget, tolerance=1e-12, grid_replicates=5
            )
            losses.append(float(_optimum()[1](_stages(10, optimiser)).mean()))
        return budget, *(f"{loss:.2g}" for loss in losses)

    table(
        ["Simulations", "Mean shortfall, common", "Mean shortfall, independent"],
        map(row, (400, 1600, 6400)),
    )


def noisy_quadratic() -> None:
    hessian, optimum = np.array([[2.0, 0.6], [0.6, 1.0]]), np.array([1.0, -2.0])

    def score(p, rng):
        offset = np.array([p["a"], p["b"]]) - optimum - rng.standard_normal(2)
        return 10 + offset @ hessian @ offset / 2

    def row(steps: int) -> tuple[object, ...]:
        model = FunctionModel(score, {"a": (3, -20, 20), "b": (1, -20, 20)}, stochastic=True)
        chain = [("robbinsmonro", {"minsteps": steps, "maxsteps": steps, "design": "minimal"})]
        results = [optimise(model, None, chain, seed) for seed in range(100)]
        errors = np.array([list(result["parameters"].values()) for result in results]) - optimum
        reported = np.array([list(result["standard_errors"].values()) for result in results])
        error = float(np.sqrt(np.mean(errors**2)))
        return (
            steps + 50,
            error,
            error * (steps + 50) ** 0.5,
            f"{np.mean(np.abs(errors) <= 1.96 * reported):.0%}",
        )

    table(
        ["Replicates n", "RMS error", "Times sqrt(n)", "95% intervals that cover"],
        map(row, (50, 350, 1550)),
    )


PARTS = (speed, policies, stopping_rule, common_random_numbers, noisy_quadratic)

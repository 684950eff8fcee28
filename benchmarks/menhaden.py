"""The menhaden model's speed, and Robbins-Monro's accuracy, stopping rule and savings."""

import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.peers import ScalarMenhaden
from benchmarks.tools import GADGETPY, best_times, measures, peak_megabytes, seconds, table
from gadgetpy import FunctionModel, optimise
from gadgetpy.models.menhaden import Menhaden, Settings
from gadgetpy.models.menhaden.biology import DEFAULT_FILE, read_biology

BIOLOGY = read_biology(DEFAULT_FILE)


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


@cache
def _judge(theta: float, utility: str):
    """A function that gives policies' shortfall from the brute-force optimum, as a share of it."""
    fresh, coarse = (
        _model(theta=theta, utility=utility, replicates=n, seed=999) for n in (20_000, 500)
    )
    given = fresh.defaults({})

    def scores(model: Menhaden, points) -> np.ndarray:
        return np.array([evaluation.score for evaluation in model.evaluate(np.array(points))])

    axes = (
        np.geomspace(given.lower[0], given.upper[0], 25),
        np.linspace(given.lower[1], given.upper[1], 41),
    )
    grid = np.array(list(itertools.product(*axes)))
    start = grid[scores(coarse, grid).argmin()] / given.values
    options = {"xatol": 0.005, "fatol": np.inf, "initial_simplex": start + 0.2 * np.eye(3, 2)}
    best = minimize(
        lambda x: scores(fresh, [x * given.values])[0], start, method="Nelder-Mead", options=options
    ).fun
    return lambda results: (
        1 - scores(fresh, [list(r["parameters"].values()) for r in results]) / best
    )


def _runs(seeds: int, theta: float = 1.0, utility: str = "linear", **keywords) -> list[dict]:
    chain = [("robbinsmonro", keywords)]
    with ProcessPoolExecutor() as pool:
        run = partial(optimise, _model(theta=theta, utility=utility), None, chain)
        return list(pool.map(run, range(1, seeds + 1)))


def policies() -> None:
    def row(theta: float, utility: str) -> tuple[object, ...]:
        results = _runs(10, theta, utility)
        losses = _judge(theta, utility)(results)
        runs = int(np.median([result["evaluations"] for result in results]))
        return theta, utility, runs, f"{np.median(losses):.3%}", f"{losses.max():.3%}"

    headers = [
        "Theta",
        "Utility",
        "Median simulations",
        "Median shortfall",
        "Worst of seeds 1-10 (target 0.5%)",
    ]
    table(headers, itertools.starmap(row, itertools.product((1.0, 0.5), ("linear", "log"))))


def stopping_rule() -> None:
    def row(delta: float, least: int) -> tuple[object, ...]:
        results = _runs(20, rmeps=delta, minsteps=least)
        losses = _judge(1.0, "linear")(results)
        steps = int(np.median([result["stages"][0]["steps"] for result in results]))
        return f"{delta:g}", least, steps, f"{losses.mean():.2g}", f"{np.mean(losses < delta):.0%}"

    headers = ["Delta", "Fewest steps", "Median steps", "Mean shortfall", "Runs within Delta"]
    table(headers, itertools.starmap(row, [(1e-3, 100), (1e-3, 1), (3e-4, 100), (1e-4, 100)]))


def common_random_numbers() -> None:
    """Both start from the same small grid, so that the steps do the work."""

    def row(budget: int) -> tuple[object, ...]:
        losses = []
        for method in ("robbinsmonro", "kieferwolfowitz"):
            results = _runs(10, method=method, rmiter=budget, rmeps=1e-12, gridreps=5)
            losses.append(float(_judge(1.0, "linear")(results).mean()))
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

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from benchmarks.courses import Course, run_course
from benchmarks.functions import make_function
from gadgetpy import optimise
from gadgetpy.optimisers.boxqp import minimise_in_box
from tests.support import minimise, rosenbrock


def reached(result, target):
    return next((number for number, score in result["history"] if score <= target), np.inf)


@pytest.mark.parametrize("seed", range(5))
def test_the_box_step_is_the_exact_minimum(seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(15, 10)) + 1, 5 * rng.normal(size=15)
    step = minimise_in_box(
        matrix.T @ matrix, -matrix.T @ target, np.full(10, -0.3), np.full(10, 0.5), 200
    )
    assert step == pytest.approx(lsq_linear(matrix, target, (-0.3, 0.5), "bvls").x, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "size", "budget"),
    [
        *(
            ("rosenbrock", 10, 2000),
            ("ellipsoid", 10, 1500),
            ("bounded", 20, 3000),
            ("kinked", 5, 4000),
        ),
        *(
            ("plateau", 10, 4000),
            ("rastrigin", 3, 5000),
            ("schwefel", 4, 5000),
            ("ackley", 4, 6000),
        ),
    ],
)
def test_standard_functions(name, size, budget):
    function = make_function(name, size, 3)
    result, _ = minimise(*function[1:5], "auto", autoiter=budget)
    assert result["score"] <= function.target
    assert result["evaluations"] == budget


@pytest.mark.xfail(strict=True, reason="by how the start is rounded, it takes up to 2,500 runs")
@pytest.mark.parametrize(("name", "size"), [("plateau", 10), ("kinked", 5)])
def test_1500_runs_are_enough_whatever_the_rounding(name, size):
    _, score, start, lower, upper, target = make_function(name, size, 3)
    for ulps in range(80):
        result, _ = minimise(score, start * (1 + ulps * 2e-16), lower, upper, "auto", autoiter=1500)
        assert result["score"] <= target


@pytest.mark.parametrize(
    ("factor", "offset"),
    [(1e-12, 0), (1e15, 0), (1, -1000)],
)
def test_the_scale_of_score_and_parameters_hardly_matters(factor, offset):
    def runs(units, factor, offset):
        result, _ = minimise(
            lambda x: factor * rosenbrock(x / units) + offset,
            3 * units,
            -5 * units,
            9 * units,
            "auto",
            autoiter=900,
        )
        return reached(result, 1e-6 * factor + offset)

    plain = runs(np.ones(3), 1, 0)
    assert plain <= 900
    assert runs(np.array([1e-7, 1, 1e9]), factor, offset) == pytest.approx(plain, rel=0.25)


def test_it_says_truthfully_whether_it_converged():
    for budget in (10, 60, 150, 250, 400, 1500):
        result, _ = minimise(lambda x: 1 + rosenbrock(x), [-1.2, 1], -5, 5, "auto", autoiter=budget)
        assert result["stop"] == "budget" or result["score"] < 1 + 1e-7
        assert bool(result["warnings"]) == (result["stop"] == "budget")
    assert result["stop"] == "converged"


def test_residuals_save_runs():
    times = np.linspace(0, 5, 20)

    def residuals(x):
        return (
            x[0] * np.exp(-x[1] * times)
            + x[2] * np.exp(-x[3] * times)
            - 3 * np.exp(-times / 2)
            - np.exp(-2 * times)
        )

    runs = [
        reached(minimise(f, [1, 0.1, 2, 5], 0, 50, "auto", autoiter=1500)[0], 1e-9)
        for f in (residuals, lambda x: np.sum(residuals(x) ** 2))
    ]
    assert 2 * runs[0] < min(runs[1], 1500)


def test_it_leaves_a_penalty_of_1e19_and_follows_its_wall():
    target = np.linspace(1, 2, 12)

    def components(p):
        x = np.array(list(p.values()))
        return {"fit": np.sum((x - target) ** 2), "penalty": 1e17 * max(0, 30 - x.sum()) ** 2}

    result = optimise(
        components, {f"x{i}": (1.5, 0, 10) for i in range(12)}, "[auto] autoiter 2500", 1
    )
    assert result["history"][0][1] > 1e19
    assert result["score"] == pytest.approx(12, rel=1e-4)


def test_it_works_round_failures_and_rounded_scores():
    def awkward(x):
        return np.nan if x[0] + x[1] > 3.5 else float(f"{1 + np.sum((x - [1, 2, 3]) ** 2):.4f}")

    assert minimise(awkward, [0.5, 2.9, 1], 0, 9, "auto", autoiter=1500)[0]["score"] == 1


@pytest.mark.parametrize(
    ("model", "main", "budget", "target"),
    [
        ("haddock", "main", 700, 0.8546),
        ("anchovy", "main", 3500, 13.49),
        ("anchovy", "WGTS/main.final", 4000, 11500),
    ],
)
def test_real_gadget_models(gadget, enter_model, model, main, budget, target):
    enter_model(model)
    run = run_course(Course(model, main, "params.cold", target, budget), "[auto]", 1)
    assert min(run.scores) <= target

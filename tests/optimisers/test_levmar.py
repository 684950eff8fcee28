import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize_scalar

from benchmarks.nist import digits, read_problem
from gadgetpy import GadgetpyError, optimise
from gadgetpy.optimisers.trustregion import damped_step
from tests.support import minimise, write_model, write_table


def test_the_step_is_marquardts():
    rng = np.random.default_rng(1)
    jacobian, residuals = rng.normal(size=(8, 3)), rng.normal(size=8)
    step, damping = damped_step(jacobian, residuals, 0.05)
    assert np.linalg.norm(step) == pytest.approx(0.05, rel=0.06)
    normal = jacobian.T @ jacobian + damping * np.eye(3)
    assert step == pytest.approx(-np.linalg.solve(normal, jacobian.T @ residuals))


def test_units_do_not_change_the_path():
    def path(units):
        def residuals(x):
            a, b = x / units
            return np.array([10 * (b - a * a), 1 - a, 0.1 * b])

        return (
            minimise(residuals, np.array([-1.2, 1]) * units, -9 * units, 9 * units, "levmar")[1]
            / units
        )

    assert path(np.array([2.0**20, 2.0**-20]))[:30] == pytest.approx(path(np.ones(2))[:30])


@pytest.mark.parametrize("seed", range(5))
def test_hard_bounds_give_the_constrained_minimum(seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(12, 6)) + 1, 4 * rng.normal(size=12)
    result, _ = minimise(lambda x: matrix @ x - target, np.zeros(6), 0, 0.5, "levmar")
    assert result["stop"] == "converged"
    assert result["x"] == pytest.approx(lsq_linear(matrix, target, (0, 0.5), "bvls").x, abs=1e-5)


def test_many_parameters_just_inside_their_bounds():
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(60, 30))
    target = matrix @ rng.normal(-1, 2, 30)
    result, _ = minimise(lambda x: matrix @ x - target, 1 + 1e-6 * rng.random(30), 1, 9, "levmar")
    assert result["score"] == pytest.approx(2 * lsq_linear(matrix, target, (1, 9), "bvls").cost)


def test_the_barrier_is_that_of_nlls():
    def penalised(x):
        return (x - 7) ** 2 + 1 + 0.01 * 2 * (1 / (5 - x) + 1 / (x - 1))

    result, points = minimise(lambda x: np.array([x[0] - 7, 1]), [2], 1, 5, "levmar", barrier=0.01)
    expected = minimize_scalar(penalised, bounds=(1, 5), options={"xatol": 1e-9}).x
    assert result["x"] == pytest.approx([expected], abs=1e-4)
    assert result["score"] == pytest.approx((result["x"][0] - 7) ** 2 + 1)
    assert points.max() < 5


def test_a_model_without_residuals_is_refused_before_the_run():
    calls = []
    with pytest.raises(
        GadgetpyError, match=r"chain:2: \[levmar\] needs a model that gives residuals"
    ):
        optimise(lambda p: calls.append(p) or 1.0, {"x": 1}, ["hooke", "levmar"])
    assert len(calls) == 1


@pytest.mark.parametrize("bound", [np.inf, 1e10])
def test_nist(shared, bound):
    solved, unsolved = 0, []
    for problem in map(read_problem, sorted((shared / "data" / "nist").glob("*.dat"))):
        write_model(
            "formula", formula=problem.formula, datafile=write_table("data.csv", **problem.columns)
        )
        for start in problem.starts:
            given = {
                name: (value, -bound, bound)
                for name, value in zip(problem.names, start, strict=True)
            }
            result = optimise("main", given, ["levmar"], 1)
            values = [result["parameters"][name] for name in problem.names]
            errors = [result["standard_errors"].get(name) for name in problem.names]
            errors_hold = problem.name == "Lanczos1" or digits(errors, problem.errors) >= 3
            if digits(values, problem.certified) >= 4 and errors_hold:
                solved += 1
            else:
                unsolved.append(problem.name)
    assert (solved, unsolved) == (54, [])


def test_bard(shared):
    write_model(
        "formula", formula="y ~ exp(-t1*x1*exp(-t2/x2))", datafile=shared / "data" / "bard.csv"
    )
    result = optimise("main", {"t1": 750, "t2": 1200}, ["levmar"], 1)
    assert result["score"] == pytest.approx(0.03980605, abs=1e-8)
    assert result["parameters"] == pytest.approx({"t1": 813.87, "t2": 961.00}, abs=0.02)

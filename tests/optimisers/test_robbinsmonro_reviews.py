"""Rule 4.9 is not trusted alone, and standard errors are right or withheld."""

import numpy as np
import pytest

from benchmarks.lockstep import searches
from gadgetpy import FunctionModel, optimise
from gadgetpy.models.menhaden import Menhaden, Settings
from gadgetpy.models.menhaden.biology import DEFAULT_FILE, read_biology
from gadgetpy.optimisers.robbinsmonro import RobbinsMonro
from gadgetpy.optimisers.robbinsmonro.review import Window, review, standard_errors

ONE = np.eye(1)


def menhaden(**settings):
    return Menhaden(Settings(fresh=2, **settings), read_biology(DEFAULT_FILE))


def run(function, seed, parameters, **keywords):
    model = FunctionModel(function, stochastic=True)
    return optimise(model, parameters, [("robbinsmonro", keywords)], seed)


def window(slope=0.0, spread=1.0, move=0.0):
    """The last 100 of 200 steps."""
    gradients = slope + spread * np.resize([1.0, -1.0], (100, 1))
    return Window(np.linspace(0, move, 101)[:, None], gradients, 200)


@pytest.mark.parametrize(
    ("steps", "hessian", "doubts"),
    [
        (window(), 1, []),
        (window(slope=0.15, move=0.1), 1.5, []),
        (window(slope=0.3), 1, ["mean gradient"]),
        (window(move=0.3), 1, ["drift"]),
        (window(), 3, ["H"]),
        (window(), 0.3, ["H"]),
        (window(spread=2), 1, ["S"]),
        (window(spread=0.2), 1, ["S"]),
    ],
)
def test_each_of_the_papers_checks(steps, hessian, doubts):
    assert review(steps, hessian * ONE, (ONE, ONE), 0.005).doubts == doubts


def test_a_certain_but_negligible_gradient_is_no_doubt_and_enters_the_standard_error():
    steps = window(slope=0.001, spread=0)
    assert review(steps, ONE, (ONE, 1e-6 * ONE), 0.005).doubts == []
    assert standard_errors(steps, steps, ONE, 1e-6 * ONE, 200) == pytest.approx([0.001], rel=0.02)


def test_intervals_cover_though_the_grid_gives_a_biased_start():
    """The score is skewed, so the quadratic through a wide grid has its minimum elsewhere."""

    def function(p, rng):
        return 20 + np.exp(p["x"] - 4) - p["x"] * (1 + 0.3 * rng.normal())

    results = [run(function, seed, {"x": (4, -9, 9)}, gridwidth=0.3) for seed in range(30)]
    errors = np.array([abs(result["parameters"]["x"] - 4) for result in results])
    reported = np.array([result["standard_errors"].get("x", np.nan) for result in results])
    assert np.mean(errors < 1.96 * reported) >= 0.9
    assert np.nanmedian(reported) < 2 * np.sqrt(np.mean(errors**2))


def test_a_constant_catch_converges_at_the_best_catch():
    """At a looser `rmeps`, for speed. The benchmark runs 40 seeds at the default."""
    model = menhaden(policy="constantcatch")
    stages = searches(model.simulate, model.defaults({}), RobbinsMonro(tolerance=0.005), [3, 9, 24])
    assert [stage["stop"] for stage in stages] == ["converged"] * 3
    judge = menhaden(policy="constantcatch", replicates=2000)
    best = min(e.score for e in judge.evaluate(np.arange(340.0, 365, 5)[:, None]))
    for stage in stages:
        assert judge.evaluate(stage["point"][None])[0].score < 0.99 * best
        assert abs(stage["point"][0] - 351.5) < 3 * stage["standard_errors"]["catch"]


def test_seeds_in_lockstep_are_ordinary_runs():
    model = menhaden(policy="constantf")
    (stage,) = searches(model.simulate, model.defaults({}), RobbinsMonro(budget=200), [5])
    result = optimise(model, None, [("robbinsmonro", {"rmiter": 200})], 5)
    assert stage["point"] == [result["parameters"]["f"]]
    assert stage["evaluations"] == result["evaluations"]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_score_with_a_kink_gets_a_standard_error_that_is_not_too_small(seed):
    """The newsvendor: the best order is the demand's 2/3 quantile, where S = 2."""
    result = run(
        lambda p, rng: p["x"] - 3 * min(p["x"], rng.normal(100, 20)), seed, {"x": (40, 0, 400)}
    )
    stage, error = result["stages"][0], result["standard_errors"]["x"]
    assert (stage["stop"], "H" in stage["reruns"][0]["doubts"]) == ("converged", True)
    assert abs(result["parameters"]["x"] - 108.61) < 3 * error
    counted = stage["steps"] - stage["reruns"][-1]["step"] + 70
    exact = (2 / counted) ** 0.5 / (3 * 0.3636 / 20)
    assert 0.8 < error / exact < 2  # a wide design understates this curvature


def test_a_curved_valley_with_kinks_gets_no_standard_errors():
    def function(p, rng):
        along, across = p["a"] - 1 - rng.normal(), p["b"] - 3 * (p["a"] - 1) ** 2 - 1
        return 3 + abs(along) / 10 + 5 * abs(across + rng.normal())

    result = run(function, 1, {"a": (1.2, -20, 20), "b": (1.2, -20, 20)}, rmiter=9000)
    assert result["standard_errors"] == {}
    assert "gives no standard errors" in result["warnings"][0]


def test_a_curvature_from_a_wide_design_in_two_parameters_gives_no_standard_errors():
    """On menhaden with theta 0.5, the few such errors that passed every check covered 60%."""

    def function(p, rng):
        return 30 + sum(abs(value - rng.normal(5)) for value in p.values())

    result = run(function, 1, {"a": (5, 0, 20), "b": (5, 0, 20)})
    assert (result["stages"][0]["stop"], result["standard_errors"]) == ("converged", {})


def test_a_curvature_that_vanishes_at_the_optimum_gets_no_standard_error():
    result = run(lambda p, rng: 5 + (p["x"] - 2) ** 4 + rng.normal() * p["x"], 1, {"x": (4, -9, 9)})
    assert result["stages"][0]["reruns"]
    assert (result["parameters"]["x"] - 2) ** 4 < 0.05
    assert result["standard_errors"] == {}


def test_a_parameter_without_effect_does_not_prevent_convergence():
    result = run(
        lambda p, rng: 50 + (p["a"] - rng.normal(2)) ** 2, 1, {"a": (4, -9, 9), "b": (1, -9, 9)}
    )
    assert result["stages"][0]["stop"] == "converged"
    assert result["parameters"]["a"] == pytest.approx(2, abs=0.3)
    assert result["standard_errors"] == {}


def test_a_reviews_failures_and_budget_leave_a_result():
    def function(p, rng):
        return p["x"] - 3 * min(p["x"], rng.normal(100, 20)) if p["x"] < 118 else np.nan

    for budget in (700, 1500):
        result = run(function, 1, {"x": (90, 0, 400)}, rmiter=budget)
        assert result["evaluations"] <= budget
        assert result["parameters"]["x"] == pytest.approx(108.6, abs=8)


def test_an_uncertain_curvature_widens_the_standard_errors():
    """The gradients at the optimum are the same in both, and only their curvatures vary."""

    def errors(spread):
        def function(p, rng):
            slope, curvature = rng.normal(), 1 + spread * rng.normal()
            return 50 + slope * (p["x"] - 2) + curvature * (p["x"] - 2) ** 2

        results = [run(function, seed, {"x": (2, -9, 9)}) for seed in range(8)]
        return np.median([result["standard_errors"].get("x", np.inf) for result in results])

    assert 1.15 < errors(0.8) / errors(0) < 1.6

"""Derivatives by differences, and models that give their own gradient."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import gadgetpy
from gadgetpy import models
from gadgetpy.evaluation import Evaluation, failed
from gadgetpy.models.base import Model
from gadgetpy.optimisers import derivatives
from gadgetpy.optimisers.search import Problem
from gadgetpy.parameters import Parameter, Parameters
from tests.support import Crash, crash_at, rosenbrock, write, write_model, write_parameters


def slopes_of(x):
    inner = x[1:] - x[:-1] ** 2
    return np.append(-400 * x[:-1] * inner - 2 * (1 - x[:-1]), 0) + np.append(0, 200 * inner)


def curvature_of(x):
    beside = np.diag(-400 * x[:-1], 1)
    own = np.append(1200 * x[:-1] ** 2 - 400 * x[1:] + 2, 0) + np.append(0, [200] * (len(x) - 1))
    return np.diag(own) + beside + beside.T


def measure(ask_for, point, upper=9.0, exact=False, fails=lambda x: False):
    asked = []

    def answer(ask):
        asked.extend(ask.points)
        return [
            failed("no")
            if fails(x)
            else Evaluation(
                rosenbrock(x), {}, gradient=None if ask.gradient is None else slopes_of(x)
            )
            for x in ask.points
        ]

    here, box = Evaluation(rosenbrock(point), {}), np.outer([-9, upper], np.ones(len(point)))
    problem = Problem(point, here, *box, None, (), np.ones(1), 0)
    problem.exact_columns = np.arange(len(point)) if exact else None
    found = derivatives.answered(ask_for(problem, point, here), answer)[0]
    assert np.max(asked) <= upper
    return found, len(asked)


POINT = np.array([0.3, 0.0, -1.2, 2.0])


@pytest.mark.parametrize("upper", [9.0, 2.0])
@pytest.mark.parametrize(("exact", "most_runs"), [(True, 25), (False, 40)])
def test_the_hessian(exact, most_runs, upper):
    found, runs = measure(derivatives.hessian, POINT, upper, exact)
    assert found == pytest.approx(curvature_of(POINT), rel=1e-3, abs=0.05)
    assert runs <= most_runs


def test_a_hessian_that_failures_hide_is_not_a_number():
    found, _ = measure(derivatives.hessian, POINT, fails=lambda x: x[0] > POINT[0])
    assert np.isnan(found[0]).all()
    assert found[1:, 1:] == pytest.approx(curvature_of(POINT)[1:, 1:], rel=1e-3, abs=0.05)


@pytest.mark.parametrize(("exact", "runs"), [(True, 1), (False, 5)])
def test_the_gradient_steps_round_a_bound_and_a_failure(exact, runs):
    def ask_for(*arguments):
        return derivatives.gradient(*arguments, np.full(4, 1e-7))

    found = measure(ask_for, POINT, 2.0, exact, lambda x: x[0] > POINT[0])
    assert found == (pytest.approx(slopes_of(POINT), rel=1e-4), runs)


class Banana(Model):
    """Rosenbrock's function of 12 parameters, of which the first is fixed."""

    kind, description, has_gradient = "banana", "the banana", True
    calls: list[bool]

    def defaults(self, given):
        rows = (Parameter(f"x{i}", 0.6, -3, 3) for i in range(1, 12))
        return Parameters.of([Parameter("x0", 1, -3, 3, False), *rows])

    def evaluate(self, points):
        self.calls.extend([False] * len(points))
        return [Evaluation(rosenbrock(x), {"fit": rosenbrock(x)}) for x in points]

    def differentiate(self, points, weights):
        self.calls.extend([True] * len(points))
        scores = map(rosenbrock, points)
        return [
            Evaluation(score, {"fit": score}, gradient=weights[0] * slopes_of(x))
            for score, x in zip(scores, points, strict=True)
        ]


@pytest.fixture
def calls(monkeypatch):
    """Whether each run of `-model banana` gave its gradient."""
    module = mock.Mock(Settings=models.model_module("command").Settings, build=lambda *_: Banana())
    monkeypatch.setattr(models, "TYPES", (*models.TYPES, "banana"))
    monkeypatch.setattr(models, "model_module", lambda _: module)
    monkeypatch.setattr(Banana, "calls", [], raising=False)
    write("optinfo", "[bfgs] bfgseps 1e-6")
    return Banana.calls


FIT = "-l -model banana -opt optinfo -seed 1"


def test_bfgs_and_the_final_check_use_an_exact_gradient(cli, calls, monkeypatch):
    exact = cli.result(FIT)
    assert list(exact["parameters"].values()) == pytest.approx([1] * 12, abs=1e-6)
    assert (exact["stages"][0]["stop"], exact["warnings"]) == ("converged", [])
    assert sum(calls[exact["evaluations"] :]) == 2 * 11 + 1
    monkeypatch.setattr(Banana, "has_gradient", False)
    assert cli.result(FIT)["evaluations"] > 4 * exact["evaluations"]


def test_the_check_finds_the_whole_gain_along_a_valley(cli, calls):
    write_parameters(x0=(1, -3, 3, 0), **{f"x{i}": (0.99999**2**i, -3, 3) for i in range(1, 12)})
    write("optinfo", "[hooke] hookeiter 0")
    result = cli.result(FIT, "-i params.in")
    assert result["convergence"]["verdict"] == "short"
    assert result["convergence"]["gain"] > 0.9 * result["score"]


def test_a_killed_run_resumes_from_its_journalled_gradients(cli, calls):
    whole = cli.result(FIT, "-o whole")
    count, half = sum(calls), whole["evaluations"] // 2
    calls.clear()
    with crash_at(half), pytest.raises(Crash):
        cli(FIT, "-p second")
    assert Path("second.journal").stat().st_size < 2000 + half * (2 * 12 + 8) * 8
    resumed = cli.result(FIT, "-p second -o resumed -resume")
    assert (resumed["parameters"], resumed["warnings"]) == (whole["parameters"], [])
    assert sum(calls) == count  # none was computed twice
    assert (
        Path("resumed").read_text().splitlines()[2:] == Path("whole").read_text().splitlines()[2:]
    )


FUNCTIONS = """
def score(p):
    return (p["a"] - 2) ** 2 / 2 + (p["b"] - p["a"]) ** 2 / 8
def slopes(p):
    return {"a": p["a"] - 2 - (p["b"] - p["a"]) / 4, "b": (p["b"] - p["a"]) / 4}
def wrong(p):
    return slopes(p) | {"b": (p["b"] - 3) / 4}
def listed(p):
    return [1.0, 2.0]
"""


def fit_function(cli, gradient, *flags):
    write("model.py", FUNCTIONS)
    write_model("python", function="model.py:score", gradient=gradient)
    write_parameters(a=(5, -9, 9), b=(-1, -9, 9))
    write("optinfo", "[bfgs] bfgseps 1e-9")
    return cli("-l -i params.in -opt optinfo -seed 1 -o trace", *flags)


def test_a_python_file_can_give_its_gradient_on_any_number_of_workers(cli):
    traces = []
    for workers in (1, 2):
        outcome = fit_function(cli, "slopes", f"-workers {workers}")
        assert (outcome.status, outcome.err) == (0, "")
        traces.append([row for row in Path("trace").read_text().splitlines() if row[0] != ";"])
    assert traces[0] == traces[1]
    assert len(traces[0]) < 25
    assert [float(word) for word in traces[0][-1].split()[1:3]] == pytest.approx([2, 2])


def test_a_wrong_gradient_is_named(cli):
    assert "gradient is not that of its score in b;" in fit_function(cli, "wrong").err


@pytest.mark.parametrize(
    ("name", "cause"), [("listed", "not a mapping with a number for each of a"), ("no", "named no")]
)
def test_a_gradient_that_cannot_be_used_is_an_error(cli, name, cause):
    outcome = fit_function(cli, name)
    assert outcome.status == 1
    assert cause in outcome.errors[0]


def test_a_gradient_from_python_is_not_used_under_other_weights():
    def gradient(p):
        return {"x": 2 * (p["x"] - 1) + 2 * (p["x"] - 3)}

    model = gadgetpy.FunctionModel(
        lambda p: {"a": (p["x"] - 1) ** 2, "b": (p["x"] - 3) ** 2},
        {"x": (0.5, -9, 9)},
        gradient=gradient,
    )
    found = gadgetpy.study("leaveout", model, chain="bfgs", seed=1)
    assert found["parameters"]["x"] == pytest.approx(2, abs=1e-2)
    ends = [fit["parameters"]["x"] for fit in found["leaveout"]["fits"].values()]
    assert ends == pytest.approx([3, 1], abs=1e-2)

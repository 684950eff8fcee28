"""Annealing, Hooke & Jeeves and BFGS against the chapter that specifies them."""

import itertools
import math

import numpy as np
import pytest

from gadgetpy.keywords import keywords_of
from gadgetpy.optimisers import optimiser_class
from gadgetpy.optimisers.annealing import Annealing
from gadgetpy.optimisers.lookahead import later_trials
from tests.support import minimise, rosenbrock

BASE = {"simann": {"t": 1, "rt": 0.3, "simanniter": 4000}, "hooke": {}, "bfgs": {"bfgseps": 1e-12}}
CHANGED = {
    "simann": {
        "simanniter": 50,
        "simanneps": 1,
        "t": 1e-3,
        "rt": 0.6,
        "nt": 3,
        "ns": 3,
        "vm": 0.1,
        "cstep": 1,
        "lratio": 0.45,
        "uratio": 0.5,
        "check": 2,
        "scale": 1,
    },
    "hooke": {"hookeiter": 20, "hookeeps": 0.05, "rho": 0.3, "lambda": 0.1, "bndcheck": 0.5},
    "bfgs": {
        "bfgsiter": 20,
        "bfgseps": 0.1,
        "sigma": 0.6,
        "beta": 0.6,
        "step": 2,
        "gradacc": 1e-4,
        "gradstep": 0.1,
        "gradeps": 1e-7,
    },
}


@pytest.mark.parametrize("block", CHANGED)
def test_every_keyword_takes_effect(block):
    def path(**keywords):
        upper = [5, 5, 0.7]
        return minimise(rosenbrock, [-1.2, 2, 0.7], -5, upper, block, **(BASE[block] | keywords))[
            1
        ].tolist()

    assert set(CHANGED[block]) == {k.name for k in keywords_of(optimiser_class(block)).values()}
    base = path()
    assert base == path()
    assert [name for name, value in CHANGED[block].items() if path(**{name: value}) == base] == []


def test_annealing_adjusts_steps_by_equation_11_2():
    steps = Annealing().adjusted(np.ones(4), np.array([1.0, 0.8, 0.5, 0.0]))
    assert steps == pytest.approx([3, 1 + 2 * 0.1 / 0.3, 1, 1 / 3])


def test_annealing_samples_the_boltzmann_distribution():
    # At a constant temperature t, a walk on x^2 / 2 has variance t; trials add vm^2 / 3.
    keywords = {"t": 4, "rt": 1, "nt": 10**6, "ns": 10**6, "vm": 3, "simanniter": 20000}
    _, points = minimise(lambda x: x[0] ** 2 / 2, [1], -100, 100, "simann", **keywords)
    assert points.var() == pytest.approx(4 + 3, rel=0.1)


def test_annealing_draws_within_the_bounds_rather_than_clipping():
    _, points = minimise(lambda x: 0.0, [1], 0, 2, "simann", vm=100, check=1000)
    assert np.histogram(points, 4, (0, 2))[0] == pytest.approx(500, abs=80)


def test_annealing_escapes_a_local_minimum_and_converges():
    def wells(x):
        return x[0] ** 2 / 10 - 3 * math.cos(2 * x[0])

    result, _ = minimise(wells, [9.4], -10, 10, "simann", t=10, simanniter=9000)
    assert (result["stop"], result["score"]) == ("converged", pytest.approx(-3, abs=1e-3))


@pytest.mark.parametrize(
    ("keywords", "share"), [({}, 0.5), ({"rho": 0.2}, 0.2), ({"lambda": 0.1}, 0.1)]
)
def test_hooke_first_looks_at_one_plus_or_minus_lambda(keywords, share):
    result, points = minimise(lambda x: (x[0] - 40) ** 2, [40], 0, 100, "hooke", **keywords)
    assert sorted(points[1:3, 0]) == pytest.approx([40 * (1 - share), 40 * (1 + share)])
    assert result["stop"] == "converged"


def test_hooke_leaps_along_a_valley():
    result, _ = minimise(lambda x: abs(x[0] - 1000), [1], 0, 2000, "hooke", hookeiter=400)
    assert result["x"] == pytest.approx([1000], abs=0.01)


def test_bfgs_differences_are_forward_and_relative():
    _, points = minimise(rosenbrock, [-1.2, 200], -500, 500, "bfgs", gradacc=1e-3, bfgsiter=3)
    assert points[1:] - points[0] == pytest.approx(np.diag([1.2e-3, 0.2]))


def test_bfgs_backtracks_by_beta_until_armijo_holds():
    _, points = minimise(
        lambda x: 100 * (x[0] - 0.99) ** 2, [1], -5, 5, "bfgs", beta=0.2, bfgsiter=7
    )
    assert 1 - points[2:6, 0] == pytest.approx([1, 0.2, 0.04, 0.008])
    assert points[6, 0] == pytest.approx(points[5, 0], abs=1e-5)


def test_bfgs_solves_rosenbrock_and_stops_on_the_gradient():
    result, _ = minimise(rosenbrock, [-1.2, 1, 0.5], -5, 5, "bfgs")
    assert result["stop"] == "converged"
    assert result["stages"][0]["gradient"] < 0.01
    assert result["x"] == pytest.approx(1, abs=0.02)


def test_bfgs_says_when_it_runs_out_of_accuracy():
    result, _ = minimise(lambda x: abs(x[0] - 2) + 1, [1], -5, 5, "bfgs")
    assert (result["stop"], result["x"][0]) == ("accuracy", pytest.approx(2, abs=1e-6))


@pytest.mark.parametrize(("offset", "start"), [(1e11, 1), (0, 1e-12)])
def test_bfgs_does_not_take_rounding_for_a_minimum(offset, start):
    result, _ = minimise(lambda x: offset + np.sum((x - 3) ** 2), [start] * 2, -5, 5, "bfgs")
    assert result["x"] == pytest.approx(3, abs=0.05)


def test_bfgs_moves_along_bounds_and_off_them():
    coupling = np.eye(6) + 0.9
    target = np.array([-1, 0.5, 3, 0.3, -2, 0.6])

    def function(x):
        return (x - target) @ coupling @ (x - target)

    from scipy.optimize import minimize

    exact = minimize(function, np.full(6, 0.5), bounds=[(1e-5, 1)] * 6, tol=1e-14)
    result, _ = minimise(function, [1, 1e-5, 1e-5, 1, 1, 1e-5], 1e-5, 1, "bfgs", bfgseps=1e-4)
    assert result["x"] == pytest.approx(exact.x, abs=1e-3)


def test_guesses_come_likeliest_first():
    moves = [(0, 1.0), (0, -1.0), (1, 1.0)]
    guesses = itertools.islice(later_trials(np.zeros(2), moves, [0.7, 0.4, 0.5], 0), 9)
    assert [guess.tolist() for guess in guesses] == [[1, 1], [-1, 0], [0, 1], [-1, 1]]

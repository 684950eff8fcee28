"""Gadget's three blocks from starts near zero, where the start is a poor unit."""

import math

import numpy as np
import pytest

from tests.support import minimise, rosenbrock

BOUNDS = [(-10, 10), (1e-10, 100), (-math.inf, math.inf)]
AGES = np.arange(1.0, 11)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 5) ** 2


def printed(x):
    """As a program prints it, to nine digits."""
    return float(f"{1 + bowl(x):.9g}")


def double_well(x):
    return (x[0] ** 2 - 1) ** 2 + (x[1] - 5) ** 2


def valley(x):
    return 100 * (x[0] + x[1] - 6) ** 2 + (x[0] - 1) ** 2


def growth(x):
    """Flat for large x[0], so too long a step strands the search."""
    return np.sum((x[1] * np.expm1(-x[0] * AGES) - 5 * np.expm1(-0.3 * AGES)) ** 2)


@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize("start", [1e-3, 1e-5, 1e-9])
@pytest.mark.parametrize(
    ("function", "best"),
    [
        (bowl, [1, 5]),
        (printed, [1, 5]),
        (double_well, [1, 5]),
        (valley, [1, 5]),
        (growth, [0.3, 5]),
        (rosenbrock, [1, 1]),
    ],
)
def test_bfgs_reaches_the_minimum(function, best, start, bounds):
    result, _ = minimise(function, [start, 1], *bounds, "bfgs")
    assert result["x"] == pytest.approx(best, abs=0.05)


def test_bfgs_says_converged_only_at_the_minimum():
    result, _ = minimise(bowl, [0.001, 0.001], -10, 10, "bfgs")
    assert (result["stop"], result["score"]) == ("converged", pytest.approx(0, abs=1e-4))


@pytest.mark.parametrize("start", [1e-5, 1e-9])
@pytest.mark.parametrize("function", [bowl, printed, double_well])
@pytest.mark.parametrize(
    ("block", "keywords"), [("hooke", {}), ("simann", {"scale": 1, "t": 0, "simanniter": 5000})]
)
def test_hooke_and_annealing_reach_the_minimum(block, keywords, function, start):
    result, _ = minimise(function, [start, 1], -10, 10, block, **keywords)
    assert result["stop"] == "converged"
    assert np.abs(result["x"]) == pytest.approx([1, 5], abs=0.05)


@pytest.mark.parametrize(
    ("block", "keywords"),
    [("bfgs", {}), ("hooke", {}), ("simann", {"scale": 1, "t": 0.01, "rt": 0.5})],
)
def test_a_parameter_that_is_small_at_its_optimum_costs_no_extra_run(block, keywords):
    def points(size):
        def function(x):
            return (x[0] / size - 1.3) ** 2 + 4 * (x[1] - 0.5) ** 2 + x[0] / size * x[1]

        return minimise(function, [3 * size, 0.8], 0, [math.inf, 1], block, **keywords)[1] / [
            size,
            1,
        ]

    assert points(2.0**-20).tolist() == points(1.0).tolist()

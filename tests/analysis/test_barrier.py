"""The minimum under a barrier is not the least sum of squares, and no restart would change it."""

import numpy as np
import pytest

from gadgetpy import optimise

X = np.linspace(0, 4, 12)
Y = 1 + 2 * X + np.random.default_rng(1).normal(0, 0.3, 12)


def fit(b, chain):
    return optimise(lambda p: Y - p["a"] - p["b"] * X, {"a": (1, -9, 9), "b": b}, chain, 1)


@pytest.mark.parametrize(("b", "side"), [((1, 0, 1.5), "upper"), ((3, 2.5, 9), "lower")])
def test_a_parameter_held_off_a_bound_is_treated_as_on_it(b, side):
    held, hard = fit(b, "[levmar] barrier 0.001"), fit(b, "[levmar]")
    (warning,) = held["warnings"]
    assert f"the barrier holds b off its {side} bound" in warning
    assert held["standard_errors"] == pytest.approx(hard["standard_errors"], rel=0.05)


def test_a_barrier_that_pushes_the_fit_far_is_named():
    (warning,) = fit((1, 0, 2.2), "[levmar] barrier 5")["warnings"]
    assert "give a smaller barrier" in warning
    assert fit((1, 0, 2.2), "[levmar] barrier 0.001")["warnings"] == []

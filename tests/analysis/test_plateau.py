"""A fit that ends where parameters have lost their effect blames the start, and not the data."""

import numpy as np
import pytest

from gadgetpy import optimise

AGE = np.repeat(np.arange(4.0, 14), 2)
NOISE = np.random.default_rng(2).normal(0, 1, len(AGE))
LENGTH = 1200 * (1 - np.exp(-0.15 * (AGE + 2))) + 30 * NOISE


def growth(p):
    with np.errstate(over="ignore"):
        return LENGTH - p["linf"] * (1 - np.exp(-p["k"] * (AGE - p["t0"])))


def maturity(p):
    return 1 / (1 + np.exp(8 - AGE)) + NOISE / 30 - (1 + np.tanh(p["slope"] * (AGE - p["a50"]))) / 2


def peak(p):
    seen = 5 * np.exp(-((AGE - 9) ** 2) / 4) + NOISE / 10
    return seen - p["base"] - p["height"] * np.exp(-((AGE - p["at"]) ** 2) / 4)


def as_score(residuals):
    return lambda p: float(np.square(residuals(p)).sum())


@pytest.mark.parametrize(
    ("function", "start", "chain", "named"),
    [
        (growth, {"linf": 1, "k": 1, "t0": 0}, None, "k, t0"),
        (growth, {"linf": 900, "k": 20, "t0": -1}, "levmar", "k, t0"),
        (growth, {"linf": 900, "k": (9, 0.01, 10), "t0": (-1, -3, 0, 0)}, "levmar", "k"),
        (as_score(growth), {"linf": 1, "k": 1, "t0": 0}, "hooke", "k, t0"),
        (maturity, {"slope": 1, "a50": 80}, "levmar", "slope, a50"),
        (as_score(maturity), {"slope": 1, "a50": 1e7}, "bfgs", "slope, a50"),
        (peak, {"base": 0, "height": 1, "at": 1e6}, "levmar", "height, at"),
    ],
)
def test_a_plateau_is_named_and_not_converged(function, start, chain, named):
    result = optimise(function, start, chain, 1)
    assert not result["convergence"]["converged"]
    assert any(f"not change with {named}; start nearer" in text for text in result["warnings"])
    assert not any("the data" in text or "add data" in text for text in result["warnings"])


def test_a_flat_line_gets_no_standard_error_and_the_advice_works():
    assert optimise(growth, {"linf": 1, "k": 1, "t0": 0}, None, 1)["standard_errors"] == {}
    result = optimise(growth, {"linf": 1000, "k": (0.3, 0.01, 1), "t0": (0, -5, 3)}, None, 1)
    assert (result["convergence"]["converged"], result["warnings"]) == (True, [])
    assert result["parameters"]["linf"] == pytest.approx(1200, rel=0.1)


@pytest.mark.parametrize(
    ("function", "start"),
    [
        (lambda p: NOISE - p["a"] - 1e-6 * p["b"] * AGE, {"a": 1, "b": 1}),
        (lambda p: LENGTH - p["a"] * p["b"] * AGE, {"a": 1, "b": 2}),
        (lambda p: 1 + (p["a"] - 2) ** 2, {"a": 1, "unused": 2}),
        (lambda p: 1e6 + (p["a"] - 2) ** 2, {"a": 1}),
    ],
    ids=["a weak effect", "confounded", "unused by a score", "a large constant"],
)
def test_what_is_no_plateau(function, start):
    result = optimise(function, start, None, 1)
    assert result["convergence"]["converged"]
    assert not any("plateau" in text for text in result["warnings"])

import numpy as np
import pytest
from scipy import stats

from gadgetpy import optimise

X = np.linspace(0, 4, 12)
Y = 1 + 2 * X + np.random.default_rng(1).normal(0, 0.3, 12)


def line(p):
    return Y - p["a"] - p["b"] * X


def test_a_straight_line_has_the_textbook_statistics():
    result, exact = optimise(line, {"a": 0, "b": 1}, "levmar", 1), stats.linregress(X, Y)
    table, squares = result["least_squares"], result["score"]
    design = np.column_stack([np.ones(12), X])
    assert result["standard_errors"] == pytest.approx(
        {"a": exact.intercept_stderr, "b": exact.stderr}
    )
    assert result["cv"]["b"] == pytest.approx(exact.stderr / exact.slope)
    assert result["correlation"]["a"]["b"] == pytest.approx(-X.mean() / np.sqrt(np.mean(X**2)))
    assert result["covariance"]["b"]["b"] == pytest.approx(exact.stderr**2)
    assert (table["observations"], table["parameters"], table["lambda"]) == (12, 2, 0)
    assert (table["mean_square"], table["aic"]) == pytest.approx(
        (squares / 10, 12 * np.log(squares / 12) + 4)
    )
    region = result["confidence_region"]
    assert np.array(region["matrix"]) == pytest.approx(design.T @ design)
    assert region["bound"] == pytest.approx(2 * squares / 10 * stats.f.ppf(0.95, 2, 10))


def test_an_estimate_of_zero_still_gets_its_error():
    noise = Y - np.polyval(np.polyfit(X, Y, 1), X)
    result = optimise(lambda p: 5 + noise - p["a"] - p["b"] * X, {"a": 1, "b": 1}, "levmar", 1)
    assert abs(result["parameters"]["b"]) < 1e-6
    assert result["standard_errors"]["b"] == pytest.approx(stats.linregress(X, Y).stderr, rel=1e-3)


def test_the_delta_method_agrees_with_the_covariance(tuna):
    result = optimise("pellatomlinson", None, "levmar", 1, data=tuna)
    binf, n = result["parameters"]["binf"], result["parameters"]["n"]
    bmsy = binf * n ** (1 / (1 - n))
    slopes = {"binf": bmsy / binf, "n": bmsy * (np.log(n) / (1 - n) ** 2 + 1 / (n * (1 - n)))}
    variance = sum(
        slopes[i] * slopes[j] * result["covariance"][i][j] for i in slopes for j in slopes
    )
    assert (result["derived"]["bmsy"], result["standard_errors"]["bmsy"]) == pytest.approx(
        (bmsy, variance**0.5)
    )


@pytest.mark.parametrize(
    ("function", "given", "chain", "kept", "warning"),
    [
        (line, {"a": (0, -9, 9), "b": (1, 0, 1.5)}, "levmar", ["a"], "on a bound: b (upper)"),
        (
            lambda p: Y - p["a"] - p["b"] * p["c"] * X,
            {"a": 0, "b": 1, "c": 3},
            "levmar",
            ["a"],
            "cannot determine b, c",
        ),
        (line, {"a": 0, "b": 1, "unused": 1}, "levmar", ["a", "b"], "not change with unused"),
        (line, {"a": 0.1, "b": 1}, "[hooke] hookeiter 3", [], "stopped short of a minimum"),
        (
            lambda p: line(p)[:2],
            {"a": 0, "b": 1},
            "levmar",
            [],
            "2 observations cannot determine 2",
        ),
        (
            lambda p: line(p) if p["b"] <= 1.9 else None,
            {"a": 1, "b": 1.9},
            "[hooke] hookeiter 1",
            [],
            "fails next to the estimate of b",
        ),
    ],
)
def test_no_standard_error_that_means_nothing(function, given, chain, kept, warning):
    result = optimise(function, given, chain, 1)
    assert list(result["standard_errors"]) == kept
    assert any(warning in text for text in result["warnings"])

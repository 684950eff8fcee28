"""What every optimiser promises, on scores of any size and under faults."""

import math
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gadgetpy import FunctionModel, GadgetpyError, optimise
from gadgetpy.keywords import keywords_of
from gadgetpy.optimisers import optimiser_class
from tests.support import minimise

SEARCHES = ["simann", "hooke", "bfgs", "levmar", "auto", "auto on residuals"]
FAULTS = [None, math.nan, math.inf, -math.inf, 1e19, "raise"]


@st.composite
def boxes(draw):
    size = draw(st.integers(1, 4))
    rows = []
    for _ in range(size):
        scale = draw(st.sampled_from([1e-6, 1.0, 1e6]))
        lower, upper = (
            scale * end for end in draw(st.sampled_from([(-3, 5), (0, 2), (1, 4), (-4, -1)]))
        )
        start = draw(
            st.sampled_from([lower, upper, min(max(0, lower), upper), 0.3 * lower + 0.7 * upper])
        )
        rows.append((start, lower, upper, lower + draw(st.floats(-0.5, 1.5)) * (upper - lower)))
    return np.array(rows).T


def faulty(function, start, fault):
    """It fails at a quarter of all points, the same ones every time, but not at the start."""

    def wrapped(x):
        value = function(x)
        if fault is None or np.array_equal(x, start) or zlib.crc32(x.tobytes()) % 4:
            return value
        if fault == "raise":
            raise RuntimeError("injected")
        return np.full(np.shape(value), fault)

    return wrapped


@pytest.mark.parametrize("search", SEARCHES)
@given(
    box=boxes(),
    budget=st.integers(1, 300),
    fault=st.sampled_from(FAULTS),
    shape=st.sampled_from([(1, 0), (1, -50), (0, 0), (1e19, 0), (1e-12, 0), (1, 1e19)]),
    seed=st.integers(0, 100),
)
def test_bounds_budget_and_best(search, box, budget, fault, shape, seed):
    start, lower, upper, target = box
    block, residual = search.split()[0], search in ("levmar", "auto on residuals")
    scores = []

    def smooth(x):
        residuals = (x - target) / (upper - lower) * shape[0] ** 0.5
        return residuals if residual else residuals @ residuals + shape[1]

    def function(x):
        scores.append(math.inf)
        value = faulty(smooth, start, fault)(x)
        score = float(np.square(value).sum() if residual else value)
        scores[-1] = score if math.isfinite(score) else math.inf
        return value

    limit = {keywords_of(optimiser_class(block))["budget"].name: budget}
    result, points = minimise(function, start, lower, upper, block, seed, **limit)
    count = result["evaluations"]
    assert ((points >= lower) & (points <= upper)).all()
    assert count == result["stages"][0]["evaluations"] <= budget
    assert len(points) == count + result.get("least_squares", {}).get("extra_evaluations", 0)
    assert result["score"] == min(scores[:count])
    assert result["x"].tolist() == points[np.argmin(scores[:count])].tolist()
    assert result["failures"] == scores[:count].count(math.inf)


@given(
    box=boxes(), budget=st.integers(1, 600), fault=st.sampled_from(FAULTS), seed=st.integers(0, 100)
)
def test_robbins_monro_keeps_bounds_and_budget(box, budget, fault, seed):
    start, lower, upper, target = box
    points = []

    def function(named, rng):
        points.append(np.array(list(named.values())))
        noise = rng.normal(0, 0.1, len(start))
        return faulty(
            lambda x: np.sum(((x - target) / (upper - lower) - noise) ** 2), start, fault
        )(points[-1])

    parameters = {f"x{i}": row for i, row in enumerate(box[:3].T.tolist())}
    result = optimise(
        FunctionModel(function, stochastic=True),
        parameters,
        [("robbinsmonro", {"rmiter": budget})],
        seed,
    )
    assert ((np.array(points) >= lower) & (np.array(points) <= upper)).all()
    assert result["evaluations"] <= budget


@pytest.mark.parametrize("block", ["simann", "hooke", "bfgs", "auto"])
@pytest.mark.parametrize("offset", [0, -10])
def test_each_finds_a_minimum_on_a_bound_from_zero(block, offset):
    keywords = {"simann": {"t": 0.1, "rt": 0.5, "simanniter": 9000}, "bfgs": {"bfgseps": 1e-4}}.get(
        block, {}
    )
    result, _ = minimise(
        lambda x: np.sum((x - [1, -2, 7]) ** 2) - 4 + offset, [0, 0, 0], -5, 5, block, **keywords
    )
    assert result["x"] == pytest.approx([1, -2, 5], abs=0.02)
    assert result["on_bounds"] == {"x2": "upper"}


@pytest.mark.parametrize("block", ["hooke", "bfgs", "auto"])
@pytest.mark.parametrize("bound", [1e7, math.inf])
def test_cautious_bounds_do_not_hide_a_parameter_that_starts_at_zero(block, bound):
    result, _ = minimise(lambda x: (x[0] - 3) ** 2, [0], -bound, bound, block)
    assert result["x"] == pytest.approx([3], abs=0.01)


def test_stages_run_in_order_each_from_the_best_so_far():
    calls = []

    def function(p):
        calls.append(p["x"])
        return (p["x"] - 0.123) ** 2 + p["fixed"]

    chain = [
        ("bfgs", {"bfgsiter": 3}),
        ("simann", {"simanniter": 0}),
        ("hooke", {"hookeiter": 5}),
        "bfgs",
    ]
    result = optimise(function, {"x": (2, -5, 5), "fixed": (1, 0, 2, False)}, chain, 1)
    stages = result["stages"]
    assert [(s["algorithm"], s["evaluations"]) for s in stages[:3]] == [
        ("bfgs", 3),
        ("simann", 0),
        ("hooke", 5),
    ]
    assert sum(s["evaluations"] for s in stages) == result["evaluations"]
    assert len(calls) == result["evaluations"] + result["convergence"]["evaluations"]
    assert calls[8] == pytest.approx(min(calls[:8], key=lambda x: abs(x - 0.123)), abs=1e-5)
    assert result["parameters"]["fixed"] == 1


@pytest.mark.parametrize("block", ["simann", "hooke", "auto"])
def test_a_model_that_works_only_at_the_start_stops_the_run_early(block):
    calls = []

    def function(x):
        calls.append(x)
        return 1.0 if len(calls) == 1 else 1 / 0

    with pytest.raises(GadgetpyError, match="every point but the start: ZeroDivisionError"):
        minimise(function, [1, 1], 0, 5, block)
    assert len(calls) < 50

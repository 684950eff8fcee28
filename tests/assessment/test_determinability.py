"""Parameters without effect, on a bound, and trading off."""

from pathlib import Path

import numpy as np
import pytest

from gadgetpy.analysis.determinability import determine
from gadgetpy.evaluation import Component, Evaluation
from gadgetpy.optimisers.derivatives import Stencil
from gadgetpy.parameters import Parameter, Parameters
from tests.assessment.support import append, edit


def determined(jacobian, per_term):
    """For linear residuals, at their least squares, pooled into terms of so many each."""
    rng, (rows, count) = np.random.default_rng(1), jacobian.shape
    noise = rng.normal(size=rows)
    noise -= jacobian @ np.linalg.lstsq(jacobian, noise, rcond=None)[0]
    estimate = Parameters.of(Parameter(f"p{i}", 1.0, -9, 9) for i in range(count))

    def evaluate(points):
        terms = ((noise + (points - 1) @ jacobian.T) ** 2).reshape(len(points), -1, per_term)
        return [Evaluation(t.sum(), {"fit": t.sum()}, terms=t.sum(axis=1)) for t in terms]

    steps = np.outer([1, -1], np.full(count, 1e-3))
    differences = Stencil(steps, tuple(evaluate(1 + np.diag(side)) for side in steps))
    (at,), components = evaluate(np.ones((1, count))), [Component("fit", terms=rows // per_term)]
    return determine(estimate, at, differences, components, {"fit": 1}, evaluate)


def test_planted_groups_are_found_with_their_directions():
    jacobian = np.random.default_rng(0).normal(size=(600, 30))
    jacobian[:, 1] = -4 * jacobian[:, 0]
    jacobian[:, 4] = jacobian[:, 2] + jacobian[:, 3]
    jacobian[:, 5] = 0
    jacobian[:, 10] = -jacobian[:, 11:20].sum(axis=1)
    found = determined(jacobian, 5)
    assert found.no_effect == ["p5"]
    pair, triple, many = sorted((group.changes for group in found.trade_offs), key=len)
    assert pair["p0"] / pair["p1"] == pytest.approx(4, rel=0.01)
    assert triple == pytest.approx({"p4": 1, "p2": -1, "p3": -1}, rel=0.01)
    assert many == pytest.approx({f"p{i}": 1 for i in range(10, 20)}, rel=0.02)


def test_too_few_terms_suggest_groups_but_none_is_reported():
    found = determined(np.random.default_rng(0).normal(size=(600, 12)), 200)
    assert found.evaluations > 10
    assert not found.trade_offs


@pytest.mark.parametrize("chain", ["[auto]\nautoiter 150", "[hooke]\nhookeiter 150"])
def test_a_gadget_model_with_one_of_each(example, cli, chain):
    edit("maturation", "#mature.l50", "(+ #mature.l50 #twin (* 0 #idle))")
    edit("params.in", "trawl.l50 45 20 90", "trawl.l50 40 20 40")
    append("params.in", "twin 5 1 20 1\nidle 1 0 2 1\n")
    Path("chain").write_text(chain)
    found = cli.result("-l -opt chain -i params.in -seed 1")["determinability"]
    assert found["no_effect"] == ["idle"]
    assert found["on_bounds"]["trawl.l50"] == "upper"
    changes = found["trade_offs"][0]["changes"]
    assert found["trade_offs"][0]["rise"] < 1e-6
    assert changes.keys() == {"mature.l50", "twin"}
    assert sorted(changes.values()) == pytest.approx([-1, 1], rel=0.01)


def test_the_rise_is_that_of_a_change_of_a_tenth():
    jacobian = np.random.default_rng(0).normal(size=(400, 2)) @ [[1, 1], [0, 0.05]]
    (group,) = determined(jacobian, 1).trade_offs
    change = np.array([group.changes["p0"], group.changes["p1"]])
    noise = np.random.default_rng(1).normal(size=400)
    least = np.linalg.lstsq(jacobian, noise, rcond=None)[1][0]
    moved = jacobian @ (0.1 * change / np.abs(change).max())
    assert group.rise == pytest.approx(moved @ moved / least, rel=1e-3)

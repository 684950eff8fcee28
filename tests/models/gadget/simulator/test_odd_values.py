"""Odd values that a search can reach. Gadget 2.3.11 treats each pair alike."""

from pathlib import Path

import numpy as np
import pytest

from gadgetpy.formats.gadget.description import read_description
from gadgetpy.models.gadget.simulator import Simulator
from tests.formats.test_gadget_description import described


def score(name, old, new):
    model = described(name, old, new, data="2001 2 north all a 1\n2001 2 north all c 2\n")
    point = np.array([parameter.default for parameter in model.parameters])
    return Simulator(model).evaluate(point).total


@pytest.mark.parametrize(
    ("name", "old", "odd", "plain"),
    [
        ("fish", "mortality 0.2", "mortality -0.4", "mortality 0"),
        ("fish", "normalparamfile i", "sdev -2 normalparamfile i", "sdev 2 normalparamfile i"),
        ("initial", "#mult 8", "#mult 0", "0 8"),
        ("recruits", "(* 2 #rec) 6", "(* 2 #rec) (- 1 #rec)", "0 6"),
    ],
    ids=["negative mortality", "negative sdev", "initial mean of 0", "renewal mean of 0"],
)
def test_an_odd_value_counts_as_a_plain_one(name, old, odd, plain):
    assert score(name, old, odd) == pytest.approx(score(name, old, plain), rel=1e-12)
    assert score(name, old, odd) != pytest.approx(score(name, old, old), rel=1e-6)


def test_wolffish_at_its_defaults_scores_as_in_gadget(enter_model):
    """With every parameter at 1, a log of 0 makes the recruits' mean length 0."""
    enter_model("wolffish")
    model = read_description(Path("main"))
    scores = Simulator(model).evaluate(np.ones(len(model.parameters))).components
    names = [component.name for component in model.components]
    assert scores[names.index("ldist.igfs")] == pytest.approx(3.0506254342767756, rel=1e-9)

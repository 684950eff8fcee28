"""Each component's own curve along a profile."""

from pathlib import Path

import numpy as np
import pytest

import gadgetpy
from gadgetpy.studies.profile import Profile


def two_surveys(p):
    return {"north": (p["a"] - 1) ** 2 + (p["b"] - p["a"]) ** 2, "south": 3 * (p["a"] - 5) ** 2}


def test_each_component_shows_the_value_that_it_prefers():
    start = {"a": (2, -9, 9), "b": (0, -9, 9)}
    options = {"parameter": "a", "range": (0, 6), "points": 7}
    result = gadgetpy.study("profile", two_surveys, start, "bfgs", 1, **options)
    curve = result["profile"]["profiles"]["a"]
    values, parts = np.array(curve["values"]), curve["components"]
    assert parts["north"] == pytest.approx((values - 1) ** 2, abs=1e-3)
    assert np.add(parts["north"], parts["south"]) == pytest.approx(curve["scores"])
    *_, table = Profile.listings(result)
    assert [row[:2] for row in table.rows] == [["south", "5"], ["north", "1"]]
    gadgetpy.write_report(result, "page.html")
    assert "<h3>Components along a</h3>" in Path("page.html").read_text()

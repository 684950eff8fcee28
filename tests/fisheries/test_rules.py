import numpy as np
import pytest

from gadgetpy.fisheries import rules

ANCHOVY = np.array([3332.0, 2593, 4402])  # tonnes of SSB in division 9a South, 2021 to 2023


def test_the_anchovy_advice_of_2023():
    points = rules.limits(np.array([5000, 1226.13, np.nan, *ANCHOVY[:2]]), sd=0.3)
    assert points.blim == 1226.13
    # The sheet rounds exp(1.645 x 0.3) = 1.638 to 1.64, and its SSBs to whole tonnes.
    assert points.blim * round(points.bpa / points.blim, 2) == pytest.approx(2010.85, abs=0.01)
    assert rules.one_over_two(ANCHOVY, 1694, points.blim) == pytest.approx(2517.3, rel=1e-4)
    assert rules.constant_rate(ANCHOVY, 0.5) == 2201


def test_one_over_two_is_capped_and_cut_below_blim():
    assert rules.one_over_two(np.array([1.0, 1, 5]), 100) == 180
    assert rules.one_over_two(np.array([4.0, 4, 2]), 100, blim=8) == 12.5


def test_either_point_gives_the_other():
    light = rules.limits(ANCHOVY, lightly_fished=True)
    assert (light.blim, light.bpa) == pytest.approx((2593 / 1.38958, 2593), rel=1e-5)
    assert rules.limits(ANCHOVY, bpa=2593)[:2] == light[:2]
    assert rules.limits(ANCHOVY, blim=1, bpa=7)[:2] == (1, 7)


def test_the_hockey_stick():
    assert rules.hockey_stick([0, 5, 10, 20], 10).tolist() == [0, 0.5, 1, 1]
    assert rules.hockey_stick([1, 2, 6, 10], 10, closure=2).tolist() == [0, 0, 0.5, 1]
    assert rules.hockey_stick([1, 2, 3], 2, closure=2).tolist() == [0, 1, 1]
    assert rules.hockey_stick([0, 3], 0).tolist() == [1, 1]

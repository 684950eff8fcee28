import numpy as np
import pytest

from gadgetpy.fisheries import longruns
from gadgetpy.fisheries.population import Start, Year
from gadgetpy.fisheries.rules import Limits


class Survivors:
    """B' = 0.8 (B - catch) + recruits, whose equilibria are known."""

    ssb_is_at_start, recruit_age = True, 0

    def run(self, rows, state, asked, recruits, rest=False):
        biomass = state[:, 0]
        catch = np.minimum(asked, 0.95 * biomass)
        after = 0.8 * (biomass - catch) + recruits
        return Year(after[:, None], catch, -np.log1p(-catch / biomass), biomass)

    def ssb(self, state):
        return state[:, 0]

    reference = ssb


def runs(trigger):
    start = Start(Survivors(), np.arange(1), np.array([[5.0]]), np.ones(1))
    noise = longruns.draw_noise([np.ones(4)], 0.0, 0.6, np.random.default_rng(1))
    return longruns.LongRuns(start, np.array([5.0]), noise, Limits(2, 3, ""), trigger)


def test_the_rule_and_the_recruits_have_their_hockey_sticks():
    assert runs(0).at(-np.log(0.75)).ssb[1] == pytest.approx(2.5, rel=0.01)
    settled = runs(4).at(0.5).ssb[1]
    assert 0.8 * settled * np.exp(-0.5 * settled / 4) + 1 == pytest.approx(settled, rel=0.005)
    assert runs(0).at(0.6).ssb[1] < 0.1  # below Blim the recruits cannot replace the losses


def test_flim_is_of_a_constant_f_and_the_others_of_the_rule():
    """The catch rises until the stock is at Blim, where the rule has cut F by a third."""
    points, _ = runs(3).points()
    flim = -np.log(0.625)
    assert points["flim"] == pytest.approx(flim, rel=0.01)
    assert [points["fmsy"], points["fp05"]] == pytest.approx([1.5 * flim] * 2, rel=0.02)


def test_the_noise_has_its_spread_and_keeps_runs_of_years():
    noise = longruns.draw_noise([np.arange(20.0)] * 300, 0.2, 0.6, np.random.default_rng(1))
    logs = np.log(noise.error)
    assert logs.std() == pytest.approx(0.25, rel=0.03)
    assert np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.02)
    assert (np.diff(noise.recruits[: longruns.BLOCK], axis=0) % 20 == 1).all()
    assert noise.recruits.mean() == pytest.approx(9.5, abs=0.3)

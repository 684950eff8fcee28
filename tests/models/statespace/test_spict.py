"""Figures that SPiCT 1.3.9 prints for the same data."""

import numpy as np
import pytest

import gadgetpy
from tests.models.statespace.support import model_of

NAMES = ("m", "binf", "n", "q", "sdb", "sdf", "sdi", "sdc")
FITS = {  # the objective, the estimates, B/Bmsy and F/Fmsy with their limits, and two rules' advice
    ("polacheck_albacore", "start"): (
        2.065494,
        (22.583, 201.48, 0.68753, 0.35126, 0.012814, 0.36738, 0.10940, 0.044548),
        (0.9335, 0.2962, 2.942, 1.2008, 0.2864, 5.034),
        (19.284, 15.031),
    ),
    ("polacheck_hake", "middle"): (
        5.052385,
        (263.49, 2630.1, 3.1394, 3.7951e-4, 0.073694, 0.42571, 0.048410, 0.20559),
        (1.1168, 0.8946, 1.394, 0.7363, 0.3715, 1.459),
        (246.14, 215.63),
    ),
    ("swordfish", "start"): (
        4.952176,
        (15774, 80988, 0.23600, 5.7512e-3, 0.13107, 0.25422, 0.17618, 0.055061),
        (2.5176, 0.6307, 10.05, 0.3087, 0.0601, 1.586),
        (27121, 22253),
    ),
}


@pytest.mark.parametrize(("name", "time"), FITS)
def test_the_fit_its_intervals_and_its_advice(shared, name, time):
    score, estimates, ratios, advice = FITS[name, time]
    data, settings = shared / f"data/{name}.csv", {"indextimes": time}
    short = {"chain": "[auto]\nautoiter 200", "skip": ["retro", "multistart"]}
    result = gadgetpy.study("assess", "statespace", data=data, settings=settings, seed=1, **short)
    assert result["score"] == pytest.approx(score, abs=1e-4)
    assert [result["parameters"][key] for key in NAMES] == pytest.approx(estimates, rel=1e-3)
    assert list(result["last_observed"].values())[1:] == pytest.approx(ratios, rel=2e-3)
    assert [row["catch"] for row in result["advice"]["options"][:2]] == pytest.approx(advice, 1e-3)
    if name == "polacheck_albacore":
        catch, index = result["residual_tests"].values()
        assert catch["one_step_ahead"][:3] == pytest.approx([1.871, 0.284, -0.403], abs=1e-3)
        assert index["one_step_ahead"][:3] == pytest.approx([2.062, -0.490, -1.242], abs=1e-3)
        p = [
            own["p"][k] for own in (catch, index) for k in ("bias", "normality", "autocorrelation")
        ]
        assert p == pytest.approx([0.399, 0.121, 0.273, 0.838, 0.358, 0.530], abs=1e-3)
        assert any("default prior on n helps decide" in text for text in result["warnings"])


def test_the_start(shared):
    model = model_of(shared / "data/polacheck_albacore.csv", "indextimes start")
    assert model.evaluate(model.defaults({}).values[None])[0].score == pytest.approx(18.10338, 1e-6)


def test_effort_as_data(tuna):
    result = gadgetpy.optimise("statespace", data=tuna, settings={"effortas": "data"}, seed=1)
    assert result["score"] == pytest.approx(0.15904, abs=1e-4)
    assert result["parameters"]["m"] == pytest.approx(185169, rel=1e-4)


def test_it_converges_on_swordfish_in_mid_year_where_spict_stops(shared):
    result = gadgetpy.optimise("statespace", data=shared / "data/swordfish.csv", seed=1)
    assert result["convergence"]["converged"]
    assert result["score"] < 0.5677


def test_the_interval_holds_the_truth_of_a_stock_with_process_error(shared):
    data = shared / "cases/process-error/data.csv"
    result = gadgetpy.optimise("statespace", data=data, seed=1)
    last = result["intervals_by_year"][-1]
    assert last["end_b_bmsy_lower"] < 0.803 < last["end_b_bmsy_upper"]
    width = np.log(last["end_b_bmsy_upper"] / last["end_b_bmsy"]) / 1.96
    assert result["cv"]["b_bmsy"] == pytest.approx(width)

"""Our fits against what ASPIC 5.49 printed for the same files."""

import numpy as np
import pytest

from gadgetpy import optimise
from tests.models.test_aspic import FISHING, MEAN, NOISE, Q, block, fifth, fit, fleets, integrated

CATCH = FISHING * MEAN
CPUE, EFFORT = Q[0] * MEAN * np.exp(NOISE[0]), FISHING[1] / Q[1] / np.exp(NOISE[1])
LONG_LINE, TRAWL = fleets(noise=NOISE)
SURVEY = block("Survey", "I2", np.where(np.arange(25) < 12, -1, MEAN * np.exp(NOISE[0, ::-1])))
EFT = "LOGISTIC EFT SSE"


def gapped(column, value):
    return np.where(np.isin(np.arange(25), [7, 8, 9]), value, column)


def starting_at(depletion, **stock):
    return fleets(integrated(depletion=depletion, **stock)[1], NOISE / 2)


FILES = {
    "weights": fifth([LONG_LINE, TRAWL, SURVEY], weights="1 2 5"),
    "a weight of 0": fifth([LONG_LINE, TRAWL, SURVEY], weights="1 0 3"),
    "a CPUE with no catch": fifth(
        [block("a", "CC", CPUE, gapped(CATCH[0], 0)), TRAWL], weights="1 3"
    ),
    "effort with its catch missing": fifth(
        [LONG_LINE, block("b", "CE", EFFORT, gapped(CATCH[1], -1))], EFT, "1 3"
    ),
    "a penalty": fifth(starting_at(1.5), weights="9 3", b1k="1.2", penalty=0.5, flag=1),
    "a penalty's corner": fifth(starting_at(1.5), "LOGISTIC YLD LAV", "1 1", penalty=30, flag=1),
    "Fox": fifth(starting_at(0.9, n=1), "FOX YLD SSE", "1 1"),
    "always overfished": fifth(starting_at(0.2, m=500), weights="1 1", b1k="0.2").replace(
        "\n900\n", "\n500\n"
    ),
}
PRINTED = {  # the objective, MSY, B./Bmsy and contrast
    "weights": (1.030288, 888.2, 1.337, 0.5876),
    "a weight of 0": (1.147909, 883.2, 1.338, 0.5735),
    "a CPUE with no catch": (1.445511, 731.3, 1.224, 0.594),
    "effort with its catch missing": (0.494173, 920.2, 1.383, 0.6211),
    "a penalty": (0.210291, 913.0, 1.366, 0.6917),
    "a penalty's corner": (2.281887, 914.9, 1.32, 0.7088),
    "Fox": (0.139158, 904.0, 1.749, 0.488),
    "always overfished": (0.142099, 499.6, 0.467, 0.1902),
}


@pytest.mark.parametrize("name", FILES)
def test_files_of_our_own(name):
    result, (score, *values) = fit(FILES[name]), PRINTED[name]
    # ASPIC integrates Fox's model in 24 steps a year.
    assert result["score"] == pytest.approx(score, rel=2e-3 if name == "Fox" else 2e-4)
    found = [result["aspic"][key]["value"] for key in ("MSY", "B./Bmsy", "contrast")]
    assert found == pytest.approx(values, rel=3e-3)
    assert result["convergence"]["verdict"] == "converged"
    assert bool(result["standard_errors"]) == ("LAV" not in FILES[name])


def test_what_is_not_fitted_is_named():
    (warning,) = fit(FILES["a CPUE with no catch"])["warnings"]
    assert "a.inp:32: leaving out the CPUE of 'a' for 1988, 1989, 1990" in warning
    (warning,) = fit(FILES["effort with its catch missing"])["warnings"]
    assert "the catches shown are too low" in warning


def test_nearness_is_the_stocks_nearest_approach_to_bmsy():
    result = fit(FILES["always overfished"])
    highest = max(integrated(depletion=0.2, m=500)[0]) / 4500
    assert highest < 1
    assert result["aspic"]["nearness"]["value"] == pytest.approx(highest, rel=0.05)


@pytest.mark.parametrize(
    ("name", "score", "values"),
    [
        ("w2", 3.05162, {"contrast": 0.5530}),
        ("penw", 2.32898, {"B1/K": 1.297}),
        ("zlast", 0.34308, {"K": 9946, "B./Bmsy": 1.693}),
        ("nopen", 0.35171, {"contrast": 0.6541}),
        ("fox", 0.39552, {"contrast": 0.4407}),
        ("pen", 0.48156, {"B1/K": 1.240, "MSY": 1264, "K": 9768}),
    ],
)
def test_outside_files(shared, name, score, values):
    data = shared / "cases" / "aspic-agreement" / f"{name}.inp"
    result = optimise("aspic", None, "levmar", 1, data=data)
    assert result["score"] == pytest.approx(score, rel=2e-3 if name == "fox" else 1e-4)
    assert {key: result["aspic"][key]["value"] for key in values} == pytest.approx(values, rel=2e-3)
    assert result["convergence"]["verdict"] == "converged"
    assert "m" in result["standard_errors"]

"""The studies on a state-space fit, and the assessment of a table."""

import copy
import json
import math
from pathlib import Path

import numpy as np
import pytest

import gadgetpy
from gadgetpy.report.status import status
from gadgetpy.studies.assess.checklist import checklist
from tests.models.statespace.support import model_of, simulated, yearly_table
from tests.support import write_table

FIXED = {"data": "data.csv", "settings": {"n": 2}, "seed": 1}
ONE_DESCENT = "[auto]\nautoiter 150"


def advice(**options):
    skip = ["retro", "multistart"]
    return gadgetpy.study("assess", "statespace", **FIXED, chain=ONE_DESCENT, skip=skip, **options)


def test_a_table_is_assessed_in_one_command(cli):
    yearly_table(years=20)
    outcome = cli("assess -data data.csv -seed 1 -peels 2 -starts 4 -catch 50 1e6")
    assert outcome.status == 0, outcome.err
    result = json.loads(Path("assessment/assess.json").read_text())
    found, page = result["advice"], Path("assessment/report.html").read_text()
    assert result["model"] == "statespace"
    assert result["derived"]["msy"] == pytest.approx(100, rel=0.15)
    assert [point["passed"] for point in result["checklist"]["points"]] == [True] * 7
    assert (found["year"], found["accepted"], result["status_doubts"]) == (2020, True, [])
    assert found["catch"] == pytest.approx(
        found["median_catch"] / math.exp(0.38532 * found["sd_log_catch"])
    )
    assert [row["f_fmsy"] is None for row in found["options"][-2:]] == [False, True]
    assert "cannot give a catch of 1e+06" in outcome.err
    assert "Option for 2020" in outcome.out
    assert "Option for 2020" in page
    assert result["retro"]["hindcast"]["cpue"]["count"] == 2

    def fails(change):
        change(other := copy.deepcopy(result))
        return [point["point"] for point in checklist(other)["points"] if not point["passed"]]

    def rival(other, rise):
        start = other["multistart"]["starts"][1]
        start["score"], start["derived"]["msy"] = other["score"] + rise, 1

    assert fails(lambda r: r["convergence"].update(converged=False)) == ["Convergence"]
    assert fails(lambda r: r["standard_errors"].pop("sdb")) == ["Standard errors"]
    assert fails(lambda r: r["residual_tests"]["cpue"]["p"].update(bias=0.009)) == ["Residuals"]
    assert fails(lambda r: r["retro"]["peels"][0]["years"][3].update(f_fmsy=9)) == [
        "Retrospective pattern"
    ]
    assert fails(lambda r: r["deterministic"].update(bmsy=1)) == ["Production curve"]
    assert fails(lambda r: r["last_observed"].update(f_fmsy_upper=200)) == ["Uncertainty"]
    assert fails(lambda r: rival(r, 1)) == ["Other starts"]
    assert fails(lambda r: rival(r, 4)) == []


@pytest.mark.filterwarnings("ignore:.*the earlier advice.csv")
def test_the_rule_reduces_f_and_an_unchecked_fit_gets_no_plain_heading():
    yearly_table()
    result = advice(trigger=4)
    found = result["advice"]
    assert found["target_f_fmsy"] == pytest.approx(found["b_bmsy"] / 4)
    assert not found["accepted"]
    assert status(result).verdict.startswith("Do not rely on this status: the fit has not passed")
    assert advice(limit=3)["advice"]["catch"] == 0
    later = advice(interim=[200])["advice"]
    assert later["year"] == found["year"] + 1
    assert later["b_bmsy"] < found["b_bmsy"] - 0.1


def test_projections_start_from_the_fits_intervals_and_have_process_error():
    yearly_table()
    result = gadgetpy.study("project", "statespace", **FIXED, catch=[0], years=60, replicates=600)
    drawn, own = result["project"]["stock"]["years"][-1], result["intervals_by_year"][-1]
    for key in ("end_b_bmsy_lower", "end_b_bmsy_upper", "f_fmsy_lower", "f_fmsy_upper"):
        assert drawn[key] == pytest.approx(own[key], rel=0.06)
    model, point = model_of("data.csv"), result["parameters"] | {"sdb": 0.1}
    past = model.courses({name: np.full(1, value) for name, value in point.items()})
    assert past.under_f(past.fmsy.repeat(90, 1)).biomass[0, -1] == pytest.approx(
        past.bmsy[0, 0], 0.03
    )
    point = np.array([*point.values()])
    many = model.drawn_courses(
        point, np.tile(point * (1 + 1e-9), (600, 1)), np.random.default_rng(1)
    )
    end = many.under_f(np.zeros((601, 30)), np.random.default_rng(2)).biomass[1:, -1]
    assert np.log(end).std() == pytest.approx(0.1 / math.sqrt(2 * result["derived"]["r"]), rel=0.12)


def test_a_hindcast_does_not_see_the_index_that_it_predicts():
    columns, predictions = simulated(), []
    del columns["effort"]
    values = model_of(write_table("data.csv", **columns)).defaults({}).values
    for factor in (1, 3):
        columns["cpue"][-2:] *= factor
        model = model_of(write_table("data.csv", **columns))
        predictions.append(model.predicted_abundance(model.by_name(values), 2011)["cpue"].predicted)
    assert predictions[0] == pytest.approx(predictions[1])


def test_a_variance_at_zero_is_reported():
    model = model_of(yearly_table())
    start = model.defaults({})
    values = np.where(np.array(start.names) == "sdc", 5e-4, start.values)
    assert model.assess(start).warnings == []
    (warning,) = model.assess(start.at(values)).warnings
    assert warning.startswith("sdc has run to zero (0.0005), so the catches are taken as exact")


def test_a_fit_without_process_error_says_so_and_names_this_model():
    result = gadgetpy.optimise("pellatomlinson", data=yearly_table(), chain="levmar", seed=1)
    assert "no process error" in status(result).paragraphs[1]
    assert "statespace" in status(result).paragraphs[1]


def test_a_profile_of_msy_follows_exact_gradients_and_the_status_has_none():
    yearly_table()
    result = gadgetpy.study(
        "profile", "statespace", **FIXED, parameter=["msy"], points=2, range=[95, 105]
    )
    assert result["profile"]["evaluations"] < 2000
    assert result["profile"]["failed"] == 0
    with pytest.raises(gadgetpy.GadgetpyError, match="b_bmsy depends on the model's states"):
        gadgetpy.study("profile", "statespace", **FIXED, parameter=["b_bmsy"])

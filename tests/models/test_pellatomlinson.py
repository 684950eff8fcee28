"""Conditioned on effort: the exact solution, the paper's results, and its options."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.peers import integrated_catches
from gadgetpy import GadgetpyError, optimise
from gadgetpy.models import named_model
from gadgetpy.models.pellatomlinson.dynamics import Stock, under_effort
from tests.support import GADGET_CHAIN, TABLE1, write, write_model, write_table

NAMES = ("m", "binf", "n", "q", "b0")
TABLE1_FIT = dict(zip(NAMES, (1338454, 3488221, 1.8, 4.6e-6, 3480017), strict=True))
YEARS, CATCH, EFFORT = np.loadtxt(TABLE1, delimiter=",", skiprows=2).T


def catches(m, binf, n, q, b0, effort):
    course = under_effort([Stock(m, binf, n, b0)], q * np.array([effort]))
    return (course.mortality * course.mean)[0]


def fit(table, chain="levmar", given=None, **keywords):
    return optimise(write_model("pellatomlinson", datafile=table, **keywords), given, chain, 1)


def held(**values):
    """Fixed at table 1's fit, but for a last free parameter that the chain never moves."""
    return {name: (value, 0, 1e9, name == "m") for name, value in (TABLE1_FIT | values).items()}


STILL = "[hooke] hookeiter 0"


@settings(max_examples=25)
@given(
    n=st.sampled_from([0.05, 0.5, 1, 1.8, 2, 6, 20]),
    m=st.sampled_from([0.02, 0.3, 2]),
    depletion=st.sampled_from([0.02, 0.7, 1.5]),
    q=st.sampled_from([0.01, 0.5, 6]),
)
def test_catches_match_the_differential_equation(n, m, depletion, q):
    arguments = (100 * m, 100, n, q, 100 * depletion, [1, 0.2, 0, 2])
    assert catches(*arguments) == pytest.approx(
        integrated_catches(*arguments, rtol=1e-11), rel=1e-7
    )


@pytest.mark.parametrize("offset", [1e-15, -1e-12, 1e-9, -1e-7])
def test_no_digits_are_lost_near_the_fox_model(offset):
    fox, near = (catches(30, 100, n, 0.5, 80, [1, 2, 0.5]) for n in (1, 1 + offset))
    assert near == pytest.approx(fox, rel=5 * abs(offset) + 1e-14)


def test_fishing_that_equals_the_growth_rate():
    arguments = (25, 100, 2, 1, 80, [1, 1 + 1e-12])
    assert catches(*arguments) == pytest.approx(
        integrated_catches(*arguments, rtol=1e-12), rel=1e-10
    )


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"errors": "correlated"},
        {"form": "three"},
        {"condition": "catch"},
        {"errors": "correlated", "objective": "likelihood"},
    ],
)
def test_a_batch_gives_each_point_its_own_score_to_the_bit(keywords):
    from gadgetpy.run.job import read_model

    model = read_model(write_model("pellatomlinson", datafile=TABLE1, **keywords), Path(), print)
    points = model.defaults({}).values * np.exp(
        np.random.default_rng(1).normal(0, 1, (60, len(model.names)))
    )
    points[3, 0] = -1
    together = [evaluation.score for evaluation in model.evaluate(points)]
    assert together == [model.evaluate(point[None])[0].score for point in points]
    assert together[3] == np.inf > np.median(together)


def test_table_1_by_gadgets_chain():
    result = fit(TABLE1, GADGET_CHAIN + "bfgseps 1e-6")
    assert result["parameters"] == pytest.approx(TABLE1_FIT, rel=1e-3)


def test_table_1_by_least_squares():
    result = fit(TABLE1)
    assert result["parameters"] == pytest.approx(TABLE1_FIT, rel=1e-5)
    assert result["score"] == pytest.approx(1.2e-11, rel=0.05)
    assert result["derived"]["fmsy"] == pytest.approx(173913, rel=1e-5)


def test_tuna_by_gadgets_chain_for_twenty_seeds(tuna):
    for seed in range(1, 21):
        result = optimise("pellatomlinson", None, GADGET_CHAIN, seed, data=tuna)
        assert result["score"] <= 0.7360
        assert result["parameters"]["m"] == pytest.approx(192358, rel=0.01)


@pytest.mark.parametrize(
    ("form", "rho", "values", "score", "fmsy"),
    [
        ("five", None, (192358, 144801, 2.0828, 8.0086e-5, 119197), 0.7352494, 32663),
        ("three", None, (192464, 144852, 2.0987, 7.9887e-5, 122667), 0.7352895, 32657),
        ("three", 0.2727, (196689, 128440, 2.3250, 9.0096e-5, 108768), 0.6413944, 32131),
        ("five", 0.2771, (196503, 127751, 2.2794, 9.1266e-5, 85930), 0.6397720, 32090),
    ],
)
def test_tuna_reference_fits(tuna, form, rho, values, score, fmsy):
    result = fit(tuna, form=form, errors="correlated" if rho else "proportional")
    found = result["parameters"] | result["derived"]
    assert result["score"] == pytest.approx(score, abs=1e-6)
    assert [found[name] for name in (*NAMES, "fmsy")] == pytest.approx([*values, fmsy], rel=5e-3)
    assert found.get("rho", 0) == pytest.approx(rho or 0, rel=5e-3)
    expected = ["no determinant.*objective likelihood"] * bool(rho) + ["75%"] * (form == "three")
    expected.insert(0, "implausibly high")  # r is over 5
    assert len(result["warnings"]) == len(expected)
    assert all(map(re.search, expected, result["warnings"]))


@pytest.mark.parametrize("chain", ["levmar", GADGET_CHAIN + "bfgseps 1e-4"])
def test_tuna_standard_errors_whichever_optimiser(tuna, chain):
    errors = fit(tuna, chain)["standard_errors"]
    assert [errors[name] for name in NAMES] == pytest.approx(
        [9043, 89006, 0.7469, 4.859e-5, 123894], rel=5e-3
    )
    assert {"fmsy", "umsy", "bmsy", "b_bmsy", "f_fmsy"} < set(errors)


@pytest.mark.parametrize("chain", ["levmar", GADGET_CHAIN])
def test_halibut_is_ill_determined(shared, chain):
    result = fit(shared / "data" / "halibut_1932_1987.csv", chain)
    assert any("ill determined: n is running away" in warning for warning in result["warnings"])
    assert result["standard_errors"] == {}


def test_fmsy_beyond_the_data_is_a_warning():
    result = fit(write_table("early.csv", year=YEARS[:8], catch=CATCH[:8], effort=EFFORT[:8]))
    assert any(
        "fmsy lies above all the observed effort" in warning for warning in result["warnings"]
    )


@pytest.mark.parametrize("condition", ["effort", "catch"])
@pytest.mark.parametrize(("mass", "work"), [(1000, 1), (1e-9, 1e7)])
def test_units_do_not_matter(condition, mass, work):
    noisy = CATCH * np.exp(np.random.default_rng(1).normal(0, 0.05, 20))
    base, scaled = (
        fit(
            write_table("t.csv", year=YEARS, catch=noisy * a, effort=EFFORT * b),
            condition=condition,
        )
        for a, b in ((1, 1), (mass, work))
    )
    factors = dict(zip(NAMES, (mass, mass, 1, 1 / work, mass), strict=True))
    expected = {name: value * factors[name] for name, value in base["parameters"].items()}
    assert scaled["parameters"] == pytest.approx(expected, rel=1e-4)
    assert scaled["score"] == pytest.approx(base["score"], rel=1e-6)


def test_starts_where_delury_gives_no_q():
    effort = np.linspace(300000, 20000, 20)  # a recovering stock, whose catch rates rise
    truth = TABLE1_FIT | {"b0": 3e5}
    table = write_table("t.csv", year=YEARS, catch=catches(*truth.values(), effort), effort=effort)
    assert fit(table)["parameters"] == pytest.approx(truth, rel=1e-3)


def test_a_zero_catch_is_a_year_of_growth():
    effort = np.where(YEARS == 15, 0, EFFORT)
    catch = catches(*TABLE1_FIT.values(), effort)
    result = fit(
        write_table("t.csv", year=YEARS, catch=catch, cpue=catch / np.where(effort, effort, np.nan))
    )
    assert result["parameters"] == pytest.approx(TABLE1_FIT, rel=1e-4)
    assert result["years"][15]["biomass"] > 2 * result["years"][14]["biomass"]
    assert result["least_squares"]["observations"] == 19


def test_error_models_by_their_definitions():
    catch = CATCH * np.exp(np.random.default_rng(1).normal(0, 0.1, 20))
    catch[7] = np.nan
    table, seen = write_table("t.csv", year=YEARS, catch=catch, effort=EFFORT), ~np.isnan(catch)
    predicted = integrated_catches(*TABLE1_FIT.values(), EFFORT)[seen]
    errors = catch[seen] - predicted
    covariance = np.outer(predicted, predicted) * 0.4 ** np.abs(YEARS[seen, None] - YEARS[seen])
    assert fit(table, STILL, held())["score"] == pytest.approx(np.sum((errors / predicted) ** 2))
    assert fit(table, STILL, held(), errors="additive")["score"] == pytest.approx(errors @ errors)
    correlated = fit(table, STILL, held(rho=0.4), errors="correlated")
    assert correlated["score"] == pytest.approx(errors @ np.linalg.solve(covariance, errors))


def test_surveys_and_priors_are_named_components():
    write("survey.csv", "year,biomass,sd\n1,3000000,100000\n")
    write("priors.csv", "parameter,mean,cv\nN,2,0.05\n")
    result = fit(TABLE1, STILL, held(), surveyfile="survey.csv", priorfile="priors.csv")
    expected = {"catch": 0, "survey": 4.80017**2, "prior.n": 4}
    assert result["components"] == pytest.approx(expected, abs=1e-5)
    assert result["score"] == pytest.approx(sum(expected.values()))


def test_a_survey_in_mid_year():
    write("survey.csv", "year,biomass,variance\n13.5,1,1\n")
    result = fit(TABLE1, STILL, held(), surveyfile="survey.csv")
    assert result["components"]["survey"] ** 0.5 == pytest.approx(
        result["years"][12]["mean_biomass"], rel=0.02
    )


def test_a_tight_prior_is_not_made_tighter_by_the_catches_variance(tuna):
    write("priors.csv", "parameter,mean,sd\nn,2,0.01\n")
    assert fit(tuna, priorfile="priors.csv")["standard_errors"]["n"] == pytest.approx(
        0.01, rel=0.01
    )


@pytest.mark.parametrize(("shape", "n"), [("schaefer", 2), ("fox", 1), ("1.5", 1.5)])
def test_n_can_be_fixed(shape, n):
    result = fit(TABLE1, n=shape)
    assert (result["parameters"]["n"], "n" in result["free"]) == (n, False)
    restarted = fit(TABLE1, given=held(), n=shape)
    assert restarted["parameters"]["n"] == n
    assert "the model file fixes" in restarted["warnings"][0]


def test_no_error_for_what_the_free_parameters_do_not_move(tuna):
    assert set(fit(tuna, given={"m": 190000})["standard_errors"]) & {"m", "umsy", "bmsy"} == {"m"}


@pytest.mark.parametrize(
    ("keywords", "text", "message"),
    [
        ({"priorfile": "x"}, "parameter,mean,sd\nz,1,1", "x:2: there is no parameter 'z'"),
        ({"priorfile": "x"}, "parameter,mean,sd\nn,1,0", "x:2: sd is 0"),
        ({"surveyfile": "x"}, "year,biomass,sd\n50,1,1", "x:2: the year is 50"),
        ({"surveyfile": "x"}, "year,biomass\n5,1", "x:1: there is no column for sd"),
        ({"indexfile": "x"}, "year,a\n5,1\n50,1", "x:3: a has a value for 50"),
        ({"indexfile": "x"}, "year,a\n5,0", "x:2: a is 0"),
        ({"condition": "effort", "indexfile": "x"}, "year,a\n5,1", "main:5: indexfile needs"),
        ({"condition": "catch", "form": "three"}, "", "main:5: form needs condition effort"),
        ({"minsd": "0.1"}, "", "main:4: minsd has no effect.*objective likelihood"),
        ({"depletion": "0"}, "", "main:4: depletion"),
        ({"n": "steep"}, "", "main:4: n is 'steep'"),
        ({"eror": "additive"}, "", "main:4: .*did you mean errors"),
        ({"surveyfile": "absent"}, "", "main:4: surveyfile absent does not exist"),
    ],
)
def test_bad_options_name_their_line(keywords, text, message):
    write("x", text)
    with pytest.raises(GadgetpyError, match=message):
        fit(TABLE1, **keywords)


def test_the_automatic_start_is_near_the_answer():
    start = named_model(None, TABLE1, Path(), print).defaults({})
    assert start.named() == pytest.approx(TABLE1_FIT, rel=0.3)
    assert (start.upper / start.lower > 1000).all()

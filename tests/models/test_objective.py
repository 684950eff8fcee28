"""The likelihood, fixed depletion, priors, the kinds of index, and the warnings of a fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

from benchmarks.peers import integrated_catches
from gadgetpy import GadgetpyError, optimise
from gadgetpy.fisheries.fishery import Fishery, Index, Prior, Survey
from gadgetpy.models.pellatomlinson.oncatch import ConditionedOnCatch
from gadgetpy.models.pellatomlinson.oneffort import ConditionedOnEffort
from gadgetpy.models.pellatomlinson.settings import Settings
from gadgetpy.models.pellatomlinson.stocks import Stocks
from tests.support import write, write_model, write_table

YEARS = np.arange(1991.0, 2021)
FISHING = np.interp(YEARS, [1991, 2005, 2012, 2020], [0.04, 0.38, 0.1, 0.12])
CATCH = integrated_catches(1000, 10000, 2, 1, 10000, FISHING, rtol=1e-11)
MEAN = CATCH / FISHING
NOISE = np.random.default_rng(3).standard_normal((3, 30))


def biomass_at(times):
    def rate(time, biomass):
        return biomass * (0.4 * (1 - biomass / 10000) - FISHING[min(int(time), 29)])

    return solve_ivp(rate, (0, 30), [10000.0], t_eval=times, rtol=1e-10, max_step=0.5).y[0]


def index(sd, row=0, **more):
    return Index.of(YEARS, 1e-3 * MEAN * np.exp(sd * NOISE[row]), **more)


def on_catch(indices, surveys=(), priors=(), **settings):
    fishery = Fishery(YEARS, CATCH, CATCH * np.nan, indices, surveys, priors)
    return ConditionedOnCatch(Settings(shape="schaefer", **settings), fishery)


def fit(model):
    return optimise(model, None, "levmar", 1)


def case(shared, name, main="main", **keywords):
    folder = shared / "cases" / name
    given = dict(line.split() for line in (folder / main).read_text().splitlines()[2:] if line)
    given = {key: folder / v if key.endswith("file") else v for key, v in given.items()}
    return fit(write_model("pellatomlinson", **given, **keywords))


def values(result, *names):
    return [(result["parameters"] | result["derived"])[name] for name in names]


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result["warnings"])


@pytest.mark.parametrize("errors", ["proportional", "additive", "correlated"])
def test_the_log_likelihood_is_the_normal_density_of_the_data(errors):
    catch, seen = CATCH * (1 + 0.1 * NOISE[0]), YEARS != 1999
    survey = Survey(2000.5, 5000, 700)
    fishery = Fishery(YEARS, np.where(seen, catch, np.nan), FISHING, surveys=(survey,))
    model = ConditionedOnEffort(Settings(errors=errors, objective="likelihood"), fishery)
    rho = 0.6 * (errors == "correlated")
    point = np.array([1000, 10000, 2, 1, 10000, rho][: len(model.names)])
    scale = np.ones(29) if errors == "additive" else CATCH[seen]
    shape = np.outer(scale, scale) * rho ** np.abs(YEARS[seen, None] - YEARS[seen])
    gaps = (catch - CATCH)[seen]
    variance = gaps @ np.linalg.solve(shape, gaps) / 29
    expected = stats.multivariate_normal(cov=variance * shape).logpdf(gaps)
    expected += stats.norm(biomass_at([9.5])[0], 700).logpdf(5000)
    here, there = model.evaluate(np.array([point, point * 1.05]))
    assert model.log_likelihood(here) == pytest.approx(expected, abs=1e-5)
    assert model.objective.is_likelihood
    rise = there.score - here.score
    assert there.vector @ there.vector - here.vector @ here.vector == pytest.approx(2 * rise)
    assert model.log_likelihood(here) - model.log_likelihood(there) == pytest.approx(rise)


def test_each_index_finds_its_own_weight():
    indices = {"good": index(0.05), "poor": index(0.4, 1)}
    assert warned(fit(on_catch(indices)), "differ in precision", "objective likelihood")
    result = fit(on_catch(indices, objective="likelihood"))
    sds = result["series_sd"]
    assert sds == pytest.approx({"good": 0.05, "poor": 0.4}, rel=0.2)
    assert result["score"] == pytest.approx(30 * np.log(sds["good"] * sds["poor"]))
    assert (result["warnings"], result["stages"][0]["stop"]) == ([], "converged")
    weighted = fit(on_catch({n: replace(i, weight=sds[n] ** -2) for n, i in indices.items()}))
    assert weighted["parameters"] == pytest.approx(result["parameters"], rel=1e-4)
    assert weighted["warnings"] == []


def test_one_series_has_the_same_estimates_and_errors_under_both_objectives():
    paper, full = (fit(on_catch({"a": index(0.1)}, objective=o)) for o in ("paper", "likelihood"))
    assert full["parameters"] == pytest.approx(paper["parameters"], rel=1e-4)
    assert set(paper["free"]) <= paper["standard_errors"].keys()
    for name, error in paper["standard_errors"].items():
        assert full["standard_errors"][name] == pytest.approx(error, rel=1e-3)


def test_an_exact_index_has_a_floor():
    result = fit(on_catch({"exact": index(0), "poor": index(0.3)}, objective="likelihood"))
    assert values(result, "m", "binf") == pytest.approx([1000, 10000], rel=2e-3)
    assert result["series_sd"]["exact"] == pytest.approx(0.01)
    assert warned(result, "'exact'", "minsd")


def test_a_short_index_that_happens_to_fit_well():
    short = Index.of(YEARS[5:10], MEAN[5:10] * [1.03, 0.97, 1.03, 0.97, 1.03])
    indices = {"long": index(0.2), "short": short}
    assert warned(fit(on_catch(indices, objective="likelihood")), "only 5 values", "minsd")


def test_an_index_at_its_time_of_year_and_after_the_catches():
    years, times = np.append(YEARS, 2021), np.linspace(0, 1, 31)
    timed = Index.of(years, 0.5 * biomass_at(np.append(np.arange(30) + times[:30], 30)), times)
    absolute = Index.of(YEARS, biomass_at(np.arange(30.0) + 1), 1.0, absolute=True)
    result = fit(on_catch({"timed": timed, "absolute": absolute, "mean": index(0)}))
    expected = {"m": 1000, "binf": 10000, "n": 2, "q.timed": 0.5, "q.mean": 1e-3, "b0": 10000}
    assert result["parameters"] == pytest.approx(expected, rel=1e-5)
    assert result["index_fits"]["timed"]["fitted"] == pytest.approx(timed.values, rel=1e-5)
    assert result["years"][7]["fitted_timed"] == pytest.approx(timed.values[7], rel=1e-5)


def test_standard_errors_say_which_values_count():
    errors = np.where(YEARS == 2018, 50, 0.1)
    outlier = Index.of(YEARS, MEAN * np.where(YEARS == 2018, 5, 1), errors=errors)
    assert values(fit(on_catch({"a": outlier})), "m") == pytest.approx([1000], rel=1e-4)
    plain, stated = (fit(on_catch({"a": index(0.1, errors=e)})) for e in (None, np.full(30, 0.3)))
    assert stated["score"] == pytest.approx(plain["score"])
    pair = {str(sd): index(sd, i, errors=np.full(30, sd)) for i, sd in enumerate((0.05, 0.4))}
    sds = fit(on_catch(pair, objective="likelihood"))["series_sd"]
    assert sds == pytest.approx({"0.05": 0.05, "0.4": 0.4}, rel=0.2)


@pytest.mark.parametrize("condition", ["catch", "effort"])
def test_depletion_ties_b0_to_binf(condition):
    catch = integrated_catches(1000, 10000, 2, 1, 7000, FISHING)
    table = write_table("t.csv", year=YEARS, catch=catch, effort=FISHING)
    result = fit(write_model("pellatomlinson", datafile=table, condition=condition, depletion=0.7))
    assert list(result["parameters"]) == ["m", "binf", "n", "q"]
    assert values(result, "m", "b0") == pytest.approx([1000, 7000], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "centre"), [("r", 0.33), ("depletion", 0.8), ("fmsy_rate", 0.25), ("b_bmsy", 1.0)]
)
@pytest.mark.parametrize("lognormal", [False, True])
def test_a_tight_prior_holds_a_derived_quantity(name, centre, lognormal):
    prior = Prior(name, centre, 1e-3, "priors:2", lognormal)
    result = fit(on_catch({"a": index(0.2)}, priors=(prior,), objective="likelihood"))
    assert result["derived"][name] == pytest.approx(centre, rel=2e-3)
    expected = 1e-3 * (centre if lognormal else 1)
    assert result["standard_errors"][name] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("row", "component", "guessed"),
    [
        ("Fmsy,0.2", "fmsy_rate", True),
        ("fmsy,200", "fmsy", False),
        ("fmsy_effort,1", "fmsy", False),
    ],
)
def test_a_prior_on_fmsy_is_an_effort_or_a_rate(row, component, guessed):
    table = write_table("t.csv", year=YEARS, catch=CATCH, effort=1000 * FISHING)
    write("priors.csv", f"parameter,mean,cv\n{row},0.5")
    result = fit(write_model("pellatomlinson", datafile=table, priorfile="priors.csv"))
    assert list(result["components"]) == ["catch", f"prior.{component}"]
    assert warned(result, "priors.csv:2", "a fishing mortality") == guessed


def test_a_fixed_depletion_can_have_no_prior():
    with pytest.raises(GadgetpyError, match="priors:2: the keyword depletion fixes it"):
        on_catch({"a": index(0.1)}, priors=(Prior("depletion", 1, 0.1, "priors:2"),), depletion=1)


def test_contrast():
    falling = {"a": index(0.05).take(np.arange(13))}
    assert warned(fit(on_catch(falling)), "lack contrast", "one-way trip")
    assert not warned(fit(on_catch(falling, priors=(Prior("r", 0.4, 0.1, ""),))), "contrast")
    assert fit(on_catch({"a": index(0.05)}))["warnings"] == []


def test_the_two_times_of_b_bmsy_are_labelled():
    result = fit(on_catch({"a": index(0.05)}))
    assert result["years"][-1]["end_b_bmsy"] == pytest.approx(result["derived"]["b_bmsy"])
    assert result["years"][-1]["b_bmsy"] == result["years"][-2]["end_b_bmsy"]
    assert result["labels"]["estimates"]["b_bmsy"] == "B/Bmsy at the end of 2020"
    assert result["labels"]["years"]["b_bmsy"] == "B/Bmsy at start of year"


@pytest.mark.parametrize("driver", ["catch", "effort"])
def test_stocks_in_arrays_follow_the_same_course_whatever_their_company(driver):
    rows = [1000, 10000, 1.5, 9000] * np.exp(np.random.default_rng(1).normal(0, 0.9, (60, 4)))
    rows[0, 0], rows[1, 2], rows[2:20, 2] = -1, 1, 2

    def course(part, together):
        stocks = Stocks(rows[part], together)
        with np.errstate(all="ignore"):
            if driver == "catch":
                return np.hstack(stocks.under_catch(np.where(YEARS == 1995, 0, CATCH)))
            return np.hstack(stocks.under_effort(np.outer(np.arange(60)[part] / 5, FISHING)))

    together = course(slice(None), True)
    np.testing.assert_allclose(together, course(slice(None), False), rtol=1e-7)
    np.testing.assert_array_equal(together[7:8], course(slice(7, 8), True))
    assert np.isnan(together[0, :61]).all()


def test_tuna_by_likelihood(tuna):
    proportional, additive, correlated = (
        fit(write_model("pellatomlinson", datafile=tuna, objective="likelihood", errors=errors))
        for errors in ("proportional", "additive", "correlated")
    )
    assert values(correlated, "m", "rho") == pytest.approx([192636, 0.499], rel=2e-3)
    assert correlated["standard_errors"]["m"] == pytest.approx(14437, rel=0.02)
    gap = additive["least_squares"]["aic"] - proportional["least_squares"]["aic"]
    assert gap == pytest.approx(9.98, abs=0.01)  # 9.24 at the paper's estimates


def test_a_survey_and_a_prior_get_their_proper_weight(shared):
    assert warned(case(shared, "survey-weight"), "surveys", "too much", "objective likelihood")
    assert warned(case(shared, "survey-weight", "main.additive"), "priors", "too little")
    result = case(shared, "survey-weight", objective="likelihood")
    expected = [188130, 159526, 2.0976, 1.037]  # from SciPy's BFGS on the likelihood's formula
    assert values(result, "m", "binf", "n", "f_fmsy") == pytest.approx(expected, rel=1e-3)
    result = case(shared, "survey-weight", "main.additive", objective="likelihood")
    assert values(result, "m", "n") == pytest.approx([183560, 1.2001], rel=1e-4)
    assert result["standard_errors"]["n"] == pytest.approx(0.01, rel=1e-3)


def test_the_reference_for_a_survey(shared):
    result = case(shared, "survey-weight", objective="likelihood")
    assert values(result, "m", "binf", "n") == pytest.approx([188130, 159526, 2.0976], rel=2e-4)


def test_reference_cases(shared):
    assert warned(case(shared, "b0-above-binf"), "b0 is 1.9 times binf", "depletion 1")
    result = case(shared, "b0-above-binf", depletion=1)
    assert [result["score"], *values(result, "m", "binf")] == pytest.approx(
        [0.38897, 1006.0, 9687], rel=1e-4
    )
    result = case(shared, "index-weights", objective="likelihood")
    assert values(result, "m", "binf", "b_bmsy") == pytest.approx([1000.1, 1e4, 1.2405], rel=5e-4)
    assert result["series_sd"]["noisy"] == pytest.approx(0.290, abs=5e-4)
    result = case(shared, "index-timing")
    assert [result["score"], *values(result, "m", "binf")] == pytest.approx(
        [0.096215, 1000.1, 10103], rel=1e-4
    )
    result = case(shared, "index-after-catches")
    last = result["years"][-1]["end_b_bmsy"] * result["derived"]["bmsy"] * result["parameters"]["q"]
    assert result["index_fits"]["survey.index"]["fitted"][-1] == pytest.approx(last)
    assert warned(case(shared, "one-way-trip"), "lack contrast")
    case(shared, "correlated-runaway", objective="likelihood")
    found = optimise(Path("main"), None, "[auto] autoiter 1500", 1)
    assert found["parameters"]["m"] == pytest.approx(200000, rel=0.03)


def test_the_narrow_valley(shared):
    result = case(shared, "valley")
    assert [result["score"], *values(result, "m")] == pytest.approx([0.0053588, 1348794], rel=1e-5)
    assert result["stages"][0]["stop"] == "converged"
    assert result["evaluations"] < 400
    assert result["standard_errors"]["m"] == pytest.approx(17490, rel=0.01)

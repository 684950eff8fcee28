import copy
import csv
from pathlib import Path

import numpy as np
import pytest

from gadgetpy import GadgetpyError, study
from gadgetpy.models.pellatomlinson.stocks import Stocks
from gadgetpy.report.projections import percent
from gadgetpy.run.refits import Record
from gadgetpy.studies import bootstrap
from gadgetpy.studies.project import Project, default_scenarios
from gadgetpy.studies.status import year_rows
from tests.advice.support import CATCH, FISHING, NOISE, YEARS, Integrated, effort_table, index_table
from tests.support import TABLE1, write, write_parameters

SCHAEFER = {"n": "schaefer"}


def run(name="project", data=None, settings=SCHAEFER, replicates=8, **options):
    data, options = data or effort_table(), options | {"replicates": replicates}
    return study(name, "pellatomlinson", None, "levmar", 1, data=data, settings=settings, **options)


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


def assert_agrees(row, stocks):
    """The first stock is the fit, and the others are its refits."""
    own, *refits = (stock.state() for stock in stocks)
    for key, value in own.items():
        ends = np.quantile([refit[key] for refit in refits], [0.1, 0.5, 0.9])
        found = [row[key + end] for end in ("", "_lower", "_median", "_upper")]
        assert found == pytest.approx([value, *ends], rel=2e-6, abs=1e-9), (row["year"], key)
    above = np.array([refit["end_b_bmsy"] > 1 for refit in refits])
    short = np.array([stock.f == stock.cap for stock in stocks[1:]])
    below = np.array([refit["f_fmsy"] < 1 for refit in refits])
    expected = [state.mean() for state in (above, below, above & below, short)]
    assert [row[key] for key in ("p_biomass", "p_f", "p_both", "p_short")] == expected


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (effort_table, {}),
        (effort_table, {"form": "three", "n": "fox"}),
        (index_table, SCHAEFER | {"condition": "catch", "depletion": 1, "objective": "likelihood"}),
    ],
    ids=["effort", "form three", "catch"],
)
def test_past_and_future_agree_with_plain_integration(table, settings):
    given = {"data": table(), "settings": settings, "replicates": 3, "level": 0.8}
    fits = run("bootstrap", **given)
    scenarios = {"catch": [0, 1000, 4000], "fmult": [1.2], "fmsy": [0.75]}
    found = run(**given, **scenarios, interim=[900], years=3)["project"]
    assert found["stock"] == fits["bootstrap"]["stock"]

    estimates = [fits["parameters"] | fits["derived"], *fits["bootstrap"]["rows"]]
    stocks = [Integrated(**estimate) for estimate in estimates]
    for row, catch, f in zip(found["stock"]["years"], CATCH, FISHING, strict=True):
        for stock, estimate in zip(stocks, estimates, strict=True):
            stock.take(catch) if table is index_table else stock.fish(estimate["q"] * 1000 * f)
        assert_agrees(row, stocks)
    assert found["stock"]["cloud"]["end_b_bmsy"] == pytest.approx(
        [estimate["b_bmsy"] for estimate in estimates[1:]]
    )
    last_f = [stock.f for stock in stocks]
    assert_agrees(found["interim"][0], [stock.take(900) for stock in stocks])
    assert [(one["rule"], one["value"]) for one in found["scenarios"]] == [
        (rule, value) for rule, values in scenarios.items() for value in values
    ]
    for one in found["scenarios"]:
        own, value = copy.deepcopy(stocks), one["value"]
        assert [row["year"] for row in one["years"]] == [2022, 2023, 2024]
        for row in one["years"]:
            for stock, f in zip(own, last_f, strict=True):
                base = {"fmult": f, "fmsy": stock.fmsy}.get(one["rule"])
                stock.fish(value * base) if base else stock.take(value)
            assert_agrees(row, own)
    assert found["scenarios"][2]["years"][-1]["p_short"] == 1


def test_the_default_scenarios_span_msy_and_the_last_catch():
    result = run()
    scenarios = result["project"]["scenarios"]
    catches = [one["value"] for one in scenarios if one["rule"] == "catch"]
    assert catches == [0, *range(600, 1400, 100)]
    assert all(catches[1] < own < catches[-1] for own in (CATCH[-1], result["parameters"]["m"]))
    assert scenarios[-1]["label"] == "F of 2020"
    final = [one["years"][-1] for one in scenarios[:-1]]
    assert (final[0]["year"], final[0]["p_both"], final[-1]["p_both"]) == (2030, 1, 0)
    assert not result["warnings"]


def test_the_default_catches_of_a_depleted_stock_include_some_that_rebuild_it():
    stocks = Stocks(np.array([[1000, 10000, 2, 1200.0]]))
    past = stocks.courses(2020, stocks.under_effort(np.ones((1, 1))), 5.0)
    catches = [one.value for one in default_scenarios(past) if one.rule == "catch"]
    assert past.under_catch(np.full(10, catches[1])).biomass[0, -1] > past.biomass[0, -1]
    assert catches[-1] > 1000


def test_fishing_at_fmsy_leads_to_bmsy_and_msy():
    result = run(fmsy=1, years=200)
    last = result["project"]["scenarios"][0]["years"][-1]
    assert [last["end_b_bmsy_lower"], last["end_b_bmsy_upper"]] == pytest.approx([1, 1])
    assert last["catch"] == pytest.approx(result["parameters"]["m"])
    assert last["p_f"] == 0


def test_a_catch_that_cannot_be_taken_is_not_reported_as_taken():
    result = run(catch=3000, years=100)
    years = result["project"]["scenarios"][0]["years"]
    assert warned(result, "cannot give catch 3,000 (100% of refits, first in 202")
    assert (years[0]["catch_lower"], years[0]["p_short"]) == (3000, 0)
    assert (years[-1]["p_short"], years[-1]["p_f"], years[-1]["p_biomass"]) == (1, 0, 0)
    assert 0 <= years[-1]["catch_upper"] < 1e-6
    assert warned(run(catch=1e6), "give catches in the units of the data")


@pytest.mark.parametrize("n", [0.05, 1, 2, 20])
@pytest.mark.parametrize("fmsy", [0.01, 4, 30, 500])
def test_any_stock_at_bmsy_can_give_msy_but_not_twice_that(n, fmsy):
    bmsy = Integrated(1, 1, n, 1).bmsy
    stocks = Stocks(np.array([[fmsy * bmsy, 1, n, bmsy]]))
    past = stocks.courses(2000, stocks.under_effort(stocks.fmsy), 5.0)
    future = past.under_catch(np.full(30, 2 * fmsy * bmsy))
    assert ((future.f > fmsy) & (future.biomass[:, 1:] < bmsy)).all()
    modest = past.under_catch(np.full(30, 0.999 * fmsy * bmsy))
    assert (modest.f < fmsy).all()
    assert modest.f * stocks.under_effort(modest.f).mean == pytest.approx(modest.catch)


def spoil(monkeypatch, failed, unconverged=0):
    def refit(*arguments, real=bootstrap.refit_replicates, **keywords):
        records = real(*arguments, **keywords)
        records[:failed] = [Record(failure="it broke")] * failed
        for record in records[failed : failed + unconverged]:
            record.stop = "budget"
        return records

    monkeypatch.setattr(bootstrap, "refit_replicates", refit)


def test_failed_refits_are_left_out_and_their_effect_is_stated(monkeypatch):
    spoil(monkeypatch, 2, 1)
    result = run(catch=0, replicates=10)
    found = result["project"]
    assert (found["failed"], found["unconverged"], found["stock"]["refits"]) == (2, 1, 8)
    # Every usable refit is below Fmsy without a catch; the other three might not have been.
    assert warned(result, "with 3 refits failed or unconverged, a probability may be wrong by 30")


def test_without_two_refits_there_is_no_projection(monkeypatch):
    spoil(monkeypatch, 3)
    with pytest.raises(GadgetpyError, match=r"fewer than two refits worked.*it broke"):
        run(replicates=4)


def test_refits_that_do_not_surround_the_fit_are_reported(monkeypatch):
    def refit(*arguments, real=bootstrap.refit_replicates):
        records = real(*arguments)
        for record in records:
            record.parameters["q"] *= 2
        return records

    monkeypatch.setattr(bootstrap, "refit_replicates", refit)
    assert warned(run("bootstrap"), "lies outside the refits' interval")


def test_a_refit_that_cannot_be_run_forward_is_reported_and_counts_as_overfished():
    stocks = Stocks(np.array([[1, 1, 2, 0.5]] * 2 + [[1, 1, 2, 1e-200]]))
    past = stocks.courses(2020, stocks.under_effort(stocks.fmsy), 5.0)
    future, warnings = past.under_f(np.full((3, 1), 0.1)), []
    Project()._warn_of_futures({"20 x Fmsy": future}, warnings.append, "refits")
    (row,) = year_rows(future, 0.95)
    assert (row["p_both"], row["end_b_bmsy_lower"]) == (0.5, row["end_b_bmsy"])
    assert "1 refits are too extreme" in warnings[0]


def test_residuals_in_runs_are_said_to_narrow_the_intervals():
    waves = 0.2 * np.sin(YEARS / 1.6) + 0.01 * NOISE[0]
    assert warned(run("bootstrap", effort_table(waves)), "too narrow; use ")


def test_the_command_takes_lists_and_writes_a_row_for_each_year(cli):
    flags = f"project -data {effort_table()} -replicates 4 -years 2"
    outcome = cli(flags, "-catch 800 1e3 -fmult .5 -catch 800 900")
    assert "P(B > Bmsy), %" in outcome.out
    with open("project.csv", newline="") as file:
        rows = [(row["rule"], row["value"], row["year"]) for row in csv.DictReader(file)]
    scenarios = [("catch", "800.0"), ("catch", "1000.0"), ("catch", "900.0"), ("fmult", "0.5")]
    assert rows[:20] == [("fitted", "", str(year)) for year in YEARS]
    assert rows[20:] == [(*one, year) for one in scenarios for year in ("2021", "2022")]
    assert not Path("params.out").exists()
    assert "spaces between values" in cli.error(flags, "-catch 800,900")
    assert "below the least" in cli.error(flags, "-catch 800 -5")


def test_what_cannot_be_projected_is_refused(cli):
    write("model.py", "def f(p): return [p['a'] - 1, p['a']]")
    write_parameters(a=(0, -1, 2))
    assert "needs a surplus-production model" in cli.error("project -model model.py:f -i params.in")
    closed = effort_table(np.append(0.1 * NOISE[0, :-1], -1), np.append(1000 * FISHING[:-1], 0))
    assert "no fishing in 2020" in cli.error(f"project -data {closed} -fmult 1")
    assert {one["rule"] for one in run(data=closed)["project"]["scenarios"]} == {"catch"}


def test_a_chance_is_never_rounded_up():
    assert list(map(percent, (0, 0.001, 0.29, 0.596, 0.6, 0.999, 1))) == [
        *("0", "<1", "29", "59", "60", "99", "100")
    ]


def test_the_rules_that_need_no_forecast_take_a_production_models_biomass(cli):
    flags = f"project -data {TABLE1} -draws normal -replicates 20 -years 1 -catch 0 -seed 1"
    result = cli.result(flags, "-rate 0.5 -lastadvice 1000")
    *_, first, second = (row["biomass"] for row in result["years"])
    one_over_two, constant = result["project"]["rules"]
    assert one_over_two["catch"] == pytest.approx(
        1000 * 2 * constant["catch"] / np.mean([first, second])
    )
    assert "it is for Gadget models" in cli.error(flags, "-bpa 5")

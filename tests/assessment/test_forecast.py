"""Forecasts and catch options, against Gadget itself on a model with the years added."""

from pathlib import Path

import numpy as np
import pytest

from gadgetpy.errors import GadgetpyError
from gadgetpy.fisheries.population import Basis
from gadgetpy.fisheries.summary import Measures
from gadgetpy.studies.forecast import Options, check, forecast
from tests.assessment.support import append, bound, edit, with_cannibals, with_spawning
from tests.support import write

pytestmark = pytest.mark.usefixtures("example")


def advise(measures=None, scales=(), simulator="builtin", **options):
    """A draw has the recruits of the fit times one of `scales`."""
    model, point = bound(simulator=simulator)
    model.define(measures or Measures())
    is_recruits = np.char.startswith(model.names, "rec.2")
    draws = [np.where(is_recruits, scale * point, point) for scale in scales]
    options, warnings = Options(**{"trials": 0} | options), []
    check(model, point, options)
    found = forecast(model, point, draws, options, 1, warnings.append).found
    return found | {"warnings": warnings} | {row["label"]: row for row in found["scenarios"]}


def one_stock():
    edit("main", "stockfiles immature mature", "stockfiles immature")
    edit("main", "likelihoodfiles likelihood", "")
    text = Path("immature").read_text()
    edit(
        "immature",
        text[text.index("doesmature") : text.index("doesrenew")],
        "doesmature 0 doesmove 0\n",
    )
    edit("fleets", "\nmature function", "\n; mature function")


def with_a_line_fleet():
    """It takes a share of the stock, and none of the small fish."""
    curves = "".join(f"{s} function exponentiall50 0.3 60\n" for s in ("immature", "mature"))
    append(
        "fleets",
        f"[component]\nlinearfleet line\nlivesonareas 1\nsuitability\n{curves}amount lines\n",
    )
    write("lines", "".join(f"{year} 2 1 line 0.05\n" for year in range(2005, 2021)))
    return f"[component]\ntotalfleet twin\nlivesonareas 1\nsuitability\n{curves}amount landings\n"


def gadget_with(catches, recruits, measures, first=(2021, 1), twin=0.0):
    """Gadget's summary, with the catches of years from `first` shared as in the last three."""
    last, recent = first[0] + len(catches) - 1, range(first[0] - 3, first[0])
    rows = [line.split() for line in Path("landings").read_text().splitlines() if line[0] != ";"]
    write("landings", "".join(" ".join(r) + "\n" for r in rows if (int(r[0]), int(r[1])) < first))
    for year, catch in enumerate(catches, first[0]):
        own = [r for r in rows if int(r[0]) in recent and (year, int(r[1])) >= first]
        for step, fleet in {(r[1], r[3]) for r in own}:
            part = sum(float(r[4]) for r in own if (r[1], r[3]) == (step, fleet))
            amount = (1 - twin) * catch * part / sum(float(r[4]) for r in own)
            append("landings", f"{year} {step} 1 {fleet} {amount!r}\n")
        append("landings", f"{year} 2 1 twin {twin * catch!r}\n" if twin else "")
    for year in range(2021, last + 1):
        append("area", f"{year} 1 1 5\n{year} 2 1 5\n")
        append("recruits", f"{year} 1 1 1 {recruits / 1e4!r} #rec.length 3 1e-5 3\n")
    write("time", f"firstyear 2005 firststep 1 lastyear {last} laststep 2 notimesteps 2 6 6\n")
    model, point = bound(simulator="gadget")
    model.define(measures)
    return model.summaries(point)[0].rows()[-len(catches) :]


def assert_agree(ours, theirs):
    for row, expected in zip(ours, theirs, strict=True):
        keys = ("year", "ssb", "F", "catch", "harvest_rate")
        assert [row[key] for key in keys] == pytest.approx([expected[k] for k in keys], rel=1e-8)


def test_one_stock_agrees_with_gadget_after_a_part_year(executable):
    one_stock()
    edit("time", "laststep 2", "laststep 1")
    measures = Measures(range(3, 6), ssb_ages=range(3, 7), ssb_step=1)
    found = advise(measures, interim=(4e6, 9e6), f_targets=(0.3,), recruitment="2.5e7")
    years = found["F 0.3"]["years"]
    catches = [4e6, 9e6, *(row["catch"] for row in years)]
    theirs = gadget_with(catches, 2.5e7, measures, first=(2020, 2))
    assert_agree(years, theirs[2:])
    assert [row["F"] for row in theirs[2:]] == pytest.approx([0.3] * 3)
    assert found["F 0.3"]["ssb_next"] == pytest.approx(theirs[3]["ssb"], rel=1e-8)


def test_two_stocks_agree_with_gadget_with_chosen_shares(executable):
    with_cannibals()
    twin, measures = with_a_line_fleet(), Measures(harvest_length=60)
    found = advise(measures, ssb_targets=(1e8,), shares=("LINE=0.4",))
    years = found["SSB 100,000,000"]["years"]
    append("fleets", twin)
    theirs = gadget_with([row["catch"] for row in years], 3e7, measures, twin=0.4)
    assert_agree(years, theirs)
    assert theirs[1]["ssb"] == pytest.approx(1e8)


def test_every_draw_gives_the_advised_catch_and_the_risk_counts_them():
    scales = (0.7, 0.9, 0.97, 1.1, 1.5)
    found = advise(scales=scales, catches=(1e10,), ssb_targets=(1e10,), blim=1.6e8, last_advice=1e7)
    at_blim = found["SSB at Blim"]
    first, second, _ = at_blim["years"]
    assert (at_blim["ssb_next"], at_blim["p_below_blim"]) == pytest.approx((1.6e8, 0.6))
    assert (first["catch_lower"], first["catch_upper"]) == pytest.approx([first["catch"]] * 2)
    assert (second["F_lower"], second["F_upper"]) == pytest.approx([first["F"]] * 2)
    assert at_blim["advice_change"] == pytest.approx(first["catch"] / 1e7 - 1)
    assert found["F of 2020"]["F"] == pytest.approx(found["fitted"][-1]["F"])
    assert found["Catch 10,000,000,000"]["note"] == "the fleets cannot take so much"
    assert found["SSB 10,000,000,000"]["note"] == "no catch leaves this SSB"


def test_the_rest_of_a_year_has_the_recent_f():
    model, point = bound(simulator="builtin")
    mature = model.runner.record(point).stocks[1]
    edit("time", "laststep 2", "laststep 1")
    found = advise(Measures(range(8, 9)))
    assert found["interim"][0]["F"] == pytest.approx(mature.fishing_mortality[-4:-1, 1, 5].mean())
    assert found["assumptions"]["year"] == 2021


def test_another_species_keeps_its_rate_and_spawners_their_losses():
    """The model's own 2020 has the recent catch, rate and recruits, so a forecast repeats it."""
    with_spawning()
    edit("spawning", "mortalityfunction constant 0", "mortalityfunction constant 0.1")
    other = Path("mature").read_text().replace("stockname mature", "stockname cousin")
    write("cousin", other.replace("doesspawn 1\nspawnfile spawning", "doesspawn 0"))
    with_cannibals()
    edit("mature", "immature function andersen", "cousin function andersen")
    edit("mature", "preference\nimmature", "preference\ncousin")
    edit("main", "stockfiles immature", "stockfiles cousin immature")
    net = "livesonareas 1\nsuitability\ncousin function exponentiall50 0.3 40\namount nets\n"
    append("fleets", f"[component]\nlinearfleet net\n{net}")
    write("nets", "".join(f"{year} 2 1 net 0.3\n" for year in range(2005, 2021)))
    append("time", "nrofsubsteps 3 2\n")
    edit("landings", "2020 1 1 trawl 7800000", "2020 1 1 trawl 7200000")
    edit("landings", "2020 2 1 trawl 5200000", "2020 2 1 trawl 4800000")
    model, point = bound(simulator="builtin")
    peel = model.peeled(2019)
    population = peel.population(point[None], Basis("immature+mature", 1, {}))
    year = population.run(np.arange(1), population.state, np.array([12_001_000]), np.array([6e7]))
    whole = model.population(point[None], Basis("immature+mature", 1, {}))
    assert year.state == pytest.approx(whole.state, rel=1e-9)
    assert year.f[0] == pytest.approx(model.summaries(point)[1].F[-1])


def test_long_runs_without_noise_reach_the_forecasts_equilibrium():
    points = {"blim": 6e7, "trigger": 0.0, "error_sd": 0.0}
    found = advise(trials=1, years=60, **points)
    fishing, runs = found["reference_points"], found["long_runs"]
    assert found["Flim"]["years"][-1]["ssb"] == pytest.approx(6e7, rel=0.02)
    best = max(runs, key=lambda run: run["catch"])
    assert found["Fmsy"]["years"][-1]["catch"] == pytest.approx(best["catch"], rel=5e-3)
    assert fishing["fpa"] == pytest.approx(fishing["flim"] / 1.39, rel=1e-3)
    lowest = min(fishing[name] for name in ("fmsy", "fpa", "fp05"))
    assert found["Harvest rule"]["F"] == pytest.approx(lowest)
    assert found["advice"]["catch"] == found["Harvest rule"]["catch"]


def test_a_stock_that_cannot_reach_blim_gets_no_advice():
    found = advise(trials=1, blim=1e10)
    assert (found["advice"], found["reference_points"]["fmsy"]) == (None, None)
    assert "no F is precautionary" in found["warnings"][0]


def test_an_f_of_ages_that_the_fleets_hardly_take_is_reached():
    edit("params.in", "trawl.slope 0.15", "trawl.slope 0.6")
    found = advise(Measures(range(1, 2)))
    assert found["F of 2020"]["F"] == pytest.approx(found["fitted"][-1]["F"])
    assert found["F of 2020"]["F"] < 1e-3 * found["F of 2020"]["years"][0]["harvest_rate"]


def test_the_executable_alone_gives_the_points_and_rules_of_the_series(executable):
    found = advise(simulator="gadget", rate=0.1)
    ssb = [row["ssb"] for row in found["fitted"]]
    assert found["reference_points"]["blim"] == min(ssb[:-1])
    assert found["rules"][1]["catch"] == pytest.approx(0.1 * ssb[-1])
    assert not found["scenarios"]
    assert "the catch options, Fmsy, Flim and the risks are left out" in found["warnings"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shares": ("trawl=0.5", "survey=0.2")}, "add up to 0.7"),
        ({"shares": ("trawler=1",)}, "no fleet 'trawler'"),
        ({"shares": ("trawl=70",)}, "X from 0 to 1"),
        ({"recruitment": "mean"}, "geometric, recent or a number"),
        ({"recruit_years": (1990, 1995)}, "runs from 2005 to 2020"),
        ({"blim": 2e8, "bpa": 1e8}, "below Blim"),
        ({"species": "cod"}, "no 'cod'"),
        ({"of_fmsy": (1.0,)}, "-trials 0"),
    ],
)
def test_options_that_do_not_suit_are_refused(options, words):
    with pytest.raises(GadgetpyError, match=words):
        advise(**options)


def test_project_writes_its_tables_and_report(cli):
    write("opt", "[hooke] hookeiter 0")
    flags = "-opt opt -draws none -trials 1 -catch 5e6 1e7 -share trawl=1 survey=0 -csv c -report r"
    found = cli.result(f"project -i params.in {flags}")["project"]
    assert found["assumptions"]["shares"] == {"trawl": pytest.approx(1), "survey": 0}
    assert Path("c").read_text().count("\ncatch,") == 9
    assert f"\npoint,{found['reference_points']['fmsy']!r},fmsy," in Path("c").read_text()
    assert Path("c").read_text().count("\nlong_run,") == len(found["long_runs"])
    for title in ("Catch options for 2021", "Reference points", "Risk in the long run"):
        assert title in Path("r").read_text()

"""The stocks' series, against the model's own input and the catch equation."""

from pathlib import Path

import numpy as np
import pytest

from tests.assessment.support import append, bound, edit, with_cannibals, with_spawning

MATURE_FROM_ONE = "minage 1\nmaxage 10\nminlength 8\nmaxlength 104\ndl"


@pytest.fixture
def histories(example, simulator):
    def of_the_files():
        model, point = bound(simulator=simulator)
        return model.runner.record(point).stocks

    return of_the_files


def landings():
    rows = np.loadtxt("landings", comments=";", usecols=(0, 4))
    return np.bincount(rows[:, 0].astype(int) - 2005, rows[:, 1])


def test_series_agree_with_landings_recruits_and_survival(histories):
    immature, mature = histories()
    young, old = immature.by_year(), mature.by_year()
    assert young.years == list(range(2005, 2021))
    assert young.catch + old.catch == pytest.approx(landings(), rel=1e-9)
    assert young.recruitment == pytest.approx(np.full(16, 30e6))
    assert np.isnan(old.recruitment).all()
    # Ages 7 and 8 are all mature, so a cohort falls by F and by M = 0.2 alone.
    at_age, mortality = mature.at_start(mature.number), mature.fishing_mortality.sum(axis=1)
    assert np.log(at_age[:-1, 4] / at_age[1:, 5]) == pytest.approx(mortality[:-1, 4] + 0.2)
    assert old.fishing_mortality == pytest.approx(mortality.max(axis=1))
    chosen = mature.by_year(f_ages=range(1, 5)).fishing_mortality
    assert chosen == pytest.approx(mortality[:, :2].mean(axis=1))
    assert np.isnan(immature.by_year(f_ages=range(8, 9)).fishing_mortality).all()
    assert old.number[0] == pytest.approx(
        5e7 * np.exp(-0.3 * np.arange(3, 11)) @ [0.05, 0.3, 0.65, 0.9, 1, 1, 1, 2]
    )


def test_a_peel_that_ends_in_mid_year_compares_with_the_same_steps(histories, simulator):
    edit("time", "firststep 1", "firststep 2")
    whole = histories()[1]
    edit("time", "laststep 2", "laststep 1")
    model, point = bound(simulator=simulator)
    short = model.peeled(2015).runner.record(point).stocks[1].by_year()
    assert short.steps == [1] + [2] * 9 + [1]
    assert short.biomass[0] > 0
    assert short.biomass == pytest.approx(whole.by_year().biomass[:11])
    assert short.catch[-1] == pytest.approx(whole.by_year(last_step=1).catch[10])
    assert short.catch[-1] < whole.by_year().catch[10]


def test_catch_leaves_out_what_predators_eat(histories):
    before = histories()[0].by_year()
    with_cannibals()
    young, old = (stock.by_year() for stock in histories())
    assert young.number[-1] < 0.99 * before.number[-1]
    assert young.catch + old.catch == pytest.approx(landings(), rel=1e-9)


def test_substeps_and_a_fleet_that_takes_a_share(histories):
    append("time", "nrofsubsteps 3 2\n")
    immature, mature = histories()
    assert immature.by_year().catch + mature.by_year().catch == pytest.approx(landings(), rel=1e-9)
    fleet = "linearfleet nets\nlivesonareas 1\nsuitability\nmature function constant 1"
    append("fleets", f"[component]\n{fleet}\namount effort\n")
    Path("effort").write_text("".join(f"{year} 1 1 nets 0.2\n" for year in range(2005, 2021)))
    mature = histories()[1]
    at_age, mortality = mature.at_start(mature.number), mature.fishing_mortality.sum(axis=1)
    fall = np.log(at_age[:-1, 4] / at_age[1:, 5])
    assert fall - 0.2 == pytest.approx(mortality[:-1, 4], rel=0.02)


def test_recruits_that_come_in_two_steps_are_counted_once(histories):
    append("recruits", "2010 2 1 1 (/ (exp (log 50))\n 2) 20 3 1e-5 3\n2030 1 1 1 9 20 3 1e-5 3\n")
    append("recruits", "2011 2 1 1 1 20 3 1e-5 3 2011 2 1 1 2 20 3 1e-5 3\n")
    assert histories()[0].by_year().recruitment[4:7] == pytest.approx([3e7, 3.025e7, 3.003e7])


def test_spawned_recruits(histories):
    edit("immature", "doesrenew 1", "doesrenew 0")
    edit("immature", "minlength 8\nmaxlength 40\nnormalparamfile recruits\n", "")
    edit("mature", "doesspawn 0", "doesspawn 1\nspawnfile spawning")
    Path("spawning").write_text(
        "spawnsteps 1\nspawnareas 1\nfirstspawnyear 2007\nspawnstocksandratios immature 1\n"
        "proportionfunction constant 1\nmortalityfunction constant 0\nweightlossfunction"
        " constant 0\nrecruitment bevertonholt 4e7 1e-3\nstockparameters 20 3 1e-5 3\n"
    )
    assert histories()[0].by_year().recruitment[:4] == pytest.approx([0, 0, 4e7, 4e7])


def test_spawned_recruits_beside_older_fish_of_their_age(histories):
    with_spawning(step=2)
    immature = histories()[0]
    assert immature.by_year().recruitment == pytest.approx(np.full(16, 6e7))
    assert not immature.doubts


def test_f_does_not_depend_on_the_unit_of_the_steps(histories):
    before = histories()[1].by_year().fishing_mortality
    edit("time", "2 6 6", "2 26 26")
    assert histories()[1].by_year().fishing_mortality == pytest.approx(before)


def test_recruits_that_stray_are_counted_or_said_to_be_approximate(cli, example, executable):
    edit("mature", "minage 3\nmaxage 10\nminlength 8\nmaxlength 104\ndl", MATURE_FROM_ONE)
    edit("mature", "naturalmortality", "naturalmortality #m #m")
    edit("immature", "1\nmaturityfunction continuous\nmaturityfile maturation", "0")
    edit("immature", "1\ntransitionstocksandratios mature 1\ntransitionstep 2", "0")
    edit("immature", "minage 1\nmaxage 6", "minage 1\nmaxage 10")  # or Gadget crashes
    edit("immature", "naturalmortality", "naturalmortality #m #m #m #m")
    edit("immature", "doesstray 0", "doesstray 1\nstrayfile straying")
    Path("straying").write_text(
        "straysteps 1\nstrayareas 1\nstraystocksandratios mature 1\n"
        "proportionfunction constant 0.25\n"
    )
    rows = cli.result("-s -i params.in")["assessment"]["stocks"]["immature"]
    assert [row["recruitment"] for row in rows] == pytest.approx([3e7] * 16)
    with_spawning()
    append("time", "nrofsubsteps 2 2\n")
    substeps, spawned = cli.result("-s -i params.in")["warnings"][-2:]
    assert "with nrofsubsteps, F and the catches" in substeps
    assert "the recruitment of immature is approximate" in spawned

import contextlib
import itertools
from pathlib import Path

import numpy as np
import pytest

import gadgetpy
from gadgetpy.studies.retro import Retro
from tests.assessment.support import append, bound, drop_years, edit, with_spawning
from tests.support import write

pytestmark = pytest.mark.usefixtures("example")
SHORT = "[auto] autoiter 70"


def test_a_peel_is_the_model_with_an_earlier_last_year(cli):
    write("opt", SHORT)
    result = cli.result("retro -i params.in -opt opt -peels 2 -seed 1")
    retro, last = result["retro"], result["retro"]["peels"][1]
    held = {name: result["parameters"][name] for name in ("rec.2019", "rec.2020")}
    assert held.items() <= last["parameters"].items()
    assert "Retrospective Biomass of mature" in [p.title for p in Retro.pictures(result)]

    full = result["assessment"]["totals"]["immature + mature"]
    for key, column in (("biomass", "biomass"), ("f", "F"), ("recruitment", "recruitment")):
        changes = [p["years"][-1][key] / full[-1 - p["peel"]][column] - 1 for p in retro["peels"]]
        assert retro["mohns_rho"][key] == pytest.approx(np.mean(changes))
    again = gadgetpy.study("retro", "main", "params.in", SHORT, 1, peels=2, workers=2)
    assert again["retro"] == retro

    edit("time", "lastyear 2020", "lastyear 2018")
    write("point", f"switches {' '.join(last['parameters'])}\n")
    with open("point", "a") as file:
        print(*last["parameters"].values(), file=file)
    alone = cli.result("-s -i point")
    assert alone["score"] == pytest.approx(last["score"], rel=1e-12)
    mature = [row["biomass"] for row in alone["assessment"]["stocks"]["mature"]]
    assert [row["biomass of mature"] for row in last["years"]] == pytest.approx(mature)


def test_parameters_of_removed_years_are_not_searched():
    """Gadget itself drops a late recruitment, but not a time variable's late rows."""
    write("growth", "k\ntimedata\n2005 1 #k\n2018 2 (* 0.15\n 1 1 #k.18)\n2019 1 (* #k #k.19)\n")
    edit("immature", "#k ", "growth ")
    model, _ = bound()
    assert model.uninformed() == []
    assert set(model.peeled(2018).uninformed()) == {"k.19", "rec.2019", "rec.2020"}
    assert {"k.18", "k.19"} < set(model.peeled(2017).uninformed())


def test_a_part_year_is_not_compared_with_a_whole_one(cli):
    edit("time", "laststep 2", "laststep 1")
    write("opt", "[hooke] hookeiter 0")
    retro = cli.result("retro -i params.in -opt opt -peels 1")["retro"]
    last = retro["peels"][0]["years"][-1]
    assert (last["year"], last["f"], last["recruitment"]) == (2019, None, pytest.approx(3e7))
    assert retro["mohns_rho"] == dict.fromkeys(
        ["ssb", "biomass", "f", "recruitment", "biomass of immature", "biomass of mature"], 0
    )
    assert "F is compared a year earlier" in retro["notes"][0]


def test_peels_are_counted_from_the_last_year_with_data(cli):
    edit("time", "laststep 2", "laststep 1")
    drop_years([path.stem for path in Path().glob("*.data")], 2017, 2019, 2020)
    write("opt", "[hooke] hookeiter 0")
    result = cli.result("retro -i params.in -opt opt -peels 2")
    peels = result["retro"]["peels"]
    assert [peel["years"][-1]["year"] for peel in peels] == [2017, 2016]
    assert peels[0]["years"][-1]["f"] > 0  # the whole year, wherever the forecast ends
    assert "The data end in 2018" in result["retro"]["notes"][0]
    assert any("no data in 2017" in warning for warning in result["warnings"])
    assert "14 is too many for 14 years" in cli.error("retro -i params.in -peels 14")


def with_tags():
    edit("main", "[tagging]", "[tagging]\ntagfiles tags")
    experiment = "[component]\ntagid {}\nstock mature\ntagarea 1\nendyear 2020\ntagloss 0\n"
    write("tags", "".join(experiment.format(name) + "numbers tagged\n" for name in ("a", "b")))
    write("tagged", "a 2016 1 60 100\nb 2019 1 60 100\n")
    write("found", "a 2017 1 all len64 3\na 2020 1 all len72 2\nb 2020 1 all len64 3\n")
    head = "[component]\nname found\nweight 1\ntype recaptures\ndatafile found\nfunction poisson\n"
    append("likelihood", f"{head}areaaggfile areas.agg\nlenaggfile lengths.agg\nfleetnames trawl\n")


def with_late_data():
    drop_years(["si.large", "maturity", "adist.trawl"], *range(2005, 2019))
    edit("main", "printfiles", "printfiles printers")
    printer = "type stockstdprinter\nstockname mature\nprintfile std\nyearsandsteps 2020 1"
    write("printers", f"[component]\n{printer}\n")


LATER_YEARS = [
    lambda: with_spawning(years="firstspawnyear 2005 lastspawnyear 2020"),
    lambda: with_spawning(years="firstspawnyear 2017"),
    with_late_data,
]


@pytest.mark.parametrize(
    ("change", "simulator"),
    [(with_tags, "gadget"), *itertools.product(LATER_YEARS, ["builtin", "gadget"])],
    indirect=["simulator"],
)
def test_a_peel_runs_whatever_names_a_later_year(change, simulator):
    change()
    model, point = bound(simulator=simulator)
    full = model.yearly(point).rows
    for year in (2018, 2015):
        with contextlib.closing(model.peeled(year)) as peel:
            assert peel.evaluate(point[None])[0].failure is None
            assert peel.yearly(point).rows[-1] == pytest.approx(full[year - 2005])

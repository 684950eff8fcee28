import numpy as np
import pytest

import gadgetpy
from gadgetpy.studies.retro import Retro
from tests.assessment.support import bound, edit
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
        ["biomass", "f", "recruitment", "biomass of immature", "biomass of mature"], 0
    )
    assert "F is compared a year earlier" in retro["notes"][0]

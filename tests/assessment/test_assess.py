"""A whole assessment, on a short chain; and comparing it with another."""

import json
import re
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import gadgetpy
from gadgetpy.errors import GadgetpyError
from gadgetpy.fisheries.summary import Summary
from gadgetpy.report.assessment import standard
from gadgetpy.run.journal import Journal
from gadgetpy.run.refits import Record
from gadgetpy.studies.agreement import good_fits
from gadgetpy.studies.assess.gadget import GadgetPlan
from gadgetpy.studies.retro import Retro
from tests.assessment.support import edit
from tests.support import Crash, write

pytestmark = pytest.mark.usefixtures("example", "no_executable")
SHORT = "[auto] autoiter 12"


@pytest.fixture
def no_drawing():
    with mock.patch("gadgetpy.engine.outputs.report_text", return_value=""):
        yield


def test_it_resumes_and_every_step_uses_the_new_weights(cli, no_drawing):
    write("opt", SHORT)
    write("flags", "-group si.* -group *dist*,maturity -starts 2 -peels 1\n-replicates 2 -trials 0")
    command = "assess -i params.in -opt opt -seed 1 -m flags -resume -skip leaveout"
    add_refit = Journal.add_refit

    def dying(journal, number, *rest):
        add_refit(journal, number, *rest)
        if number == 7:  # the bootstrap's first
            raise Crash

    with mock.patch.object(Journal, "add_refit", dying), pytest.raises(Crash):
        cli(command)
    assert not Path("assessment/params.out").exists()
    assert "Resuming" in cli(command).out
    result = json.loads(Path("assessment/assess.json").read_text())
    assert [row["state"] for row in result["assess"]["steps"]] == [
        *["done"] * 3,
        "left out",
        *["done"] * 2,
    ]
    assert result["assess"]["doubts"][-1] == "These steps were not run: leaveout."
    assert result["weights"].items() >= result["reweight"]["weights"].items()
    for fit in (*result["retro"]["peels"], *result["multistart"]["starts"]):
        weighted = sum(result["weights"][name] * v for name, v in fit["components"].items())
        assert fit["score"] == pytest.approx(weighted)
    assert (result["project"]["drawn"], result["project"]["refits"]) == (2, 0)
    assert {"retro.csv", "tables", "WGTS"} < {path.name for path in Path("assessment").iterdir()}
    assert "the study had finished" in cli(command).out


def test_a_failed_step_is_reported_first_and_the_others_are_kept():
    options = {"keepweights": True, "skip": ["multistart", "leaveout", "bootstrap"], "trials": 0}
    with mock.patch.object(Retro, "run", side_effect=GadgetpyError("no <years>")):
        result = gadgetpy.study("assess", "main", "params.in", SHORT, 1, folder="a/b", **options)
    assert "retro" not in result
    assert result["project"]["drawn"] == 0
    assert result["weights"]["ldist.trawl"] == 10
    page = Path("a/b/report.html").read_text()
    order = ("retro failed: no &lt;years&gt;.", "Status of", "Warnings", "Selectivity")
    assert sorted(order, key=page.index) == list(order)

    (biology,) = result["assessment"]["biology"].values()
    trawl, values = biology["selectivity"][0], result["parameters"]
    slopes = values["trawl.slope"] * (np.array(trawl["lengths"]) - values["trawl.l50"])
    assert trawl["suitability"] == pytest.approx(1 / (1 + np.exp(-slopes)))
    assert [row["mature"] for row in biology["ages"]][1::8] == pytest.approx([0, 1])
    assert biology["recruit_age"] == 1

    result["retro"] = {"mohns_rho": {"ssb": 0.31}, "refits": 5, "failed": 1, "unconverged": 0}
    result["labels"] = {"years": {"ssb": "SSB (kg)"}}
    doubts = " ".join(GadgetPlan().doubts(result))
    assert "SSB tends to be overestimated" in doubts
    assert "In retro, 1 of 5 fits" in doubts


def test_a_bad_flag_of_any_step_is_refused_before_anything_is_written(cli):
    assert "-peels: 40 is too many" in cli.error("assess -i params.in -peels 40")
    assert "did you mean si.small" in cli.error("assess -i params.in -group si.smal")
    assert not Path("assessment").exists()


def test_good_fits_that_disagree_are_warned_of():
    def summaries(point):
        return [Summary("cod", "", [2019, 2020], *np.full((6, 2), point[0]))]

    pairs = (100.9, 80), (100, 100), (101.1, 20), (100.2, 105)
    records = [Record(score=score, parameters={"ssb": ssb}) for score, ssb in pairs]
    model, warnings = mock.Mock(summaries=summaries), []
    found = good_fits(model, records, 2020, warnings.append)
    assert [fit["start"] for fit in found["good_fits"]] == [2, 4, 1]
    good_fits(model, records[1:], 2020, warnings.append)
    (warning,) = warnings
    assert "the SSB of cod in 2020 at -20% to +5%" in warning


def test_a_wide_band_does_not_flatten_its_line():
    row = {"ssb": 100.0, "ssb_lower": 1.0, "ssb_upper": 1e6}
    with mock.patch.object(standard, "finished", lambda *parts: parts):
        _, caption, figure = standard.four_graphs("", "", [{"year": 2000, **row}], {}, [])
    assert figure.axes[3].get_ylim()[1] < 250
    assert "reach above" in caption


def test_compare(cli):
    cli("-s -i params.in -json a.json")
    result = json.loads(Path("a.json").read_text())
    (summary,) = result["assessment"]["summary"].values()
    summary["years"].pop()
    summary["years"][-1]["ssb"] *= 1.25
    summary["ssb_is"] = "another"
    write("<b>.json", json.dumps(result))
    outcome = cli("compare a.json <b>.json -csv both.csv")
    assert re.search(r"SSB 2019.*\n.*\n.*\(\+25.0%\)", outcome.out)
    assert "define SSB" in outcome.err
    assert "&lt;b&gt;.json" in Path("compare.html").read_text()
    assert len(Path("both.csv").read_text().splitlines()) == 1 + 16 + 15
    assert cli.error("compare a.json main").startswith("main:1: it is not JSON")
    assert "overwrite" in cli.error("compare a.json <b>.json -report a.json")


def test_values_come_from_last_year_and_no_new_year_is_frozen_in_silence(cli):
    write("old", "switch value lower upper optimise\nLINF 99 0 999 0\nk 9 0 9 1\nm 0.3 0 1 1\n")
    edit("params.in", "rec.2020 30 1 200 1", "rec.2020 30 1 200 0")
    result = cli.result("-s -i params.in -values old")
    assert [result["parameters"][name] for name in ("linf", "k", "initial")] == [99, 0.4, 50]
    assert result["bounds"]["linf"] == [70, 150]
    assert "linf" in result["free"]
    warnings = " ".join(result["warnings"])
    assert "rec.2020 will not be estimated" in warnings
    assert "m = 0.3, not 0.2" in warnings
    assert "k moved to within" in warnings
    assert "rec.2020 will not be" in cli("-s -i params.in -values params.in").err
    assert "it needs -i" in cli.error("-s -values old")

"""The summary table, and the definitions of SSB."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from gadgetpy.fisheries.summary import Measures
from tests.assessment.support import bound, edit
from tests.support import SHARED

ANCHOVY = SHARED / "gadget/anchovy"


def column(path, name, **where):
    with open(path) as file:
        rows = [r for r in csv.DictReader(file) if all(r[k] == str(v) for k, v in where.items())]
    return np.array([float(row[name] or "nan") for row in rows])


def test_the_summary_agrees_with_the_tables_by_step_and_length(example, cli, simulator):
    flags = "-ssbstocks immature MATURE -ssbogive 0 0 .5 1 -ssbages 1 9 -ssbstep 1 -hrlength 60"
    result = cli.result(f"-s -i params.in -tables t -simulator {simulator} {flags}")
    header = Path("t/summary.csv").read_text().splitlines()[0]
    assert header == "year,recruitment,ssb,biomass,catch,F,harvest_rate"
    at_end = column("t/totals_by_step.csv", "end_biomass", step=1).reshape(16, 10)
    assert column("t/summary.csv", "ssb") == pytest.approx(at_end @ [0, 0, 0.5, *[1] * 6, 0])
    assert "at the end of step 1" in result["assessment"]["summary"]["immature+mature"]["ssb_is"]
    by_length = column("t/stocks_by_length.csv", "biomass", step=1).reshape(2, 16, 24).sum(axis=0)
    assert column("t/summary.csv", "biomass") == pytest.approx(by_length.sum(axis=1))
    rate = column("t/totals.csv", "catch") / by_length[:, 13:].sum(axis=1)
    assert column("t/summary.csv", "harvest_rate") == pytest.approx(rate)
    # Nothing happens between one step's end and the next one's start.
    start = column("t/totals_by_step.csv", "biomass", step=2)
    assert at_end.ravel() == pytest.approx(start)


def test_ssb_is_of_the_mature_and_never_total_biomass_by_default(example, cli):
    model, point = bound()
    mature = model.runner.record(point).stocks[1].by_year().biomass
    assert model.summaries(point)[0].ssb == pytest.approx(mature)
    assert next(iter(model.yearly(point).labels)) == "ssb"
    edit(
        "immature",
        "doesmature 1\nmaturityfunction continuous\nmaturityfile maturation",
        "doesmature 0",
    )
    edit(
        "immature", "doesmove 1\ntransitionstocksandratios mature 1\ntransitionstep 2", "doesmove 0"
    )
    warnings = cli.result("-s -i params.in -tables t -ssbstocks mature")["warnings"]
    assert np.isnan(column("t/summary_immature.csv", "ssb")).all()
    whole = column("t/summary_mature.csv", "biomass")
    assert column("t/summary_mature.csv", "ssb") == pytest.approx(whole)
    assert any("immature has no SSB; say which fish spawn" in text for text in warnings)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-ssbstocks matur", "no stock 'matur'"),
        ("-ssbstep 3", "a year has 2 steps"),
        ("-ssbages 1 2", "leaves no spawners"),
        ("-ssbages 5 4", "lower age first"),
        ("-ssbogive 0 50", "above the most"),
    ],
)
def test_a_definition_that_does_not_suit_is_refused(example, cli, flags, words):
    assert words in cli.error(f"-s -i params.in {flags}")


@pytest.mark.skipif(not ANCHOVY.exists(), reason="the anchovy model is not here")
def test_anchovy_has_the_published_ssb(simulator):
    shutil.copytree(ANCHOVY, ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    model, point = bound("WGTS/params.final", "WGTS/main.final", simulator)
    model.define(Measures(ssb_ages=range(1, 4), ssb_step=2))
    (summary,) = model.summaries(point)
    assert summary.ssb[-3:] / 1000 == pytest.approx([3986.93, 2502.21, 952.88], rel=1e-5)
    assert np.isnan(summary.catch[-1])  # the model ends in June

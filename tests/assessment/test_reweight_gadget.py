"""Reweighting and leaving out with the real Gadget, and the folder as Rgadget reads it."""

import csv
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import gadgetpy
from tests.assessment.support import append, drop_years, edit
from tests.support import ROOT, after_first_line, size_of, start, wait_for, write

SHORT = "[auto] autoiter 60"
FLAGS = "reweight -i params.in -opt opt -seed 1 -group si.* -group maturity,?dist.* -floor 0.02"
GROUPS = ["maturity.ldist.trawl.adist.trawl.ldist.survey", "si.small.si.large"]
# The 2022 assessment of Gulf of Cadiz anchovy: degrees of freedom and weight.
ANCHOVY = {
    "aldist.ecocadiz": (380, 8572.07),
    "aldist.pelago": (234, 3741.61),
    "ldist.alkseine": (3955, 1190.19),
    "ldist.ecocadiz.noage": (224, 3038.52),
    "ldist.pelago.noage": (346, 1646.05),
    "ldist.seine": (2696, 428.821),
    "ecocadiz.survey": (13, 20),
    "pelagonumber.survey": (20, 20),
}


@pytest.fixture
def short(example):
    write("opt", SHORT)


def gadgets_row(name):
    """The last row of the trace that Gadget writes for a fit of the folder."""
    point = "params.in" if name == "init" else f"WGTS/params.{name}"
    flags = f"-s -main WGTS/main.{name} -i {point} -o row -p {os.devnull} -precision 15"
    subprocess.run([os.environ["GADGET"], *flags.split()], check=True, capture_output=True)
    return last_row("row")


def last_row(path):
    return [float(word) for word in Path(path).read_text().splitlines()[-1].split()[1:]]


def test_the_folder_holds_what_gadget_itself_gives(cli, short, executable):
    with open("likelihood", "ab") as file:
        file.write(b"[component]\nname off\nweight 0\ntype understocking ; \xe1rea\npowercoeff 2\n")
    inputs = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli.result(FLAGS)
    kinds, fits = ("main", "likelihood", "lik", "params"), [*GROUPS, "final", "init"]
    expected = {f"{kind}.{name}" for kind in kinds for name in fits} - {"params.init"}
    assert set(os.listdir("WGTS")) == expected
    for name in fits:
        assert last_row(f"WGTS/lik.{name}") == pytest.approx(gadgets_row(name), rel=1e-12)
    assert last_row("WGTS/lik.final")[-1] == pytest.approx(result["score"], rel=1e-12)
    assert b"\xe1rea" in Path("WGTS/likelihood.final").read_bytes()
    assert {path: path.read_bytes() for path in inputs} == inputs
    found = result["reweight"]
    assert found["df"]["si.small"] == 16
    own = found["fits"][GROUPS[0]]["components"]["maturity"]
    assert result["weights"]["maturity"] == pytest.approx(found["df"]["maturity"] / own)
    assert not any("fresh Gadget" in warning for warning in result["warnings"])

    refit = "reweight -main WGTS/main.final -i WGTS/params.final -reuse"
    assert "this input would be replaced" in cli.error(refit)
    assert "a path with a space" in cli.error(FLAGS, "-check -folder", Path("my fits"))
    assert "bounds is a penalty" in cli.error(FLAGS, "-check -group bounds")


def test_a_killed_reweighting_resumes_to_the_files_that_python_gives(example, simulator):
    """A small model's fits are journalled whole, and the executable's run by run."""
    chain, size = (SHORT, 9000) if simulator == "gadget" else ("[simann] simanniter 2000", 100)
    write("opt", chain)
    shutil.copytree(".", "other")
    os.chdir("other")
    options = {"group": ["si.*", "maturity,?dist.*"], "floor": 0.02, "simulator": simulator}
    unbroken = gadgetpy.study("reweight", "main", "params.in", chain, 1, **options)
    os.chdir("..")
    for is_far_enough in (lambda: size_of("reweight.csv.journal") > size, Path("WGTS").exists):
        with start(f"{FLAGS} -simulator {simulator} -workers 2 -resume") as process:
            wait_for(is_far_enough)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    assert not Path("WGTS/params.final").exists()
    with start(f"{FLAGS} -resume") as process:
        assert process.wait() == 0, process.stderr.read()
    assert sorted(os.listdir("WGTS")) == sorted(os.listdir("other/WGTS"))
    for path in Path("WGTS").iterdir():
        assert after_first_line(path) == after_first_line("other" / path)
    resumed = json.loads(Path("reweight.json").read_text())
    assert resumed["reweight"]["fits"] == unbroken["reweight"]["fits"]


def test_catches_keep_their_weight_unless_asked(cli, short):
    rows = [line.split() for line in Path("landings").read_text().splitlines() if "trawl" in line]
    write("kilos", "".join(f"{y} {s} all trawl {1.1 * float(kg)}\n" for y, s, _, _, kg in rows))
    append("kilos", "1990 1 all trawl 5\n")
    settings = "datafile kilos\nfunction sumofsquares\nareaaggfile areas.agg\nfleetnames trawl"
    append("likelihood", f"[component]\nname kilos\nweight 3\ntype catchinkilos\n{settings}\n")
    append("likelihood", "stocknames immature mature\n")
    write("opt", "[hooke] hookeiter 0")
    assert cli.result(FLAGS)["weights"]["kilos"] == 3
    assert cli.result(FLAGS, "-folder A -group kilos")["reweight"]["df"]["kilos"] == len(rows)
    assert cli.result(FLAGS, "-folder B -scheme staged")["reweight"]["df"]["kilos"] == len(rows) + 1


def test_the_published_anchovy_folder_gives_the_published_weights(cli, enter_model):
    enter_model("anchovy")
    published = Path("WGTS/params.final").read_bytes()
    text = Path("params.in").read_text().splitlines()
    held = [line.rstrip()[:-1] + "0" if line.rstrip().endswith("1") else line for line in text[15:]]
    write("few", "\n".join([*text[:15], *held, ""]))  # so that the final check is short
    write("opt", "[hooke] hookeiter 0")
    found = cli.result("reweight -i few -opt opt -seed 1 -floor 0.05 -reuse")["reweight"]
    assert found["df"] == {name: df for name, (df, _) in ANCHOVY.items()}
    assert found["weights"] == pytest.approx({n: w for n, (_, w) in ANCHOVY.items()}, rel=1e-3)
    assert [p.read_bytes() for p in Path("WGTS").glob(".*/*/params.final")] == [published]


READ = """
suppressMessages(library(Rgadget))
scores <- Rgadget:::read.gadget.results()
gd <- gadget.variant.dir(".", mainfile = "WGTS/main.final")
fit <- gadget_fit(gd, params.in = "WGTS/params.final")
write.csv(scores, "scores.csv")
cat(sum(subset(fit$res.by.year, year == 2010)$total.biomass), file = "biomass")
"""


def test_rgadget_reads_the_folder(cli, short):
    has_it = 'quit(status = !nzchar(system.file(package = "Rgadget")))'
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", has_it]).returncode:
        pytest.skip("R with the package Rgadget is absent")
    result = cli.result(FLAGS)
    done = subprocess.run(["Rscript", write("read.R", READ)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = {row.pop(".id"): row for row in csv.DictReader(Path("scores.csv").read_text().split())}
    assert rows.keys() == result["reweight"]["fits"].keys()
    for name, fit in result["reweight"]["fits"].items():
        assert {n: float(rows[name][n]) for n in fit["components"]} == pytest.approx(
            fit["components"]
        )
    (ours,) = [r for r in result["assessment"]["totals"]["immature + mature"] if r["year"] == 2010]
    assert float(Path("biomass").read_text()) == pytest.approx(ours["biomass"], rel=1e-3)


def test_leaving_out_is_the_model_without_the_component(cli, short):
    result = cli.result("leaveout -i params.in -opt opt -seed 1 -group si.* -group ?dist.*")
    fits = result["leaveout"]["fits"]
    assert list(fits) == ["ldist.trawl,adist.trawl,ldist.survey", "maturity", "si.small,si.large"]
    fit = fits["maturity"]
    edit("likelihood", "name maturity\nweight 1", "name maturity\nweight 0")
    values = " ".join(map(str, fit["parameters"].values()))
    write("point", f"switches {' '.join(fit['parameters'])}\n{values}\n")
    alone = cli.result("-s -i point")
    assert alone["score"] == pytest.approx(fit["score"], rel=1e-12)
    totals = (r["assessment"]["totals"]["immature + mature"] for r in (alone, result))
    now, then = (total[-1]["biomass"] for total in totals)
    assert fit["changes"]["biomass"] == pytest.approx(now / then - 1)
    assert (fit["held"], fit["changes"]["biomass of mature"]) == (["mature.l50"], None)


def test_what_a_held_parameter_moves_is_not_determined(cli, example):
    drop_years(["ldist.survey", "ldist.trawl", "adist.trawl", "maturity", "si.large"], 2020)
    write("opt", "[hooke] hookeiter 0")
    outcome = cli("leaveout -i params.in -opt opt -group ?dist.* -json result.json")
    fits = json.loads(Path("result.json").read_text())["leaveout"]["fits"]
    assert fits["si.small"]["held"] == ["rec.2020"]
    assert fits["si.small"]["changes"]["recruitment"] is None
    assert fits["si.small"]["changes"]["biomass"] == fits["si.large"]["changes"]["recruitment"] == 0
    assert re.search(r"si.small +\+0.0% .* not determined", outcome.out)


def test_the_three_commands_of_the_docs(cli, example, monkeypatch):
    """With no search, and only the studies' own figures: tests/test_docs.py would take minutes."""
    monkeypatch.setattr("gadgetpy.report.assessment.chapters", lambda result: [])
    write("opt", "[hooke] hookeiter 0")
    text = (ROOT / "docs/assessment.md").read_text()
    whole, *page = re.findall(r"^ *(gadgetpy (?:assess|reweight|retro|leaveout) .*)", text, re.M)
    assert whole in (ROOT / "README.md").read_text()
    assert cli(*shlex.split(whole)[1:], "-check").status == 0
    titles = ("Shares of the final score", "Retrospective Recruitment", "F, without each data set")
    for line, title in zip(page, titles, strict=True):
        words = shlex.split(line)
        assert cli(*words[1:], "-opt opt -workers 1").status == 0
        assert title in Path(words[-1]).read_text()

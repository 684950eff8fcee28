"""`-tables`, and the assessment in `-json` and `-report`."""

import base64
import csv
import html
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

import gadgetpy
from gadgetpy.report import assessment
from gadgetpy.report.drawing import styled
from tests.assessment.support import append, edit

DATA = ("ldist.trawl", "adist.trawl", "ldist.survey", "maturity", "si.small", "si.large")


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def numbers(rows, column):
    return np.array([float(row[column] or "nan") for row in rows])


def test_tables_rebuild_the_scores_and_leave_the_model_alone(example, cli):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli.result("-s -i params.in -tables out/tables -fages 5 8")
    assert all(path.read_bytes() == text for path, text in before.items())
    assert not result["warnings"]
    for name in DATA:
        rows = rows_of(f"out/tables/{name}.csv")
        assert (numbers(rows, "residual") ** 2).sum() == pytest.approx(result["components"][name])
    rows = rows_of("out/tables/maturity.csv")
    difference = numbers(rows, "observed") - numbers(rows, "fitted")
    assert numbers(rows, "residual") == pytest.approx(difference)
    given = [line.split() for line in Path("maturity.data").read_text().splitlines()[2:]]
    labels = ("year", "step", "area", "stock", "age", "length")
    found = [[*map(row.get, labels), row["data"][:-2]] for row in rows if row["data"] != "0.0"]
    assert sorted(found) == sorted(given)
    stocks, totals = rows_of("out/tables/stocks.csv"), rows_of("out/tables/totals.csv")
    assert {row["stock"] for row in totals} == {"immature + mature"}
    biomass = numbers(stocks, "biomass").reshape(2, 16)
    assert numbers(totals, "biomass") == pytest.approx(biomass.sum(axis=0))
    at_age = numbers(rows_of("out/tables/totals_by_age.csv"), "F").reshape(16, 10)
    assert numbers(totals, "F") == pytest.approx(at_age[:, 4:8].mean(axis=1))
    survivors = numbers(rows_of("out/tables/totals_by_age.csv"), "number").reshape(16, 10)
    assert np.log(survivors[:-1, 3] / survivors[1:, 4]) == pytest.approx(at_age[:-1, 3] + 0.2)
    held = result["assessment"]
    assert [row["biomass"] for row in held["stocks"]["mature"]] == biomass[1].tolist()
    assert held["components"]["si.small"]["degrees_of_freedom"] == 16


def test_python_gets_the_same_tables(example, cli):
    Path("short").write_text("[hooke]\nhookeiter 5\n")
    shell = cli.result("-l -opt short -i params.in -seed 1 -tables shell -fages 4 6")
    python = gadgetpy.optimise("main", "params.in", "short", 1, tables="python", fages=(4, 6))
    for key in ("assessment", "determinability"):
        assert python[key] == shell[key]
    for name in os.listdir("shell"):
        assert Path("python", name).read_bytes() == Path("shell", name).read_bytes()


def test_the_report_shows_every_component_in_words(example, cli):
    edit("likelihood", "name maturity", "name <b>$x$")
    cli.result("-s -i params.in -report fit.html")
    page = Path("fit.html").read_text()
    assert "<b>" not in page
    titles = list(map(html.unescape, re.findall("<h3>(.*)</h3>", page)))
    assert titles[:11] == [
        "Catch, recruitment, F and stock",
        "Total of immature + mature",
        "Stock immature",
        "Stock mature",
        "Recruitment against SSB",
        "Selectivity",
        "Length at age",
        "Weight at age",
        "Maturity at length",
        "Maturity at age",
        "Score by year",
    ]
    for title in (
        "Survey index, 8 to 40 cm (si.small)",
        "Age distribution, fleet trawl (adist.trawl)",
        "Residuals: length distribution, fleet survey (ldist.survey)",
        "Share of mature at length, fleet survey (<b>$x$)",
    ):
        assert title in titles
    first = base64.b64decode(re.search('base64,([^"]*)', page)[1]).decode()
    assert "SSB (thousand tonnes)" in first


def test_a_page_that_would_be_too_large_names_what_it_omits(example, cli, monkeypatch):
    result = cli.result("-s -i params.in")
    result["assessment"]["stocks"] = {}
    monkeypatch.setattr(assessment, "_MOST_BYTES", 1)
    with styled():
        texts = {chapter.title: chapter.text for chapter in assessment.chapters(result)}
    assert "too large to show all of si.small, si.large" in texts["Survey indices"]


def test_odd_names_stay_inside_the_folder_and_inert(example, cli):
    edit("likelihood", "name maturity", "name ../up")
    edit("likelihood", "name si.small", "name Stocks")
    for name in ("large.agg", "si.large.data"):
        edit(name, "large", "=1+1")
    likelihood = Path("likelihood").read_bytes()
    Path("likelihood").write_bytes(likelihood.replace(b"name ldist.trawl", b"name lengd.\xfe"))
    result = cli.result("-s -i params.in -tables out")
    assert not result["warnings"]
    assert {"_._up.csv", "Stocks.csv", "stocks_.csv", "lengd.\xfe.csv"} < set(os.listdir("out"))
    assert rows_of("out/si.large.csv")[0]["length"] == "'=1+1"
    assert result["assessment"]["components"].keys() == result["components"].keys()


def test_a_table_never_replaces_an_input(example, cli):
    data = Path("maturity.data").rename("maturity.csv").read_bytes()
    edit("likelihood", "maturity.data", "maturity.csv")
    outcome = cli("-s -i params.in -tables .")
    assert "maturity.csv: this run reads or writes that file already" in outcome.err
    assert Path("maturity.csv").read_bytes() == data
    assert Path("stocks.csv").exists()


def test_a_bad_request_is_refused_before_the_fit(example, cli):
    assert cli.error("-l -i params.in -tables time/out").startswith("time: it is no folder")
    assert "name one path" in cli.error("-l -i params.in -tables out -json out")
    assert "give the lower age first" in cli.error("-l -i params.in -fages 8 4")
    assert not Path("params.out").exists()
    assert "no stock has an age from 20 to 30" in cli("-s -i params.in -fages 20 30 -json j").err


def test_random_recruits_cost_only_that_years_recruitment(example, executable, cli):
    append("recruits", "2010 2 1 1 (rand ) 20 3 1e-5 3\n")
    result = cli.result("-s -i params.in")
    assert "the recruitment of immature is left out where" in result["warnings"][0]
    rows = result["assessment"]["stocks"]["immature"]
    assert [row["year"] for row in rows if row["recruitment"] is None] == [2010]


def test_a_model_that_cannot_be_read_keeps_its_fit(standin, cli):
    outcome = cli("-l -opt bfgs -i params.in -tables out -report fit.html -json fit.json")
    assert outcome.status == 0
    (line,) = [line for line in outcome.err.splitlines() if "assessment" in line]
    assert re.match(r"warning: \S*main:2: found '\[likelihood\]'; expected areafile; ", line)
    assert Path("params.out").exists()
    assert "expected areafile" in Path("fit.html").read_text()
    assert "expected areafile" in json.loads(Path("fit.json").read_text())["assessment_failure"]


def test_other_models_have_no_tables(cli):
    assert "-tables: ignored" in cli("-s -tables out").err
    assert not Path("out").exists()


def test_years_without_data_and_part_years_are_marked(example, cli):
    edit("time", "lastyear 2020\nlaststep 2", "lastyear 2021\nlaststep 1")
    append("area", "2021 1 1 5\n")
    result = cli.result("-s -i params.in")
    result["assessment"]["stocks"] = {}
    with styled():
        (picture,) = assessment.stocks.chapter(result).pictures
    assert "only part of 2021" in picture.caption
    assert "after the last data, of 2020" in picture.caption

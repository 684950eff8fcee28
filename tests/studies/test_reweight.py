"""Reweighting and leaving out, on a model whose answers are known in closed form."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

import gadgetpy
from gadgetpy import GadgetpyError
from tests.support import write, write_parameters

SAMPLES = {
    "tight": [0.9, 1.0, 1.1, 1.0],
    "wide": [0.0, 3.0, 6.0],
    "si.a": [2.0, 2.5],
    "si.b": [1, 4],
}
DF = {name: len(values) for name, values in SAMPLES.items()}
START = {"mean": (8, -10, 10)}
CHAIN = "[auto] autoiter 60"
FLAGS = "reweight -model model.py:score -i params.in -opt opt -seed 1 -df si.*=2 -df tight=4,wide=3"


def score(p):
    """Four samples of one mean, and a slight prior."""
    own = {name: sum((v - p["mean"]) ** 2 for v in values) for name, values in SAMPLES.items()}
    return own | {"prior": 1e-6 * p["mean"] ** 2}


def reweight(model=score, start=START, **options):
    return gadgetpy.study("reweight", model, start, CHAIN, 1, **({"df": DF} | options))


@pytest.fixture
def files():
    body = "{n: sum((v - p['mean']) ** 2 for v in vs) for n, vs in SAMPLES.items()}"
    source = f"def score(p):\n    return {body} | {{'prior': 1e-6 * p['mean'] ** 2}}\n"
    write("model.py", f"SAMPLES = {SAMPLES}\n{source}")
    write_parameters(**START)
    write("opt", CHAIN)


def test_weights_are_inverse_variances_and_the_fit_is_the_weighted_mean():
    result = reweight()
    weights = {name: 1 / np.var(values) for name, values in SAMPLES.items()}
    assert result["reweight"]["weights"] == pytest.approx(weights, rel=1e-3)
    assert result["reweight"]["df"] == DF
    assert result["weights"]["prior"] == 1
    precision = [weights[name] * DF[name] for name in SAMPLES]
    mean = np.average([np.mean(values) for values in SAMPLES.values()], weights=precision)
    assert result["parameters"]["mean"] == pytest.approx(mean, rel=1e-3)
    assert os.listdir() == []


def test_a_group_shares_one_fit_and_the_floor_is_a_variance():
    found = reweight(group=[["si.b", "si.a"]], floor=0.05)["reweight"]
    base = [1 / score({"mean": 8})[name] for name in ("si.a", "si.b")]
    mean = np.average([2.25, 2.5], weights=base)
    assert found["groups"]["si.b.si.a"] == ["si.b", "si.a"]
    assert found["weights"]["si.a"] == pytest.approx(2 / score({"mean": mean})["si.a"], rel=1e-2)
    assert (found["weights"]["tight"], found["floored"]) == (pytest.approx(20), ["tight"])


def test_the_staged_scheme_takes_the_least_score_and_at_least_one():
    found = reweight(group="SI.*", scheme="staged")["reweight"]
    least = min(found["fits"][name]["components"]["si.b"] for name in found["groups"])
    assert "si.a__si.b" in found["groups"]
    assert (found["weights"]["tight"], found["weights"]["si.b"]) == pytest.approx((4, 2 / least))


@pytest.mark.parametrize("exact", [lambda x: (x - 3) ** 2, lambda x: max(0.0, x - 3)])
def test_an_exact_fit_is_warned_of_until_it_has_a_floor(exact):
    def model(p):
        return {"survey": exact(p["mean"]), "catch": 1 + (p["mean"] - 5) ** 2}

    df = {"survey": 1, "catch": 10}
    assert any("survey fits almost exactly" in w for w in reweight(model, df=df)["warnings"])
    assert not any("exactly" in w for w in reweight(model, df=df, floor=0.5)["warnings"])


def test_a_component_that_takes_over_is_warned_of():
    def model(p):
        return {"few": 0.001 + (p["mean"] - 3) ** 2, "many": 0.1 + 10 * (p["mean"] - 2) ** 2}

    warnings = reweight(model, df={"few": 2, "many": 500})["warnings"]
    assert any(warning.startswith("few takes over the final fit") for warning in warnings)


def test_fits_that_run_out_of_the_default_budget_search_again(monkeypatch):
    def model(p):
        valley = 1e4 * (p["y"] - p["x"] ** 2) ** 2 + (1 - p["x"]) ** 2
        return {"hard": 1e-3 + valley, "easy": 1 + p["x"] ** 2 + p["y"] ** 2}

    monkeypatch.setattr("gadgetpy.studies.base._LEAST_RUNS", 0)
    start, df = {"x": (-3, -9, 9), "y": (5, -9, 9)}, {"*": 5}
    once = gadgetpy.study("reweight", model, start, "[auto] autoiter 240 autoeps 1e-3", 1, df=df)
    twice = gadgetpy.study("reweight", model, start, seed=1, df=df, folder="fits")
    first, second = (result["reweight"]["fits"] for result in (once, twice))
    assert (first["hard"]["stop"], first["hard"]["evaluations"]) == ("budget", 240)
    assert second["hard"]["score"] < first["hard"]["score"]
    assert second["hard"]["evaluations"] + second["easy"]["evaluations"] <= 2 * 260
    assert Path("fits/params.hard").read_text().count("function evaluations\n") == 2


def test_the_command_gives_what_python_does_and_overwrites_nothing(cli, files):
    first = cli.result(FLAGS)
    assert first["reweight"]["weights"] == reweight()["reweight"]["weights"]
    assert [
        row["component"] for row in csv.DictReader(Path("reweight.csv").read_text().split())
    ] == [*SAMPLES, "prior"]
    before = {path.name: path.read_bytes() for path in Path("WGTS").iterdir()}
    assert "holds an earlier reweighting; use -reuse" in cli.error(FLAGS)
    assert "holds an earlier reweighting" in cli.error(FLAGS, "-resume")

    again = cli.result(FLAGS, "-reuse")
    assert (again["reweight"]["evaluations"], again["score"]) == (5, first["score"])
    assert {path.name: path.read_bytes() for path in Path("WGTS").iterdir()} == before

    fits = cli.result(FLAGS, "-reuse -group si.*")["reweight"]["fits"]
    assert [name for name in fits if not fits[name]["reused"]] == ["si.a.si.b", "final"]
    assert {path.name for path in Path("WGTS").glob("params*")} == {f"params.{n}" for n in fits}
    kept = {path.name: path.read_bytes() for path in Path("WGTS/.gadgetpy").glob("*/*")}
    assert kept == {n: text for n, text in before.items() if n.endswith(("si.a", "si.b", "final"))}
    for groups in ("", "-group si.b,si.a"):
        assert cli.result(FLAGS, "-reuse", groups)["reweight"]["evaluations"] == 4


def test_a_reused_fit_of_other_data_is_warned_of(cli, files):
    assert cli(FLAGS).status == 0
    write("model.py", Path("model.py").read_text().replace("6.0]", "16.0]"))
    warnings = cli.result(FLAGS, "-reuse")["warnings"]
    assert any("params.wide: wide scored otherwise in lik.wide" in w for w in warnings)
    write_parameters("WGTS/params.wide", other=(1, 0, 2))
    assert "params.wide: it is of a model without mean" in cli.error(FLAGS, "-reuse")


@pytest.mark.parametrize("text", ["", "; cut short\n", "\0"])
def test_a_reused_fit_whose_trace_is_unreadable_is_warned_of(cli, files, text):
    first = cli.result(FLAGS)
    Path("WGTS/lik.wide").write_text(text)
    again = cli.result(FLAGS, "-reuse")
    (warning,) = [w for w in again["warnings"] if "no scores" in w]
    assert "lik.wide: it has no scores to check params.wide against" in warning
    assert (again["score"], Path("WGTS/lik.wide").read_text()) == (first["score"], text)


def test_awkward_names_get_files_of_their_own():
    names = ["final", "a/b", "a_b", "x" * 300, "<b>$x$"]

    def model(p):
        return {name: i + 1 + (p["mean"] - i) ** 2 for i, name in enumerate(names)}

    result = reweight(model, df={"*": 3}, folder="fits/here")
    assert len(list(Path("fits/here").glob("params.*"))) == 6
    again = reweight(model, df={"*": 3}, folder="fits/here", reuse=True)
    assert again["reweight"]["evaluations"] == 6
    gadgetpy.write_report(result, "r.html")
    assert "Each component in each fit" in (page := Path("r.html").read_text())
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"df": {}}, "give each one's degrees of freedom"),
        ({"df": {"tigt": 3}}, "did you mean tight"),
        ({"df": {"tight": 0}}, "N above 0"),
        ({"group": "tight,prior"}, "prior has no -df"),
        ({"group": ["si.*", "si.a,wide"]}, "si.a can be in only one group"),
        ({"group": "x*"}, "there is no component 'x"),
        ({"floor": -1}, "floor: it is -1"),
        ({"start": {"mean": (0, -1, 1)}, "df": {"*": 2}}, "prior scores 0 at the start"),
        ({"model": lambda p: p["mean"]}, "several components"),
        ({"folder": ".", "output": "params.out"}, "Rgadget would take this for one of the fits"),
    ],
)
def test_refusals_leave_no_files(options, message):
    with pytest.raises(GadgetpyError, match=message):
        reweight(**options)
    assert os.listdir() == []


def test_leaving_out_gives_the_mean_of_the_rest():
    def model(p):
        return score(p) | {"wide": score(p)["wide"] + (p["own"] - p["mean"]) ** 2}

    start = START | {"own": (1, -10, 10)}
    result = gadgetpy.study("leaveout", model, start, "[auto] autoiter 150", 1, group="si.*")
    fits, full = result["leaveout"]["fits"], result["parameters"]
    assert list(fits) == ["tight", "wide", "si.a,si.b", "prior"]
    for fit in fits.values():
        rest = [v for name, values in SAMPLES.items() if name not in fit["group"] for v in values]
        assert fit["changes"]["mean"] == pytest.approx(np.mean(rest) / full["mean"] - 1, abs=1e-4)
    assert (fits["wide"]["held"], fits["wide"]["parameters"]["own"]) == (["own"], full["own"])


def test_leaving_an_index_out_is_the_fit_without_it(cli):
    cli("example indices .")
    fit = cli.result("leaveout -seed 1")["leaveout"]["fits"]["acoustic"]
    write("main", Path("main").read_text().replace(" acoustic", ""))
    alone = gadgetpy.optimise("main", None, "levmar", 1)
    assert fit["held"] == ["q.acoustic"]
    assert fit["score"] == pytest.approx(alone["score"], rel=1e-6)
    assert fit["years"][-1]["b_bmsy"] == pytest.approx(alone["years"][-1]["b_bmsy"], rel=1e-2)

"""What scripts and stored files of release 13356a9 rely on."""

import csv
import inspect
import json
import re
import shutil
from pathlib import Path

import pytest

import gadgetpy
from tests.release.cases import CASES, RECORDED, UNFINISHED

FLAGS = """-l -s -i -opt -main -data -model -seed -m -p -o -print -print1 -precision -json -csv
-report -check -resume -workers -scheduler -timeout -gadget -noprint -forceprint -printinitial
-printfinal -maxratio -log -loglevel -nowarnings -quiet -v --version -h --help"""
STUDY_FLAGS = {
    "multistart": "-starts -jitter -random -agree",
    "profile": "-parameter -points -range -slice -likelihood -level",
    "bootstrap": "-replicates -level",
    "retro": "-peels",
    "montecarlo": "-replicates -sigma",
}
KEYWORDS = {
    "simann": "simanniter simanneps t rt nt ns vm cstep lratio uratio check scale",
    "hooke": "hookeiter hookeeps rho lambda bndcheck",
    "bfgs": "bfgsiter bfgseps sigma beta step gradacc gradstep gradeps",
    "levmar": "levmariter levmareps gradacc barrier",
    "robbinsmonro": "rmiter rmeps minsteps maxsteps design c gridwidth gridreps method continue",
    "auto": "autoiter",
    "pellatomlinson": "datafile form errors condition n indexfile surveyfile priorfile decimal",
    "menhaden": "policy theta firstshare utility mortality years replicates fresh seed biologyfile",
    "formula": "formula datafile weights decimal",
    "python": "function stochastic replicates seed timeout",
    "command": "command timeout",
}


@pytest.fixture
def case(name, monkeypatch):
    for variable, value in CASES[name].prepare().items():
        monkeypatch.setenv(variable, value)
    return CASES[name]


def key_paths(value, path=""):
    """Every key of a JSON value, with the kind of thing that it holds."""
    if isinstance(value, dict):
        return {(path, "object")}.union(*(key_paths(v, f"{path}.{k}") for k, v in value.items()))
    if isinstance(value, list):
        return {(path, "list")}.union(*(key_paths(item, f"{path}[]") for item in value))
    if value is None or path == ".warnings[]":
        return set()
    return {(path, "text" if isinstance(value, str) else "number")}


def layout(path):
    """The distinct lines of a file in order, without their numbers and stop reasons."""
    text = re.sub(r"; because .*", "; because", path.read_text().partition("\n")[2])
    text = re.sub(r"; state .*", "; state", text)
    return list(dict.fromkeys(re.sub(r" *(-?\d[\d.e+-]*|NaN)", "#", text).splitlines()))


def stored(name):
    return json.loads((RECORDED / name / "result.json").read_text())


def assert_as_recorded(name, result):
    then, tolerance = stored(name), CASES[name].tolerance
    if tolerance is None:
        assert result["score"] <= then["score"] + 0.01 * abs(then["score"])
    else:
        assert result["score"] == pytest.approx(then["score"], rel=tolerance)
        assert result["parameters"] == pytest.approx(then["parameters"], rel=1e-3)
        assert result["derived"] == pytest.approx(then["derived"], rel=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_outputs_keep_their_keys_layouts_and_results(cli, case, name):
    assert cli(*case.arguments).status == 0
    result = json.loads(Path("result.json").read_text())
    assert key_paths(stored(name)) - key_paths(result) == set()
    assert_as_recorded(name, result)
    for file in ("final", "trace"):
        then, now = layout(RECORDED / name / file), layout(Path(file))
        assert [line for line in now if line in then or not line.startswith(";")] == then
    then, now = (
        list(csv.reader(path.read_text().splitlines()))
        for path in (RECORDED / name / "result.csv", Path("result.csv"))
    )
    assert now[0][: len(then[0])] == then[0]
    assert len(now) == len(then) or name == "profile"  # it adds points to find an interval's ends


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.cut_at])
def test_journals_resume(cli, case, name):
    for file in UNFINISHED:
        if (RECORDED / name / file).exists():
            shutil.copy(RECORDED / name / file, file)
    flags = " ".join(case.arguments).replace("-seed 7", "-resume")
    outcome = cli(flags)
    assert outcome.status == 0, outcome.err
    result = json.loads(Path("result.json").read_text())
    assert result["seed"] == 7  # only the journal had it
    assert_as_recorded(name, result)
    assert not any(map(Path.exists, map(Path, UNFINISHED)))


@pytest.mark.parametrize("name", ["chain", "python", "gadget", "noisy"])
def test_stored_points_are_valid_input(cli, case, name):
    model = re.search(r"-(main|data) \S+", case.flags)[0]
    assert cli("-s", model, "-i", RECORDED / name / "final.partial").status == 0
    result = cli.result("-s", model, "-i", RECORDED / name / "final")
    assert result["score"] == pytest.approx(stored(name)["score"], rel=1e-9)


@pytest.mark.parametrize("command", ["", *STUDY_FLAGS])
def test_flags(cli, command):
    shown = set(re.findall(r"(?<![\w-])--?\w+", cli(command, "-h").out))
    assert set(f"{FLAGS} {STUDY_FLAGS.get(command, '')}".split()) - shown == set()


@pytest.mark.parametrize("block", KEYWORDS)
def test_keywords(cli, block):
    shown = set(re.findall(r"^;?(\w+)", cli("keywords", block).out, re.MULTILINE))
    assert set(KEYWORDS[block].split()) - shown == set()


@pytest.mark.parametrize("name", ["chain"])
def test_the_python_interface(case, name):
    assert {"FunctionModel", "GadgetpyError", "__version__", "optimise"} <= set(gadgetpy.__all__)
    names = list(inspect.signature(gadgetpy.optimise).parameters)
    assert names[:4] == ["model", "parameters", "chain", "seed"]
    result = gadgetpy.optimise(
        "pellatomlinson", None, "optinfo", 7, data="table1.csv", workers=1, scheduler=None
    )
    assert key_paths(stored(name)) - key_paths(result) == set()
    assert_as_recorded(name, result)
    model = gadgetpy.FunctionModel(
        lambda p, rng: (p["x"] - 2) ** 2,
        {"x": (0.5, 0, 5)},
        stochastic=True,
        replicates=2,
        seed=3,
        timeout=None,
    )
    found = gadgetpy.optimise(model, chain=[("hooke", {"hookeeps": 1e-6})], seed=1)
    assert found["parameters"]["x"] == pytest.approx(2, abs=1e-4)
    assert not Path("params.out").exists()
    with pytest.raises(gadgetpy.GadgetpyError):
        gadgetpy.optimise("pellatomlinson", data="absent.csv")

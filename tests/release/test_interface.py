"""The flags, keywords and Python functions that users of each release call."""

import inspect
import json
import re
from pathlib import Path

import pytest

import gadgetpy
from tests.release.cases import RECORDED
from tests.release.support import assert_as_recorded, key_paths, stored

SECOND = json.loads((RECORDED / "5311802" / "interface.json").read_text())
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


@pytest.mark.parametrize("command", SECOND["flags"])
def test_flags(cli, command):
    shown = set(re.findall(r"(?<![\w-])--?\w+", cli(command, "-h").out))
    assert set(f"{FLAGS} {STUDY_FLAGS.get(command, '')}".split()) - shown == set()
    assert set(SECOND["flags"][command]) - shown == set()


@pytest.mark.parametrize("block", {**KEYWORDS, **SECOND["keywords"]})
def test_keywords(cli, block):
    shown = set(re.findall(r"^;?(\w+)", cli("keywords", block).out, re.MULTILINE))
    assert set(KEYWORDS.get(block, "").split()) - shown == set()
    assert set(SECOND["keywords"][block]) - shown == set()


def test_examples(cli):
    assert set(SECOND["examples"]) - set(cli("example").out.split()) == set()


@pytest.mark.parametrize("function", SECOND["signatures"])
def test_python_arguments_keep_their_names_places_and_defaults(function):
    assert set(SECOND["exports"]) <= set(gadgetpy.__all__)
    now = inspect.signature(getattr(gadgetpy, function)).parameters
    for place, (name, kind, default) in enumerate(SECOND["signatures"][function]):
        assert repr(now[name].default) == default
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (list(now).index(name), now[name].kind.name) == (place, kind)


@pytest.mark.parametrize("name", ["13356a9/chain"])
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


@pytest.mark.parametrize("name", ["5311802/reweight"])
def test_a_study_from_python(case, name):
    calls = []
    result = gadgetpy.study(
        "reweight",
        "python",
        "surveys.params",
        {"hooke": {"hookeeps": 1e-7}},
        7,
        settings={"function": "surveys.py:squares"},
        output="final",
        resume=True,
        progress=calls.append,
        df={"*": 6},
        group=["s*"],
        floor=0.01,
    )
    assert key_paths(stored(name)) - key_paths(result) == set()
    assert_as_recorded(name, result)
    assert {"stage", "done", "total", "unit", "score"} <= calls[-1].keys()
    assert Path("final").exists()


def test_a_stored_result_can_be_reported():
    gadgetpy.write_report(stored("5311802/project"), "page.html")
    assert "Kobe" in Path("page.html").read_text()

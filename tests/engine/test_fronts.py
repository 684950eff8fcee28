"""The command line and Python are two fronts of one engine."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import gadgetpy
from gadgetpy.studies import STUDIES
from tests.support import TABLE1, after_first_line, size_of, write, write_parameters

TOY = """
from dataclasses import dataclass

from gadgetpy.formats.display import listing
from gadgetpy.report.drawing import picture
from gadgetpy.run.refits import Refit
from gadgetpy.studies.base import Findings, Study, flat, tally
from gadgetpy.keywords import COUNT, keyword


@dataclass(frozen=True)
class Toy(Study):
    name = "toy"
    summary = "Fit the same thing again and again."

    rounds: int = keyword("again", 2, "How often to refit.", COUNT)

    def run(self, context):
        result = context.fit()
        records = context.refit([Refit(result.fit.parameters, n) for n in range(self.rounds)])
        return Findings(result, tally(records, context.warn), list(map(flat, records)), records)

    @classmethod
    def listings(cls, result):
        yield listing("Toy table", [{"toy refits": result["toy"]["refits"]}])

    @classmethod
    def pictures(cls, result):
        yield picture("Toy figure", "", lambda axes: axes.plot([1, 2]))
"""


def test_a_study_is_one_file_and_one_line(cli, monkeypatch, tmp_path):
    write("toy_study.py", TOY)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(STUDIES, "toy", "toy_study:Toy")
    assert "Fit the same thing again" in cli("-h").out
    assert "How often to refit" in cli("toy -h").out
    outcome = cli(f"toy -data {TABLE1} -again 3 -seed 1 -report toy.html")
    assert "toy refits\n3\n" in outcome.out
    assert all(text in Path("toy.html").read_text() for text in ("Toy table", "Toy figure"))
    result = gadgetpy.study("toy", "pellatomlinson", data=TABLE1, seed=1, again=3)
    assert result == json.loads(Path("toy.json").read_text())


SAME = {
    "multistart": {"starts": 3, "random": True},
    "profile": {"parameter": "n", "range": (1.5, 2.5), "points": 3},
    "bootstrap": {"replicates": 4, "level": 0.5},
    "retro": {"peels": 2},
    "montecarlo": {"replicates": 3, "sigma": [0.05]},
}


@pytest.mark.parametrize("name", SAME)
def test_a_seed_gives_the_same_study_from_both(cli, name):
    flags = []
    for option, value in SAME[name].items():
        values = value if isinstance(value, list | tuple) else [value]
        flags += [f"-{option}", *(str(v) for v in values if v is not True)]
    shell = cli.result(name, f"-data {TABLE1} -seed 4 -workers 2 -p shell", *flags)
    before = set(Path().iterdir())
    result = gadgetpy.study(name, "pellatomlinson", data=TABLE1, seed=4, output="own", **SAME[name])
    assert result == shell
    assert after_first_line("own") == after_first_line("shell")
    assert set(Path().iterdir()) - before == {Path("own")}


def test_a_report_needs_only_the_result(cli):
    stored = cli.result(f"bootstrap -data {TABLE1} -replicates 5 -seed 1 -report shell.html")
    gadgetpy.write_report(stored, "own.html")
    shell, own = (Path(n).read_text().partition("<footer>")[0] for n in ("shell.html", "own.html"))
    assert own == shell
    with pytest.raises(gadgetpy.GadgetpyError, match="not what optimise or study returns"):
        gadgetpy.write_report({"score": 1}, "other.html")


def test_settings_are_model_file_lines(cli):
    shell = cli.result(f"-l -data {TABLE1} -opt levmar -seed 1 -set", Path("n fox"))
    assert "n" not in shell["free"]
    assert shell == gadgetpy.optimise(
        "pellatomlinson", None, "levmar", 1, data=TABLE1, settings={"n": "fox"}
    )
    assert cli.error(f"-l -data {TABLE1} -set", Path("from three")).startswith('-set "from three"')


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("bootstrp", {}, "did you mean bootstrap"),
        ("bootstrap", {"replicate": 3}, "did you mean replicates"),
        ("bootstrap", {"replicates": 1}, "replicates: it is 1; expected a value in"),
        ("bootstrap", {"replicates": 2.5}, "expected a whole number"),
        ("profile", {"range": 3}, "expected 2 values"),
        ("retro", {"output": 3}, "output: it is 3; expected the path"),
        ("retro", {"settings": {"n": {"a": 1}}}, "expected a value, or a list"),
        ("retro", {"resume": True}, "it needs output="),
    ],
)
def test_bad_arguments(name, options, message):
    with pytest.raises(gadgetpy.GadgetpyError, match=message):
        gadgetpy.study(name, "pellatomlinson", data=TABLE1, **options)


def test_progress(capsys):
    seen = []
    result = gadgetpy.optimise(lambda p: (p["x"] - 2) ** 2, {"x": 1}, "hooke", progress=seen.append)
    last = {"stage": "Hooke & Jeeves", "total": 1000, "unit": "evaluations"}
    assert seen[-1] == last | {"done": result["evaluations"], "score": result["score"]}
    assert capsys.readouterr().out == ""
    gadgetpy.optimise(lambda p: (p["x"] - 2) ** 2, {"x": 1}, "hooke", progress=True)
    assert "Hooke & Jeeves starts from the score 1" in capsys.readouterr().out


SCRIPT = """
import json, os, signal, sys
import gadgetpy

def f(p):
    with open("calls", "a") as calls:
        calls.write(".")
    if os.path.getsize("calls") == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
    return 100 * (p["y"] - p["x"] ** 2) ** 2 + (1 - p["x"]) ** 2

arguments = f, {"x": (-1, -5, 5), "y": (2, -5, 5)}, "[simann] simanniter 150 [bfgs]", 3
print(json.dumps(gadgetpy.CALL, output="final", resume=True)))
"""


@pytest.mark.parametrize(
    "call", ["optimise(*arguments", "study('multistart', *arguments, starts=3"]
)
def test_a_killed_python_run_resumes(call):
    write("script.py", SCRIPT.replace("CALL", call))

    def run(kill_at):
        command = [sys.executable, "script.py", str(kill_at)]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    unbroken, needed = json.loads(run(0).stdout), size_of("calls")
    Path("final").unlink()
    assert (run(needed + needed * 2 // 3).returncode, Path("final").exists()) == (-9, False)
    assert json.loads(run(0).stdout) == unbroken
    assert size_of("calls") <= 2 * needed + 10


def test_a_blocks_name_stands_for_a_file_unless_there_is_one(cli):
    write("model.py", "def f(p): return (p['x'] - 2) ** 2")
    write_parameters(x=(1, 0, 5))

    def blocks(name):
        result = cli.result("-l -model model.py:f -i params.in -opt", name)
        return [stage["algorithm"] for stage in result["stages"]]

    assert blocks("Hooke,bfgs") == ["hooke", "bfgs"]
    write("bfgs", "[hooke]")
    assert blocks("bfgs") == ["hooke"]


def test_a_bare_table_gets_the_command_that_fits_it(cli):
    assert cli.error("Tuna.csv").endswith("gadgetpy -l -data Tuna.csv")
    assert cli.error("-l tuna.csv").endswith("as in -data tuna.csv")

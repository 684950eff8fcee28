"""Resuming where the search cannot be replayed, and noticing a model that has changed."""

import json
import os
import random
import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from gadgetpy.formats import journal
from tests.release.cases import CASES, RECORDED, UNFINISHED
from tests.support import (
    TABLE1,
    Crash,
    after_first_line,
    crash_at,
    processes_here,
    size_of,
    start,
    trace_rows,
    wait_for,
    write,
    write_model,
    write_parameters,
)

RUN = f"-l -data {TABLE1} -opt opt -o trace -seed 1"
CHAIN = "[simann] simanniter {} [hooke] hookeiter {} hookeeps 1e-9 [bfgs] bfgsiter 100"


def partial_score():
    return float(re.search(r"so far is (\S+)", Path("params.out.partial").read_text())[1])


def killed(cli, number, *flags):
    with crash_at(number), pytest.raises(Crash):
        cli(*flags)


def round_differently(monkeypatch, salt):
    """From here on, no journalled point but the start is one that the search asks for."""
    original, seen = journal.point_hash, []

    def salted(point):
        seen[:] = seen or [point.tobytes()]
        return original(point) ^ (0 if point.tobytes() == seen[0] else salt)

    monkeypatch.setattr(journal, "point_hash", salted)


def test_other_rounding_goes_on_from_the_best_point_in_the_same_stage(cli, monkeypatch):
    write("opt", CHAIN.format(300, 400))
    killed(cli, 450, RUN)
    rows = trace_rows("trace.partial")
    round_differently(monkeypatch, 1)
    killed(cli, 600, RUN, "-resume")
    shutil.copytree(".", "../copy")
    result = cli.result(RUN, "-resume")
    assert [stage["evaluations"] for stage in result["stages"]][:2] == [300, 400]
    assert result["stages"][1]["score"] <= rows[:, -1].min()
    assert any("no longer the identical run: after 451" in w for w in result["warnings"])
    final = trace_rows("trace")
    assert final[:450].tolist() == rows[:450].tolist()
    assert np.diff(final[:, 0]).min() > 0
    assert np.all(np.diff([score for _, score in result["history"]]) <= 0)
    # A second change of processor, after the first restart.
    monkeypatch.chdir("../copy")
    round_differently(monkeypatch, 2)
    again = cli.result(RUN, "-resume")
    assert [stage["evaluations"] for stage in again["stages"]][:2] == [300, 400]
    assert any("after 601" in warning for warning in again["warnings"])


def test_a_fit_resumes_under_another_blas_kernel(cli):
    cli("example indices .")
    write("opt", "[auto] autoiter 1500")
    killed(cli, 900, "-l -opt opt -seed 1")
    best = partial_score()
    environment = os.environ | {"OPENBLAS_CORETYPE": "Prescott"}
    process = start("-l -opt opt -resume -json json", env=environment)
    assert (process.communicate()[1].count("cannot resume"), process.returncode) == (0, 0)
    result = json.loads(Path("json").read_text())
    assert result["score"] <= best * (1 + 1e-12)
    assert result["evaluations"] <= 1500


def test_a_raised_budget_resumes(cli):
    write("opt", CHAIN.format(300, 600))
    unbroken = cli.result(RUN)
    for earlier, is_identical in ((CHAIN.format(300, 400), True), (CHAIN.format(200, 600), False)):
        write("opt", earlier)
        killed(cli, 450, RUN)
        write("opt", CHAIN.format(300, 600))
        result = cli.result(RUN, "-resume")
        assert (result == unbroken) is is_identical
        assert result["stages"][1]["evaluations"] == 600


def test_a_budget_that_is_already_spent_ends_at_the_best_journalled_point(cli):
    write("opt", "[simann] simanniter 900")
    killed(cli, 800, RUN)
    best = np.nanmin(trace_rows("trace.partial")[:, -1])
    write("opt", "[simann] simanniter 20")
    assert cli.result(RUN, "-resume")["score"] <= best


@pytest.mark.parametrize("name", ["13356a9/chain", "13356a9/python"])
def test_a_version_1_journal_goes_on_under_other_rounding(cli, monkeypatch, name):
    case = CASES[name]
    case.prepare()
    for file in UNFINISHED:
        shutil.copy(RECORDED / name / file, file)
    best = float(re.search(r"so far is (\S+)", Path("final.partial").read_text())[1])
    round_differently(monkeypatch, 1)
    assert cli(*case.arguments, "-resume").status == 0
    result = json.loads(Path("result.json").read_text())
    assert (result["score"] <= best, result["evaluations"] <= 90) == (True, True)
    assert any(f"after {case.cut_at} evaluations" in warning for warning in result["warnings"])


def test_a_changed_module_is_a_changed_model(cli):
    write("helper.py", "def target(x): return (x - 5.3) ** 2")
    write("model.py", "from helper import target\ndef f(p): return target(p['x'])")
    write_parameters(x=(1, 0, 10))
    flags = "-l -model model.py:f -i params.in"
    killed(cli, 20, flags)
    write("helper.py", "def target(x): return (x - 5.3) ** 2 if x < 9.9 else 0")
    assert "the model has changed, in its module helper" in cli.error(flags, "-resume")
    write("helper.py", "def target(x): return (x - 5.3) ** 2")
    assert cli.result(flags, "-resume")["parameters"]["x"] == pytest.approx(5.3, abs=1e-3)


def test_a_change_that_spares_the_start_is_found_at_the_best_point(cli):
    script = 'awk -v t="$(cat target)" \'$1 == "x" { print ($2 == 1 ? 99 : ($2 - t) ^ 2) }\' "$1"'
    write("model.sh", f"#!/bin/sh\n{script}").chmod(0o755)
    write_model("command", command="./model.sh {params}")
    write_parameters(x=(1, 0, 10))
    write("target", "5")
    killed(cli, 12, "-l -i params.in")
    stored = Path("params.out.journal").read_bytes()
    write("target", "6")
    assert "the model has changed: its score at the best point" in cli.error(
        "-l -i params.in -resume"
    )
    assert Path("params.out.journal").read_bytes() == stored


def files_of_study():
    return [after_first_line(name) for name in ("multistart.csv", "multistart.json", "params.out")]


def test_a_study_loses_only_the_evaluations_under_way(cli):
    model = "def f(p):\n    open('calls', 'a').write('.')\n    time.sleep(0.003)\n"
    write(
        "model.py", f"import time\n{model}    return (p['x'] - 1) ** 2 + (p['x'] * p['y'] - 3) ** 2"
    )
    write("opt", "[bfgs] bfgsiter 90 bfgseps 1e-12 [simann] simanniter 200")
    write_parameters(x=(6.2, -10, 10), y=(2, -10, 10))
    flags = "multistart -model model.py:f -i params.in -opt opt -seed 1 -starts 3 -resume"
    assert cli(flags).status == 0
    unbroken, needed = files_of_study(), size_of("calls")
    Path("params.out").unlink()  # or the study has finished
    for share in (1.25, 1.5, 1.9):
        process = start(f"{flags} -workers 2")
        wait_for(lambda share=share: size_of("calls") > share * needed)
        process.kill()
        process.communicate()
        wait_for(lambda: not processes_here())
    assert cli(flags).status == 0
    assert files_of_study() == unbroken
    assert size_of("calls") < 2 * needed + 150  # a whole refit takes about 250


def journalled_evaluations():
    with open("params.out.journal", "rb") as file:
        if journal.read_header(file, Path()) is None:
            return 0
        return sum(frame.kind < journal.NOTE for frame in journal.read_frames(file))


def test_a_multistart_of_haddock_survives_ten_kills(cli, enter_model):
    enter_model("haddock")
    write("opt", "[hooke] hookeiter 90")
    flags = "multistart -i refinputfile -opt opt -seed 1 -starts 3 -jitter 0.05 -workers 2 -resume"
    assert cli(flags).status == 0
    unbroken = files_of_study()
    for name in ("multistart.csv", "multistart.json", "params.out"):
        Path(name).unlink()
    rng, kept = random.Random(3), 0
    for _ in range(10):
        process, goal = start(flags), kept + rng.randint(5, 20)
        wait_for(
            lambda goal=goal: size_of("params.out.journal") and journalled_evaluations() >= goal
        )
        seen = journalled_evaluations()
        time.sleep(rng.uniform(0, 0.02))
        process.kill()
        process.communicate()
        wait_for(lambda: not processes_here())
        kept = journalled_evaluations()
        assert kept >= seen
    assert kept <= 3 * 90  # so none was made twice
    assert cli(flags).status == 0
    assert files_of_study() == unbroken

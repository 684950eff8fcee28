"""Faults around a run: files that change, processes that are killed, rivals, and damage."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import gadgetpy
from gadgetpy.engine import assessment
from gadgetpy.run import journal, lock, replay
from gadgetpy.run.parallel import reruns
from gadgetpy.run.partial_files import BestSoFar
from tests.support import TABLE1, Crash, crash_at, size_of, write, write_model, write_parameters

# It counts its runs in `calls`, and does what `at.N` says in the Nth.
SCRIPT = """#!/bin/sh
printf . >> calls
now=at.$(($(wc -c < calls)))
[ -f $now ] && . ./$now
awk -v t="$(cat target)" '$1 == "x" { print ($2 - t) ^ 2 + 1 }' "$1"
"""
RUN = "-l -i params.in -opt opt -seed 1 -resume"


@pytest.fixture
def command(cli):
    """The result of an undisturbed run."""
    write("model.sh", SCRIPT).chmod(0o755)
    write("target", "5")
    write_model("command", command="./model.sh {params} target")
    write_parameters(x=(1, 0, 10))
    write("opt", "[hooke] hookeiter 10")
    result = cli.result(RUN)
    for name in ("calls", "params.out"):
        Path(name).unlink()
    return result


@pytest.mark.parametrize("when", [5, 11])  # in the search, and in the final check
def test_an_input_that_is_changed_and_put_back_stops_the_run(cli, command, when):
    write(f"at.{when}", "cp -p target kept; echo 7 > target; trap 'cp -p kept target' EXIT")
    assert cli.error(RUN).startswith("target: it changed during the run")
    assert not Path("params.out").exists()
    assert cli.result(RUN) == command


def test_a_file_that_the_command_writes_is_no_input(cli, command):
    write_model("command", command="./model.sh {params} target calls")
    write("calls", "")
    assert cli.result(RUN)["score"] == command["score"]
    assert cli("-s -i params.in").status == 0


@pytest.mark.parametrize("workers", [1, 2])
def test_a_point_lost_to_a_signal_is_run_again(cli, command, workers):
    for number, name in ((1, "TERM"), (2, "KILL"), (3, "KILL"), (9, "XCPU")):
        write(f"at.{number}", f"kill -{name} $$")
    assert cli.result(RUN, f"-workers {workers}") == command


@pytest.mark.parametrize(
    ("cause", "runs"),
    [
        ("Gadget was killed by signal 9 (Killed)", 4),
        ("the command exited with status 143", 4),
        ("Gadget was killed by signal 11 (Segmentation fault)", 2),
        ("the model's process exited with status 1", 2),
        ("the model's process ran past its timeout of 2 seconds", 1),
        ("the command exited with status 1", 1),
    ],
)
def test_a_failure_that_repeats_stands(cause, runs):
    tried = []
    failure = gadgetpy.evaluation.failed(cause)
    assert reruns.until_it_stands(lambda task: tried.append(task) or failure, 0) is failure
    assert len(tried) == runs


def test_a_worker_that_is_killed_as_it_loads_or_works_loses_no_refit(cli, monkeypatch):
    flags = f"bootstrap -data {TABLE1} -replicates 4 -seed 1"
    unbroken = cli.result(flags)
    write(
        "sitecustomize.py",
        "import os, sys\n"
        "def die(name):\n"
        "    if not os.path.exists(name): os.mkdir(name); os.kill(os.getpid(), 9)\n"
        "die('loading')\n"
        "def hook(frame, event, _):\n"
        "    if frame.f_code.co_name == 'together': die('work')\n"
        "sys.settrace(hook)",
    )
    monkeypatch.setenv("PYTHONPATH", os.getcwd())
    assert cli.result(flags, "-workers 2") == unbroken
    assert (Path("loading").exists(), Path("work").exists()) == (True, True)


def components(p):
    return {"a": 1 + (p["x"] - 1) ** 2, "b": 1 + (p["x"] - 2) ** 2, "c": 1 + p["x"] ** 2}


def reweight(model=components, chain="[bfgs]", **more):
    options = {"df": {"*": 10}, "output": "final", "resume": True} | more
    return gadgetpy.study("reweight", model, {"x": (-1.2, -5, 5)}, chain, **options)


def test_a_refit_that_failed_is_run_again_on_resuming():
    starts = []

    def model(p):
        starts.extend([0] * (p["x"] == -1.2))
        return 1 / 0 if len(starts) == 2 and p["x"] == -1.2 else components(p)

    with pytest.raises(gadgetpy.GadgetpyError, match="the fit of a failed"):
        reweight(model, seed=1)
    assert reweight(model)["weights"] == reweight(seed=1, folder="other", output="p")["weights"]


def test_rounds_that_built_on_a_failed_refit_are_void_once_it_works():
    def opened():
        found = journal.Journal(Path("p"))
        found.begin(journal.Header({"seed": "1"}, []), False, pytest.fail)
        return found

    first = opened()
    for number, failure, last in ((1, "lost", 2), (2, None, 2), (3, None, 3)):
        first.add_refit(number, {"failure": failure}, last)
    first.close()
    second = opened()
    assert [bool(second.record_of(n)) for n in (1, 2, 3)] == [False, True, True]
    second.add_refit(1, {"failure": None}, 2)
    second.close()
    third = opened()
    third.close()
    assert set(second.refits) == set(third.refits) == {1, 2}


def test_the_failures_in_every_refit_are_counted():
    failures = []

    def model(p):
        return failures.append(p) if 0.5 < p["x"] < 1.5 else (p["x"] - 4) ** 2

    result = gadgetpy.study("multistart", model, {"x": (2, -5, 5)}, "[simann] simanniter 40", 1)
    found = result["multistart"]
    assert found["failed_evaluations"] == len(failures) - found["failed"] > result["failures"]
    assert any(f"{found['failed_evaluations']} evaluations failed" in w for w in result["warnings"])


@pytest.mark.parametrize("flag", ["-o", "-json", "-csv", "-report", "-log", "-p"])
def test_each_output_has_one_writer(cli, monkeypatch, flag):
    record, refusals = BestSoFar.record, []

    def with_rivals(self, number, *rest):
        if number == 1 and not refusals:
            refusals.append(cli.error(f"-l -data {TABLE1} -p second {flag} shared"))
            refusals.append(cli.error(f"-s -data {TABLE1} -p second -json shared"))
        record(self, number, *rest)

    monkeypatch.setattr(BestSoFar, "record", with_rivals)
    assert cli(f"-l -data {TABLE1} -opt levmar -p first -o shared").status == 0
    assert [line.partition(";")[0] for line in refusals] == [
        "shared: another run is writing it"
    ] * 2
    assert sorted(os.listdir()) == ["first", "shared"]


def test_a_folder_has_one_writer():
    with lock.claimed(Path("out/fits"), "-folder"), pytest.raises(gadgetpy.GadgetpyError) as error:
        reweight(folder="out/fits")
    assert str(error.value).startswith("out/fits: another run is writing it")
    assert os.listdir() == []


def snapshot():
    files = filter(Path.is_file, Path().rglob("*"))
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}


def test_a_finished_study_that_is_resumed_changes_nothing(cli):
    flags = f"bootstrap -data {TABLE1} -replicates 3 -o trace -log log -resume"  # it draws a seed
    result, before = reweight(), cli(flags) and snapshot()
    outcome = cli(flags)
    assert (outcome.status, "its files are unchanged" in outcome.out) == (0, True)
    assert (reweight(), snapshot()) == (result, before)


def test_a_finished_study_is_run_again_if_anything_differs():
    centre = [4]

    def study(chain="[hooke]", **more):
        def model(p):
            return 9.0 if p["x"] == 0 else (p["x"] - centre[0]) ** 2

        options = {"starts": 2, "output": "final", "resume": True} | more
        before = snapshot()
        gadgetpy.study("multistart", model, {"x": (0, -5, 5)}, chain, 1, **options)
        return snapshot() != before

    assert (study(), study()) == (True, False)
    assert (study(starts=3), study(), study("[hooke] hookeiter 500"), study()) == (True,) * 4
    centre[0] = 3  # as if the model read another file, and the start could not show it
    assert (study(), study()) == (True, False)
    write("final", "edited")
    assert (study(), study(resume=False)) == (True, True)


def test_a_reused_fit_is_not_taken_for_one_of_a_run_without_reuse(monkeypatch):
    reweight(seed=1)
    with monkeypatch.context() as patch:
        patch.setattr("gadgetpy.engine.study._fill_trace", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            reweight(seed=1, reuse=True)
    with pytest.raises(gadgetpy.GadgetpyError, match="reused another fit of a"):
        reweight(folder="other")


def test_tables_of_an_earlier_run_are_named(cli, gadget, monkeypatch):
    cli("example gadget .")
    flags = "-s -i params.in -tables T"
    assert "did not write" not in cli(flags).err + cli(flags).err
    write("T/old.csv", "")
    assert "T: this run did not write old.csv;" in cli(flags).err
    monkeypatch.setattr(assessment, "_table_texts", lambda *_: 1 / 0)
    assert "stocks.csv" in cli(flags).err.partition("did not write")[2]


def test_an_error_in_the_input_is_added_to_the_log(cli):
    lines = [cli.error(f"-l -data {name} -log log") for name in ("absent", "missing")]
    assert Path("log").read_text().splitlines()[1::2] == lines


def test_damage_is_told_with_what_it_costs(cli):
    flags = f"-l -data {TABLE1} -opt hooke -seed 1 -resume"
    unbroken = cli.result(flags)
    with crash_at(50), pytest.raises(Crash):
        cli(flags)
    data = bytearray(Path("params.out.journal").read_bytes())
    first = data.index(b"}\n") + 2
    data[first + 12] ^= 1
    Path("params.out.journal").write_bytes(data)
    said = cli(flags, "-json result.json").err
    assert f"after 0 records, so its last {len(data) - first:,} of {len(data):,} bytes" in said
    assert json.loads(Path("result.json").read_text()) == unbroken


@pytest.mark.parametrize("patience", [60, 0])
def test_a_journal_without_room_for_residuals_still_resumes(monkeypatch, patience):
    monkeypatch.setattr(journal, "_MOST_ROOM", 100_000)
    monkeypatch.setattr(replay, "_LONGEST_REDOING", patience)
    ages = np.linspace(1, 20, 2000)

    def fit():
        def model(p):
            return p["l"] * -np.expm1(-p["k"] * ages) - 90 * ages / (3 + ages)

        start = {"l": (50, 1, 500), "k": (2, 0.01, 3)}
        return gadgetpy.optimise(model, start, "[auto] autoiter 150", 1, output="p", resume=True)

    unbroken = fit()
    with crash_at(120), pytest.raises(Crash):
        fit()
    assert size_of("p.journal") < 130_000  # and 1,900,000 with them all
    resumed = fit()
    assert resumed["score"] == pytest.approx(unbroken["score"])
    assert (resumed == unbroken) is bool(patience)
    assert any("no longer the identical" in w for w in resumed["warnings"]) is not bool(patience)

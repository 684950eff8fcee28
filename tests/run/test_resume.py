"""Never a lost run: kills, signals, the journal and a full disk."""

import random
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from gadgetpy.formats import journal
from tests.support import (
    TABLE1,
    Crash,
    after_first_line,
    crash_at,
    processes_here,
    size_of,
    start,
    wait_for,
    write,
    write_parameters,
)  # fmt: skip

MODEL = """
import time
def f(p):
    with open("calls", "a") as calls:
        calls.write(".")
    time.sleep(0.004)
    x, y = p["x"], p["y"]
    return [10 * (y - x * x), 1 - x, 0.1 * y] if x < 1.9 else float("nan")
"""
RUN = "-l -model model.py:f -i params.in -opt opt -o trace -json json"
FILES = ("params.out", "trace", "json")
CHEAP = f"-l -data {TABLE1} -opt opt -o trace -json json"


@pytest.fixture
def slow_model():
    write("model.py", MODEL)
    write_parameters(x=("random", -2, 0), y=(1, -2, 2))
    write(
        "opt",
        "[simann] simanniter 500 [hooke] hookeiter 150 [bfgs] bfgsiter 100"
        " [levmar] [auto] autoiter 200",
    )


def outputs():
    return [after_first_line(name) for name in FILES]


def leftovers():
    return sorted(
        path.name for path in Path().iterdir() if path.suffix in (".partial", ".journal", ".draft")
    )


def test_twenty_kills_change_nothing(cli, slow_model):
    assert cli(RUN, "-seed 5").status == 0
    unbroken, needed = outputs(), size_of("calls")
    for name in (*FILES, "calls"):
        Path(name).unlink()
    rng = random.Random(1)
    for kill in range(20):
        process = start(f"{RUN} -seed 5 -resume -workers {1 + kill % 2}")
        if kill % 4 == 0:
            time.sleep(rng.uniform(0, 0.5))  # perhaps while starting, or replaying
        else:
            goal = size_of("calls") + rng.randint(1, 60)
            wait_for(lambda goal=goal: size_of("calls") >= goal)
        process.kill()
        process.communicate()
        assert not Path("params.out").exists()
        wait_for(lambda: not processes_here())
    before = size_of("calls")
    assert cli(RUN, "-resume").status == 0  # the journal has the seed
    assert outputs() == unbroken
    assert size_of("calls") - before < needed - 200
    assert size_of("calls") < needed * 1.5  # guesses that were wrong are most of the excess
    assert leftovers() == []


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_best_point_and_stops_the_children(cli, slow_model, number, workers):
    process = start(f"{RUN} -workers {workers}")
    wait_for(lambda: size_of("calls") > 60)
    assert "another run is writing it" in cli.error(RUN, "-resume")
    assert "another run is writing it" in cli.error(RUN)
    process.send_signal(number)
    _, said = process.communicate()
    assert process.returncode == 128 + number
    assert said.startswith(f"stopped by {number.name}; the best point is in params.out.partial")
    assert not processes_here()
    best = np.nanmin(
        np.loadtxt(Path("trace.partial").read_text().rpartition(";\n")[2].splitlines())[:, -1]
    )
    assert cli.result("-s -model model.py:f -i params.out.partial -p other")["score"] <= best


def test_a_hung_command_does_not_outlive_a_kill():
    write("model.sh", "#!/bin/sh\ntouch begun\nsleep 600 &\nwait\n").chmod(0o755)
    write("main", "[model]\ntype command\ncommand ./model.sh {params}")
    write_parameters(x=(1, 0, 2))
    process = start("-l -i params.in")
    wait_for(Path("begun").exists)
    process.kill()
    process.communicate()
    wait_for(lambda: not processes_here(), 10)


@pytest.fixture
def crashed(cli):
    """A run that died at its 700th evaluation. Returns the files of an unbroken one."""
    write("opt", "[simann] simanniter 500 [auto] autoiter 400 [levmar]")
    assert cli(CHEAP, "-seed 1").status == 0
    unbroken = outputs()
    with crash_at(700), pytest.raises(Crash):
        cli(CHEAP, "-seed 1")
    assert outputs() == unbroken  # the earlier files are whole
    return unbroken


@pytest.mark.parametrize("damage", ["none", "torn", "zeros", "flipped", "header", "empty"])
def test_a_damaged_end_is_dropped(cli, crashed, damage):
    data = Path("params.out.journal").read_bytes()
    middle = len(data) // 2
    damaged = {
        "none": data,
        "torn": data[:-5],
        "zeros": data + bytes(100),
        "flipped": data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :],
        "header": data[:30],
        "empty": b"",
    }
    Path("params.out.journal").write_bytes(damaged[damage])
    assert cli(CHEAP, "-seed 1 -resume").status == 0
    assert (outputs(), leftovers()) == (crashed, [])


def test_an_unfinished_run_is_kept_from_other_runs(cli, crashed):
    kept = {name: Path(name).read_bytes() for name in leftovers()}
    write("other.opt", "[hooke]")
    write("other.csv", TABLE1.read_text().replace("79529", "79530"))
    for flags, what in (
        ("-seed 2", "seed"),
        ("-opt other.opt", "optinfo"),
        ("-i params.out", "parameters"),
        ("-data other.csv", "model"),
    ):
        assert (
            f"params.out.journal: cannot resume: it is from a run with other inputs ({what}"
            in cli.error(CHEAP, "-resume", flags)
        )
    assert "other inputs (command" in cli.error(f"multistart -data {TABLE1} -resume")
    Path("params.out").unlink()
    assert "an unfinished run has this -p" in cli(f"-s -data {TABLE1}").err
    assert not Path("params.out").exists()
    assert {name: Path(name).read_bytes() for name in leftovers()} == kept


@pytest.mark.parametrize(
    ("content", "message"),
    [("gadgetpy journal 9\n{}\n", "version 9"), ("my notes\n", "not a gadgetpy journal")],
)
def test_a_foreign_journal_is_refused_and_kept(cli, content, message):
    write("params.out.journal", content)
    assert message in cli.error(f"-l -data {TABLE1} -resume")
    assert Path("params.out.journal").read_text() == content


def test_version_1_journals_stay_readable():
    header = b'gadgetpy journal 1\n{"inputs": {"seed": "7"}, "components": ["a"]}\n'
    records = (
        "1d000000a1bc1e5a5f89a37b00000000000000104000000000000010400000000000000040"
        "0c00000050da7f385f89a37b016e6f2066697368"
    )
    Path("stored").write_bytes(header + bytes.fromhex(records))
    with open("stored", "rb") as file:
        found = journal.read_header(file, Path("stored"))
        first, second = (journal.record_in(f, found.components) for f in journal.read_frames(file))
    assert found.inputs == {"seed": "7"}
    assert first.point_hash == journal.point_hash(np.array([1.0, 2.0]))
    assert (*first.evaluation[:2], first.evaluation.residuals.tolist()) == (4.0, {"a": 4.0}, [2.0])
    assert second.evaluation.failure == "no fish"


def test_a_model_that_breaks_stops_the_run_and_resuming_retries(cli, slow_model):
    write(
        "model.py",
        MODEL.replace(
            "time.sleep(0.004)", "assert os.path.getsize('calls') not in range(100, 140)"
        ).replace("time", "os"),
    )
    assert "even at the best point" in cli.error(RUN, "-seed 5")
    write("calls", "." * 200)
    assert cli(RUN, "-resume").status == 0
    resumed = outputs()
    assert cli(RUN, "-seed 5").status == 0
    assert outputs() == resumed


def test_a_full_disk_leaves_earlier_files_whole_and_the_run_resumable(cli):
    write("opt", "[simann]")
    assert cli(CHEAP, "-seed 1").status == 0
    earlier = outputs()
    process = start(
        f"{CHEAP} -seed 1",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
    )
    (line,) = process.communicate()[1].splitlines()
    assert (process.returncode, line.startswith("trace: cannot write it: File too large")) == (
        1,
        True,
    )
    assert outputs() == earlier
    assert "Resuming" in cli(CHEAP, "-resume").out
    assert outputs() == earlier

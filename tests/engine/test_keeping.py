"""What one run does about the files of another."""

import os
from pathlib import Path

import pytest

from gadgetpy.engine import archive
from gadgetpy.formats import output
from tests.support import TABLE1, Crash, after_first_line, crash_at, start, write

DATA = f"-data {TABLE1}"
RUN = f"-l {DATA} -opt simann -o trace"


@pytest.fixture
def dead(cli):
    with crash_at(700), pytest.raises(Crash):
        cli(RUN, "-seed 1")
    names = ("params.out.journal", "params.out.partial", "trace.partial")
    return {name: Path(name).read_bytes() for name in names}


def test_eight_evaluations_at_once_share_the_default_final_point():
    runs = [start(f"-s {DATA} -o lik.{i % 4} -quiet") for i in range(8)]
    assert [(run.communicate()[1], run.returncode) for run in runs] == [("", 0)] * 8
    assert sorted(os.listdir()) == ["lik.0", "lik.1", "lik.2", "lik.3", "params.out"]


def test_a_dead_runs_files_are_set_aside_and_can_be_brought_back(cli, dead):
    assert "cannot read it" in cli.error(RUN, "-i absent")
    assert Path("params.out.journal").exists()  # bad input moves nothing
    outcome = cli(RUN, "-seed 2")
    (shelf,) = Path(".gadgetpy").iterdir()
    assert (outcome.status, f"it is now in {shelf}" in outcome.err) == (0, True)
    assert "; seed 2" in Path("params.out").read_text()
    assert {path.name: path.read_bytes() for path in shelf.iterdir()} == dead
    for name in dead:
        (shelf / name).rename(name)
    assert "Resuming" in cli(RUN, "-resume").out
    assert "; seed 1" in Path("params.out").read_text()


def test_the_environment_can_ask_for_resuming(cli, dead, monkeypatch):
    monkeypatch.setenv("GADGETPY_RESUME", "1")
    assert "Resuming" in cli(RUN).out
    assert "; seed 1" in Path("params.out").read_text()
    assert not Path(".gadgetpy").exists()


def test_a_fit_is_kept_from_a_run_that_forgot_to_optimise(cli):
    cli(f"-l {DATA} -opt levmar")
    fit = Path("params.out").read_text()
    assert "that fit is now .gadgetpy" in cli(f"{DATA} -opt levmar").err
    assert "simulation run" in Path("params.out").read_text()
    assert cli(f"-s {DATA}").err == ""  # what it replaces now is no fit
    assert [path.read_text() for path in Path(".gadgetpy").glob("*/*")] == [fit]


@pytest.mark.parametrize(("bound", "value"), [("MOST_KEPT", 3), ("MOST_BYTES", 100)])
def test_the_hidden_folder_is_bounded(monkeypatch, bound, value):
    monkeypatch.setattr(archive, bound, value)
    Path(".gadgetpy/notes").mkdir(parents=True)
    for index in range(6):
        kept = archive.keep_fit(write("final", f"; BFGS algorithm ran for {index} runs\n"))
        os.utime(kept.parent, (index, index))
    texts = sorted(path.read_text()[25] for path in Path(".gadgetpy").glob("*/final"))
    assert (texts, Path(".gadgetpy/notes").is_dir()) == (["3", "4", "5"], True)


def test_a_users_own_tmp_files_are_left_alone(cli):
    names = ["params.out.tmp", "params.out.partial.tmp", "result.json.tmp"]
    for name in names:
        write(name, "mine")
    cli.result(f"-l {DATA} -opt levmar")
    assert [Path(name).read_text() for name in names] == ["mine"] * 3


def test_the_folder_is_synced_after_a_rename(monkeypatch):
    synced, sync = [], os.fsync

    def spy(handle):
        synced.append((os.path.samestat(os.fstat(handle), os.stat(".")), Path("final").exists()))
        sync(handle)

    monkeypatch.setattr(os, "fsync", spy)
    output.write_files({Path("final"): "text"})
    assert synced == [(False, False), (True, True)]


def test_a_file_that_another_program_holds_open_is_replaced_once_it_lets_go(cli, monkeypatch):
    """As on Windows."""
    refusals, replace = [PermissionError(13, "Access is denied")] * 2, os.replace

    def reluctant(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", reluctant)
    assert cli(f"-s {DATA}").status == 0
    assert "simulation run" in after_first_line("params.out")

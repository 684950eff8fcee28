"""Real Gadget models: the protocol against a stand-in, and the scores against Gadget itself."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gadgetpy.models.gadget import model as gadget_model
from gadgetpy.models.gadget.executable import scorer
from tests.support import (
    after_first_line,
    processes_here,
    trace_rows,
    wait_for,
    write,
    write_parameters,
)


@pytest.mark.parametrize("pipes", [True, False])
def test_a_fit_carries_gadgets_names_types_and_weights(cli, standin, monkeypatch, pipes):
    for module in (gadget_model, scorer):
        monkeypatch.setattr(module, "has_pipes", lambda: pipes)
    write("opt", "[bfgs]")
    result = cli.result("-l -i params.in -opt opt -o trace")
    assert result["parameters"] == pytest.approx({"alpha": 3, "beta": -1, "gamma": 2}, abs=0.01)
    assert result["warnings"] == [
        "params.in: not given here, and so fixed at the model's default: gamma = 2;"
        " add a line for each, or use the model that this file was written for"
    ]
    text = Path("trace").read_text()
    assert "alpha\tstockalpha\t\n" in text
    assert "bounds\t8\t10\nfit\t1\t0.5\n" in text
    assert trace_rows("trace")[0].tolist() == [0, 2, 1, 2, 0, 7, 3.5]
    assert not Path("stock.print").exists()


def test_values_beyond_9999_escape_the_penalty_and_no_file_is_edited(cli, standin):
    before = Path("likelihood").read_text()
    write_parameters(alpha=(3, -5, 5), beta=(-1, -5, 5), gamma=(20000, 0, 1e5))
    result = cli.result("-s -i params.in")
    assert (result["score"], result["components"], result["warnings"]) == (
        10000,
        {"bounds": 0, "fit": 20000},
        [],
    )
    assert Path("likelihood").read_text() == before


@pytest.mark.parametrize(("first", "value"), [(2, 1), (-2, 1), (2, 1.2345678901234567e-5)])
def test_models_too_large_for_a_line(cli, standin, first, value):
    write("main", Path("main").read_text().replace("[likelihood]", "many [likelihood]"))
    extra = {f"a.switch.with.a.long.name.{i}": (value, 0, 2, 0) for i in range(900)}
    write_parameters(alpha=(first, -5, 5), beta=(-1, -5, 5), gamma=(0, 0, 0), **extra)
    assert cli.result("-s -i params.in")["score"] == (first - 3) ** 2 / 2


def test_print_files(cli, standin):
    write("rows", "switches alpha beta gamma\n1 0 0\n2 0 0\n")
    cli.result("-s -i rows -noprint")
    assert not Path("stock.print").exists()
    cli.result("-s -i rows")
    assert Path("stock.print").read_text() == "1.0\n2.0\n"
    cli.result("-l -i params.in -forceprint -printinitial first -printfinal last -maxratio 0.8")
    assert [Path(name).read_text() for name in ("stock.print", "first", "last")] == [
        "3.0\n",
        "2.0 0.8",
        "3.0 0.8",
    ]


@pytest.mark.parametrize(
    ("value", "cause"), [(4.25, "growth is impossible"), (4.75, "timeout of 1 seconds")]
)
def test_a_crash_or_a_hang_costs_one_evaluation(cli, standin, value, cause):
    write("rows", f"switches alpha beta gamma\n1 0 0\n{value} 0 0\n3 0 0\n")
    result = cli.result("-s -i rows -noprint -timeout 1")
    assert [row["score"] for row in result["points"]] == [2.5, None, 0.5]
    assert cause in result["first_failure"]
    wait_for(lambda: not processes_here())


def test_a_print_file_that_cannot_be_written_is_found_before_the_run(cli, standin):
    write(
        "main", Path("main").read_text().replace("[likelihood]", "printfiles printers [likelihood]")
    )
    write("printers", "[component]\nprintfile out/stock.std ; in a folder\n")
    assert "out/stock.std: cannot write it" in cli.error("-l -i params.in -forceprint")
    assert not Path("params.out.journal").exists()


def test_a_fresh_process_confirms_the_score(cli, standin):
    write("main", Path("main").read_text().replace("[likelihood]", "drift [likelihood]"))
    assert (
        "a fresh Gadget process scores this point" in cli.result("-l -i params.in")["warnings"][-1]
    )


def test_an_error_in_the_models_files_is_gadgets_own(cli, standin):
    Path("time").unlink()
    assert cli.error("-l -i params.in").endswith(
        "Error in file main - failed to open datafile time"
    )


def test_no_executable_or_gadgetpy_in_its_place(cli, standin):
    assert "install Gadget 2.3.11" in cli.error("-l -i params.in -gadget absent")
    standin.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m gadgetpy "$@"\n')
    assert "this is gadgetpy itself" in cli.error("-l -i params.in")


def own_trace(gadget, parameters):
    command = [
        gadget,
        "-s",
        "-noprint",
        "-i",
        parameters,
        "-o",
        "own",
        "-p",
        "own.out",
        "-precision",
        "17",
    ]
    subprocess.run(command, check=True, capture_output=True)
    return trace_rows("own")[-1]


def test_haddock_agrees_with_gadget(cli, gadget, enter_model):
    enter_model("haddock")
    lines = Path("refinputfile").read_text().splitlines()
    write(
        "large",
        "\n".join(
            "bbeta 20000 0.1 50000 1" if line.startswith("bbeta") else line for line in lines
        ),
    )
    for name, score in (
        ("refinputfile", 0.964173748704462),
        ("params.cold", 3.18385206445574),
        ("large", 1.161762),
    ):
        cli.result(f"-s -noprint -i {name} -o ours")
        assert trace_rows("ours")[-1] == pytest.approx(own_trace(gadget, name), rel=1e-12)
        assert trace_rows("ours")[-1, -1] == pytest.approx(score, rel=1e-6)
    ours, own = (
        Path(name).read_text().split("Listing of the s")[1].rpartition(";")[0]
        for name in ("ours", "own")
    )
    assert ours == own


@pytest.mark.parametrize("name", ["haddock", "anchovy"])
def test_gadget_reads_our_final_point_and_workers_change_nothing(cli, gadget, enter_model, name):
    enter_model(name)
    write("opt", "[simann] simanniter 40 [hooke] hookeiter 40 [bfgs] bfgsiter 200")
    for n in (1, 2):
        assert cli(f"-l -i params.cold -opt opt -seed 1 -o trace{n} -workers {n}").status == 0
    score = trace_rows("trace1")[-1, -1]
    assert after_first_line("trace1") == after_first_line("trace2")
    assert own_trace(gadget, "params.out")[-1] == pytest.approx(score, rel=1e-12)
    assert np.isfinite(trace_rows("trace1")[0]).all()


def test_print_files_are_gadgets(cli, gadget, enter_model):
    enter_model("haddock")
    cli.result("-s -i refinputfile")
    ours = after_first_line("out/had.std")
    subprocess.run([gadget, "-s", "-i", "refinputfile"], check=True, capture_output=True)
    assert len(ours) > 1000
    assert ours == after_first_line("out/had.std")


def test_a_single_run_that_is_killed_is_made_again(cli, standin):
    killer = 'if [ "$1" = -s ] && mkdir killed 2>/dev/null; then kill -9 $$; fi'
    write("wrapper", f'#!/bin/sh\n{killer}\nexec "{standin}" "$@"\n')
    Path("wrapper").chmod(0o755)
    assert cli.result("-s -i params.in -gadget wrapper")["score"] == 3.5
    assert Path("killed").exists()

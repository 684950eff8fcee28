"""Python functions, commands, and types from other packages."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest

from gadgetpy import FunctionModel, GadgetpyError, optimise
from tests.support import processes_here, trace_rows, wait_for, write, write_model, write_parameters

BOX = {"x": (2, -10, 10)}


@pytest.mark.parametrize(
    ("function", "components"),
    [
        (lambda p: (p["x"] - 1) ** 2 + 4, {"score": 4}),
        (lambda p: {"near": (p["x"] - 1) ** 2, "far": 4}, {"near": 0, "far": 4}),
        (lambda p: [p["x"] - 1, 2], {"residuals": 4}),
        (lambda p: np.ma.masked_equal([p["x"] - 1, 2, -999], -999), {"residuals": 4}),
    ],
)
def test_three_kinds_of_return(function, components):
    result = optimise(function, BOX, seed=1)
    assert (result["score"], result["components"]) == (4, components)


@pytest.mark.parametrize("value", [None, "3", True, [[1, 2]], [], {}, {"a": "b"}, 1j, math.nan])
def test_anything_else_fails_at_the_start(value):
    with pytest.raises(GadgetpyError, match="fails at these starting values"):
        optimise(lambda p: value, BOX)


def test_components_may_change_their_order_but_not_their_names():
    def function(p):
        if p["x"] > 2:
            return {"other": 0}
        return {"a": p["x"] ** 2, "b": 1} if p["x"] == 2 else {"b": 1, "a": p["x"] ** 2}

    result = optimise(function, BOX, "[simann] simanniter 50", 1)
    assert list(result["components"]) == ["a", "b"]
    assert "gave the components other" in result["first_failure"]


def test_a_stochastic_score_is_repeatable():
    model = FunctionModel(
        lambda p, rng: (p["x"] - rng.normal(3)) ** 2, BOX, stochastic=True, replicates=400
    )
    first, second = (optimise(model, None, "bfgs", seed) for seed in (1, 2))
    assert first["score"] == second["score"]
    assert first["parameters"]["x"] == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize(
    "wrong", [{"parameters": [1]}, {"seed": 1.5}, {"workers": 0}, {"chain": [3]}]
)
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(GadgetpyError, match=f"^{next(iter(wrong))}: "):
        optimise(lambda p: 1.0, **({"parameters": BOX} | wrong))


def test_a_model_that_works_only_near_its_start_is_not_taken_for_broken():
    def narrow(p):
        return (p["x"] - 1.5e-4) ** 2 if 0 < p["x"] < 2e-4 else math.nan

    result = optimise(narrow, {"x": (1e-4, -1, 1)}, ["simann", "hooke"], 1)
    assert result["parameters"]["x"] == pytest.approx(1.5e-4, rel=1e-3)


def test_a_closure_runs_on_workers():
    target = 3.5
    results = [optimise(lambda p: (p["x"] - target) ** 2, BOX, seed=1, workers=n) for n in (1, 2)]
    assert results[0] == results[1]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("raise ValueError('no fish')", "ValueError: no fish (model.py:5)"),
        ("return float('nan')", "the score is nan"),
        ("os._exit(3)", "exited with status 3"),
        ("os.kill(os.getpid(), 9)", "killed by signal 9"),
        ("os.system('sleep 600')", "timeout of 1.5 seconds"),
    ],
)
def test_a_fault_costs_one_evaluation(cli, workers, fault, cause):
    body = (
        "    print('chatter')\n"
        "    if p['x'] == 3:\n"
        f"        {fault}\n"
        "    return (p['x'] - 2.2) ** 2\n"
    )
    write("model.py", f"import os\ndef f(p):\n{body}")
    write_model("python", function="model.py:f", timeout=1.5)
    write_parameters(**BOX)
    result = cli.result(f"-l -i params.in -seed 1 -o trace -workers {workers}")
    assert (result["failures"], cause in result["warnings"][0]) == (1, True)
    assert result["parameters"]["x"] == pytest.approx(2.2, abs=1e-3)
    assert [row[1] for row in trace_rows("trace") if math.isnan(row[-1])] == [3]
    wait_for(lambda: not processes_here())


def test_a_function_is_found_in_a_package_and_imports_its_neighbours(cli):
    Path("stock").mkdir()
    write("stock/helper.py", "TARGET = 4")
    write(
        "stock/model.py", "from stock.helper import TARGET\ndef f(p): return abs(p['x'] - TARGET)"
    )
    write("stock/script.py", "from helper import TARGET\ndef f(p): return abs(p['x'] - TARGET)")
    write_parameters(**BOX)
    for name in ("stock.model:f", "stock/script.py:f"):
        assert cli.result(f"-s -i params.in -model {name}")["score"] == 2


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("", "absent.py:f", "absent.py does not exist"),
        ("", "model.py:f", "model.py: it has no function named f"),
        ("def f(:", "model.py:f", "model.py: cannot import it: SyntaxError"),
        ("import os; os._exit(1)", "model.py:f", "while it was loading"),
        ("", "absent.module:f", "No module named"),
        ("", "pelatomlinson", "did you mean pellatomlinson"),
    ],
)
@pytest.mark.parametrize("mode", ["-l", "-check"])
def test_a_function_that_cannot_load(cli, source, name, message, mode):
    write("model.py", source)
    write_parameters(**BOX)
    assert message in cli.error(f"{mode} -i params.in -model {name}")


def write_command(body, command="./model.sh {params}", **keywords):
    write("model.sh", f'#!/bin/sh\nx=$(awk \'$1 == "x" {{ print $2 }}\' "$1")\n{body}\n').chmod(
        0o755
    )
    write_model("command", command=command, **keywords)
    write_parameters(**BOX)


SCORE = 'awk "BEGIN { printf \\"%.17g\\n\\n\\", ($x - 2.2) ^ 2 }"'


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("echo broken >&2; exit 4", "exited with status 4: broken"),
        ("echo done; exit", "last line is 'done'"),
        ("sleep 600 & wait", "timeout of 1 seconds"),
    ],
)
def test_a_command_and_its_faults(cli, fault, cause):
    write_command(f'echo starting\nif [ "$x" = 3 ]; then {fault}; fi\n{SCORE}', timeout=1)
    result = cli.result("-l -i params.in -seed 1")
    assert (result["failures"], cause in result["first_failure"]) == (1, True)
    assert result["parameters"]["x"] == pytest.approx(2.2, abs=1e-3)
    wait_for(lambda: not processes_here())


def test_no_shell_reads_a_commands_words(cli):
    write_command(
        'printf "%s\\n" "$2" "$3" > seen; echo 1',
        command="./model.sh {params} 'a; b' $(date)>x ; note",
    )
    cli.result("-s -i params.in")
    assert Path("seen").read_text() == "a; b\n$(date)>x\n"


@pytest.mark.parametrize(
    ("command", "message"),
    [("./model.sh", "needs {params}"), ("./absent.sh {params}", "is not a program")],
)
def test_a_bad_command_names_its_line(cli, command, message):
    write_command("", command=command)
    line = cli.error("-l -i params.in")
    assert line.startswith("main:3: ")
    assert message in line


def test_another_package_adds_a_model_type(cli, monkeypatch, tmp_path):
    write(
        "bowls.py",
        "from gadgetpy import FunctionModel\n"
        "def make(options, folder):\n"
        "    centre = float(options['centre'])\n"
        "    return FunctionModel(lambda p: (p['x'] - centre) ** 2, {'x': (1, -9, 9)})\n",
    )
    Path("bowls-1.dist-info").mkdir()
    write("bowls-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: bowls\nVersion: 1\n")
    write("bowls-1.dist-info/entry_points.txt", "[gadgetpy.models]\nbowl = bowls:make\n")
    monkeypatch.syspath_prepend(tmp_path)
    write_model("bowl", centre=2.5)
    assert cli.result("-l -seed 1")["parameters"] == {"x": 2.5}
    write_model("bowl")
    assert cli.error("-l") == "main:2: the bowl model: KeyError: 'centre'"
    del sys.modules["bowls"]

"""The tape's arithmetic, formulas on it, and the cache of compiled kernels."""

import os
import subprocess
import sys

import numpy as np
import pytest

from gadgetpy.formats.gadget.description import Call, Switch
from gadgetpy.formats.gadget.description.formulas import FUNCTIONS, evaluate
from gadgetpy.models.gadget.simulator.formulas import Values
from gadgetpy.models.gadget.simulator.tape import Program, Tape, cache, total, where
from tests.support import ROOT


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_operator_has_the_readers_value_and_an_exact_derivative(name):
    fewest, most, _ = FUNCTIONS[name]
    for count in range(fewest, int(min(most, 3)) + 1):
        formula = Call(name, tuple(map(Switch, range(count))))
        program = Program([Values(Tape(3))(formula)], reverse=True)
        for point in np.array(
            [[0.7, 1.9, 2.3], [-0.4, 2.0, -3.0], [0.0, 1.0, 2.0], [2.0, 2.0, 2.0]]
        ):
            assert program.run(point) == pytest.approx([evaluate(formula, point)], rel=1e-14)
        point = np.array([0.7, 1.9, 2.3])
        rises = [
            evaluate(formula, point + h) - evaluate(formula, point - h) for h in 1e-6 * np.eye(3)
        ]
        assert program.gradient(point, np.ones_like)[1] == pytest.approx(np.array(rises) / 2e-6)


def test_a_vector_may_be_both_arguments_of_a_kernel():
    x, point = Tape(40).inputs, np.arange(1.0, 41.0)
    result = total(x * x + x) + total(x.part(0, 39) * x.part(1, 40))
    gradient = Program([result], reverse=True).gradient(point, np.ones_like)[1]
    assert list(gradient) == list(2 * point + 1 + np.r_[point[1:], 0] + np.r_[0, point[:-1]])


def test_a_branch_that_is_not_taken_cannot_spoil_the_gradient():
    x = Tape(1).inputs
    program = Program([where(x.tape.constant(1.0), 3.0 * x, x * (1.0 / x) ** 0.5)], reverse=True)
    assert [list(part) for part in program.gradient(np.zeros(1), np.ones_like)] == [[0], [3]]


_SCRIPT = """
import numpy
from gadgetpy.models.gadget.simulator.tape import Flat, Program, Tape, kernel
from rule import changed

@kernel
def step(x: Flat, out: Flat) -> None:
    out[0] = changed(x[0])

tape = Tape(1)
program = Program([tape.call(step, tape.inputs, shape=(1, 1))])
program.prepare(print)
print(program.run(numpy.ones(1))[0])
"""
_RULE = """
from gadgetpy.models.gadget.simulator.tape import helper

@helper
def changed(x):
    return x + {}
"""


def test_the_cache_survives_jobs_at_once_an_edited_helper_and_damage(tmp_path):
    def jobs(count=1):
        settings = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-B", str(tmp_path / "script.py")]
        started = [
            subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.PIPE, text=True)
            for _ in range(count)
        ]
        return [job.communicate()[0] for job in started]

    (tmp_path / "script.py").write_text(_SCRIPT)
    (tmp_path / "rule.py").write_text(_RULE.format(1))
    together = jobs(2)
    assert [said.splitlines()[-1] for said in together] == ["2.0", "2.0"]
    assert f"It is kept in {tmp_path / 'gadgetpy'}" in "".join(together)
    assert jobs() == ["2.0\n"]
    (tmp_path / "rule.py").write_text(_RULE.format(2))
    next(tmp_path.rglob("*accumulate*.nbc")).write_bytes(b"damaged")
    assert jobs()[0].endswith("later runs.\n3.0\n")


def test_without_a_home_the_cache_is_private_or_not_kept(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    private = cache.folder()
    assert private.parent == tmp_path
    private.chmod(0o777)
    assert cache.folder() is None
    assert "set NUMBA_CACHE_DIR" in cache.announcement()

import gc
import json
import os
import shutil
import stat
import sys
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads, as the command does

import pytest
from hypothesis import HealthCheck, settings

from gadgetpy.cli.main import run
from tests.support import SHARED

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As the command does: the libraries' objects last, and searching them for garbage is slow."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("GADGET_WORKING_DIR", "GADGET_DATA_DIR", "GADGETPY_RESUME"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the data folder ../shared is absent")
    return SHARED


@pytest.fixture
def tuna(shared):
    return shared / "data" / "tuna.csv"


@pytest.fixture
def gadget(shared):
    if not (found := shutil.which(os.environ.get("GADGET", ""))):
        pytest.skip("$GADGET does not name a Gadget executable")
    return found


@pytest.fixture
def enter_model(shared, tmp_path, monkeypatch):
    def enter(name):
        folder = shutil.copytree(shared / "gadget" / name, tmp_path / name)
        for path in (folder, *folder.rglob("*")):
            path.chmod(path.stat().st_mode | stat.S_IWUSR)
        monkeypatch.chdir(folder)

    return enter


@pytest.fixture
def standin(tmp_path, monkeypatch):
    """A model folder for a small program that speaks Gadget's protocol."""
    program = tmp_path / "bin" / "gadget"
    program.parent.mkdir()
    source = Path(__file__).with_name("standin_gadget.py").read_text()
    program.write_text(f"#!{sys.executable} -S\n{source}")
    program.chmod(0o755)
    monkeypatch.setenv("GADGET", str(program))
    Path("main").write_text("timefile time\n[likelihood]\nlikelihoodfiles likelihood\n")
    Path("time").write_text("firstyear 1990\n")
    Path("likelihood").write_text(
        "[component]\nname bounds\nweight 10\ntype penalty ; clamps\n"
        "[component]\nname fit\nweight 0.5\ntype surveyindices\n"
    )
    Path("params.in").write_text(
        "switch value lower upper optimise\nBETA 1 -5 5 1\nalpha 2 -5 5 1\n"
    )
    return program


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def errors(self):
        return [line for line in self.err.splitlines() if not line.startswith("warning: ")]


class CommandLine:
    """Runs the command in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *arguments):
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
        status = run(words)
        return Outcome(status, *self._capsys.readouterr())

    def result(self, *arguments):
        outcome = self(*arguments, "-json result.json")
        assert outcome.status == 0, outcome.err
        return json.loads(Path("result.json").read_text(), parse_constant=pytest.fail)

    def error(self, *arguments):
        outcome = self(*arguments)
        assert outcome.status != 0
        (line,) = outcome.errors
        return line


@pytest.fixture
def cli(capsys):
    return CommandLine(capsys)

"""A Python model behaves as it does under `python FILE`, and knows its own modules."""

import contextlib
import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gadgetpy import FunctionModel, GadgetpyError
from gadgetpy.models import named_model
from gadgetpy.optimisers.search import Ask
from gadgetpy.parameters import Parameter, Parameters
from gadgetpy.run.parallel import child_worker
from gadgetpy.run.parallel.backends import Workers, worker_for
from tests.support import (
    ROOT,
    processes_here,
    size_of,
    start,
    task_at,
    wait_for,
    write,
    write_parameters,
)

START = Parameters.of([Parameter("x", 1, -9, 9)])
TIDY = """
import atexit, os, tempfile, time
log = open(f"{os.getpid()}.log", "w")
work = tempfile.TemporaryDirectory(dir=".", prefix="work-")
atexit.register(lambda: open(f"{os.getpid()}.exit", "w").close())
def f(p):
    log.write("called\\n")
    if p["x"] == 7:
        with open("asleep", "w") as file: file.write("yes")
        time.sleep(600)
    return (p["x"] - 3) ** 2
"""


@contextlib.contextmanager
def open_backend(model, size=1):
    with Workers(model) as workers:
        workers.hire(size, None, print)
        yield workers.backend


def run_script(text, *arguments):
    write("script.py", text)
    done = subprocess.run(
        [sys.executable, "script.py", *arguments],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def at_start(model, workers=1):
    model.bind(START)
    with open_backend(model, workers) as backend:
        (result,) = backend(Ask(START.values[None]))
    return result


def from_file(name="model.py:f"):
    return named_model(name, None, Path(), pytest.fail)


def assert_tidy(processes):
    logs = list(Path().glob("*.log"))
    assert len(logs) == len(list(Path().glob("*.exit"))) == processes
    assert not list(Path().glob("work-*"))
    return sum(log.read_text().count("called") for log in logs)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports modules of the test's folder into this process, and forgets them afterwards."""
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__file__")):
            del sys.modules[name]


@pytest.mark.parametrize("workers", [1, 2])
def test_files_are_flushed_and_exit_handlers_run(cli, workers):
    write("model.py", TIDY)
    write_parameters(x=(1, 0, 5))
    result = cli.result(f"-l -model model.py:f -i params.in -seed 1 -workers {workers}")
    assert assert_tidy(workers) >= result["evaluations"]


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupted_model_exits_as_on_ctrl_c(workers):
    write("model.py", TIDY)
    write_parameters(x=(7, 0, 9))
    run = start(f"-l -model model.py:f -i params.in -workers {workers}")
    wait_for(lambda: size_of("asleep"))
    run.send_signal(signal.SIGINT)
    assert "Traceback" not in run.communicate(timeout=30)[1]
    assert assert_tidy(1) == 1


@pytest.mark.parametrize("name", ["model.py", "stock-1.2.py", "pickle.py"])
def test_pickle_and_multiprocessing_find_the_files_definitions(name):
    Path("sub").mkdir()
    write(
        f"sub/{name}",
        """
from __future__ import annotations
import dataclasses, multiprocessing, os, pickle, sys
@dataclasses.dataclass
class Stock:
    size: float = 3
def part(stock): return stock.size
def f(p):
    assert os.path.samefile(sys.argv[0], __file__) and len(sys.argv) == 1
    saved_by_script = pickle.loads(b"c__main__\\nStock\\n.")()
    total = pickle.loads(pickle.dumps(saved_by_script)).size
    for method in ("fork", "spawn")[: 1 if "pickle" in __file__ else 2]:
        with multiprocessing.get_context(method).Pool(1) as pool:
            total = sum(pool.map(part, [Stock(total), Stock(0)]))
    return total
if __name__ == "__main__":
    raise SystemExit("the main block ran")
""",
    )
    result = at_start(from_file(f"sub/{name}:f"))
    assert (result.failure, result.score) == (None, 3)


def test_a_crash_is_seen_though_a_fork_lives_on():
    write(
        "model.py",
        "import multiprocessing, os, time\n"
        "def f(p):\n"
        "    multiprocessing.get_context('fork').Process(target=time.sleep, args=[600]).start()\n"
        "    os._exit(3)",
    )
    assert "status 3" in at_start(from_file()).failure
    wait_for(lambda: not processes_here())


def test_a_thread_that_never_ends_does_not_hang_the_run(monkeypatch):
    monkeypatch.setattr(child_worker, "_EXIT_SECONDS", 0.2)
    write(
        "model.py",
        "import threading\n"
        "threading.Thread(target=threading.Event().wait).start()\n"
        "def f(p): return 2",
    )
    assert at_start(from_file()).score == 2
    wait_for(lambda: not processes_here())


def test_a_script_may_use_pools_in_its_function_and_leave_one_open():
    output = run_script(
        """
import multiprocessing.pool, sys, gadgetpy.children
gadgetpy.children._CLEARING_SECONDS = 600
def part(x): return (x - float(sys.argv[1])) ** 2
def f(p):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(part, [p["x"]])
if __name__ == "__main__":
    for n in (1, 2):
        print(gadgetpy.optimise(f, {"x": (0, -5, 5)}, "[hooke] hookeiter 9", 1, workers=n)["score"])
    pool = multiprocessing.Pool(1)
""",
        "1",
    )
    alone, shared = map(float, output.split())
    assert alone == shared < 1


LIBRARY = """
import functools, os, tempfile, threading
from settings import SHARED
A = 0
MISSING = object()
LOCKED = {"lock": threading.Lock(), "value": 0}
work = tempfile.TemporaryDirectory()
handle = None
class Config:
    value = 0
def growth(): return 0
@functools.cache
def cached(): return 0
def f(p, table={"value": 0}, option=MISSING):
    import late
    assert option is MISSING
    return {"global": A, "class": Config.value, "locked": LOCKED["value"], "patched": growth(),
            "shared": SHARED["value"], "late": late.B, "new": globals().get("NEW", 0),
            "work": float(work.name != os.environ["WORK"])}
"""


@pytest.fixture
def library(load, monkeypatch):
    write("lib.py", LIBRARY)
    write("settings.py", "SHARED = {'value': 0}")
    write("late.py", "B = 0")
    lib = load("lib")
    monkeypatch.setenv("WORK", lib.work.name)
    yield lib
    lib.work.cleanup()


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: lambda p: f(p)])
def test_workers_see_what_a_script_changed_in_its_modules(library, load, wrap):
    library.A, library.Config.value, library.LOCKED["value"], library.NEW = 1, 2, 3, 7
    library.growth = lambda: 4
    load("settings").SHARED["value"], load("late").B = 5, 6
    here, there = (at_start(FunctionModel(wrap(library.f)), n).components for n in (1, 2))
    assert list(here.values()) == [1, 2, 3, 4, 5, 6, 7, 0]
    assert there == here | {"work": 1}  # each worker keeps its own temporary folder


def test_a_change_that_cannot_be_copied_is_refused(library):
    with open("lib.py") as library.handle, pytest.raises(GadgetpyError, match=r"lib\.handle has"):
        at_start(FunctionModel(library.f), 2)


def write_project(folder):
    for name in ("stock", "elsewhere"):
        Path(folder, name).mkdir(parents=True)
    files = {
        "model.py": "import importlib, json, numpy, pathlib, sys\n"
        "sys.path.append(str(pathlib.Path(__file__).with_name('elsewhere')))\n"
        "import far\n"
        "def f(p):\n"
        "    importlib.import_module('comp' + str('uted'))\n"
        "    if p['x'] > 5:\n"
        "        from stock import rare\n"
        "    return 1",
        "elsewhere/far.py": "",
        "computed.py": "",
        "unused.py": "",
        "stock/__init__.py": "",
        "stock/rare.py": "from .deep import K",
        "stock/deep.py": "K = 1",
    }
    for name, text in files.items():
        write(f"{folder}/{name}", text)


def test_dependencies_are_the_users_modules_wherever_the_folder_is():
    def found(folder, workers=1):
        model = from_file(f"{folder}/model.py:f")
        assert at_start(model, workers).score == 1
        return model.dependencies()

    write_project("one")
    first = found("one")
    assert set(first) == {"model", "far", "computed", "stock", "stock.rare", "stock.deep"}
    shutil.move("one", "two")
    write("two/stock/deep.py", "K = 2")
    second = found("two", workers=2)
    assert [name for name in first | second if first[name] != second[name]] == ["stock.deep"]


def test_a_module_edited_during_a_run_is_not_used_silently():
    write("helper.py", "K = 1")
    write("model.py", "import os, helper\ndef f(p): return os._exit(1) if p['x'] > 1 else 1")
    model = from_file()
    model.bind(START)
    with open_backend(model) as backend:
        list(backend(Ask(START.values[None])))
        write("helper.py", "K = 22")
        list(backend(Ask(START.values[None] + 1)))
        with pytest.raises(GadgetpyError, match="helper has changed"):
            list(backend(Ask(START.values[None])))


def test_a_scripts_dependencies_are_its_imports_and_the_functions_in_use():
    script = """
import json, gadgetpy
from helper import K
class Stock:
    def growth(self): return 2 * K
stock = Stock()
def f(p):
    import late
    return stock.growth()
def plot(): return "red"
print(json.dumps(gadgetpy.FunctionModel(lambda p: f(p), seed=1).dependencies()))
"""
    write("helper.py", "K = 1")
    write("late.py", "")
    first = json.loads(run_script(script))
    assert set(first) == {"__main__", "helper", "late"}
    harmless = "# a note" + script.replace("red", "blue").replace("seed=1", "seed=2")
    assert json.loads(run_script(harmless)) == first
    write("late.py", "A = 1")
    edited = json.loads(run_script(script.replace("2 * K", "3 * K")))
    assert {name for name in first if first[name] != edited[name]} == {"__main__", "late"}


def test_a_batch_gives_each_result_before_it_starts_the_next():
    calls = []
    model = FunctionModel(lambda p: calls.append(p) or 1.0)
    model.bind(START)
    with open_backend(model) as backend:
        next(iter(backend(Ask(START.values[None].repeat(5, 0)))))
    assert len(calls) == 1


def test_a_neighbour_may_have_the_name_of_a_library_module():
    Path("sub").mkdir()
    write("sub/selectors.py", "def logistic(): return 6")
    write("sub/model.py", "from selectors import logistic\ndef f(p): return logistic()")
    model = from_file("sub/model.py:f")
    assert at_start(model).score == 6
    assert set(model.dependencies()) == {"model", "selectors"}


def test_a_digest_is_of_the_code_that_ran_and_later_imports_are_added():
    write("helper.py", "K = 1")
    write("year2.py", "")
    write(
        "model.py",
        "import helper\n"
        "def f(p):\n"
        "    with open('helper.py', 'w') as edited: edited.write('K = 22')\n"
        "    if p['x'] > 1: __import__('year%d' % p['x'])\n"
        "    return helper.K",
    )
    first, second = from_file(), from_file()
    assert (at_start(first).score, at_start(second).score) == (1, 22)
    assert first.dependencies()["helper"] != second.dependencies()["helper"]
    with open_backend(second) as backend:
        list(backend(Ask(np.array([[1.0], [2.0]]))))
    assert set(second.dependencies()) - set(first.dependencies()) == {"year2"}


def test_the_fingerprint_is_that_of_earlier_journals():
    write("helper.py", "K = 1")
    write("model.py", "import helper\ndef f(p): return 1")
    model = from_file()
    at_start(model)
    assert model.fingerprint() == "c564190d1636eea176fc"


def test_a_node_without_the_runs_folder_is_no_failure_of_the_model(tmp_path, monkeypatch):
    def hosted(function):
        model = FunctionModel(function, timeout=60)
        model.bind(START)
        return contextlib.closing(worker_for(model, False))

    Path("gone").mkdir()
    monkeypatch.chdir("gone")
    pure, reading = hosted(lambda p: 5), hosted(lambda p: float(Path("data").read_text()))
    monkeypatch.chdir(tmp_path)
    Path("gone").rmdir()
    with pure as worker:
        assert worker(task_at(START.values)).score == 5
    with reading as worker, pytest.raises(GadgetpyError, match="gone: the run's folder is not"):
        worker(task_at(START.values))

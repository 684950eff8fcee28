"""Helpers that several test files share."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

from gadgetpy import optimise
from gadgetpy.examples import BUNDLED_TABLE
from gadgetpy.optimisers.search import Ask
from gadgetpy.run.parallel.backends import Task
from gadgetpy.run.partial_files import BestSoFar

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
TABLE1 = BUNDLED_TABLE
COMMAND = [sys.executable, "-m", "gadgetpy"]
GADGET_CHAIN = "[simann]\n[hooke]\n[bfgs]\n"


def write(name, text):
    path = Path(name)
    path.write_text(text, "utf-8")
    return path


def write_parameters(name="params.in", **rows):
    """Each row is (value, lower, upper) or (value, lower, upper, optimise)."""
    lines = [" ".join(map(str, (key, *(*row, 1)[:4]))) for key, row in rows.items()]
    return write(name, "\n".join(["switch value lower upper optimise", *lines, ""]))


def write_model(kind, **keywords):
    lines = [f"{name} {value}" for name, value in {"type": kind, **keywords}.items()]
    return write("main", "\n".join(["[model]", *lines, ""]))


def write_table(name, **columns):
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    lines = [",".join("" if cell != cell else str(cell) for cell in row) for row in rows]
    return write(name, "\n".join([",".join(columns), *lines, ""]))


def after_first_line(name):
    return Path(name).read_text().partition("\n")[2]


def trace_rows(name):
    return np.loadtxt(
        Path(name).read_text().partition("Listing of the output")[2].split("\n")[2:], ndmin=2
    )


def start(arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *arguments.split()], **(streams | options))


class Crash(BaseException):
    pass


@contextlib.contextmanager
def crash_at(number):
    """A run in this process dies once it has journalled this evaluation and saved its best."""
    record = BestSoFar.record

    def dying(self, count, *rest):
        record(self, count, *rest)
        if count == number:
            self.save()
            raise Crash

    with mock.patch.object(BestSoFar, "record", dying):
        yield


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)


def task_at(point):
    return Task(Ask(point[None]))


def size_of(name):
    try:
        return Path(name).stat().st_size
    except FileNotFoundError:
        return 0


def processes_here():
    """Live processes, other than this one's own, that work in the current folder."""
    own = {psutil.Process().pid}
    own |= {child.pid for child in psutil.Process().children() if _is_reaper(child)}
    return [
        process
        for process in psutil.process_iter(["cwd", "status"])
        if process.info["cwd"] == str(Path.cwd())
        and process.pid not in own
        and process.info["status"] != psutil.STATUS_ZOMBIE
    ]


def _is_reaper(process):
    try:
        return "reaper.py" in " ".join(process.cmdline())
    except psutil.Error:
        return False


def minimise(function, start, lower, upper, block, seed=1, **keywords):
    """Run one block on a function of an array. Returns the result and the points evaluated.

    Those of the final check, which no budget counts, are left out.
    """
    points = []

    def model(named):
        points.append(np.array(list(named.values())))
        return function(points[-1])

    rows = np.column_stack(np.broadcast_arrays(start, lower, upper)).tolist()
    parameters = {f"x{i}": row for i, row in enumerate(rows)}
    result = optimise(model, parameters, [(block, keywords)], seed)
    result["x"] = np.array(list(result["parameters"].values()))
    result["stop"] = result["stages"][0]["stop"]
    searched = result["evaluations"]
    del points[searched : searched + result["convergence"]["evaluations"]]
    return result, np.array(points)


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

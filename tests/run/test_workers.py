import socket
import subprocess
import sys
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import psutil
import pytest

from gadgetpy.models.python import FunctionModel
from gadgetpy.optimisers import optimiser_class
from gadgetpy.optimisers.search import Ask
from gadgetpy.parameters import Parameter, Parameters
from gadgetpy.run.driver import Driver, Plan
from gadgetpy.run.evaluator import Evaluator
from gadgetpy.run.parallel import dask_pool as cluster_module
from gadgetpy.run.parallel.backends import ModelWorker, Parallel, worker_for
from gadgetpy.run.parallel.pool import open_pool
from tests.support import (
    TABLE1,
    after_first_line,
    processes_here,
    rosenbrock,
    task_at,
    wait_for,
    write,
    write_parameters,
)

CHAIN = "[simann] simanniter 40 [hooke] hookeiter 40 [bfgs] bfgsiter 20 [auto] autoiter 60"
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A real scheduler and two workers, each a process, on loopback."""
    folder = tmp_path_factory.mktemp("dask")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]
    commands = [[*dask, "scheduler", "--port", str(port), *local], worker, worker]
    processes = [
        subprocess.Popen(c, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        for c in commands
    ]
    try:
        from distributed import Client

        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()


def files_of(cli, flags):
    assert cli(flags, "-seed 1 -o trace -json json").status == 0
    return [after_first_line(name) for name in ("params.out", "trace", "json")]


@pytest.mark.parametrize("kind", ["gadget", "python", "built in", "study"])
def test_files_are_the_same_however_it_is_run(cli, standin, scheduler, kind):
    write("opt", CHAIN)
    write(
        "model.py",
        "import os\n"
        "def f(p):\n"
        "    if p['alpha'] == 3: os._exit(1)\n"
        "    return abs(p['alpha'] - 2.9) + p['BETA'] ** 2",
    )
    flags = {
        "gadget": "-l -i params.in -opt opt",
        "python": "-l -i params.in -opt opt -model model.py:f",
        "built in": f"-l -opt opt -data {TABLE1}",
        "study": f"multistart -starts 4 -data {TABLE1}",
    }[kind]
    alone = files_of(cli, flags)
    for way in ("-workers 2", "-workers 5", f"-scheduler {scheduler}"):
        assert files_of(cli, f"{flags} {way}") == alone
    wait_for(lambda: not processes_here())


def test_a_model_stays_alive_on_each_dask_worker(cli, scheduler):
    write(
        "model.py",
        "import os\n"
        f"open({str(Path('loads').absolute())!r}, 'a').write(f'{{os.getpid()}} ')\n"
        "def f(p): return p['x'] ** 2",
    )
    write_parameters(x=(1, -2, 2))
    write("opt", "[simann] simanniter 60")
    cli.result(f"-l -model model.py:f -i params.in -opt opt -scheduler {scheduler}")
    hosts = Path("loads").read_text().split()
    assert len(hosts) == 2
    assert not any(psutil.pid_exists(int(pid)) for pid in hosts)


def test_an_absent_scheduler_is_one_line(cli, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert cli.error(f"-l -data {TABLE1} -scheduler {address}").startswith(
            f"{address}: cannot reach"
        )


class CountingPool:
    """Counts rounds, as if every evaluation took the same time."""

    def __init__(self, worker, size):
        self.worker, self.size, self.rounds, self._queued = worker, size, 0, 0

    def submit(self, task):
        self._queued += 1
        pool, value = self, self.worker(task)

        class Done:
            def result(self):
                pool.rounds += -(-pool._queued // pool.size)
                pool._queued = 0
                return value

            def cancel(self):
                return False

        return Done()


@pytest.mark.parametrize(
    ("block", "size", "speedup"),
    [
        ("simann", 2, 1.4),
        ("hooke", 2, 1.4),
        ("bfgs", 2, 1.85),
        ("auto", 2, 1.8),
        ("simann", 8, 2.8),
        ("hooke", 8, 2.8),
    ],
)
def test_look_ahead_saves_rounds(block, size, speedup):
    model = FunctionModel(lambda p: rosenbrock(np.array(list(p.values()))))
    parameters = Parameters.of(Parameter(f"x{i}", 0.5 + i / 50, -3, 3) for i in range(30))
    model.bind(parameters)
    pool = CountingPool(ModelWorker(model), size)
    evaluator = Evaluator(Parallel(pool), parameters)
    first = evaluator.aside(parameters.values[None])[0]
    fit = Driver(model, evaluator, first).run(Plan([optimiser_class(block)(budget=1000)], 1))
    assert fit.evaluations / pool.rounds > speedup


def test_a_guess_serves_a_search_that_comes_back_to_it_and_is_run_once():
    asked = []
    pool = CountingPool(lambda task: asked.append(task.work.points[0, 0]) or asked[-1], 3)
    backend = Parallel(pool)

    def ask(point, *guesses):
        return list(backend(Ask(np.array([[point]]), lambda: iter(np.array(guesses)[:, None]))))

    assert ask(1.0, 2.0, 3.0) + ask(4.0, 3.0, 5.0, 6.0) + ask(2.0) + ask(6.0) == [1, 4, 2, 6]
    assert (asked, pool.rounds) == ([1, 2, 3, 4, 5, 6], 2)


def test_guesses_that_repeat_without_end_do_not_hold_up_a_batch():
    def guesses():
        yield from np.ones((1000, 1))
        pytest.fail("the search for a new guess has no end")

    backend = Parallel(CountingPool(lambda task: task.work.points[0, 0], 4))
    assert list(backend(Ask(np.array([[2.0]]), guesses))) == [2]


def napping_pool(address):
    def nap(p):
        time.sleep(p["seconds"])
        return p["x"]

    model = FunctionModel(nap)
    model.bind(Parameters.of(Parameter(name, 0, 0, 999) for name in ("x", "seconds")))
    return open_pool(worker_for(model, True), 2, address, print)


@pytest.mark.parametrize("on_dask", [False, True])
def test_threads_share_a_pool_and_closing_it_wakes_them(scheduler, on_dask):
    with napping_pool(scheduler if on_dask else None) as pool, ThreadPoolExecutor(4) as threads:

        def score(x):
            return pool.submit(task_at(np.array([x, 0.0]))).result().score

        assert list(threads.map(score, range(24))) == list(range(24))
        unfinished = [pool.submit(task_at(np.array([1, 600.0]))) for _ in range(4)]
        time.sleep(0.1)
    unfinished.append(pool.submit(task_at(np.array([1, 0.0]))))
    assert not wait(unfinished, 10).not_done
    for future in unfinished:
        with pytest.raises(CancelledError):
            future.result()

"""Dask as it is on a real cluster: TLS, other folders, and workers that come and go."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from distributed import Client

from gadgetpy import FunctionModel, GadgetpyError
from gadgetpy.models import named_model
from gadgetpy.parameters import Parameter, Parameters
from gadgetpy.run.parallel import dask_pool as cluster_module
from gadgetpy.run.parallel.backends import worker_for
from gadgetpy.run.parallel.pool import open_pool
from tests.support import (
    ROOT,
    TABLE1,
    size_of,
    task_at,
    wait_for,
    write,
    write_model,
    write_parameters,
)

pytestmark = pytest.mark.xdist_group("tls cluster")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
WITHOUT_GADGETPY = (
    "import sys; sys.modules['gadgetpy'] = None; from dask.__main__ import main; main()"
)


class Cluster:
    """On loopback. Its scheduler cannot import gadgetpy, and gives up a task at the first death."""

    def __init__(self, folder):
        self.folder, self.processes, self.worker = folder, [], None
        key, cert = str(folder / "key.pem"), str(folder / "cert.pem")
        request = ["req", "-x509", "-nodes", "-newkey", "rsa:2048", "-subj", "/CN=test"]
        files = ["-keyout", key, "-out", cert]
        subprocess.run(["openssl", *request, *files], check=True, capture_output=True)
        self.flags = [*LOCAL, "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
        self.settings = {
            f"distributed.comm.tls.{name}": value
            for name, value in {"ca-file": cert, "client.cert": cert, "client.key": key}.items()
        }

    def start_scheduler(self):
        notice = self.folder / "scheduler.json"
        self.start("-c", WITHOUT_GADGETPY, "scheduler", "--port", "0", "--scheduler-file", notice)
        wait_for(lambda: size_of(notice) and notice.read_text().rstrip().endswith("}"))
        self.address = json.loads(notice.read_text())["address"]

    def start(self, *arguments):
        env = {"PYTHONPATH": str(ROOT), "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [sys.executable, *arguments, *self.flags]
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=os.environ | env, **quiet)
        )
        return self.processes[-1]

    def need_worker(self):
        if self.worker is None or self.worker.poll() is not None:
            self.worker = self.start(
                "-m", "dask", "worker", self.address, "--nthreads", "1", "--no-nanny"
            )

    def kill_worker(self):
        if self.worker is not None:
            self.worker.kill()
            self.worker.wait()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("there is no openssl to make a certificate")
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    try:
        cluster.start_scheduler()
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(running):
    with dask.config.set(running.settings):
        yield running


@contextlib.contextmanager
def pool_for(cluster, model, warn=lambda text: None):
    model.bind(Parameters.of([Parameter("x", 1, -9, 9)]))
    with open_pool(worker_for(model, True), 1, cluster.address, warn) as pool:
        yield lambda x: pool.submit(task_at(np.array([float(x)])))


def model_in(text):
    write("model.py", text)
    return named_model("model.py:f", None, Path(), pytest.fail)


def test_tls_without_certificates_is_refused_in_a_line(cli, running):
    line = cli.error(f"-l -data {TABLE1} -scheduler {running.address}")
    assert line.startswith(running.address)
    assert "distributed.comm.tls" in line


def test_a_run_with_no_worker_says_so_and_waits(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_COUNT_SECONDS", 0.05)
    cluster.kill_worker()
    said = []
    with pool_for(cluster, FunctionModel(lambda p: p["x"]), said.append) as submit:
        pending = submit(4)
        wait_for(lambda: said)
        cluster.need_worker()
        assert pending.result(60).score == 4
    (line,) = said
    assert f"dask worker {cluster.address}" in line


def test_relative_paths_and_a_scripts_modules_work_from_another_folder(cluster, monkeypatch):
    cluster.need_worker()
    write("data.txt", "5")
    write("nearby.py", "K = 0\ndef f(p): return float(open('data.txt').read()) + K")
    model = model_in("from nearby import f")
    with pool_for(cluster, model) as submit:
        assert submit(1).result(60).score == 5
    assert set(model.dependencies()) == {"model", "nearby"}
    monkeypatch.syspath_prepend(Path.cwd())
    nearby = __import__("nearby")
    nearby.K = 2
    try:
        with pool_for(cluster, FunctionModel(nearby.f)) as submit:
            assert submit(1).result(60).score == 7
    finally:
        del sys.modules["nearby"]


def test_a_worker_of_another_version_is_refused(cluster, monkeypatch):
    cluster.need_worker()
    monkeypatch.setattr(cluster_module, "__version__", "0.0.1")
    with (
        pool_for(cluster, FunctionModel(lambda p: 1.0)) as submit,
        pytest.raises(GadgetpyError, match=r"has gadgetpy \S+, not 0\.0\.1; install the same"),
    ):
        submit(1).result(60)


def test_threads_may_submit_at_once_to_a_large_model(cluster):
    cluster.need_worker()
    data = np.arange(50_000.0)
    model = FunctionModel(lambda p: data[int(p["x"])])
    with pool_for(cluster, model) as submit, ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda x: submit(x).result(60).score, range(20))) == [*range(20)]


def test_a_command_that_catches_the_batch_systems_signal_is_run_again(cli, cluster):
    cluster.need_worker()
    write("model.sh", "#!/bin/sh\nmkdir preempted && exit 1\necho 3").chmod(0o755)
    write_model("command", command="./model.sh {params}")
    write_parameters(x=(0, -1, 1))
    assert cli.result(f"-s -i params.in -scheduler {cluster.address}")["score"] == 3


def test_a_preempted_point_is_run_again(cluster):
    cluster.need_worker()
    model = model_in(
        "import os, time\n"
        "def f(p):\n"
        "    with open('pids', 'a') as file: print(os.getpid(), file=file)\n"
        "    if len(open('pids').readlines()) <= 3: time.sleep(600)\n"
        "    return 2"
    )

    def process_of_run(number):
        wait_for(lambda: size_of("pids") and len(Path("pids").read_text().split()) == number)
        return psutil.Process(int(Path("pids").read_text().split()[-1]))

    with pool_for(cluster, model) as submit:
        pending = submit(1)
        for number in (1, 2):  # the model gets the signal before its worker does
            process_of_run(number).send_signal(signal.SIGTERM)
        process_of_run(3)
        cluster.kill_worker()
        cluster.need_worker()
        assert pending.result(60).score == 2


def hanging_model():
    return model_in(
        "import os, time\n"
        "def f(p):\n"
        "    with open('pid', 'w') as file: print(os.getpid(), file=file)\n"
        "    while not os.path.exists('go'): time.sleep(0.01)\n"
        "    return 2"
    )


def test_a_broken_connection_to_the_scheduler_loses_no_point(cluster):
    cluster.need_worker()
    model = hanging_model()
    model.bind(Parameters.of([Parameter("x", 1, -9, 9)]))
    with open_pool(worker_for(model, True), 1, cluster.address, print) as pool:
        pending = pool.submit(task_at(np.ones(1)))
        wait_for(lambda: size_of("pid"))
        remote = next(iter(pool._jobs)).remote
        pool._client.loop.add_callback(pool._client.scheduler_comm.comm.abort)
        wait_for(remote.cancelled)
        write("go", "")
        assert pending.result(60).score == 2


def test_an_evaluation_that_nobody_waits_for_is_stopped(cluster):
    """As when the run is killed, and Dask cancels its tasks."""

    def set_idle(seconds):
        from gadgetpy.run.parallel import dask_worker

        dask_worker._IDLE_SECONDS = seconds

    cluster.need_worker()
    with Client(cluster.address) as client, pool_for(cluster, hanging_model()) as submit:
        client.wait_for_workers(1, 60)
        client.run(set_idle, 0.2)
        pending = submit(1)
        wait_for(lambda: size_of("pid"))
        process = psutil.Process(int(Path("pid").read_text()))
        time.sleep(0.5)
        assert process.is_running()
        pending.cancel()
        wait_for(lambda: not process.is_running(), 20)
        client.run(set_idle, 30)


def test_a_point_that_kills_workers_fails_alone(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "_MOST_DEATHS", 2)
    cluster.need_worker()
    model = model_in("import os\ndef f(p): return os.kill(os.getppid(), 9) if p['x'] == 0 else 1")
    with pool_for(cluster, model) as submit:
        pending = [submit(x) for x in range(3)]
        wait_for(lambda: cluster.need_worker() or all(each.done() for each in pending))
        failures = [each.result().failure for each in pending]
    assert failures == ["2 Dask workers died while they ran it", None, None]


def test_a_scheduler_that_stops_ends_the_run_in_a_line(cluster, monkeypatch):
    """The last test: the cluster is gone after it."""
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 1)
    with pool_for(cluster, hanging_model()) as submit:
        pending = submit(1)
        cluster.processes[0].kill()
        with pytest.raises(GadgetpyError, match="the connection to the scheduler is lost"):
            pending.result(60)

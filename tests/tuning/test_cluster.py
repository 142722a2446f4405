"""A real scheduler and two workers, on loopback."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from commands import CALIB, DATA, calib, journal_lines, wait_for

import calib as library
from calib.tuning.runs import cluster as cluster_module

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    started = []

    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen([sys.executable, "-m", "dask", *arguments, *local], cwd=elsewhere))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_for(lambda: (file := elsewhere / "scheduler.json").exists() and file.read_text("utf-8").endswith("}"))
        address = json.loads((elsewhere / "scheduler.json").read_text("utf-8"))["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def costs(folder):
    return pd.read_csv(folder / "runs.csv").drop(columns="seconds")


def test_costs_equal_a_local_run_though_a_worker_is_killed(tmp_path, cluster):
    address, workers = cluster
    calib("generate", "--out", "boms", "--count", 1, cwd=tmp_path)
    calib("run", "--instances", "boms", "--jobs", 1, "--out", "local", cwd=tmp_path)
    with subprocess.Popen(
        [*CALIB, "run", "--instances", "boms", "--scheduler", address, "--out", "remote"], cwd=tmp_path
    ) as running:
        try:
            wait_for(lambda: journal_lines(tmp_path / "remote") >= 1)
            (tmp_path / "boms").rename(tmp_path / "gone")  # the workers need no files
            wait_for(lambda: journal_lines(tmp_path / "remote") >= 8)
            workers[0].kill()
            at_the_kill = journal_lines(tmp_path / "remote")
            assert running.wait(200) == 0
        finally:
            running.kill()
    assert at_the_kill < journal_lines(tmp_path / "remote") - 10
    assert costs(tmp_path / "remote").equals(costs(tmp_path / "local"))

    for out, where in (("python-local", ()), ("python-remote", ("--scheduler", address))):
        calib("run", DATA / "anneal" / "python.toml", "--budget", 70, "--out", out, *where, cwd=tmp_path)
    assert costs(tmp_path / "python-remote").equals(costs(tmp_path / "python-local"))


def test_a_call_that_kills_its_workers_is_recorded_and_another_version_is_refused(monkeypatch):
    def cost(params, instance, seed):
        if params["x"] == 1:
            os.kill(os.getppid(), 9)  # a call runs in a child of its worker
        return 1 + (params["x"] - 0.2) ** 2

    study = library.Study([library.Factor("x", 0, 1)], cost, replicates=1, retries=0)
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(scheduler_kwargs={"allowed_failures": 1}, silence_logs=50, **options) as own:
        result = library.calibrate(study, scheduler=own.scheduler_address, progress=False)
        assert result.failures == {"crashed": 1} and result.recommended["x"] < 0.5
        monkeypatch.setattr(cluster_module, "_own_version", lambda: "99.0")
        with pytest.raises(library.JobError, match=r"this is 99\.0"):
            library.calibrate(study, scheduler=own.scheduler_address, progress=False)


def test_each_thread_of_the_cluster_has_its_own_number(tmp_path, cluster):
    script = "set -e; [ $2 = $CALIB_WORKER ]; mkdir busy$2; sleep 0.02; rmdir busy$2; touch used$2; echo $1"
    (tmp_path / "t.sh").write_text(script)
    study = library.Study([library.Factor("x", 0, 1)], ["sh", "t.sh", "{x}", "{worker}"], folder=tmp_path, budget=50)
    library.calibrate(study, tmp_path / "out", scheduler=cluster[0], progress=False)
    assert set(costs(tmp_path / "out").status) == {"ok"}
    assert {path.name for path in tmp_path.glob("used*")} == {"used0", "used1"}

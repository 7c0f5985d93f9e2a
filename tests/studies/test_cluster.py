import contextlib
import os
import subprocess
import sys
import threading
import time
from pathlib import PureWindowsPath

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

from pfbench.core.outcome import Cell
from pfbench.studies.engines.dask import Shipment, _relative_names, run_jobs
from pfbench.studies.messages import Job

PLUGIN = """
import os, pathlib, time
import pfbench
from scipy import stats
from helper import SIZE

LOAD = pathlib.Path(__file__).with_name("load.txt")
own = pfbench.Problem(
    "own", {"x": stats.norm()}, lambda x: float(LOAD.read_text()) - x[:, 0], data_files=[LOAD]
)

@pfbench.method("mine")
def mine(task):
    time.sleep(0.03)
    return pfbench.Estimate(float((task.g(task.population(SIZE)) <= 0).mean()))

pfbench.method("fatal")(lambda task: os._exit(5))
"""


SCHEDULER = """
import sys
sys.modules["pfbench"] = None  # so that importing it fails
from distributed.cli.dask_scheduler import main
main()
"""


@contextlib.contextmanager
def cluster_in(folder):
    """A client of two workers on this machine, whose scheduler does not have pfbench."""
    file = folder / "scheduler.json"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    scheduler = [sys.executable, "-c", SCHEDULER, "--port=0"]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", "--nthreads=1", "--no-nanny"]
    processes = [
        subprocess.Popen([*command, *local, f"--scheduler-file={file}"], cwd=folder)
        for command in (scheduler, worker, worker)
    ]
    try:
        with Client(scheduler_file=str(file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_study_stops_when_its_scheduler_goes(monkeypatch):
    monkeypatch.setattr("pfbench.studies.engines.dask._CONNECT_SECONDS", 3)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    jobs = [Job(Cell("branin", "form", {}, None, 0, 0), 60)]
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "3s"})
    with impatient, LocalCluster(n_workers=0, **local) as cluster:

        def close_once_it_has_the_job():
            while not cluster.scheduler.tasks:
                time.sleep(0.02)
            cluster.sync(cluster.scheduler.close)

        threading.Thread(target=close_once_it_has_the_job, daemon=True).start()
        with pytest.raises(ConnectionError, match="has gone"):
            run_jobs(jobs, Shipment.of([], []), cluster.scheduler_address, print)


def test_files_on_two_drives_keep_their_places_on_each():
    here, *files = map(
        PureWindowsPath,
        ["C:/me/work", "c:/Me/lib/a.py", "D:/models/a.py", "D:/models/data/a.py", "//nas/x/a.py"],
    )
    assert _relative_names(here, files) == dict(
        zip(
            [here, *files], ["0/work", "0/lib/a.py", "1/a.py", "1/data/a.py", "2/a.py"], strict=True
        )
    )


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_table_of_xdist_and_stops_with_none(
    shell, forking_popen, tmp_path_factory
):
    own_files = {"mine.py": PLUGIN, "helper.py": "SIZE = 100", "load.txt": "1.0"}
    for name, text in own_files.items():
        shell.write(name, text)
    shell.write(
        "study.toml",
        """
        plugins = ["mine.py"]
        [[runs]]
        problems = ["own", "stochastic-rs"]
        methods = ["mine"]
        reps = 60
        [[runs]]
        problems = ["own"]
        methods = ["fatal"]
        reps = 1
        """,
    )
    shell("run study.toml -j 2 --out local", status=1)
    with cluster_in(tmp_path_factory.mktemp("cluster")) as client:
        command = f"run study.toml --scheduler {client.scheduler.address} --out remote"

        def start(until_stored, more=""):
            how = {"env": os.environ | {"PFBENCH_WORKER_WAIT": "1"}, "stderr": subprocess.PIPE}
            words = shell.command(f"{command} {more}")
            process = forking_popen(words, cwd=shell.folder, text=True, **how)
            while len(shell.run_files("remote")) < until_stored:
                assert process.poll() is None
                time.sleep(0.02)
            return process

        process = start(3)
        # The workers must have been sent these files: they cannot read them from here.
        for name in own_files:
            (shell.folder / name).unlink()
        psutil.Process(next(iter(client.run(os.getpid).values()))).kill()
        assert len(shell.run_files("remote")) < 121
        assert "no worker" not in process.communicate(timeout=240)[1] and process.returncode == 1
        assert shell.rows("remote") == shell.rows("local")
        assert len(shell.rows("remote")) == 121

        for name, text in own_files.items():
            shell.write(name, text)
        process = start(121 + 3, "--seed 1")
        psutil.Process(*client.run(os.getpid).values()).kill()
        said = process.communicate(timeout=240)[1]
    assert process.returncode == 1 and "no worker for 1 s" in said and "resumes" in said
    assert 121 + 3 <= len(shell.rows("remote")) < 2 * 121

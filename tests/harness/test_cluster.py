import os
import signal
import subprocess
import time

from distributed import Client, LocalCluster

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


def test_a_cluster_that_loses_a_worker_gives_the_table_of_xdist(shell):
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
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **settings) as cluster, Client(cluster) as client:
        command = f"run study.toml --scheduler {cluster.scheduler_address} --out remote"
        process = subprocess.Popen(shell.command(command), cwd=shell.folder)
        while len(shell.run_files("remote")) < 3:
            assert process.poll() is None
            time.sleep(0.02)
        # The workers must have been sent these files: they cannot read them from here.
        for name in own_files:
            (shell.folder / name).unlink()
        os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
        assert len(shell.run_files("remote")) < 121
        assert process.wait(240) == 1
    assert shell.rows("remote") == shell.rows("local")
    assert len(shell.rows("remote")) == 121

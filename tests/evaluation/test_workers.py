import importlib
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

import pfbench
from pfbench import Problem
from pfbench.catalogue import registry
from pfbench.cli.common import read_results
from pfbench.core.errors import EvaluationError
from pfbench.evaluation.model import Call, Model
from pfbench.evaluation.workers import Workers
from pfbench.processes import systems

BEAM = {"r": stats.norm(4, 1), "s": stats.norm(2, 1)}


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def own_children():
    """Where workers are not forked, the first also starts a tracker, which stays."""
    return [
        child
        for child in psutil.Process().children()
        if not (systems.is_alive(child) and "resource_tracker" in " ".join(child.cmdline()))
    ]


def has_ended(pid):
    return not (psutil.pid_exists(pid) and systems.is_alive(psutil.Process(pid)))


@pytest.mark.parametrize(
    ("limit_state", "how", "status"),
    [
        (lambda x: x[:, 0] - x[:, 1], {}, "ok"),
        (lambda x: x - 2, {"system": "parallel", "expensive": True}, "ok"),
        (lambda r, s: np.nan if r > 5 else r - s, {"pointwise": True, "on_nan": "safe"}, "ok"),
        (lambda r, s, rng: r - s + rng.normal(), {"pointwise": True, "stochastic": True}, "ok"),
        (lambda r, s: np.nan if r > 5 else r - s, {"pointwise": True, "expensive": True}, "error"),
        (lambda r, s: 1 / (r < 5), {"pointwise": True}, "error"),
    ],
)
def test_four_workers_give_the_run_of_one(limit_state, how, status):
    before = own_children()
    problems = (Problem("p", BEAM, limit_state, workers=workers, **how) for workers in (1, 4))
    one, four = (replace(pfbench.run(p, "monte-carlo", n=250), cpu_seconds=0) for p in problems)
    assert one == four and one.status == status
    assert own_children() == before


def test_a_random_g_on_arrays_says_that_it_runs_with_one_worker():
    with pytest.warns(UserWarning, match="pointwise=True"):
        assert Problem("p", BEAM, lambda x, rng: x[:, 0], stochastic=True, workers=4).workers == 1


def test_four_calls_run_at_once(tmp_path):
    def meet(r, s):
        (tmp_path / f"{os.getpid()}.here").touch()
        wait_until(lambda: len(list(tmp_path.glob("*.here"))) == 4)
        return r

    problem = Problem("p", BEAM, meet, pointwise=True, expensive=True, workers=4)
    assert pfbench.run(problem, "monte-carlo", n=12).status == "ok"


def test_each_value_is_seen_as_it_returns_even_after_a_fault(tmp_path):
    def g(r, s):
        wait_until(lambda: r == 2 or (tmp_path / "seen").exists())
        if r == 0:
            raise ValueError("diverged")
        return r

    problem = Problem("p", BEAM, g, pointwise=True, expensive=True, workers=3)
    calls, seen = [Call(i, np.array([[i, 0.0]])) for i in range(3)], []

    def receive(start, values, is_reused):
        seen.append((start, values.item()))
        (tmp_path / "seen").touch()

    with pytest.raises(EvaluationError, match="diverged"):
        Workers(Model.of(problem), 3, None).answer(calls, receive)
    assert seen == [(2, 2), (1, 1)]


def test_a_worker_that_dies_is_an_error_with_its_point():
    problem = Problem(
        "p", BEAM, lambda r, s: os._exit(7), pointwise=True, expensive=True, workers=2
    )
    run = pfbench.run(problem, "monte-carlo", n=5)
    assert run.status == "error" and "at x = [" in run.message and "status 7" in run.message


def test_a_time_limit_stops_the_calls_in_flight():
    before = own_children()
    problem = Problem(
        "p", BEAM, lambda r, s: time.sleep(600), pointwise=True, expensive=True, workers=2
    )
    assert pfbench.run(problem, "monte-carlo", n=5, time_limit=0.3).status == "timeout"
    assert own_children() == before


def test_workers_end_when_the_run_is_killed(tmp_path):
    script = """if True:
        import os, pathlib, time, numpy, pfbench, scipy.stats
        g = lambda x: pathlib.Path(f"{os.getpid()}.pid").touch() or time.sleep(600)
        p = pfbench.Problem("p", {"x": scipy.stats.norm()}, g, expensive=True, workers=2)
        p.simulator(None)(numpy.zeros((2, 1)))
    """
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as run:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        finally:
            run.kill()
    wait_until(lambda: all(has_ended(int(file.stem)) for file in tmp_path.glob("*.pid")))


PLUGIN = """
import os, pfbench, scipy.stats as st

def helper(r):
    return r - 2

def crash(r):
    print("licence server not found")
    os._exit(3)

how = {"inputs": {"r": st.norm(3)}, "pointwise": True, "expensive": True}
shared = pfbench.Problem("shared", limit_state=lambda r: helper(r), workers=2, **how)
crashing = pfbench.Problem("crashing", limit_state=crash, **how)
forgetful = pfbench.Problem("forgetful", {"r": st.norm(3)}, lambda x: x[:, 0] - x.mean())
"""


def test_a_plugins_functions_reach_workers_that_are_not_forked(tmp_path, monkeypatch):
    monkeypatch.setenv("PFBENCH_PORTABLE", "1")
    (tmp_path / "mine.py").write_text(PLUGIN)
    registry.load_plugin(tmp_path / "mine.py")
    simulator = pfbench.problem("shared").simulator(None)
    assert simulator(np.array([[5.0]]))[1].tolist() == [3]
    simulator.close()


@pytest.mark.slow
def test_workers_that_are_not_forked_run_the_model_that_the_caller_holds(tmp_path, monkeypatch):
    monkeypatch.setenv("PFBENCH_PORTABLE", "1")
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "settings.py").write_text("K = 1")
    settings = importlib.import_module("settings")
    settings.K, variable = 2, stats.Normal(mu=10, sigma=1)

    def late(r):
        import settings

        return r - settings.K

    def run(g):
        problem = pfbench.Problem("p", {"r": stats.norm()}, g, pointwise=True, workers=2)
        return pfbench.run(problem, lambda task: pfbench.Estimate(task.g([0])[0] / 100))

    assert run(lambda r: variable.mean() * settings.K).pf == 0.2
    assert "a worker has another model (settings.K changed)" in run(late).message


def test_in_a_sandbox(shell):
    shell.write("mine.py", PLUGIN)
    problems = "--problem shared --problem crashing --problem forgetful"
    shell(f"run --plugin mine.py {problems} --method form --reps 1 -j 1", status=1)
    runs = {run.problem: run for run in read_results([shell.folder / "results"]).runs}
    assert runs["shared"].pf == pytest.approx(stats.norm.cdf(-1))
    assert "depends on the other rows" in runs["forgetful"].message
    log = Path(runs["crashing"].message.rpartition(" is in ")[2])
    assert log.read_text() == "licence server not found\n"

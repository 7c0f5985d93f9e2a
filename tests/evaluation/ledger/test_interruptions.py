"""Real processes, really killed."""

import dataclasses
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import pfbench
from pfbench.core.outcome import Cell
from pfbench.processes import children, systems
from pfbench.storage.results import load_results
from pfbench.studies.engines.sandbox import Sandbox
from pfbench.studies.messages import Job, LedgerUse

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded")
posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")

RUN = """
import sys, pfbench
from pfbench.catalogue import registry
registry.load_plugin("model.py")
beam = pfbench.problem("beam")
everyone.wait()
sys.exit(pfbench.run(beam, "monte-carlo", n=30, ledger="out").status != "ok")
"""
SOLVER = """
import os, sys, time
os.chdir(sys.argv[2])
with open("paid", "a") as bill:
    bill.write("x")
if os.path.exists("hang") and os.path.getsize("paid") >= int(open("hang").read()):
    time.sleep(600)
print(sys.argv[1])
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def hang_at(call):
    Path("hang").write_text(str(call))
    return lambda: os.path.exists("paid") and os.path.getsize("paid") >= call


def result(run):
    return dataclasses.replace(run, cpu_seconds=None)


def start_runs(count=1):
    """Processes that begin a run of the problem in `model.py` at the same moment."""
    context = multiprocessing.get_context("fork" if children.can_fork() else "spawn")
    names = {"everyone": context.Barrier(count + 1)}
    processes = [context.Process(target=exec, args=(RUN, names)) for _ in range(count)]
    for process in processes:
        process.start()
    names["everyone"].wait(120)
    return processes


def hear_ctrl_c():
    """A background job ignores it, and so would the command that such a job starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def stop(pid, how=None):
    tree = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    if how is None:
        tree[0].kill()
    else:
        tree[0].send_signal(how)
    wait_until(lambda: not any(map(systems.is_alive, tree)))
    Path("hang").unlink()


@pytest.mark.parametrize(
    ("edits", "in_flight"),
    [
        ((), 1),
        (("expensive=True", "expensive=True, workers=4"), 4),
        (("g(r, s)", "g(r, s, rng)", "r - s", "r - s + 3 * rng.normal()",
          "expensive=True", "expensive=True, stochastic=True, workers=4"), 4),
        (("(r, s):\n    pay()", "(x):\n    for r, s in x: time.sleep(0.02); pay()\n    r, s = x.T",
          "pointwise=True, ", ""), 8),
    ],
    ids=["pointwise", "workers", "random", "arrays"],
)  # fmt: skip
def test_a_kill_loses_only_the_calls_in_flight(model, paid, edits, in_flight):
    beam, is_hanging = model(*edits), hang_at(21)
    (process,) = start_runs()
    wait_until(is_hanging)
    stop(process.pid)
    process.join()
    resumed = pfbench.run(beam, "monte-carlo", n=30, ledger="out")
    assert 30 < paid() <= 30 + in_flight
    assert result(resumed) == result(pfbench.run(beam, "monte-carlo", n=30))


def test_a_kill_leaves_no_solver_running_and_its_finished_calls_are_kept(model, paid):
    Path("solver.py").write_text(SOLVER)
    words = [sys.executable, "-S", os.path.abspath("solver.py"), "{{r}}", os.getcwd()]
    solver = f"pfbench.Program({words!r}, folder={os.path.abspath('calls')!r}), workers=4"
    beam = model(
        ', "s": stats.norm(3)}, g, pointwise=True, expensive=True',
        f"}}, {solver}",
        "norm(5)",
        "norm(1)",
    )
    is_hanging = hang_at(21)
    (process,) = start_runs()
    wait_until(is_hanging)
    stop(process.pid)
    process.join()
    resumed = pfbench.run(beam, "monte-carlo", n=30, ledger="out")
    assert 30 < paid() <= 34
    assert result(resumed) == result(pfbench.run(beam, "monte-carlo", n=30))


def test_processes_that_ask_for_the_same_points_at_once_pay_once(model, paid):
    model("    pay()", "    pay(); time.sleep(0.02)")
    for process in start_runs(3):
        process.join()
        assert process.exitcode == 0
    assert paid() == 30 and len(list(Path("out").rglob("calls-*"))) > 1


def test_a_run_takes_over_the_point_of_one_that_is_killed(model, paid):
    model()
    is_hanging = hang_at(1)
    (first,) = start_runs()
    wait_until(is_hanging)
    time.sleep(0.5)
    Path("hang").write_text("1000")
    (second,) = start_runs()
    wait_until(lambda: os.path.getsize("paid") == 30)
    assert second.is_alive()
    stop(first.pid)
    second.join()
    first.join()
    assert second.exitcode == 0 and paid() == 31


@posix_only
@pytest.mark.slow
def test_the_command_goes_on_after_a_kill_ctrl_c_and_a_time_limit(model, paid, shell, call):
    beam = model()
    cell = "--plugin model.py --problem beam --method monte-carlo --budget 150"

    def interrupted(command, at_call, how, once_it_says):
        is_hanging = hang_at(at_call)
        with open("said", "w") as said:
            process = subprocess.Popen(
                shell.command(command), stdout=said, stderr=said, preexec_fn=hear_ctrl_c
            )
        try:
            wait_until(lambda: is_hanging() and once_it_says in Path("said").read_text())
            stop(process.pid, how)
        finally:
            process.kill()
        return process.wait()

    progress = "monte-carlo on beam: 19 calls, no estimate yet, 0:00:0"
    assert interrupted(f"estimate {cell}", 20, signal.SIGKILL, progress) == -signal.SIGKILL
    assert paid() == 20
    progress = "monte-carlo on beam: 108 calls (19 from the ledger), P_f "
    assert interrupted(f"run {cell} --reps 1", 110, signal.SIGINT, progress) == 130
    assert paid() == 90

    hang_at(131)
    status, output, _ = call("estimate", *cell.split(), "--time-limit", "3")
    (stopped,) = load_results([Path("results")]).runs
    assert (status, stopped.status, stopped.calls, paid()) == (1, "timeout", 128, 21)
    assert "The time ran out" in output

    Path("hang").unlink()
    status, output, _ = call("run", *cell.split(), "--reps", "1", "--time-limit", "3")
    assert status == 0 and "The ledger answered 128 of 150" in output and paid() == 22
    (resumed,) = load_results([Path("results")]).runs
    assert result(resumed) == result(pfbench.run(beam, "monte-carlo", budget=150))
    assert stopped.pf == pfbench.run(beam, "monte-carlo", n=100).pf


@pytest.mark.slow
@posix_only
def test_a_worker_that_crashes_or_must_be_killed(model, paid):
    deaf = """
@pfbench.method("deaf")
def deaf(task):
    import signal
    task.g(task.population(3))
    task.record(0.25, 0.1, 0.5, 0.9)
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    time.sleep(600)
beam ="""
    model("beam =", deaf, "time.sleep(600)\n\ndef g", "os.abort()\n\ndef g")
    sandbox = Sandbox(["model.py"])

    def answer(method, limit, results="out", remote=False):
        ledger = {"keeping": {"results": results}, "remote": remote}
        (only,) = sandbox.run(Job(Cell("beam", method, {}, 10, 0, 0), limit, ledger=ledger))
        return only

    try:
        hang_at(7)
        assert "the worker process died" in answer("monte-carlo", None).runs[0].message
        Path("hang").unlink()
        assert answer("monte-carlo", None).ledger == LedgerUse(10, 6, 0) and paid() == 11
        # On a cluster, a worker uses the ledger only if it shares the folder.
        assert answer("monte-carlo", None, remote=True).ledger == LedgerUse(10, 10, 0)
        assert not answer("monte-carlo", None, "elsewhere", remote=True).ledger.is_reachable
        assert paid() == 10 and not Path("elsewhere").exists()
        run = vars(answer("deaf", 1).runs[0])
    finally:
        sandbox.close()
    assert run["status"] == "timeout" and "worker stopped" in run["message"]
    assert [run[k] for k in ("pf", "lower", "upper", "level", "calls")] == [0.25, 0.1, 0.5, 0.9, 3]

"""One run may serve several budgets, but only where separate runs would give the same table."""

import contextlib
import ctypes
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import pfbench
from pfbench import Estimate
from pfbench.catalogue import registry
from pfbench.core.outcome import Cell
from pfbench.runtime.runner import run_for_budgets
from pfbench.studies.engines.sandbox import Sandbox
from pfbench.studies.messages import Answer, Job
from pfbench.studies.plan import make_plan
from pfbench.studies.study import load_study

BUDGETS = [100, 300, 1000, 10_000, None]


def crude(task, n):
    failures = 0
    for x in task.population_blocks(n):
        failures += (task.g(x) <= 0).sum()
        task.record(failures / task.calls)
    return Estimate(failures / n)


def catches(task):
    try:
        return crude(task, 5000)
    except pfbench.BudgetExhausted:
        return Estimate(0.5)


def suppresses(task):
    with contextlib.suppress(Exception):
        crude(task, 5000)
    return Estimate(1 / task.calls)


def on_a_thread(task):
    with ThreadPoolExecutor(1) as pool:
        return Estimate(0.5 if pool.submit(crude, task, 500).exception() else 0.25)


def called_back(task):
    """ctypes swallows what a callback raises."""
    ctypes.CFUNCTYPE(None)(lambda: crude(task, 500) and None)()
    return Estimate(1 / (1 + task.calls))


def reads_in_a_fork(task):
    if (pid := os.fork()) == 0:
        os._exit(len(str(task.budget)))
    return Estimate(1 / os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def in_a_comprehension(task):
    return Estimate(min(1, len([task.g(task.population(200)) for _ in range(99)])))


def asks_if_spent(task):
    while task.calls < 500 and not task.spent:
        task.g(task.population(100))
    return Estimate(1 / task.calls)


def asks_what_is_affordable(task):
    task.g(task.population(task.affordable(300)))
    return Estimate(1 / task.calls)


def reads_late(task):
    crude(task, 200)
    return crude(task, task.remaining or 7)


def crashes_late(task):
    crude(task, 500)
    raise ValueError("late")


# Each with the number of runs that five budgets should cost.
MADE_UP = {
    "never reads": (lambda task: crude(task, 20_000), 1),
    "never reads, stops early": (lambda task: crude(task, 50), 1),
    "reads, stops early": (lambda task: crude(task, min(50, task.budget or 50)), 5),
    "does more between two that agree": (
        lambda task: crude(task, 70 if task.budget in (300, 1000) else 40),
        5,
    ),
    "spends half": (lambda task: crude(task, (task.budget or 100) // 2), 5),
    "catches": (catches, 4),
    "suppresses": (suppresses, 4),
    "on a thread": (on_a_thread, 3),
    "called back": (called_back, 3),
    "in a comprehension": (in_a_comprehension, 1),
    "asks if spent": (asks_if_spent, 3),
    "asks what is affordable": (asks_what_is_affordable, 2),
    "reads late": (reads_late, 4),
    "crashes late": (crashes_late, 1),
}
if hasattr(os, "fork"):
    MADE_UP["reads in a fork"] = reads_in_a_fork, 5


def shared_and_separate(method, problem="rastrigin", budgets=BUDGETS, **options):
    spec, made = registry.find_method(method), []

    class InThisProcess(Sandbox):
        def ask(self, job):
            made.append(job)
            how = {"smaller_budgets": job.smaller_budgets}
            return Answer(run_for_budgets(job.cell, pfbench.problem(problem), spec, 60, **how))

    job = Job(Cell(problem, spec.name, options, budgets[-1], 0, 0), 60, budgets[:-1])
    runs = [run for answer in InThisProcess([]).run(job) for run in answer.runs]
    shared = sorted(runs, key=lambda run: budgets.index(run.budget))
    separate = [pfbench.run(problem, spec, budget=budget, **options) for budget in budgets]
    return *(
        [replace(r, cpu_seconds=None, pf_reference=None) for r in runs]
        for runs in (shared, separate)
    ), len(made)


@pytest.mark.filterwarnings("ignore:.*multi-threaded", "ignore:Exception ignored")
@pytest.mark.parametrize("name", MADE_UP)
def test_shared_runs_equal_separate_ones_and_cost_less(name):
    method, cost = MADE_UP[name]
    shared, separate, made = shared_and_separate(method)
    assert shared == separate and made == cost


@pytest.mark.parametrize("method", ["form", "sorm", "subset", "monte-carlo"])
def test_so_do_those_of_built_in_methods(method):
    shared, separate, _ = shared_and_separate(method, "oscillator", [10, 100, 300, 1000, None])
    assert shared == separate


def test_ak_mcs_is_run_again_only_for_a_budget_that_cuts_it_short():
    budgets, small = [30, 300, 1000, None], {"max_population": 10_000}
    shared, separate, made = shared_and_separate("ak-mcs-u", "oscillator", budgets, **small)
    assert shared == separate and made == 2


def test_ak_mcs_stands_for_the_usual_budgets_that_cut_it_short():
    small = {"population": 2000, "max_population": 2000, "max_added": 85}
    shared, separate, made = shared_and_separate("ak-mcs-u", "rastrigin", [100, None], **small)
    assert shared == separate and made == 1


def test_a_study_stores_a_run_for_each_budget_and_a_crash_costs_only_its_own(shell):
    shell.write(
        "mine.py",
        """
        import os, pfbench

        @pfbench.method("mine")
        def mine(task):
            while True:
                task.g(task.population(50))
                task.record(1 / task.calls)
                if task.calls > 300:
                    os._exit(1)
        """,
    )
    shell(
        "run --plugin mine.py --problem branin --method mine --reps 1 --budgets 100,none", status=1
    )
    rows = [(row["status"], row["pf"]) for row in shell.rows("results")]
    assert rows == [("error", None), ("budget", 0.01)]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it sends a POSIX signal")
def test_the_death_of_an_engines_worker_is_stored_only_for_the_budget_that_caused_it(shell):
    shell.write(
        "mine.py",
        """
        import os, time, psutil, pfbench

        @pfbench.method("mine")
        def mine(task):
            if task.budget == 300 and task.rep == 0:
                psutil.Process().parent().kill()
                time.sleep(60)
            return pfbench.Estimate(1 / task.budget)
        """,
    )
    command = "run --plugin mine.py --problem branin --method mine --reps 2 --budgets 100,300 -j 2"
    shell(command, status=1, forked=False)
    rows = sorted((row["rep"], row["status"], row["pf"] or 0) for row in shell.rows("results"))
    assert rows == [(0, "error", 0), (0, "ok", 1 / 100), (1, "ok", 1 / 300), (1, "ok", 1 / 100)]


def test_either_key_replaces_the_other(tmp_path):
    runs = '[[runs]]\nproblems = "branin"\nmethods = "{}"\n'
    text = 'budgets = [100, "none"]\n' + runs.format("form") + runs.format("subset") + "budget = 7"
    (tmp_path / "study.toml").write_text(text)
    study = load_study(str(tmp_path / "study.toml"))
    assert [series.budget for series in make_plan(study).series] == [100, None, 7]
    assert [series.budget for series in make_plan(study, settings={"budget": 9}).series] == [9, 9]

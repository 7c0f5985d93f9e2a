"""Code that authors really have: pools, global generators, odd numbers, and faults to find."""

import os
import random
import shlex
import subprocess
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openturns as ot
import pandas as pd
import psutil
import pytest

import pfbench
from pfbench import Estimate
from pfbench.catalogue import registry
from pfbench.processes import systems
from pfbench.studies.conformance.checks import Trial, run_check
from pfbench.studies.plan import make_plan
from pfbench.studies.study import load_study

QUARTERS = [np.array([0.25]), np.array([[0.25]]), np.float16(0.25), pd.Series([0.25])]


@pytest.mark.parametrize("quarter", [*QUARTERS, Decimal("0.25"), Fraction(1, 4)], ids=repr)
def test_any_real_scalar_is_an_estimate(quarter):
    def method(task):
        task.record(quarter, doubt=quarter)
        return Estimate(quarter, quarter, quarter, quarter, cov=quarter, diagnostics={"a": quarter})

    run = pfbench.run("branin", method)
    assert (run.status, run.diagnostics) == ("ok", {"cov": 0.25, "a": 0.25})
    assert {(type(v), v) for v in (run.pf, run.lower, run.level)} == {(float, 0.25)}


def wraps_a_library(task):
    return Estimate((np.random.rand() + random.random()) / 2)  # noqa: NPY002


def test_global_generators_repeat_and_the_callers_state_is_kept():
    def draws(between):
        np.random.seed(1)  # noqa: NPY002
        random.seed(1)
        ot.RandomGenerator.SetSeed(1)
        between()
        return np.random.rand(), random.random(), ot.RandomGenerator.Generate()  # noqa: NPY002

    assert draws(lambda: pfbench.run("branin", wraps_a_library)) == draws(lambda: None)
    first, again, other = (pfbench.run("branin", wraps_a_library, rep=r).pf for r in (0, 0, 1))
    assert first == again != other
    trial = Trial(registry.find_method(wraps_a_library))
    assert run_check("no-global-randomness", trial).result == "pass"


def test_a_run_prints_briefly_and_has_its_index():
    run = pfbench.run("branin", lambda task: Estimate(0.00135, 1e-3, 2e-3, message="long " * 99))
    assert len(repr(run)) < 160 and "1.35e-3" in repr(run)
    assert run.beta == pytest.approx(3, abs=1e-4)


POOLS = """
import multiprocessing, os, pathlib
import joblib, psutil, pfbench

def part(k):
    pathlib.Path(f"pid-{os.getpid()}").touch()
    return k / 8

@pfbench.method("pooled")
def pooled(task, kind: str):
    earlier = [int(file.name[4:]) for file in pathlib.Path().glob("pid-*")]
    alive = [p for p in earlier if psutil.pid_exists(p) and psutil.Process(p).status() != "zombie"]
    if kind == "joblib":
        parts = joblib.Parallel(2)(joblib.delayed(part)(k) for k in (1, 2))
    else:
        global pool  # left open
        pool = multiprocessing.get_context(kind).Pool(1)
        parts = pool.map(part, (1, 2))
    return pfbench.Estimate(sum(parts), message=f"{len(alive)} left over")
"""


def test_pools_work_in_a_plugin_and_end_with_their_run(shell):
    shell.write("pools.py", POOLS)
    kinds = "joblib,spawn" + ",fork" * hasattr(os, "fork")
    shell(
        f"run --plugin pools.py --problem branin --method pooled --sweep kind={kinds} --reps 1 -j1"
    )
    assert {(row["pf"], row["message"]) for row in shell.rows("results")} == {
        (0.375, "0 left over")
    }
    pids = [int(file.name[4:]) for file in shell.folder.glob("pid-*")]
    assert not [p for p in pids if psutil.pid_exists(p) and systems.is_alive(psutil.Process(p))]


def test_a_failure_gives_the_command_that_opens_it_in_the_debugger(shell, forked_workers):
    shell.write(
        "mine.py",
        """
        import pfbench

        @pfbench.method("mine")
        def mine(task, words: str = ""):
            secret = f"{words}{task.budget}"
            return pfbench.Estimate(1 / (2 * task.keeps_attachments))
        """,
    )
    command = "run --plugin mine.py --problem branin --method mine --reps 2 --budget 7 -j 1"
    errors = shell([*command.split(), "--set", "words=it's $HOME"], status=1).stderr
    words = shlex.split(errors.partition("to debug it: pfbench ")[2])
    done = subprocess.run(
        shell.command(words), cwd=shell.folder, input="p secret\n", capture_output=True, text=True
    )
    assert done.returncode == 1 and 'mine.py", line 7' in done.stderr
    assert '(Pdb) "it\'s $HOME7"' in done.stdout


def series_of(plan):
    return [(item.method, item.options, item.label) for item in plan.series]


def test_a_list_sweeps_an_option_and_each_series_is_labelled_by_what_differs(tmp_path):
    runs = '[[runs]]\nproblems = "branin"\nmethods = ["monte-carlo", "form"]\n'
    (tmp_path / "s.toml").write_text(runs + "options = { n = [100, 1e3], level = 0.9 }")
    study = load_study(str(tmp_path / "s.toml"))
    expected = [("monte-carlo", {"level": 0.9, "n": n}, f"n={n}") for n in (100, 1000)]
    assert series_of(make_plan(study)) == [*expected, ("form", {}, "")]
    on_the_command_line = make_plan(study, options={"n": 5}, sweep={"level": [0.5, 0.8]})
    assert [item.label for item in on_the_command_line.series] == ["level=0.5", "level=0.8", ""]
    with pytest.raises(pfbench.UsageError, match="must be int"):
        make_plan(study, sweep={"n": [5, "many"]})


def test_an_option_that_takes_a_list_is_not_swept():

    @pfbench.method("layered")
    def layered(task, sizes: list[int], widths=None):
        pass

    options = {"sizes": [1, 2], "widths": [3, 4]}
    assert series_of(make_plan(None, ["branin"], ["layered"], options=options)) == [
        ("layered", options, "")
    ]

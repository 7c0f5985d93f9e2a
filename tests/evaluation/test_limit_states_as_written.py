"""A forgotten axis, a flag, one point at a time, several modes, failed calls, and printing."""

import math
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import pfbench
from pfbench import Problem, UsageError
from pfbench.catalogue import registry
from pfbench.core.errors import EvaluationError
from pfbench.core.outcome import Cell
from pfbench.runtime.runner import run_for_budgets

N = stats.norm
BEAM = {"r": N(100, 10), "s": N(60, 10)}
LOADS = {"r": N(100, 10), "a": N(60, 10), "b": N(60, 10)}


def sampled(limit_state, inputs=BEAM, n=2000, **how):
    return pfbench.run(Problem("p", inputs, limit_state, **how), "monte-carlo", n=n)


def forgetful(x):
    return x[:, 0] - np.max(x[:, 1:])


@pytest.mark.parametrize(
    "limit_state",
    [
        forgetful,
        lambda x: x[:, 0] - np.min(x[:, 1:]),
        lambda x: x[:, 0] - x[:, 1:].mean(),
        lambda x: x[:, 0] - np.linalg.norm(x[:, 1:]),
        lambda x: x[:, 0] - np.sort(x[:, 1]),
        lambda x: x[:, 0] - x[0, 1],
        lambda x: np.where(forgetful(x) < 0, -1.0, 1.0),
    ],
)
@pytest.mark.parametrize("method", ["auto", "form"])
def test_a_forgotten_axis_is_an_error(limit_state, method):
    run = pfbench.run(Problem("p", LOADS, limit_state), method)
    assert (run.status, run.pf, run.calls) == ("error", None, 0)
    assert "depends on the other rows" in run.message and "axis" in run.message


def test_a_forgotten_axis_in_a_random_g_or_in_one_mode():
    noisy = sampled(lambda x, rng: forgetful(x) + rng.normal(size=len(x)), LOADS, stochastic=True)
    modes = sampled(lambda x: np.c_[x[:, 0] - 200, forgetful(x)], LOADS, system="series")
    assert "other rows" in noisy.message and "other rows" in modes.message


def test_the_commands_find_a_forgotten_axis(call, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pfbench, scipy.stats as st\n"
        "p = pfbench.Problem('p', {'r': st.norm(3)}, lambda x: x[:, 0] - x.max())"
    )
    status, _, errors = call("reference", "--plugin", "mine.py")
    assert status == 1 and "depends on the other rows" in errors
    assert not (tmp_path / "reference").exists()


def test_no_sound_g_is_taken_for_forgetful():
    def newton(x):
        root = np.ones(len(x))
        while np.abs(root**2 - x[:, 0]).max() > 1e-3:
            root = (root + x[:, 0] / root) / 2
        return root - 8

    own = np.random.default_rng(0)
    for limit_state in (newton, lambda x: x[:, 0] + own.normal(size=len(x))):
        assert sampled(limit_state).status == "ok"
    for entry in registry.problem_entries().values():
        entry.item.check()


def test_an_expensive_g_is_checked_only_when_asked_and_a_cheap_one_once():
    rows = []
    dear = Problem("p", LOADS, lambda x: rows.append(len(x)) or forgetful(x), expensive=True)
    assert pfbench.run(dear, "monte-carlo", n=10).calls == sum(rows) == 10
    with pytest.raises(EvaluationError, match="other rows"):
        dear.check()
    cheap = Problem("p", LOADS, lambda x: rows.append(len(x)) or x[:, 0])
    assert pfbench.run(cheap, "monte-carlo", budget=10).calls == 10
    rows.clear()
    pfbench.run(cheap, "monte-carlo", budget=10)
    assert rows == [10, 10]  # the method's, and those of pf_population


def test_the_check_is_not_on_the_methods_clock_and_cannot_hang():
    first = iter([60])
    problem = Problem("p", BEAM, lambda x: time.sleep(next(first, 0)) or x[:, 0])
    assert pfbench.run(problem, "monte-carlo", n=10, time_limit=1).status == "ok"


def test_a_failure_flag_gets_a_message():
    run = sampled(lambda x: np.where(x[:, 0] < x[:, 1], 1, 0))
    assert run.pf > 0.99 and "exactly 0, and 0 counts as failure" in run.message
    assert sampled(lambda x: np.round(x[:, 0] - x[:, 1] - 40)).message == ""


@pytest.mark.parametrize(
    "one_point",
    [
        lambda r, s: r - s - 20,
        lambda s, r, extra=20: r - s - extra,
        lambda *, r, s: r - s - 20,
        lambda **x: x["r"] - x["s"] - 20,
        lambda x: x["r"] - x["s"] - 20,
        lambda x: x.r - x.s - 20,
        lambda x: math.fsum([x[0], -x[1], -20]),
        lambda x: np.dot(x, [1, -1]).item() - 20,
    ],
)
def test_g_for_one_point_needs_and_gets_pointwise(one_point):
    assert sampled(one_point, pointwise=True).pf == sampled(lambda x: x[:, 0] - x[:, 1] - 20).pf > 0
    without = sampled(one_point)
    assert without.status == "error" and "pointwise=True" in without.message


def test_a_pointwise_g_gets_counts_as_ints():
    seen = set()
    inputs = {"r": N(), "n": stats.poisson(2), "span": 4.0, "bays": 3}
    sampled(lambda **x: seen.add(tuple(map(type, x.values()))) or 1, inputs, pointwise=True)
    assert seen == {(float, int, float, int)}


@pytest.mark.parametrize(
    ("limit_state", "how", "message"),
    [
        (lambda r, load: 1, {"pointwise": True}, r"called as g\(r=…, s=…\)"),
        (lambda r, s: 1, {"pointwise": True, "stochastic": True}, "rng=…"),
        (abs, {"system": "serial"}, "nearest: series"),
        (abs, {"on_nan": "fail"}, "nearest: fails"),
        (abs, {"on_nan": None}, "on_nan"),
        (abs, {"workers": 0}, "at least 1"),
    ],
)
def test_a_wrong_argument_is_refused(limit_state, how, message):
    with pytest.raises(UsageError, match=message):
        Problem("p", BEAM, limit_state, **how)


@pytest.mark.parametrize(
    ("limit_state", "pointwise"),
    [
        (lambda x: 1 - x, False),
        (lambda x: (1 - x[:, 0], 1 - x[:, 1]), False),
        (lambda a, b: [1 - a, 1 - b], True),
    ],
)
def test_several_modes_need_and_get_system(limit_state, pointwise):
    one, inputs = special.ndtr(-1), {"a": N(), "b": N()}
    for system, pf in (("series", 1 - (1 - one) ** 2), ("parallel", one**2)):
        run = sampled(limit_state, inputs, 5000, system=system, pointwise=pointwise)
        assert abs(run.pf - pf) < 4 * np.sqrt(pf / 5000)
    without = sampled(limit_state, inputs, pointwise=pointwise)
    assert without.status == "error" and "system=" in without.message


def test_a_method_gets_the_modes_apart_at_one_call_a_row():
    seen = []

    def method(task):
        seen.append((task.system, task.modes([[1, 2], [3, 4], [5, 6]]).tolist()))
        return pfbench.Estimate(0.5)

    assert pfbench.run(Problem("p", BEAM, lambda x: -x, system="parallel"), method).calls == 3
    assert pfbench.run(Problem("p", BEAM, lambda x: x[:, 0]), method).calls == 3
    assert seen == [("parallel", [[-1, -2], [-3, -4], [-5, -6]]), (None, [[1], [3], [5]])]


def failing(x):
    return np.where(x[:, 0] > 120, np.nan, x[:, 0] - x[:, 1])


def test_a_solver_that_fails():
    population = []
    pfbench.run(Problem("p", BEAM, failing), lambda task: population.append(task.population(2000)))
    g = failing(population[0])
    lost, failures = np.isnan(g).sum(), (g <= 0).sum()
    default = sampled(failing)
    assert default.status == "error" and "on_nan" in default.message
    for on_nan, count in (("safe", failures), ("fails", failures + lost)):
        run = sampled(failing, on_nan=on_nan)
        assert (run.status, run.pf, run.pf_population) == ("ok", count / 2000, count / 2000)
        assert run.diagnostics["failed_calls"] == lost > 0
        assert f"{lost} of 2,000 calls failed" in run.message


def test_on_nan_hides_neither_a_bug_nor_another_modes_failure():
    for bug in (lambda r, s: None, lambda r, s: 1 / 0):
        assert sampled(bug, pointwise=True, on_nan="safe").status == "error"
    how = {"pointwise": True, "system": "series", "on_nan": "safe"}
    assert sampled(lambda r, s: [np.nan, -1], **how).pf == 1
    assert 0.4 < sampled(lambda r, s: np.nan if r > 100 else [1, -1], **how).pf < 0.6


def test_an_expensive_g_is_not_called_again_after_a_nan():
    values = iter([1, 1, np.nan, 1])
    run = sampled(lambda r, s: next(values), pointwise=True, expensive=True)
    assert "NaN" in run.message and list(values) == [1]


def test_a_run_that_stands_for_a_smaller_budget_counts_its_own_failed_calls():
    def greedy(task):
        for block in task.population_blocks(2000):
            task.record(float(np.mean(task.modes(block) <= 0)))
        return pfbench.Estimate(0.5)

    problem, method = Problem("p", BEAM, failing, on_nan="fails"), registry.find_method(greedy)
    cell = Cell("p", "greedy", {}, 2000, 0, 0)
    whole, part = run_for_budgets(cell, problem, method, None, smaller_budgets=[500])
    alone = pfbench.run(problem, greedy, budget=500)
    assert (part.message, part.diagnostics) == (alone.message, alone.diagnostics)
    assert 0 < part.diagnostics["failed_calls"] < whole.diagnostics["failed_calls"]


@pytest.mark.parametrize("workers", [1, 2])
def test_what_g_prints_goes_to_a_log_that_the_error_names(workers, capfd):
    def talkative(r, s):
        print("from Python")
        os.write(2, b"from compiled code\n")
        subprocess.run([sys.executable, "-S", "-c", "print('from a child')"])
        return np.nan

    run = sampled(talkative, n=1, pointwise=True, expensive=True, workers=workers)
    log = Path(run.message.rpartition(" is in ")[2])
    assert log.read_text().splitlines() == ["from Python", "from compiled code", "from a child"]
    print("after")
    assert capfd.readouterr() == ("after\n", "")


def test_the_log_of_a_good_run_is_kept_only_on_request(temporary_files, monkeypatch, capsys):
    def talkative(r, s):
        print("iteration 1")
        return 1

    assert sampled(talkative, n=2, pointwise=True).message == ""
    assert not any(temporary_files.iterdir())
    monkeypatch.setenv("PFBENCH_LOGS", str(temporary_files / "logs"))
    sampled(talkative, n=2, pointwise=True, expensive=True)
    assert [log.read_text() for log in temporary_files.glob("logs/*")] == ["iteration 1\n" * 2]
    monkeypatch.setenv("PFBENCH_LOGS", "-")
    sampled(talkative, n=1, pointwise=True, expensive=True)
    assert capsys.readouterr().out == "iteration 1\n"


def test_calls_from_several_threads_each_get_their_own_values():
    def g(x):
        time.sleep(0.002)
        return x[:, 0]

    evaluator = Problem("p", {"x": stats.norm()}, g, expensive=True).simulator(None)
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda x: evaluator(np.array([[x]]))[1].item(), np.arange(12.0))
    assert list(found) == list(range(12))

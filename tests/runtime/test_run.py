import time

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import pfbench
from pfbench import Estimate, Problem, UsageError
from pfbench.runtime.journal import Journal

NORMAL = {"x": stats.norm()}
BEAM = Problem("beam", {"r": stats.norm(5, 1), "s": stats.norm(2, 1)}, lambda x: x[:, 0] - x[:, 1])


def seen_by_a_method(action, problem=BEAM, **how):
    """What `action(task)` gives, and the run."""
    seen = []

    def method(task):
        seen.append(action(task))
        return Estimate(0.5)

    run = pfbench.run(problem, method, **how)
    assert seen, run.message
    return seen[0], run


@pytest.mark.parametrize("name", ["hartmann", "gamma-ratio-d3-p5e-3", "stochastic-rs"])
def test_population_is_nested_and_the_same_however_it_is_drawn(name):
    def draws(task):
        task.rng.random(7)
        return task.population(10), np.concatenate(list(task.population_blocks(1234)))

    (small, blocks), _ = seen_by_a_method(draws, name)
    whole, _ = seen_by_a_method(lambda task: task.population(1234), name)
    assert np.array_equal(small, whole[:10])
    assert np.array_equal(blocks, whole)


def test_streams_differ_by_seed_repetition_problem_and_purpose():
    def draws(task):
        return [task.population(1, standard=True)[0, 0], task.rng.normal()]

    cells = [{}, {"seed": 1}, {"rep": 1}, {"problem": "four-branch-6"}]
    values = [value for cell in cells for value in seen_by_a_method(draws, **cell)[0]]
    assert len(set(values)) == 8


def test_openturns_is_seeded_for_each_run():
    def draw(rep):
        return seen_by_a_method(lambda task: ot.Normal().getRealization()[0], rep=rep)[0]

    assert draw(0) == draw(0) != draw(1)


def test_latin_hypercube_has_one_point_in_each_stratum():
    design, _ = seen_by_a_method(lambda task: task.initial_design(20, "lhs"))
    assert sorted((stats.norm(5, 1).cdf(design[:, 0]) * 20).astype(int)) == list(range(20))


def test_noise_is_common_to_methods():
    def noise(task):
        return task.g(np.ones((5, 1)))

    first, second = (seen_by_a_method(noise, "stochastic-sine")[0] for _ in range(2))
    assert np.array_equal(first, second) and len(set(first)) == 5


def test_calls_are_counted_apart_from_low_fidelity_calls_and_diagnostics():
    def spend(task):
        x = task.population(5000)
        task.g(x[:7])
        task.g(x[0])
        return [model(x[:3]) for model in task.low_fidelity], x

    (modes, x), run = seen_by_a_method(spend, "portal-frame-6d")
    g = pfbench.problem("portal-frame-6d").limit_state
    assert (run.calls, run.low_fidelity_calls) == (8, 12)
    assert np.allclose(np.min(modes, axis=0), g(x[:3]))
    assert run.pf_population == np.mean(g(x) <= 0)


def test_task_holds_no_reference():
    names, _ = seen_by_a_method(dir, "branin")
    assert not [name for name in names if "reference" in name or name in ("exact", "problem")]


def test_an_expensive_problem_gets_no_call_but_the_methods():
    rows = []
    problem = Problem("dear", NORMAL, lambda x: rows.append(len(x)) or x[:, 0], expensive=True)
    run = pfbench.run(problem, "monte-carlo", n=50)
    assert sum(rows) == run.calls == 50 and run.pf_population is None


def test_budget_cuts_a_run_off_and_keeps_its_last_estimate():
    def greedy(task):
        while True:
            task.g(task.population(4))
            task.record(1 / task.calls)

    run = pfbench.run(BEAM, greedy, budget=10)
    assert (run.status, run.calls, run.pf) == ("budget", 8, 1 / 8)
    assert run.history == {"calls": [4, 8], "pf": [1 / 4, 1 / 8]}


def test_other_numbers_do_not_erase_the_last_estimate():
    def doubtful(task):
        task.g(task.population(4))
        task.record(0.25, 0.1, 0.4, 0.9)
        while True:
            task.record(doubt=1)
            task.g(task.population(1))

    run = pfbench.run(BEAM, doubtful, budget=3000)
    assert (run.status, run.pf, run.lower, run.upper, run.level) == ("budget", 0.25, 0.1, 0.4, 0.9)


def test_a_long_history_keeps_its_start_and_is_dense_at_every_budget():
    journal = Journal()
    for calls in range(1, 50_001):
        journal.add(calls, {"pf": 1 / calls})
    calls = np.array(journal.history()["calls"])
    assert len(calls) <= 1000 and calls[:300].tolist() == list(range(1, 301))
    assert calls[-1] == 50_000 and (calls[300:] / calls[299:-1]).max() < 1.05


@pytest.mark.parametrize(
    ("limit_state", "status"), [(lambda x: x[:, 0], "budget"), (lambda x: x * np.nan, "error")]
)
def test_a_method_cannot_hide_a_refused_or_failed_call(limit_state, status):
    def swallow(task):
        for size in (2, 50):
            try:
                task.g(task.population(size))
            except Exception:
                continue
        return Estimate(0.1)

    run = pfbench.run(Problem("p", NORMAL, limit_state), swallow, budget=3)
    assert (run.status, run.calls) == (status, 2)


def test_nan_is_an_error_that_names_the_input():
    problem = Problem("p", NORMAL, lambda x: np.where(x[:, 0] > 2, np.nan, 1 - x[:, 0]))
    run = pfbench.run(problem, "monte-carlo")
    assert (run.status, run.pf) == ("error", None)
    assert float(run.message.partition("[")[2].rstrip("]")) > 2


@pytest.mark.parametrize(
    ("limit_state", "words"),
    [
        (lambda x: 1 - x.sum(), "vectorise"),
        (lambda x: x[0], "vectorise"),
        (lambda x: 1.0 if x[:, 0] > 0 else -1.0, "vectorise"),
        (lambda x: x[:, 0] > 0, "real"),
        (lambda x: ["no"] * len(x), "real"),
        (lambda x: np.ma.masked_greater(x[:, 0], 0), "NaN"),
    ],
)
def test_a_wrong_return_from_g_is_explained(limit_state, words):
    run = pfbench.run(Problem("p", NORMAL, limit_state), "monte-carlo")
    assert run.status == "error" and words in run.message


def test_a_column_is_accepted_and_g_cannot_move_the_points():
    def destructive(x):
        x -= 1
        return x

    def points(task):
        x = task.population(9)
        return x, task.g(x)

    (x, g), _ = seen_by_a_method(points, Problem("p", NORMAL, destructive))
    assert np.array_equal(g, x[:, 0] - 1)


@pytest.mark.parametrize(
    "answer",
    [
        0.1,
        None,
        Estimate(float("nan")),
        Estimate(-0.1),
        Estimate(2),
        Estimate("0.1"),
        Estimate(np.array([0.1, 0.2])),
        Estimate(0.1, lower=0.3, upper=0.2),
        Estimate(0.1, 0.0, 0.2, level=95),
        Estimate(None),
        Estimate(0.1, diagnostics={"a": "b"}),
    ],
)
def test_nonsense_is_an_error(answer):
    run = pfbench.run(BEAM, lambda task: answer)
    assert (run.status, run.pf) == ("error", None) and run.message


def test_not_converged_keeps_its_numbers():
    run = pfbench.run(BEAM, lambda task: Estimate(np.float32(0.5), converged=False))
    assert (run.status, run.pf, run.lower, run.pf_reference) == ("not-converged", 0.5, None, None)


def test_an_exception_is_a_row_that_points_at_the_line():
    run = pfbench.run(BEAM, lambda task: 1 / 0)
    assert run.status == "error" and "ZeroDivisionError" in run.message
    assert "test_run.py:" in run.message


def test_a_hang_is_a_timeout_even_if_it_catches_exceptions():
    def hang(task):
        while True:
            try:
                time.sleep(1)
            except Exception:
                continue

    assert pfbench.run(BEAM, hang, time_limit=0.05).status == "timeout"


def test_harness_scores_a_band_and_predictions_without_counting_calls():
    def claim(task):
        x = task.population(1000)
        task.g(x[:100])
        task.record_band(np.full(1000, 2.0), np.full(1000, 5.0))
        task.record_predictions(x, x[:, 0] - x[:, 1] + 0.5)
        return x[:, 0] - x[:, 1]

    g, run = seen_by_a_method(claim)
    assert run.calls == 100
    assert run.diagnostics["coverage"] == np.mean((g[100:] >= 2) & (g[100:] <= 5))
    assert run.diagnostics["r_squared"] == pytest.approx(1 - 0.25 / g.var())


def test_a_population_past_the_limit_is_refused():
    run = pfbench.run(BEAM, lambda task: task.population(10**12))
    assert run.status == "error" and "limit" in run.message


@pytest.mark.parametrize(
    ("problem", "method", "how", "words"),
    [
        ("brannin", "monte-carlo", {}, "nearest: branin"),
        ("branin", "montecarlo", {}, "nearest: monte-carlo"),
        ("branin", "monte-carlo", {"levle": 0.9}, "nearest: level"),
        ("branin", "monte-carlo", {"n": "many"}, "must be int"),
        ("branin", "monte-carlo", {"n": 2.5}, "must be int"),
        ("branin", "monte-carlo", {"budget": 0}, "at least 1"),
        ("branin", "monte-carlo", {"seed": 0.5}, "whole number"),
        ("sir", "form", {}, "deterministic"),
    ],
)
def test_a_wrong_call_raises(problem, method, how, words):
    with pytest.raises(UsageError, match=words):
        pfbench.run(problem, method, **how)


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ({"monotone": [1, 1]}, "monotone"),
        ({"exact": 2}, "probability"),
        ({"lipschitz": -1}, "positive"),
        ({"low_fidelity": [pfbench.LowFidelity(abs, inputs=["y"])]}, "unknown input"),
        ({"data_files": ["absent.csv"]}, "does not exist"),
    ],
)
def test_an_invalid_problem_is_refused(details, words):
    with pytest.raises(UsageError, match=words):
        Problem("p", NORMAL, abs, **details)


def test_monte_carlo_spends_the_budget_and_gives_the_exact_interval():
    run = pfbench.run(BEAM, "monte-carlo", budget=5000)
    exact = stats.binomtest(round(run.pf * 5000), 5000).proportion_ci(0.95, "exact")
    assert (run.status, run.calls, run.pf) == ("ok", 5000, run.pf_population)
    assert (run.lower, run.upper) == pytest.approx(tuple(exact))


def test_monte_carlo_bounds_a_failure_that_it_has_not_seen():
    run = pfbench.run(Problem("p", NORMAL, lambda x: 6 - x), "monte-carlo", n=1e3)
    assert (run.pf, run.lower, run.upper) == (0, 0, pytest.approx(1 - 0.025 ** (1 / 1000)))


def test_monte_carlo_says_when_the_budget_cut_its_sample():
    run = pfbench.run(BEAM, "monte-carlo", n=1000, budget=300)
    assert (run.status, run.calls, run.pf) == ("budget", 300, run.pf_population)

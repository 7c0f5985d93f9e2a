"""The short-list search, against the exact one and against the whole population."""

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.methods import ak_mcs
from pfbench.methods.ak_mcs import short_list
from pfbench.methods.ak_mcs.learning import minus_u

METHODS = ["ak-mcs-u", "ak-mcs-eff", "ak-mcs-c2-jplus", "ak-mcs-c2-minmax"]
SIZE = 5000
FIXED = {"population": SIZE, "max_population": SIZE}


@pytest.fixture(autouse=True)
def a_list_for_small_populations(monkeypatch):
    monkeypatch.setattr(short_list, "_FEWEST", 400)
    monkeypatch.setattr(short_list, "_CHEAP_PASS", 0)


@pytest.mark.parametrize("method", METHODS)
def test_it_agrees_with_the_exact_search_in_calls_and_error(method):
    def runs(search):
        return [pfbench.run("rp57", method, rep=r, search=search, **FIXED) for r in range(3)]

    exact, short = runs("exact"), runs("short-list")
    assert {run.status for run in exact + short} == {"ok"}
    # One run's calls scatter by about 10%, so two means of three differ by about 8%.
    assert sum(r.calls for r in short) == pytest.approx(sum(r.calls for r in exact), rel=0.2)
    for one, other in zip(exact, short, strict=True):
        assert len(other.history["calls"]) < len(one.history["calls"]) / 2
        # 3% is the gap at which the conformal variants stop.
        assert abs(other.pf - one.pf_population) <= abs(one.pf - one.pf_population) + 0.03 * one.pf


@pytest.mark.parametrize("budget", [47, None])
def test_every_answer_and_the_stop_rest_on_the_whole_population(budget):
    seen = {}

    def learn(state):
        seen[len(state.surrogate.y)] = state
        return state.screened(minus_u)

    strategy = ak_mcs.Strategy(learn, lambda _, best: best <= -2, search="short-list")
    settings = ak_mcs.Settings(**FIXED)
    run = pfbench.run("rp57", lambda task: ak_mcs.run(task, strategy, settings), budget=budget)
    population = seen[20].points
    assert len(population) == SIZE > len(seen[21].points)
    answers = [*zip(run.history["calls"], run.history["pf"], strict=True), (run.calls, run.pf)]
    for calls, pf in answers:
        mean, sd = seen[calls].surrogate.predict(population)
        assert pf == np.mean(mean <= 0)
    assert run.calls == budget or np.delete(abs(mean) / sd, seen[calls].called).min() >= 2


def test_more_undecided_points_than_the_list_holds_do_not_look_like_a_stop():
    inputs = {"a": stats.norm(), "b": stats.norm()}
    rough = pfbench.Problem("rough", inputs, lambda x: np.sin(40 * x[:, 0]) * np.sin(40 * x[:, 1]))
    run = pfbench.run(
        rough, "ak-mcs-c2-jplus", budget=39, gap=0.3, min_added=0, search="short-list", **FIXED
    )
    assert 0.3 * run.pf * SIZE > 400 and run.history["calls"] == [20, 25, 30, 39]


@pytest.mark.parametrize("method", METHODS)
def test_lazy_is_its_older_name(method):
    short, lazy = (
        pfbench.run("rp57", method, budget=28, search=s, **FIXED) for s in ("short-list", "lazy")
    )
    assert lazy.history == short.history


def test_the_default_is_a_list_but_for_the_papers_population():
    def records(size):
        run = pfbench.run("rp57", "ak-mcs-u", budget=25, population=size, max_population=size)
        return run.history["calls"]

    assert (records(10_000), records(10_001)) == ([*range(20, 26)], [20, 25])


def test_a_strategy_sees_the_whole_population_unless_it_asks_for_a_list():
    strategy = ak_mcs.Strategy(lambda state: np.zeros(SIZE), lambda state, best: True)
    settings = ak_mcs.Settings(**FIXED, min_added=3)
    assert pfbench.run("rp57", lambda task: ak_mcs.run(task, strategy, settings)).calls == 23

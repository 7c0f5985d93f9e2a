"""Nothing large is spent on an expensive problem unasked, and nothing cuts it short unasked."""

import json
import math
import re
from pathlib import Path

import pytest
from scipy import stats

import pfbench
from pfbench.catalogue import reference_values, registry
from pfbench.core.errors import EvaluationError
from pfbench.core.outcome import Cell
from pfbench.runtime import progress
from pfbench.runtime.runner import run_for_budgets
from pfbench.storage.store import Store
from pfbench.studies.dry_run import estimate_cost
from pfbench.studies.manifest import make_manifest
from pfbench.studies.messages import Answer
from pfbench.studies.plan import make_plan
from pfbench.studies.provenance import Provenance
from pfbench.studies.resuming import Stored
from pfbench.studies.spending import MOST_UNASKED_CALLS, Spending
from pfbench.studies.study import load_study
from pfbench.versions.undeclared_files import unseen_scripts


def spending(method, options=None, budget=None, agreed=False):
    def on_a_stand_in(cell):
        named = registry.problem("beam"), registry.find_method(method)
        return estimate_cost(cell, *named, MOST_UNASKED_CALLS)

    cells = [Cell("beam", method, options or {}, budget, 0, rep) for rep in range(2)]
    found = Spending(cells, on_a_stand_in, Path(), agreed)
    return found.begin()[0], found.ceiling(cells[0])


@pytest.mark.parametrize("options", [{}, {"level": 0.9}])
def test_a_sampling_method_says_its_calls_and_needs_a_budget_or_a_flag(model, paid, options):
    model()
    with pytest.raises(pfbench.UsageError, match=r"about 100,000 calls.*2 runs.*--budget.*--yes"):
        spending("monte-carlo", options)
    words, ceiling = spending("monte-carlo", options, agreed=True)
    assert "about 100,000 calls" in words and ceiling is None and paid() == 0


@pytest.mark.parametrize(
    ("method", "options", "budget", "words"),
    [
        ("form", {}, None, "about"),
        ("monte-carlo", {"n": 5000}, None, "about 5,000 calls"),
        ("monte-carlo", {}, 5000, "at most 5,000 calls"),
    ],
)
def test_form_or_a_chosen_size_needs_neither(model, method, options, budget, words):
    model()
    said, ceiling = spending(method, options, budget)
    assert words in said and ceiling is None


def test_a_size_may_have_any_name_and_a_frugal_method_has_a_ceiling(model, paid):
    mine = """
@pfbench.method("mine")
def mine(task, points=600, rounds=1):
    for block in np.split(task.population(points * rounds), rounds):
        task.g(block)
    return pfbench.Estimate(0.5)
beam ="""
    beam = model("beam =", mine)
    assert spending("mine", {"points": 3000})[1] is None
    assert spending("mine")[1] == MOST_UNASKED_CALLS
    cell = Cell("beam", "mine", {"points": 4, "rounds": 5}, None, 0, 0)
    (run,) = run_for_budgets(cell, beam, registry.find_method("mine"), None, ceiling=10)
    assert run.status == "error" and "--yes" in run.message and paid() == 8


def test_the_command_refuses_before_it_pays_or_writes(model, paid, call):
    model()
    status, _, errors = call("run", "--plugin=model.py", "--problem=beam", "--method=subset")
    assert status == 2 and "calls" in errors and "--yes" in errors
    assert paid() == 0 and not Path("results").exists()


def test_an_expensive_problem_has_no_time_limit_unless_asked(model):
    model()

    def limits(study=None, **settings):
        plan = make_plan(study, ["beam", "branin"], ["form"], settings)
        return [series.time_limit for series in plan.series]

    assert limits() == [None, 1800] and limits(time_limit=1800.0) == [1800, 1800]
    runs = '[[runs]]\nproblems = ["beam", "branin"]\nmethods = ["form"]'
    for text, expected in (("", [None, 1800]), ("time_limit = 1800\n", [1800, 1800])):
        Path("study.toml").write_text(text + runs)
        assert limits(load_study("study.toml")) == expected


def test_any_run_that_times_out_keeps_its_last_estimate():
    def slow(task):
        task.g(task.population(3))
        task.record(0.25, 0.1, 0.5, 0.9)
        while True:
            pass

    run = pfbench.run("branin", slow, time_limit=1)
    assert (run.status, run.pf, run.lower, run.upper, run.calls) == ("timeout", 0.25, 0.1, 0.5, 3)


def test_a_reference_says_its_calls_needs_a_budget_and_uses_the_ledger(model, paid, call):
    model()
    command = "reference", "--plugin", "model.py"
    status, _, errors = call(*command)
    assert status == 2 and "5,000,000 calls" in errors and paid() == 0
    status, output, _ = call(*command, "--samples", 250)
    assert status == 0 and output.startswith("beam: at most 250 calls") and paid() == 250
    assert call(*command, "--budget", 900)[0] == 0 and paid() == 650
    exact = stats.norm.cdf(-(2**0.5))
    assert abs(pfbench.problem("beam").reference - exact) < 4 * (exact / 900) ** 0.5
    status, _, errors = call(*command, "--check")
    assert status == 2 and "500,000 calls" in errors
    assert call(*command, "--check", "--budget", 100)[0] == 0 and paid() == 100


@pytest.mark.parametrize("way", [reference_values.compute, reference_values.check])
def test_a_cheap_g_is_checked_before_anything_else_for_its_reference(way):
    inputs = {"r": stats.norm(5), "s": stats.norm()}
    problem = pfbench.Problem("p", inputs, lambda x: x[:, 0] - x[:, 1].max(), estimator=print)
    with pytest.raises(EvaluationError, match="depends on the other rows"):
        way(problem)


def test_debugging_a_run_pays_for_no_call_again(model, paid, call):
    calls = pfbench.run(model(), "form", ledger="results").calls
    assert call("run", "--plugin=model.py", "--problem=beam", "--method=form", "--debug=0")[0] == 0
    assert paid() == calls


def test_which_stored_runs_of_an_expensive_problem_are_made_again(model):
    model()
    plan, store = make_plan(None, ["beam", "branin"], ["form"], {"reps": 1}), Store(Path("out"))
    manifest = make_manifest(plan, "")

    def stands(problem, status, then=None, now=None, redo_failed=False, **fields):
        cell = Cell(problem, "form", {}, None, 0, 0)
        answer = Answer([pfbench.Run.of(cell, status, **fields)])
        store.put(*Provenance(manifest, False, store.folder).records(answer, then))
        return Stored(store, manifest, redo_failed).current(cell, now) is not None

    assert stands("branin", "error") and not stands("beam", "error")
    assert stands("branin", "timeout", 5, 5) and not stands("beam", "timeout", 5, 5)
    assert stands("beam", "ok", 5, None) and not stands("beam", "ok", None, 5, cpu_seconds=9)
    failures = {"diagnostics": {"failed_calls": 1}}
    assert stands("beam", "ok", **failures) and stands("beam", "ok", redo_failed=True)
    assert not stands("beam", "ok", redo_failed=True, **failures)


def test_a_script_that_the_ledger_cannot_follow_is_pointed_out(model, call):
    for name in ("solver.sh", "plot.py"):
        Path(name).touch()
    runs_it = "def g(r, s):", "def g(r, s):\n    'See plot.py.'\n    run = 'sh solver.sh absent.py'"
    pfbench.run(model(*runs_it), "form", ledger="results")
    status, output, errors = call("estimate", "model.py", "--method", "form", "--json")
    assert status == 0 and "names solver.sh. If g runs that" in errors
    assert "names solver.sh. If g runs that" in json.loads(output)["doubts"][0]
    model(*runs_it, "expensive=True", "expensive=True, data_files=['solver.sh']")
    assert unseen_scripts(pfbench.problem("beam")) is None


@pytest.mark.parametrize("how", [{}, {"ledger": "out", "budget": 120}])
def test_a_long_run_in_python_shows_its_progress_and_what_it_lacks(model, capsys, monkeypatch, how):
    beam = model()
    monkeypatch.setattr(progress, "LONG_SECONDS", math.inf)
    quiet = pfbench.run(beam, "monte-carlo", n=100)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "LONG_SECONDS", 0)
    monkeypatch.setattr(progress, "pause", lambda *_: 0)
    pfbench.run(beam, "monte-carlo", n=120, **how)
    said = capsys.readouterr().err
    assert "monte-carlo on beam: 1 call, no estimate yet, 0:0" in said
    assert float(re.search(r"120 calls, P_f (\S+)", said)[1]) == pytest.approx(quiet.pf)
    assert said.count("No call of this run is kept") == said.count("no budget") == (not how)


def test_only_a_check_that_is_asked_for_spends_calls(model, paid):
    arrays = "g(r, s):\n    pay()", "g(x):\n    pay(len(x)); r, s = x.T"
    beam = model(*arrays, "r - s", "r - s.max()", "pointwise=True, ", "")
    assert pfbench.run(beam, "monte-carlo", n=2, ledger="out").calls == paid() == 2
    with pytest.raises(EvaluationError, match="depends on the other rows"):
        beam.check()
    assert 0 < paid() <= 10

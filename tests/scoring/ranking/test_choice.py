"""`compare` with chosen opponents, strata and budgets, against a made-up baseline."""

import html
import json

import pytest

import pfbench
from pfbench.catalogue import registry
from pfbench.pages.omissions import omissions
from pfbench.scoring.ranking import choice
from pfbench.scoring.ranking.baseline import comparison_plan
from pfbench.storage.environment import environment
from pfbench.storage.store import Record, Store
from pfbench.studies.engines.sandbox import Sandbox
from pfbench.studies.manifest import describe_problem
from pfbench.studies.messages import Answer
from pfbench.studies.preflight import Preflight

PROBLEMS = """
import pfbench
from scipy import stats

PROBLEMS = [
    pfbench.Problem(
        f"q{d}", {f"x{i}": stats.norm() for i in range(d)}, lambda x: 2.326 - x[:, 0], exact=0.01
    )
    for d in (3, 4, 5, 6, 7, 11)
]
"""
MINE = """
import pfbench

@pfbench.method("mine")
def mine(task):
    return pfbench.Estimate(0.0115)
"""
NAMES = ["q3", "q4", "q5", "q6", "q7", "q11"]


def run_here(_, job):
    """In the place of a sandbox, which takes seconds to start."""
    cell = job.cell
    runs = [
        pfbench.run(cell.problem, cell.method, rep=cell.rep, budget=budget)
        for budget in (cell.budget, *job.smaller_budgets)
    ]
    return [Answer(runs, environment())]


@pytest.fixture
def compare(call, made_up, tmp_path, monkeypatch):
    """`mine` scores 50%. `late` scores 0% at 100 calls and 100% otherwise."""
    monkeypatch.setattr(Sandbox, "run", run_here)
    monkeypatch.setattr(Preflight, "probe_problems", lambda _: None)
    (tmp_path / "grounds.py").write_text(PROBLEMS)
    (tmp_path / "mine.py").write_text(MINE)
    registry.load_plugin(tmp_path / "grounds.py")
    study = made_up()
    for budget in (100, 1000, None):
        study.add("late", NAMES, [9 if budget == 100 else 1] * 4, budget)
        study.add("weak-a", NAMES, [1.5] * 4, budget).add("weak-b", NAMES, [9] * 4, budget)
    study.add("visitor", NAMES[:1], [1.07] * 4).add("elsewhere", ["q11"], [1] * 4, 50)
    results = study.results()
    described = {name: describe_problem(registry.problem(name)) for name in NAMES}
    records = [
        Record(r.run, "", described[r.run.problem]["fingerprint"], 60, 0, r.environment)
        for r in results.records
    ]
    about = {"study": "", "started": 0, "problems": described, "methods": study.methods}
    Store(tmp_path / "baseline").put_archive("runs", records, [results.manifests[0] | about])
    command = "compare mine --plugin mine.py --plugin grounds.py --baseline baseline -j 1 --out out"
    return lambda words: call(*f"{command} {words}".split())


def ranked(folder):
    rows = json.loads((folder / "out/leaderboard.json").read_bytes())
    return {(r["method"], r["budget"], r["problems"]) for r in rows if r["stratum"] == "all"}


def test_a_flattering_choice_shows_in_the_terminal_and_on_the_page(compare, tmp_path):
    output = compare("")[1]
    page = (tmp_path / "out/index.html").read_text("utf-8")
    assert all("Nothing was left out" in t and "leaves out" not in t for t in (output, page))
    assert {("late", None, 6), ("mine", 1000, 6)} <= ranked(tmp_path)

    chosen = "--against weak-* --stratum up-to-10-inputs --budgets 100,1e3 --reps 3"
    status, output, _ = compare(chosen)
    assert status == 0 and "1st of 3 at 1,000 calls" in output
    assert ranked(tmp_path) == {
        (m, b, 5) for m in ("mine", "weak-a", "weak-b") for b in (100, 1000)
    }
    assert "30 runs in out: 0 made now" in output
    pages = {f.name: html.unescape(f.read_text("utf-8")) for f in tmp_path.glob("out/**/*.html")}
    for line in [
        "2 rivals left out: late, visitor.",
        "late would be ahead of it: +50 points at 1,000 calls.",
        "visitor scores higher, though not clearly: +25 points at 1,000 calls, on 1 shared problem",
        "With every rival, it would be 1st of 4 at 100 calls; 2nd of 4 at 1,000 calls.",
        "Budgets left out, where its standing may differ: own stopping rule.",
        "Strata left out whole: above-10-inputs.",
        "1 problem left out, where its standing may differ: q11.",
        "It ran 3 repetitions where its rivals have 4.",
    ]:
        assert line in output and line in pages["index.html"]
        assert line in (tmp_path / "out/how-to-repeat.txt").read_text("utf-8")
    assert all("leaves out part of the baseline" in page for page in pages.values())
    assert "late.html" not in pages and "q11.html" not in pages


def test_a_wrong_choice_is_refused_before_any_run(compare, tmp_path):
    for words, cause in {
        "--against lat": "unknown opponent 'lat'; nearest: late",
        "--against elsewhere --budgets 100": "no runs of elsewhere on these problems and budgets",
        "--stratum very-rar": "nearest: very-rare",
        "--stratum very-rare": "no problem of the baseline is in the stratum very-rare",
        "--stratum above-10-inputs --problem q3": "no chosen problem is in",
        "--budgets 300": "it has 50, 100, 1000, none",
        "--budgets many": "not 'many'",
        "--budget 0.5": "whole number",
    }.items():
        status, _, errors = compare(words)
        assert status == 2 and cause in errors
    assert not (tmp_path / "out").exists()


def test_after_an_edit_the_reason_comes_first_and_older_runs_are_kept_apart(
    compare, tmp_path, monkeypatch
):
    narrow = "--problem q3 --budgets 100 --against late"
    assert "None of them scores higher than it." in compare(narrow)[1]

    def announced(*arguments):
        print("a run starts")
        return run_here(*arguments)

    monkeypatch.setattr(Sandbox, "run", announced)
    (tmp_path / "mine.py").write_text(MINE.replace("0.0115", "0.01"))
    _, output, errors = compare(narrow)
    outdated = "4 runs of mine are out of date: mine.py changed\n"
    assert output.startswith(outdated + "a run starts\n" * 4 + "Sta")
    assert "4 older runs of mine left out (mine.py changed); --all-versions shows them" in errors
    assert {method for method, _, _ in ranked(tmp_path)} == {"mine", "late"}

    _, output, errors = compare(f"{narrow} --all-versions")
    assert "older runs" not in errors and "0 made now" in output
    rows = json.loads((tmp_path / "out/leaderboard.json").read_bytes())
    scores = {row["method"]: (row["score"], row["runs"]) for row in rows}
    assert scores == {"mine": (1, 4), "mine (older version 1)": (0.5, 4), "late": (0, 4)}


@pytest.mark.parametrize(
    ("method", "traits", "verdict"),
    [
        ("monotone-mcmc", ["bound"], "No score says whether these would be ahead: rival."),
        ("monte-carlo", [], "rival scores higher, though not clearly: +75 points at 1,000 calls."),
    ],
)
def test_without_a_rank_no_left_out_rival_is_said_to_be_behind(made_up, method, traits, verdict):
    problems, study = ["gamma-ratio-d2-p5e-2"], made_up()
    study.add("rival", problems, [1] * 3).method("rival", traits=traits)
    study.add("rival", ["rp8"], [1] * 3)
    baseline = study.field()
    plan = comparison_plan(study.results(), problems, registry.find_method(method), {}, 20, 60)
    study.add(method, problems, [1.5] * 3).add(method, ["rp8"], [1.5] * 3)
    study.method(method, traits=traits)
    left = choice.left_out(baseline, study.field(), plan, {("rival", "{}")}, {"rp8": "it changed"})
    assert omissions(left) == [
        "1 rival left out: rival.",
        verdict,
        "Could not be met (it changed): rp8.",
    ]

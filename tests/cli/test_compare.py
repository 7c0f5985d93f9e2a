import json

import pytest

from pfbench.cli.running import _print_summary
from pfbench.core.outcome import Run, Series
from pfbench.storage.archives import write_archive
from pfbench.storage.results import load_results, planned_cells
from pfbench.storage.store import Store
from pfbench.studies.plan import Plan

BEAM = """
import pfbench
from scipy import stats
beam = pfbench.Problem("beam", {"x": stats.norm()}, lambda x: 1 - x[:, 0], exact=0.158655)
"""
MINE = """
import pfbench

@pfbench.method("mine")
def mine(task):
    return pfbench.Estimate(0.0)
"""


@pytest.fixture(scope="module")
def archived(shared_shell):
    shell = shared_shell
    shell.write("beam.py", BEAM)
    shell.write("mine.py", MINE)
    shell(
        "run --plugin beam.py --problem beam --problem rastrigin --method monte-carlo --budget 9000"
    )
    shell("archive results --out baseline")
    return shell


def test_an_archive_holds_the_same_runs(archived):
    assert archived.rows("baseline") == archived.rows("results")


def test_an_archive_shortens_a_history_only_if_a_run_with_no_budget_shows_it(shell):
    shell.write(
        "steps.py",
        """
        import pfbench

        @pfbench.method("steps")
        def steps(task):
            for x in task.population(40):
                task.g(x[None])
                task.record(pf=0.5)
            return pfbench.Estimate(0.5)
        """,
    )

    def lengths(budgets):
        shell(f"run --plugin steps.py --method steps --problem rp53 --reps 1 --budgets {budgets}")
        packed = shell.folder / budgets
        write_archive(load_results([shell.folder / "results"]), packed, "runs", ())
        return {r.budget: len(r.history["calls"]) for r in load_results([packed]).runs}

    alone, beside = lengths("25"), lengths("25,none")
    assert beside[25] <= 8 < alone[25] <= beside[None]


@pytest.mark.slow
def test_only_the_new_method_runs_and_a_changed_problem_is_refused(archived):
    archived.write("edited.py", BEAM.replace("1 - x", "2 - x"))
    command = "compare mine --plugin mine.py --plugin edited.py --baseline baseline --out out"
    done = archived(command)
    assert "refused beam: the problem has changed" in done.stderr
    assert done.stdout.startswith("Standing of mine:\n  too few to say at 9,000 calls. Score 0%.")
    made = [json.loads(file.read_bytes())["record"]["run"] for file in archived.run_files("out")]
    cells = sorted((run["method"], run["problem"], run["budget"], run["rep"]) for run in made)
    assert cells == [("mine", "rastrigin", 9000, rep) for rep in range(5)]
    assert "stands" in (archived.folder / "out/index.html").read_text(encoding="utf-8")
    assert "has changed" in archived(f"{command} --problem beam", status=2).stderr


def test_an_archive_of_a_study_keeps_its_runs_and_counts_the_missing(archived):
    runs = '[[runs]]\nproblems = "rastrigin"\nmethods = "monte-carlo"\nbudget = 9000\nreps = 7'
    archived.write("part.toml", runs)
    assert "2 runs" in archived("archive results --study part.toml --out part").stderr
    assert [row["problem"] for row in archived.rows("part")] == ["rastrigin"] * 5


@pytest.mark.parametrize(("flags", "planned"), [([], 7), (["--partial"], 5)])
def test_a_partial_archive_plans_only_for_what_it_holds(archived, call, tmp_path, flags, planned):
    runs = '[[runs]]\nproblems = "rastrigin"\nmethods = "monte-carlo"\nbudget = 9000\nreps = 7'
    (tmp_path / "part.toml").write_text(runs)
    words = ["archive", archived.folder / "results", "--study", "part.toml", "--out", "part"]
    assert "2 runs" in call(*words, *flags)[2]
    kept = Store(tmp_path / "part").read()
    assert (len(kept.records), len(planned_cells(kept.manifests))) == (5, planned)


FIELD = """
import pfbench
from scipy import stats

TRUTH = stats.norm.cdf(-1)
PROBLEMS = [
    pfbench.Problem(f"q{d}", {f"x{i}": stats.norm() for i in range(d)}, lambda x: 1 - x[:, 0], exact=TRUTH)
    for d in range(3, 9)
]

@pfbench.method("hungry")
def hungry(task):
    task.g(task.population(500))
    return pfbench.Estimate(1.07 * TRUTH)

@pfbench.method("scaled")
def scaled(task, n: int = 1):
    return pfbench.Estimate(TRUTH * (1 + 30 / n))

@pfbench.method("narrow", max_dimension=7)
def narrow(task):
    return pfbench.Estimate(TRUTH)
"""  # noqa: E501


@pytest.mark.slow
def test_compare_opens_with_the_standing_of_its_own_options_alone(call, tmp_path):
    (tmp_path / "field.py").write_text(FIELD)
    rivals = "--problem q? --method hungry --method narrow --budgets 100,1000 --reps 3"
    assert call(*f"run {rivals} --plugin field.py -j 1 --out field".split())[0] == 0

    def compare(words):
        command = f"compare scaled --plugin field.py --baseline field -j 1 --out twice {words}"
        status, output, _ = call(*command.split())
        rows = json.loads((tmp_path / "twice/leaderboard.json").read_bytes())
        assert status == 0
        return output, {(r["method"], r["budget"]): r for r in rows if r["stratum"] == "all"}

    output, rows = compare("--set n=100 --problem q3")
    assert output.startswith("Standing of scaled (n=100):\n  too few to say at 100 calls.")
    assert rows["scaled", 100]["score"] == 0.25

    output, rows = compare("--set n=100000")
    assert output.startswith(
        "Standing of scaled (n=100000):\n  1st to 2nd of 3 at 100 calls; ahead of hungry."
    )
    assert (len(rows), rows["scaled", 100]["score"], rows["scaled", 100]["runs"]) == (6, 1, 18)
    assert rows["hungry", 100]["score"] == 0  # it needs more calls, and records nothing
    assert rows["hungry", 1000]["score"] == 0.75
    assert rows["narrow", 1000]["score"] == pytest.approx(5 / 6, abs=1e-6)
    pages = [file.read_text("utf-8") for file in (tmp_path / "twice").rglob("*.html")]
    assert not any("n=100)" in text or "n=100," in text for text in [output, *pages])


def test_the_terminal_table_judges_a_run_on_the_answer_that_it_holds(capsys):
    series = Series("beam", "mine", {}, 100, 0, 2, 60)
    cut_short = {"status": "budget", "pf": 0.011, "pf_reference": 0.01, "calls": 100}
    _print_summary([Run.of(cell, **cut_short) for cell in series.cells()], Plan("", [series]))
    row = capsys.readouterr().out.splitlines()[1].split()
    assert "10.0%" in row and row[-1] == "0/2"

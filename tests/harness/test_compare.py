import json

import pytest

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


def test_only_the_new_method_runs_and_a_changed_problem_is_refused(archived):
    archived.write("edited.py", BEAM.replace("1 - x", "2 - x"))
    command = "compare mine --plugin mine.py --plugin edited.py --baseline baseline --out out"
    done = archived(command)
    assert "refused beam: the problem has changed" in done.stderr
    standing = next(line for line in done.stdout.splitlines() if line.startswith("monte-carlo"))
    assert standing.split()[1:5] == ["1", "0", "0", "1"]  # problems, wins, undecided, loses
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

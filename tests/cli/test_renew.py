"""`pfbench renew` on a baseline of two made-up methods."""

import json

import pytest

from pfbench.storage.archives import read_archive

METHOD = "import pfbench\npfbench.method('{}')(lambda task: pfbench.Estimate({}))"
STUDY = """
plugins = ["commit.py", "a.py", "b.py"]
[[runs]]
problems = ["rp22", "fresh-3"]
methods = ["a", "b"]
reps = {}
"""
# A plug-in, so that the command and its workers both seem to be in a checkout of that commit.
AT_COMMIT = """
import os
from pfbench.storage.provenance import environment
environment()["commit"] = os.environ["COMMIT"]
"""


@pytest.fixture
def renew(shell, monkeypatch):
    shell.write("a.py", METHOD.format("a", 0.1))
    shell.write("b.py", METHOD.format("b", 0.2))
    shell.write("mine.toml", STUDY.format(2))
    shell.write("commit.py", AT_COMMIT)

    def renew(commit, flags="", status=0, command="renew mine.toml --baseline kept -j 1"):
        monkeypatch.setenv("COMMIT", commit)
        return shell(f"{command} {flags}", status=status)

    return renew


def rows(shell):
    records = read_archive(shell.folder / "kept", "mine")
    return [(r.run.method, r.run.rep, r.run.pf, r.environment["commit"]) for r in records]


def test_only_what_is_missing_or_out_of_date_is_run(renew, shell):
    assert "2 runs of a: it has not been run" in renew("first").stdout
    assert "0 run(s) due" in renew("second", "--check").stdout

    shell.write("b.py", METHOD.format("b", 0.3))
    shell.write("mine.toml", STUDY.format(3))
    said = renew("second-dirty", status=2)
    assert "2 runs of b: b.py changed" in said.stdout and "clean commit" in said.stderr
    assert "4 run(s) due" in renew("second", "--check", status=1).stdout
    assert len(rows(shell)) == 4

    renew("second")
    kept = [("a", 0, 0.1, "first"), ("a", 1, 0.1, "first"), ("a", 2, 0.1, "second")]
    assert rows(shell) == kept + [("b", rep, 0.3, "second") for rep in range(3)]
    made = shell.run_files("results/renewal/second")
    assert len(made) == 4
    assert {json.loads(file.read_bytes())["record"]["run"]["problem"] for file in made} == {"rp22"}


def test_a_row_from_a_dirty_checkout_is_due(renew, shell):
    renew("first-dirty", command="run mine.toml --problem rp22 -j 1")
    shell("archive results --study mine.toml --partial --out kept")
    assert "2 runs of a: it does not come from a clean commit" in renew("x", "--method a").stdout
    assert [row[-1] for row in rows(shell)] == ["x", "x", "first-dirty", "first-dirty"]


def test_a_baseline_can_be_renewed_a_problem_at_a_time(renew, shell):
    shell.write("mine.toml", STUDY.format(1).replace("fresh-3", "rp24"))
    renew("first", "--problem rp24 --method b")
    stored = read_archive(shell.folder / "kept", "mine")
    assert [(record.run.problem, record.run.method) for record in stored] == [("rp24", "b")]
    assert "3 run(s) due" in renew("first", "--check", status=1).stdout
    assert "rp222" in renew("first", "--problem rp222", status=2).stderr


def test_a_damaged_archive_is_not_written_over(renew, shell):
    (shell.folder / "kept").mkdir()
    shell.write("kept/mine.jsonl.gz", "cut short")
    assert "is damaged" in renew("first", status=2).stderr
    assert (shell.folder / "kept/mine.jsonl.gz").read_text() == "cut short"

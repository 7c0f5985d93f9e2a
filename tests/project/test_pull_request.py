import runpy
import subprocess
from types import SimpleNamespace

import pytest


@pytest.fixture
def script(checkout):
    return SimpleNamespace(**runpy.run_path(str(checkout / ".ci/check_changed_methods.py")))


@pytest.fixture
def git(tmp_path, monkeypatch):
    """A repository whose main branch has a method, and a branch off it."""

    def git(words, *files):
        for file in files:
            (tmp_path / file).parent.mkdir(exist_ok=True)
            (tmp_path / file).write_text(words)
            git(f"add {file}")
        settings = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
        subprocess.run(["git", *settings, *words.split()], check=True, capture_output=True)

    monkeypatch.chdir(tmp_path)
    git("init -b main")
    git("commit -m first", "methods/monte_carlo.py")
    git("checkout -b request")
    return git


def test_only_the_branchs_own_changes_to_methods_count(script, git, tmp_path):
    git("commit -m added", "methods/né.py", "docs/new.md")
    git("checkout main")
    git("commit -m meanwhile", "methods/other.py")
    git("checkout request")
    (tmp_path / "methods/draft.py").touch()
    assert script.changed_files("main") == ["methods/draft.py", "methods/né.py"]
    with pytest.raises(SystemExit, match="git could not list the changes"):
        script.changed_files("absent")


def test_a_change_to_a_shared_file_reaches_the_methods_that_import_it(script):
    names = script.methods_using(["methods/subset/engine.py"])
    assert {"subset", "lfmc-lfds"} <= {*names} and "monte-carlo" not in names
    assert "ak-mcs-u" in script.methods_using(["methods/ak_mcs/variants.py"])


def test_a_changed_method_that_fails_its_checks_fails_the_job(script, git, capfd, forked_workers):
    assert script.main(["main"]) == 0 and "since main: none" in capfd.readouterr().out
    git("commit -m changed", "methods/monte_carlo.py")
    assert script.main(["main", "--set", "n=1", "--reps", "3"]) == 1
    output = capfd.readouterr().out
    assert "FAIL  accuracy" in output and "These do not conform: monte-carlo\n" in output

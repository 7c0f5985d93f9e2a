"""No call that 0.2 paid for is paid for again, however its model was written and run."""

import shutil
import subprocess
import sys

import pytest

IN_THE_PLUGIN = ["values", "object", "program", "around", "nested", "event", "random"]


@pytest.fixture
def project(checkout, tmp_path):
    shutil.copytree(checkout / "tests/formats/ledgers-2", tmp_path, dirs_exist_ok=True)
    return tmp_path


def calls_in(project):
    files = project.glob("results/ledger/*/*/calls-*")
    return sum(len(file.read_bytes().splitlines()) for file in files)


def python(project, *words):
    done = subprocess.run([sys.executable, *words], cwd=project, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_command_pays_for_nothing(project, shell):
    before = calls_in(project)
    shutil.rmtree(project / "results/runs")
    problems = " ".join(f"--problem {name}" for name in IN_THE_PLUGIN)
    done = shell(f"run --plugin models.py {problems} --method monte-carlo --budget 6 --reps 1 -j 1")
    assert "answered 42 of 42" in done.stdout and calls_in(project) == before


def test_a_script_and_a_prompt_pay_for_nothing(project):
    before = calls_in(project)
    shutil.rmtree(project / "results/runs")
    assert "answered 6 of 6" in python(project, "script.py")
    python(project, "-c", (project / "cell.txt").read_text())
    assert calls_in(project) == before

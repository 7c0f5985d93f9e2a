"""No call that 0.2 paid for is paid for again, however its model was written and run."""

import json
import shutil
from importlib.metadata import version

import pytest

IN_THE_PLUGIN = ["values", "object", "program", "around", "nested", "event", "random"]


@pytest.fixture
def project(checkout, shell):
    shell.folder /= "ledgers-2"  # 0.2's runs depend on this name
    return shutil.copytree(checkout / "tests/formats/ledgers-2", shell.folder)


def calls_in(project):
    files = project.glob("results/ledger/*/*/calls-*")
    return sum(len(file.read_bytes().splitlines()) for file in files)


def test_a_command_pays_for_nothing(project, shell):
    before = calls_in(project)
    shutil.rmtree(project / "results/runs")
    problems = " ".join(f"--problem {name}" for name in IN_THE_PLUGIN)
    done = shell(f"run --plugin models.py {problems} --method monte-carlo --budget 6 --reps 1 -j 1")
    assert "answered 42 of 42" in done.stdout and calls_in(project) == before


def test_a_script_and_a_prompt_pay_for_nothing(project, shell):
    before = calls_in(project)
    shutil.rmtree(project / "results/runs")
    assert "answered 6 of 6" in shell.python("script.py").stdout
    shell.write("prompt.py", "exec(open('cell.txt').read(), {'__name__': '__main__'})")
    shell.python("prompt.py")
    assert calls_in(project) == before


def test_its_runs_stand_until_an_edit_that_it_would_have_missed(project, shell):
    made_with = json.loads(shell.run_files("results")[0].read_bytes())["record"]["environment"]
    if any(
        version(name) != made_with["versions"][name] for name in ("numpy", "scipy", "openturns")
    ):
        pytest.skip("other numerical libraries outdate every run")
    problems = " ".join(f"--problem {name}" for name in IN_THE_PLUGIN)
    command = f"run --plugin models.py {problems} --method monte-carlo --budget 6 --reps 1 -j 1"
    assert "7 already stored" in shell(command).stdout
    # A value that is set from outside the model's files, which is all that 0.2 compared.
    shell.write("edit.py", "import models\nmodels.settings.k = 2")
    said = shell(f"{command} --plugin edit.py").stdout
    assert "on values is out of date: settings.k changed" in said and "answered 0 of 6" in said

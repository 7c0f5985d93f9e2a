"""An author's loop in a script and in a real notebook kernel."""

import json
import subprocess
import sys

import pytest
from jupyter_client.manager import start_new_kernel

import pfbench

CELL = """
import types
import pfbench
from scipy import stats

settings = types.SimpleNamespace(scale=1.0)
beam = pfbench.Problem("beam", {"x": stats.norm()}, lambda x: 1 - x[:, 0], exact=0.158655)

def crude(task, n=10):
    x = task.population(min(n, task.budget or n))
    return pfbench.Estimate(settings.scale * (task.g(x) <= 0).mean())

def study():
    return pfbench.run_study(
        problems=[beam], methods=[crude], reps=2, budget=[100, 1000], sweep={"n": [100, 1000]},
        workers=1,
    )
"""


@pytest.mark.slow
def test_a_method_from_a_notebook_cell_runs_resumes_and_is_outdated_by_an_edit(tmp_path):
    manager, client = start_new_kernel(startup_timeout=180, cwd=tmp_path)

    def execute(code):
        shown = []
        reply = client.execute_interactive(code, timeout=300, output_hook=shown.append)
        assert reply["content"]["status"] == "ok", reply["content"].get("traceback")
        return json.dumps([message["content"] for message in shown], default=str)

    try:
        execute(CELL)
        assert "8/8 runs" in execute("first = study()")
        again = execute(f"# A comment.\n{CELL}\nassert study().equals(first)")
        assert "out of date" not in again and "<progress" not in again
        edited = execute("settings.scale = 0.5\nassert (study().pf == first.pf / 2).all()")
        assert "8 runs of crude are out of date: its definition changed" in edited
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_gives_the_numbers_of_a_single_run(shell):
    shell.write(
        "script.py", f"{CELL}\nprint(study().to_json(orient='records', double_precision=15))"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=shell.folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    rows, names = json.loads(done.stdout), {}
    exec(CELL, names)
    for row in rows:
        how = {"rep": row["rep"], "budget": row["budget"], "n": row["n"]}
        assert row["pf"] == pfbench.run(names["beam"], names["crude"], **how).pf
    table = pfbench.load_results(shell.folder / "results")
    assert table["calls"].tolist() == [row["calls"] for row in rows] == [100] * 6 + [1000] * 2

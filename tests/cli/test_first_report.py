"""`pfbench run --report` with no study, in a copy of pfbench that ships a small baseline."""

import json
import os
import re
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pytest

from pfbench import Run
from pfbench.catalogue import registry
from pfbench.core.outcome import Series
from pfbench.scoring.nightly.replication import CLOSE, DIFFERS, EXACT, reruns
from pfbench.studies.slice import slice_of

PROBLEMS = ["branin", "rp22", "rp53", "rp57", "r-minus-s"]
PLUGIN = "import pfbench\npfbench.method('guess')(lambda task: pfbench.Estimate(1e-9))"


@pytest.fixture(scope="module")
def installed(shared_shell, wheel):
    """The command of an unpacked wheel, outside the checkout."""
    shell, folder = shared_shell, shared_shell.folder / "installed"
    wheel.extractall(folder)
    baseline = folder / "pfbench/reports/baseline"
    for archive in baseline.iterdir():
        archive.unlink()

    def command(words):
        return shell(words, env=os.environ | {"PYTHONPATH": str(folder)})

    chosen = [f"--problem={name}" for name in PROBLEMS] + [
        "--method=subset",
        "--method=monte-carlo",
    ]
    command(["run", *chosen, "--budgets=100,1000", "--reps=3", "--out=made", "-j1"])
    command(["archive", "made", "--out", baseline])
    return command


@pytest.mark.slow
def test_it_checks_a_slice_and_a_plugin_joins_the_leaderboard(installed, shared_shell):
    shared_shell.write("guess.py", PLUGIN)
    said = installed("run --report site --plugin guess.py -j 1").stdout
    site = shared_shell.folder / "site"
    summary = "6 runs of 2 methods. Of those, 6 matched the shipped ones exactly"
    assert summary in said and summary in (site / "index.html").read_text("utf-8")
    assert "new to the report: 30 runs of guess" in said
    assert re.search(r"100 calls: .*\n +1,000 calls: .*\nReport: .*index.html\n$", said)
    rows = json.loads((site / "leaderboard.json").read_bytes())
    ranks = {r["method"]: r for r in rows if (r["stratum"], r["budget"]) == ("all", 1000)}
    assert {row["runs"] for row in ranks.values()} == {15} and ranks["guess"]["rank_low"] == 3


@pytest.mark.slow
def test_an_edited_method_is_not_shown_with_its_shipped_runs(installed, shared_shell):
    file = shared_shell.folder / "installed/pfbench/methods/monte_carlo.py"
    text = file.read_text("utf-8")
    file.write_text(f"{text}\nEDITED = 1\n", "utf-8")
    try:
        done = installed("run --report edited --out second -j 1")
    finally:
        file.write_text(text, "utf-8")
    assert re.search("monte-carlo: left out, since .*monte_carlo.py changed", done.stderr)
    rows = json.loads((shared_shell.folder / "edited/leaderboard.json").read_bytes())
    assert {row["method"] for row in rows} == {"subset"}


@pytest.mark.slow
def test_a_method_that_the_baseline_knows_to_be_edited_is_shown_and_named(installed, shared_shell):
    folder = shared_shell.folder / "installed/pfbench"
    file, listed = folder / "methods/monte_carlo.py", folder / "reports/baseline/superseded.json"
    text = file.read_text("utf-8")
    file.write_text(f"{text}\nEDITED = 1\n", "utf-8")
    listed.write_text('["monte-carlo"]', "utf-8")
    try:
        done = installed("run --report named --out third -j 1")
    finally:
        file.write_text(text, "utf-8")
        listed.unlink()
    note = "Out of date: the shipped runs of monte-carlo were made by earlier code"
    assert note in done.stderr and "of 1 method. Of those" in done.stdout
    assert note in (shared_shell.folder / "named/index.html").read_text("utf-8")
    rows = json.loads((shared_shell.folder / "named/leaderboard.json").read_bytes())
    assert {row["method"] for row in rows} == {"subset", "monte-carlo"}


@pytest.mark.slow
def test_the_slice_of_the_real_baseline_touches_every_method(shipped_baseline):
    runs = [record.run for record in shipped_baseline.records]
    built_in = {name for name, entry in registry.method_entries().items() if entry.built_in}
    assert {series.method for series in slice_of(runs, 60).series} == built_in


def made_up(estimates):
    cells = Series("p", "m", {}, None, 0, len(estimates), 60).cells()
    return [Run.of(c, status="ok", calls=9, pf=pf) for c, pf in zip(cells, estimates, strict=True)]


def test_a_rerun_is_exact_close_or_different():
    shipped = made_up([0.010, 0.011, 0.009, 0.0105, 0.0095])
    changes = {}, {"calls": 10}, {"pf": 0.012}, {"pf": 0.03}, {"pf": None, "status": "error"}
    found = [reruns([replace(shipped[0], **change)], shipped)[0].outcome for change in changes]
    assert found == [EXACT, CLOSE, CLOSE, DIFFERS, DIFFERS]


def test_an_honest_rerun_is_called_different_once_in_a_hundred():
    draws = 1e-3 * np.random.default_rng(0).lognormal(sigma=0.2, size=(3000, 11))
    differing = 0
    for *stored, again in draws.tolist():
        shipped = made_up(stored)
        differing += reruns([replace(shipped[0], pf=again)], shipped)[0].outcome == DIFFERS
    # The twin is part of the scatter that it is judged by, which makes the test a little lenient.
    assert 0 < differing <= 30 + 3 * np.sqrt(30)


def test_the_version_is_the_one_to_cite(call, checkout):
    assert call("--version")[:2] == (0, f"pfbench {version('pfbench')}\n")
    assert f"version: {version('pfbench')}\n" in (checkout / "CITATION.cff").read_text("utf-8")
    assert f"## {version('pfbench')}\n" in (checkout / "CHANGELOG.md").read_text("utf-8")

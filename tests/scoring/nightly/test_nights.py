"""Nights played as the workflow plays them: shards, then `pfbench night`."""

import json
import shutil

import pytest

METHODS = """
import pfbench

def crude(task, n):
    return float((task.g(task.population(n)) <= 0).mean())

pfbench.method("steady")(lambda task: pfbench.Estimate(crude(task, 2000)))
pfbench.method("reshuffled")(lambda task: pfbench.Estimate(0.073 * task.rng.normal(1, 0.1, 2)[0]))
pfbench.method("planted")(lambda task: pfbench.Estimate(1.0 * crude(task, 4000)))
pfbench.method("brittle")(lambda task: pfbench.Estimate(0.073))
"""
RUN = "run --plugin methods.py --problem rastrigin --reps 10 -j 1 --method steady --method planted"
RUN += " --method reshuffled --method brittle"


def play(shell, night, source, status, shards):
    shell.write("methods.py", source)
    for shard in range(1, shards + 1):
        shell(f"{RUN} --shard {shard}/{shards} --out {night}-{shard}", status=status)


@pytest.mark.slow
def test_two_nights_with_a_planted_regression(shell):
    play(shell, "first", METHODS, 0, shards=2)
    shell("night first-1 first-2 --history absent.json --out site1 --summary summary1.md")
    assert len(json.loads((shell.folder / "site1/leaderboard.json").read_bytes())) > 0
    assert "all is well" in (shell.folder / "summary1.md").read_text()

    worse = METHODS.replace("1.0 *", "1.5 *").replace("2)[0]", "2)[1]")
    worse = worse.replace("pfbench.Estimate(0.073)", "{}['<b>|[x](y)']")
    play(shell, "second", worse, 1, shards=1)
    shell("night second-1 --history site1/history.json --out site2 --summary summary2.md", status=1)
    first, second = json.loads((shell.folder / "site2/history.json").read_bytes())["nights"]
    assert (first["runs"], first["regressions"], second["failed"]) == (40, [], 10)
    flagged = {(method, change.split()[0]) for _, method, change in second["regressions"]}
    assert flagged == {("planted", "error"), ("brittle", "error")}
    summary = (shell.folder / "summary2.md").read_text(encoding="utf-8")
    assert "planted" in summary and "<b>" not in summary and "[x]" not in summary
    assert "planted" in (shell.folder / "site2/history.html").read_text(encoding="utf-8")

    shutil.rmtree(shell.folder / "first-2")
    assert "20 missing" in shell("night first-1 --out site3", status=1).stdout
    assert (shell.folder / "site3/index.html").exists()


@pytest.mark.parametrize("content", ["<html>Not found</html>", '{"format": 3}'])
def test_a_history_that_cannot_be_read_is_not_replaced(call, tmp_path, content):
    (tmp_path / "history.json").write_text(content)
    status, _, errors = call("night", "results", "--out", ".")
    assert status == 2 and "history.json" in errors
    assert (tmp_path / "history.json").read_text() == content

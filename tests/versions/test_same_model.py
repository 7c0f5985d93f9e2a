"""Edits as a user makes them, met through the commands and from Python.

With r N(5, 1) and s N(2, 1), g = r − k·s has P_f = Φ(−(5 − 2k) / √(1 + k²)), which FORM finds.
"""

import json
import os
import re
import shlex
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.storage.results import load_results

INPUTS = {"r": stats.norm(5), "s": stats.norm(2)}
TOP = """
import json, sys, types
from pathlib import Path
import numpy as np, openturns as ot, pandas as pd, pfbench
from scipy import interpolate, stats

def problem(name, g, **how):
    inputs = {"r": stats.norm(5), "s": stats.norm(2)}
    return pfbench.Problem(name, inputs, g, **{"pointwise": True, "expensive": True} | how)
"""
HIDDEN = f"""{TOP}
from sklearn.linear_model import LinearRegression

K = float(Path("k.txt").read_text())  # a file that no problem declares
function = ot.PythonFunction(2, 1, lambda x: [x[0] - K * x[1]])
variable = stats.Normal(mu=K, sigma=1)
fitted = LinearRegression().fit([[0, 0], [1, 0], [0, 1]], [0, 1, -K])
space, frame = types.SimpleNamespace(k=K), pd.read_csv("k.txt", names=["k"])

def imports(r, s):
    import inner
    return r - inner.K * s

PROBLEMS = [
    problem("in-function", lambda r, s: function([r, s])[0]),
    problem("in-variable", lambda r, s: r - variable.mean() * s),
    problem("in-fit", lambda r, s: fitted.predict([[r, s]])[0]),
    problem("in-namespace", lambda r, s: r - space.k * s),
    problem("in-frame", lambda r, s: r - frame["k"][0] * s),
    problem("in-import", imports),
]
if __name__ == "__main__":
    table = pfbench.run_study(problems=PROBLEMS, methods="form", reps=int(sys.argv[1]), workers=1)
    alone = [pfbench.run(each, "form", ledger="alone").pf for each in PROBLEMS]
    Path("found.json").write_text(json.dumps([*table.pf, *alone]))
"""


def truth(k):
    return pytest.approx(stats.norm.cdf(-(5 - 2 * k) / np.hypot(1, k)), rel=1e-3)


def calls_in(folder):
    files = folder.glob("ledger/*/*/calls-*")
    lines = [line for file in files for line in file.read_bytes().splitlines()]
    return sum(len(json.loads(line.partition(b" ")[2])["x"]) for line in lines)


@pytest.mark.parametrize("entry", ["command", "python"])
def test_a_value_that_the_source_does_not_show_is_seen(shell, entry):
    shell.write("models.py", HIDDEN)
    for k, reps in ((1, 1), (1.5, 2)):
        shell.write("k.txt", str(k))
        shell.write("inner.py", f"K = {k}")
        if entry == "python":
            said = shell.python("models.py", str(reps)).stdout
            found = json.loads((shell.folder / "found.json").read_bytes())
            assert found == [truth(k)] * 6 * (reps + 1)
        else:
            words = f"run --plugin models.py --problem in-* --method form --reps {reps} -j 1"
            said = shell(words).stdout
        assert [run.pf for run in load_results([shell.folder / "results"]).runs] == (
            [truth(k)] * 6 * reps
        )
    assert "1 run on in-namespace is out of date: space.k changed" in said
    assert re.search(r"in-import seems to have changed: inner.K changed. Its \d+ stored", said)


SET_ON_A_MODULE = f"""{TOP}
import config

def late(r, s):
    import config
    return r - config.K * s

config.K = 1.5
"""


@pytest.mark.parametrize("how", ["", "expensive=False", "version='a'"])
def test_a_worker_gets_a_value_that_was_set_on_a_module(shell, how):
    shell.write("config.py", "K = 1\ndef g(r, s): return r - K * s")
    shell.write(
        "script.py",
        f"""{SET_ON_A_MODULE}
sent = [problem("a", lambda r, s: r - config.K * s, {how}), problem("b", config.g, {how})]
print(*pfbench.run_study(problems=sent, methods="form", reps=1, workers=1).pf)
try:
    pfbench.run_study(problems=problem("c", late, {how}), methods="form", reps=1, workers=1)
except pfbench.UsageError as error:
    Path("refusal").write_text(str(error))
""",
    )
    found = [line for line in shell.python("script.py").stdout.splitlines() if line[:2] == "0."]
    assert [*map(float, found[0].split())] == [truth(1.5)] * 2
    assert "is not the model that you hold" in (shell.folder / "refusal").read_text()
    assert {run.problem for run in load_results([shell.folder / "results"]).runs} == {"a", "b"}


def test_a_plugin_whose_model_differs_at_every_start_is_refused_until_it_has_a_version(shell):
    text = (
        f"{TOP}\nK = np.random.default_rng().random()\nbeam = problem('beam', lambda r, s: r - K)"
    )
    shell.write("model.py", text)
    refusal = shell("estimate model.py --method form", status=2).stderr
    assert "K changed" in refusal and "version=" in refusal
    assert not calls_in(shell.folder / "results")
    shell.write("model.py", text.replace("r - K)", "r - K, version='any')"))
    shell("estimate model.py --method form")


def test_a_template_that_is_edited_after_its_program_was_made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    deck = Path("deck.py")
    deck.write_text("print({{r}} - 1 * {{s}})")
    program = pfbench.Program([sys.executable, "-I", "-S", "deck.py"], template=deck.absolute())
    beam = pfbench.Problem("beam", INPUTS, program)
    assert pfbench.run(beam, "form", ledger="results").pf == truth(1)
    deck.write_text("print({{r}} - 1.5 * {{s}})")
    assert pfbench.run(beam, "form", ledger="results").pf == truth(1.5)
    paid = calls_in(tmp_path / "results")
    assert pfbench.run_study(problems=beam, methods="form", reps=1, workers=1).pf[0] == truth(1.5)
    assert calls_in(tmp_path / "results") == paid


HARMLESS = f"""{TOP}
T, HERE = 1, Path(__file__).parent
spline = interpolate.CubicSpline([0, 1, 2], [0, 1, 2])
solver = pfbench.Program([sys.executable, "-I", "-S", "deck.py"], template="deck.py", time_limit=60)
first, second = lambda r, s: r - s, lambda r, s: r + s

PROBLEMS = [
    problem("same-program", solver),
    problem("same-transposed", lambda x: x.T[0] - x.T[1], pointwise=False),
    problem("same-path", lambda r, s: r - s * (HERE / "deck.py").is_file()),
    problem("same-lambda", first),
    problem("same-system", lambda r, s: r - s),
    problem("same-spline", lambda r, s: r - spline(s)),
]

def main():
    print("starting")
    pfbench.run_study(problems=PROBLEMS, methods="monte-carlo", budget=4, reps=1, workers=1)
    for each in PROBLEMS:
        pfbench.run(each, "monte-carlo", budget=4, ledger="results")

if __name__ == "__main__":
    main()
"""
HARMLESS_EDITS = {
    "T, HERE = 1": "T, HERE = 2",
    "time_limit=60": "time_limit=90",
    "= lambda r, s: r - s, lambda r, s: r + s": "= (\nlambda r, s: r - s,\nlambda r, s: r + s)",
    '"starting"': '"Starting."',
    'system", lambda r, s: r - s': 'system", lambda r, s: r - s, system="series"',
    "[0, 1, 2])\n": "[0, 1, 2])\nspline._cache = 'as another SciPy might hold it'\n",
}


@pytest.mark.parametrize("first_entry", ["command", "python"])
def test_harmless_edits_and_another_entry_pay_for_nothing(shell, first_entry):
    def through(entry):
        if entry == "python":
            return shell.python("models.py")
        how = "--method monte-carlo --budget 4"
        shell(f"estimate models.py --problem same-lambda {how}")
        return shell(f"run --plugin models.py --problem same-* {how} --reps 1 -j 1")

    shell.folder /= "project"
    shell.folder.mkdir()
    shell.write("deck.py", "print({{r}} - {{s}})")
    shell.write("models.py", text := HARMLESS)
    through(first_entry)
    assert calls_in(shell.folder / "results") == 6 * 4
    for old, new in HARMLESS_EDITS.items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    shell.write("models.py", text)
    shell.folder = shutil.move(shell.folder, shell.folder.with_name("renamed"))
    for entry in ("python", "command"):
        done = through(entry)
        assert calls_in(shell.folder / "results") == 6 * 4
        assert re.findall(r"on (\S+) is out of date", done.stdout) in ([], ["same-system"])
        shutil.rmtree(shell.folder / "results/runs")  # so that the next entry asks the ledger


def beam(g, **how):
    return pfbench.Problem("beam", INPUTS, g, **{"pointwise": True, "expensive": True} | how)


def sampled(problem, n=30):
    """The calls that it pays for."""
    before = calls_in(Path("results"))
    assert pfbench.run(problem, "monte-carlo", n=n, ledger="results").calls == n
    return calls_in(Path("results")) - before


def test_the_owners_word_the_names_and_the_data_files_alone_decide(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mesh").write_text("1")
    how = {"version": "mesh-3", "data_files": ["mesh"]}
    assert sampled(beam(lambda r, s: r - s, **how)) == 30
    assert sampled(beam(lambda x: x[:, 0] - x[:, 1], pointwise=False, **how)) == 0
    assert sampled(beam(lambda r, s: r - s, **how | {"version": 4})) == 30
    assert "its version went from mesh-3 to 4. Its 30 stored calls" in capsys.readouterr().err
    renamed = dict(zip("ab", INPUTS.values(), strict=True))
    assert sampled(pfbench.Problem("beam", renamed, lambda x: x[:, 0], expensive=True, **how)) > 0
    Path("mesh").write_text("2")
    assert sampled(beam(lambda r, s: r - s, **how)) == 30
    with pytest.raises(pfbench.UsageError, match="version must be a word"):
        beam(lambda r, s: r - s, version=1.10)


def test_a_value_that_cannot_be_judged_is_paid_for_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    problem = beam(lambda r, s, add=np.frompyfunc(lambda a, b: a - b, 2, 1): add(r, s))  # noqa: B008
    assert [sampled(problem), sampled(problem)] == [30, 30]
    assert re.search(r"cannot be judged.*version=", capsys.readouterr().err)
    with pytest.raises(pfbench.UsageError, match="first give beam a version"):
        pfbench.carry_over(problem)


def test_the_command_in_the_message_carries_calls_over(shell):
    def estimate(g, budget):
        shell.write("my model.py", f"{TOP}\nbeam = problem('beam', lambda r, s: {g})")
        words = ["estimate", "my model.py", "--method=monte-carlo", f"--budget={budget}"]
        return shell([*words, "--out", "my results"]).stderr

    estimate("r - s", 40)
    said = estimate("-s + r", 1)
    assert "the code of g changed. Its 40 stored calls are kept" in said
    command = shlex.split(re.search(r"over: pfbench (.*)", said)[1])
    assert "40 stored call(s) carried over" in shell(command).stdout
    paid = calls_in(shell.folder / "my results") - 40  # less the copies
    assert 41 + 4 <= paid <= 41 + 5
    estimate("-s + r", 40)
    assert calls_in(shell.folder / "my results") - 40 == paid
    estimate("r - 1.5 * s", 1)
    assert "is another model, so nothing was carried over" in shell(command, status=1).stderr


@pytest.mark.parametrize(
    "edited",
    [
        lambda r, s: (r - s) * 1.00001,
        lambda r, s: max(r - s, 1.5),
        lambda r, s: min(r - s, 4.0),
        lambda r, s: np.nan,
    ],
)
def test_another_model_gets_no_calls_carried_over(tmp_path, monkeypatch, edited):
    monkeypatch.chdir(tmp_path)
    sampled(beam(lambda r, s: r - s))
    with pytest.raises(pfbench.UsageError, match="nothing was carried over"):
        pfbench.carry_over(beam(edited))
    assert calls_in(Path("results")) <= 30 + 5


def test_a_random_g_is_checked_on_its_own_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sampled(beam(lambda r, s, rng: r - s + rng.normal(), stochastic=True))
    rewritten = beam(lambda r, s, rng: rng.normal() + r - s, stochastic=True)
    assert pfbench.carry_over(rewritten) == 30 and sampled(rewritten) == 0
    with pytest.raises(pfbench.UsageError, match="another model"):
        pfbench.carry_over(beam(lambda r, s, rng: r - s + 2 * rng.normal(), stochastic=True))


def test_an_edit_to_an_undeclared_file_that_g_opens_is_pointed_out(tmp_path, monkeypatch, capsys):
    def g(r, s):
        Path("deck.inp").write_text(f"{r} {s}")
        return r - float(Path("k.txt").read_text()) * s

    def warned(k, n):
        Path("k.txt").write_text(k)
        os.utime("k.txt", (time.time() + 1,) * 2)  # the clock of files may be coarse
        sampled(beam(g), n)
        return re.findall(r"(.*) has been edited since calls of beam", capsys.readouterr().err)

    monkeypatch.chdir(tmp_path)
    Path("deck.inp").touch()
    assert warned("1", 2) == warned("1", 4) == warned("1", 6) == []
    assert warned("1.5", 8) == warned("1.5", 10) == ["k.txt"]

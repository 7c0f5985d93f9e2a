import contextlib
import csv
import dataclasses
import io
import json
import os
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, stats

import pfbench
from pfbench import Problem
from pfbench.core.errors import EvaluationError
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.ledger import Ledger, key_of
from pfbench.evaluation.replay import Pieces

ARRAYS = (
    "def g(r, s):\n    pay()",
    "def g(x):\n    pay(len(x)); r, s = x.T",
    "pointwise=True, ",
    "",
)
NORMAL = {"x": stats.norm()}


def result(run):
    return dataclasses.replace(run, cpu_seconds=None)


def sampled(problem, n=20, **how):
    return result(pfbench.run(problem, "monte-carlo", n=n, **{"ledger": "out"} | how))


def values(task):
    """Its result hangs on every value that it was given."""
    x = task.population(4)
    found = np.concatenate([task.g(x[:2]), task.g(x[:2]), task.g(x[[2, 3, 2]])])
    return pfbench.Estimate(0.5, diagnostics=dict(enumerate(found)))


def seen(problem, **how):
    run = pfbench.run(problem, values, **{"ledger": "out"} | how)
    assert run.status == "ok", run.message
    return list(run.diagnostics.values())


@pytest.mark.parametrize("edits", [(), ARRAYS, ("expensive=True", "expensive=True, workers=2")])
def test_methods_and_repetitions_share_calls_that_still_count(model, paid, edits):
    beam = model(*edits)
    plain = result(pfbench.run(beam, "form"))
    assert paid() == plain.calls
    runs = [pfbench.run(beam, "form", rep=rep, ledger="out") for rep in range(3)]
    assert paid() == plain.calls
    assert result(runs[0]) == plain and {run.calls for run in runs} == {plain.calls}
    assert pfbench.run(beam, "sorm", ledger="out").calls == plain.calls + paid()


def test_a_point_that_one_run_asks_for_again_is_paid_for_once(model, paid):
    beam = model(*ARRAYS)
    assert seen(beam) == seen(beam, ledger=None)
    assert paid() == 4 + 7


@pytest.mark.parametrize(
    "noise",
    ["rng.normal(size=N)", "rng.spawn(1)[0].normal(size=N)", "np.random.normal(size=N)"],
)
@pytest.mark.parametrize("pointwise", [True, False])
def test_a_random_g_replays_its_own_draws_and_goes_on_in_step(model, paid, noise, pointwise):
    form = ("g(r, s)", "g(r, s, rng)") if pointwise else (*ARRAYS, "g(x)", "g(x, rng)")
    noise = noise.replace("N", "None" if pointwise else "len(x)")
    beam = model(*form, "r - s", f"r - s + {noise}", "expensive", "stochastic=True, expensive")
    plain = seen(beam, ledger=None)
    assert len(set(plain)) == paid() == 7
    assert pfbench.run(beam, values, budget=2, ledger="out").calls == paid() == 2
    assert seen(beam) == plain and paid() == 5
    assert seen(beam) == plain and paid() == 0

    def at_the_origin(task):
        return pfbench.Estimate(0.5, diagnostics={"g": task.g([0, 0])[0]})

    draws = [pfbench.run(beam, at_the_origin, rep=rep, ledger="out") for rep in (1, 2)]
    assert draws[0].diagnostics != draws[1].diagnostics and paid() == 2


def test_a_g_with_noise_of_its_own_never_gets_an_earlier_draw(model):
    noisy = ("r - s", "r + np.random.default_rng().random()", "g(x)", "g(x, rng)")
    found = seen(model(*ARRAYS, *noisy, "expensive", "stochastic=True, expensive"))
    assert found[:2] != found[2:4]


@pytest.mark.parametrize(
    "edit",
    [
        ("def g(r, s):", "# why\n\ndef g(r, s):\n    'The margin.'"),
        ("expensive=True", "expensive=True, workers=2, tags=['a'], formula='r − s', exact=0.1"),
        ("expensive=True", "expensive=True, on_nan='safe', monotone=[1, -1]"),
        ("beam =", "print('loading')\n@pfbench.method('mine')\ndef mine(task): pass\nbeam ="),
        ("True\n)", "True\n)\nif __name__ == '__main__':\n run = pfbench.run(beam)\n print(run)"),
    ],
)
def test_an_edit_that_changes_no_value_keeps_the_ledger(model, paid, edit):
    first = sampled(model())
    assert paid() == 20
    assert sampled(model(*edit)).pf == first.pf and paid() == 0


def test_an_edited_model_starts_anew_and_loses_nothing(model, paid):
    first = seen(model())
    assert seen(model("r - s", "r - s - 1")) == pytest.approx(np.array(first) - 1)
    assert paid() == 8
    assert seen(model()) == first and paid() == 0


def test_a_moved_folder_keeps_its_ledger(model, paid, tmp_path, monkeypatch):
    sampled(model("def g", "HERE = os.path.dirname(__file__)\ndef g", "pay()", "pay(); HERE"))
    shutil.copytree(tmp_path, moved := tmp_path.with_name(f"{tmp_path.name}-moved"))
    monkeypatch.chdir(moved)
    assert paid() == 20
    pfbench.registry._plugin_problems.clear()
    pfbench.registry.load_plugin(moved / "model.py")
    assert sampled("beam").calls == 20 and paid() == 0


def test_an_edited_solver_starts_anew_but_a_longer_time_limit_does_not(tmp_path):
    def solved(factor, seconds):
        script = f"import sys; open({str(tmp_path / 'paid')!r}, 'a').write('x'); "
        Path("solver.py").write_text(script + f"print({factor} * float(sys.argv[1]))")
        command = [sys.executable, "-SE", tmp_path / "solver.py", "{{x}}"]
        return seen(Problem("p", NORMAL, pfbench.Program(command, time_limit=seconds)))

    first = solved(1, 100)
    assert solved(1, 200) == first and Path("paid").stat().st_size == 4
    assert solved(2, 200) == [2 * value for value in first]


def test_a_file_that_is_edited_during_a_run_spoils_no_ledger():
    mesh = Path("mesh")
    mesh.write_text("1")

    def g(x):
        return float(mesh.read_text())

    def edits(task):
        task.g(task.population(1))
        mesh.write_text("22")
        task.g(task.population(4))

    problem = Problem("p", NORMAL, g, pointwise=True, expensive=True, data_files=[mesh])
    assert "mesh changed during the run" in pfbench.run(problem, edits, ledger="out").message
    mesh.write_text("1")
    assert set(seen(problem)) == {1}


@dataclasses.dataclass(slots=True)
class Slotted:
    level: float


def holders():
    module, kind = types.ModuleType("settings"), type("Kind", (), {"levels": [0.0]})
    space, slotted = types.SimpleNamespace(), Slotted(0.0)
    frame, spline = pd.DataFrame({"a": [0.0]}), interpolate.CubicSpline([0, 1], [0, 0])
    polynomial, array = np.poly1d([1.0, 0.0]), np.zeros(1)
    yield lambda x: module.level, lambda v: setattr(module, "level", v)
    yield lambda x: kind.levels[0], lambda v: kind.levels.__setitem__(0, v)
    yield lambda x: space.level, lambda v: setattr(space, "level", v)
    yield lambda x: slotted.level, lambda v: setattr(slotted, "level", v)
    yield lambda x: frame["a"][0], lambda v: frame.__setitem__("a", v)
    yield lambda x: spline(0), lambda v: spline.c.fill(v)
    yield lambda x: polynomial(0), lambda v: polynomial.__setitem__(0, v)
    yield lambda x: array[0], array.fill


@pytest.mark.parametrize(("g", "set_to"), list(holders()))
def test_a_value_that_a_script_changes_in_memory_is_seen(g, set_to):
    problem = Problem("p", NORMAL, g, pointwise=True, expensive=True)
    for level in (1.0, 1.0 + 1e-13, 1.0):
        set_to(level)
        assert set(seen(problem)) == {level}
    assert len(list(Path("out/ledger/p").glob("*/"))) == 2


def test_a_g_that_counts_its_calls_keeps_its_ledger():
    calls = []
    problem = Problem("p", NORMAL, lambda x: calls.append(x) or x, pointwise=True, expensive=True)
    assert sampled(problem) == sampled(problem) and len(calls) == 20


def test_old_code_in_memory_is_not_filed_under_its_edited_file(tmp_path):
    file = tmp_path / "helper.py"

    def imported():
        names = {"__name__": "helper", "__file__": str(file)}
        exec(compile(file.read_text(), file, "exec"), names)
        return Problem("p", NORMAL, names["g"], pointwise=True, expensive=True)

    file.write_text("def g(x):\n    return 3 + x * 0 + 1\n")
    old = imported()
    file.write_text("def g(x):\n    return 3 + x * 0 - 1  # mended\n")
    assert set(seen(old)) == {4} and set(seen(imported())) == {2}


def test_a_torn_or_damaged_line_costs_only_its_own_call(model, paid):
    beam = model()
    first = sampled(beam)
    (file,) = Path("out").rglob("calls-*")
    file.write_bytes(file.read_bytes().replace(b'"g":[[', b'"g":[[-1', 1)[:-9])
    assert paid() == 20
    assert sampled(beam) == first and paid() == 2
    assert sampled(beam) == first and paid() == 0


def write(folder, *points):
    ledger = Ledger.open(folder)
    for x in points:
        ledger.add(np.array([[x]]), np.array([[-x]]), [""], {})
    ledger.close()


def stored(folder):
    ledger = Ledger(folder)
    ledger.refresh()
    return sorted(entry.x[0] for entry in ledger.entries())


def test_four_times_the_runs_touch_the_disk_four_times_as_much(monkeypatch):
    problem = Problem("p", NORMAL, lambda x: x, pointwise=True, expensive=True)
    touched, stat, learn = [], os.stat, Ledger._learn

    def counted_stat(path, **how):
        touched.extend(["file"] * ("calls-" in str(path)))
        return stat(path, **how)

    monkeypatch.setattr(os, "stat", counted_stat)
    monkeypatch.setattr(Ledger, "_learn", lambda *given: touched.append("line") or learn(*given))
    for runs in (3, 12):
        touched.clear()
        for rep in range(runs):
            assert sampled(problem, 5, rep=rep, ledger=f"out-{runs}").calls == 5
        assert touched.count("line") == 5 * runs
        assert 5 * runs <= touched.count("file") <= 8 * runs


def test_a_later_run_sees_what_others_have_added_or_deleted(tmp_path):
    write(tmp_path, 1.0)
    other = Ledger(tmp_path)
    other.add(np.array([[2.0]]), np.array([[0.0]]), [""], {})
    ledger = Ledger.open(tmp_path)
    assert ledger.get(key_of([2.0]))
    other.close()
    ledger.close()
    for file in tmp_path.glob("calls-*"):
        file.unlink()
    assert Ledger.open(tmp_path).entries() == []


def test_nothing_is_added_behind_a_line_that_was_cut_short(tmp_path):
    ledger = Ledger.open(tmp_path)
    ledger.add(np.array([[1.0]]), np.array([[0.0]]), [""], {})
    with open(*tmp_path.glob("calls-*"), "ab") as file:
        file.write(b"0123")
    ledger.close()
    write(tmp_path, 2.0)
    assert stored(tmp_path) == [1, 2]


def test_a_forked_process_writes_to_a_file_of_its_own(tmp_path, monkeypatch):
    write(tmp_path, 1.0)
    monkeypatch.setattr(os, "getpid", lambda: -1)
    write(tmp_path, 2.0)
    assert len(list(tmp_path.glob("calls-*"))) == 2 and stored(tmp_path) == [1, 2]


def test_stored_modes_are_refused_by_a_problem_that_is_no_system(tmp_path):
    def evaluated(**how):
        problem = Problem("p", NORMAL, lambda x: [x, -1], pointwise=True, expensive=True, **how)
        with contextlib.closing(Evaluator.for_problem(problem, None)) as evaluator:
            evaluator.use_ledger(tmp_path, 0, lambda: None)
            return evaluator.evaluate(np.ones((1, 1)))[1].item(), evaluator.reused

    assert evaluated(system="series") == (-1, 0) and evaluated(system="parallel") == (1, 1)
    with pytest.raises(EvaluationError, match=r'2 numbers for one point.*system="series"'):
        evaluated()


BROKEN = ("r - s", "np.nan if r > 6 and os.path.exists('broken') else r - s")


def test_a_failed_call_that_ended_a_run_is_made_again(model, paid):
    beam = model(*BROKEN)
    Path("broken").touch()
    failed = sampled(beam, 60)
    assert failed == sampled(beam, 60, ledger=None) and "returned NaN" in failed.message
    until = paid() // 2
    Path("broken").unlink()
    assert sampled(beam, 60).status == "ok" and paid() == 60 - until + 1


def test_a_failed_call_that_was_counted_is_replayed_until_told_otherwise(model, paid):
    beam = model(*BROKEN, "expensive", "on_nan='fails', expensive")
    Path("broken").touch()
    first = sampled(beam, 60)
    Path("broken").unlink()
    assert sampled(beam, 60) == first and paid() == 60
    mended = sampled(beam, 60, redo_failed=True)
    assert paid() == first.diagnostics["failed_calls"] > 0 == mended.diagnostics["failed_calls"]
    assert sampled(beam, 60) == mended and paid() == 0


def test_only_an_expensive_model_has_a_ledger():
    Path("runs.csv").write_text("a,y\n" + "".join(f"{i},{i % 7}\n" for i in range(30)))
    table = Problem.from_table("runs.csv", response="y", threshold=5)
    assert sampled(table).status == "ok" and not Path("out").exists()
    with pytest.raises(pfbench.UsageError, match="expensive=True"):
        sampled("branin")


def test_a_ledger_that_cannot_be_written_stops_the_run_before_it_pays(model, paid):
    Path("out").mkdir()
    Path("out/ledger").touch()
    assert "cannot use the ledger" in sampled(model()).message and paid() == 0


def test_a_method_keeps_an_option_named_ledger(model):
    def method(task, ledger="mine"):
        return pfbench.Estimate(0.5, message=str(ledger))

    beam = model()
    given = [{}, {"ledger": None}, {"ledger": "out"}]
    assert [pfbench.run(beam, method, **how).message for how in given] == ["mine", "None", "out"]
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("launch", "row", "rows"), [(0, 60, 1), (5, 60, 1), (60, 1, 128), (0, 0, 1024)]
)
def test_an_array_g_gets_single_rows_unless_each_launch_is_dear(launch, row, rows):
    pieces = Pieces()
    for _ in range(20):
        pieces.took(pieces.rows, launch + row * pieces.rows)
    assert pieces.rows == rows


def test_the_ledger_as_a_table(model, call):
    sampled(model(), 3)
    odd = ("norm(3)}", "norm(3), 'time': 2.0, '=A1': 1}", "g(r, s)", "g(r, s, **others)")
    modes = ("r - s", "[r - s, np.inf]", "expensive", "system='series', expensive")
    sampled(model(*odd, *modes), 5)
    status, output, errors = call("ledger", "out")
    rows = list(csv.DictReader(io.StringIO(output)))
    assert status == 0 and "3 calls of other versions" in errors and len(rows) == 5
    assert [*rows[0]] == [
        "problem",
        "version",
        "r",
        "s",
        "time (input)",
        "'=A1",
        "g1",
        "g2",
        "time",
    ]
    assert all(float(row["g1"]) == float(row["r"]) - float(row["s"]) for row in rows)
    everything = json.loads(call("ledger", "out", "--all-versions", "--format", "json")[1])
    assert sorted(str(row["g2"]) for row in everything) == ["None"] * 3 + ["inf"] * 5
    assert "nearest: beam" in call("ledger", "out", "--problem", "bean")[2]
    assert call("ledger", "absent")[0] == 2

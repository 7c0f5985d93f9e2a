"""After an edit to a problem, its old reference and runs are never used; otherwise they are."""

import json
import types

import numpy as np
import pytest
from scipy import interpolate, stats

import pfbench
from pfbench import Problem
from pfbench.catalogue import reference_files, reference_values
from pfbench.versions.problems import change_for_methods, change_in_truth, version_of

NORMALS = {"a": stats.norm(), "b": stats.norm()}

# Each is 1 − x, until its helper is edited.
PLUGIN = """
import dataclasses, types
import numpy as np, pandas as pd, pfbench
from scipy import interpolate, stats
from values import LEVEL, MEAN
import helper

@dataclasses.dataclass(slots=True)
class Slots:
    level: float

class Holder:
    levels = [LEVEL]

space, slots = types.SimpleNamespace(level=LEVEL), Slots(LEVEL)
spline = interpolate.CubicSpline([0, 1, 2], np.array([0, -1, -2]) + LEVEL)
polynomial, frame = np.poly1d([-1, LEVEL]), pd.read_csv("level.csv")
G = {
    "namespace": lambda x: space.level - x[:, 0],
    "spline": lambda x: spline(x[:, 0]),
    "poly1d": lambda x: polynomial(x[:, 0]),
    "slots": lambda x: slots.level - x[:, 0],
    "class-list": lambda x: Holder.levels[0] - x[:, 0],
    "data-frame": lambda x: frame["level"][0] - x[:, 0],
    "helpers-import": lambda x: helper.level() - x[:, 0],
    "untouched": lambda x: 1 - x[:, 0],
}
PROBLEMS = [pfbench.Problem(f"my-{name}", {"x": stats.norm()}, g) for name, g in G.items()]
large = pfbench.Problem("my-mean", {"x": stats.norm(MEAN, 1)}, lambda x: 1000001 - x[:, 0])
"""
EDITED = ["namespace", "spline", "poly1d", "slots", "class-list", "data-frame", "helpers-import"]
RUN = "run --plugin mine.py --problem my-* --method monte-carlo --budget 1000 -j 1"


@pytest.fixture(scope="module")
def edited(shared_shell):
    shell = shared_shell
    shell.write("mine.py", PLUGIN)
    shell.write("helper.py", "def level():\n    from deeper import LEVEL\n    return LEVEL")

    def set_to(level, mean):
        shell.write("values.py", f"LEVEL, MEAN = {level}, {mean}")
        shell.write("deeper.py", f"LEVEL = {level}")
        shell.write("level.csv", f"level\n{level}")

    set_to(1.0, 1000000)
    shell("reference --plugin mine.py --samples 20000")
    shell(f"{RUN} --reps 3")
    set_to(2.25, 1000001)
    return shell(f"{RUN} --reps 2").stdout, shell("export results --format json")


@pytest.mark.slow
@pytest.mark.parametrize("name", [*EDITED, "mean"])
def test_an_edit_outdates_the_reference_and_the_runs(edited, name):
    output, export = edited
    cause = "its inputs changed" if name == "mean" else "its g gives other values"
    assert f"2 runs on my-{name} are out of date: {cause}" in output
    assert f"pfbench reference my-{name} --plugin mine.py" in output
    rows = [row for row in json.loads(export.stdout) if row["problem"] == f"my-{name}"]
    assert [row["pf_reference"] for row in rows] == [None, None]
    assert f"3 older runs on my-{name} left out" in export.stderr


@pytest.mark.slow
def test_a_neighbour_in_the_same_files_keeps_its_reference_and_runs(edited):
    rows = [row for row in json.loads(edited[1].stdout) if row["problem"] == "my-untouched"]
    assert "2 already stored" in edited[0]
    assert len(rows) == 3 and all(row["pf_reference"] for row in rows)


@pytest.mark.slow
def test_older_runs_keep_the_reference_of_their_own_version(
    edited, shared_shell, call, monkeypatch
):
    monkeypatch.chdir(shared_shell.folder)
    shared_shell("reference my-slots --plugin mine.py --samples 20000")
    rows = json.loads(call("export", "results", "--format=json", "--all-versions")[1])
    found = {row["problem"]: row["pf_reference"] for row in rows}
    for name, level in (("my-slots", 2.25), ("my-slots (older version 1)", 1)):
        truth = stats.norm.sf(level)
        assert found[name] == pytest.approx(truth, abs=4 * np.sqrt(truth / 20_000))


def version(g, inputs=NORMALS, **details):
    return json.loads(json.dumps(version_of(Problem("p", inputs, g, **details))))


def plain(x):
    return 4.5 - (x[:, 0] + x[:, 1]) / np.sqrt(2)


@pytest.mark.parametrize(
    "g",
    [
        lambda x: 4.501 - (x[:, 0] + x[:, 1]) / np.sqrt(2),
        lambda x: 2 * plain(x),
        lambda x: np.where(x[:, 0] < -5, -1, plain(x)),
        lambda x: np.where(np.abs(plain(x)) < 0.1, 0.1, plain(x)),
        lambda x: np.where(np.hypot(x[:, 0] + 2, x[:, 1]) < 0.4, -1, plain(x)),
        lambda x: np.where(x[:, 1] > 5, np.nan, plain(x)),
    ],
    ids=["slight", "scaled", "far tail", "at the surface", "island", "nan"],
)
def test_the_probe_sees_an_edit_wherever_it_is(g):
    assert change_in_truth(version(plain), version(g)) == "its g gives other values"


def test_the_probe_reaches_failure_in_many_inputs():
    inputs = {f"x{i}": NORMALS["a"] for i in range(200)}
    before = version(lambda x: 5 - x.sum(axis=1) / 200**0.5, inputs)
    after = version(lambda x: np.abs(5 - x.sum(axis=1) / 200**0.5), inputs)
    assert change_in_truth(before, after)


@pytest.mark.parametrize("g", [plain, lambda x: np.minimum(1, plain(x))])
@pytest.mark.parametrize("seed", range(5))
def test_another_processors_rounding_and_a_rewritten_g_pass(g, seed):
    def rounded_otherwise(x):
        return g(x) * (1 + 1e-11 * np.random.default_rng(seed).standard_normal(len(x)))

    inputs = NORMALS | {"a": stats.norm(1e-15, 1 + 2e-16)}
    assert change_for_methods(version(g), version(rounded_otherwise, inputs)) is None


def test_structure_outdates_runs_but_not_the_reference():
    before = version(plain, low_fidelity=[lambda x: 1.1 * plain(x)])
    for details in ({"low_fidelity": [lambda x: 1.2 * plain(x)]}, {"monotone": [-1, -1]}):
        after = version(plain, **details)
        assert change_for_methods(before, after) and not change_in_truth(before, after)


def test_on_nan_and_a_mode_that_never_decides_count_too():
    assert change_in_truth(version(plain), version(plain, on_nan="safe")) == "its on_nan changed"
    before, after = (
        version(lambda x, gap=gap: np.c_[plain(x), plain(x) + gap], system="series")
        for gap in (1, 2)
    )
    assert change_for_methods(before, after) and not change_in_truth(before, after)


def test_a_g_that_refuses_the_tails_is_still_probed():
    def through(top):
        curve = interpolate.interp1d([-3, 3], [5, top])
        return version(lambda x: curve(x[:, 0]))

    assert change_in_truth(through(-1), through(-2))
    assert not change_in_truth(through(-1), through(-1))


def test_a_g_that_does_not_repeat_itself_is_judged_by_its_model():
    def noisy(x):
        return plain(x) + np.random.default_rng().normal(size=len(x))

    assert change_in_truth(version(noisy), version(noisy)) is None


EXPENSIVE = """
import types, pfbench
from scipy import stats
settings = types.SimpleNamespace(level=1)
dear = pfbench.Problem(
    "dear", {"x": stats.norm()}, lambda x: settings.level - x[:, 0] + CALLS.append(1),
    expensive=True, data_files=[__file__ + ".mesh"], tags=["a"],
)
"""


@pytest.mark.parametrize(
    ("old", "new", "mesh", "change"),
    [
        ("level=1", "level=2", "", "settings.level changed"),
        ("", "", "finer", "1.py.mesh changed"),
        ('["a"],\n)', '["b"],\n)  # why\n@pfbench.method("m")\ndef m(task): pass', "", None),
    ],
)
def test_an_expensive_problem_is_judged_without_a_call(
    tmp_path, monkeypatch, old, new, mesh, change
):
    monkeypatch.setattr(pfbench, "method", lambda name: lambda function: function)
    versions, calls = [], []
    for number, (text, data) in enumerate([(EXPENSIVE, ""), (EXPENSIVE.replace(old, new), mesh)]):
        file = tmp_path / f"{number}.py"
        file.write_text(text)
        (tmp_path / f"{number}.py.mesh").write_text(data)
        names = {"__name__": "dear", "__file__": str(file), "CALLS": calls}
        exec(compile(text.replace('__file__ + ".mesh"', repr(f"{file}.mesh")), file, "exec"), names)
        versions.append(version_of(names["dear"]))
    assert change_in_truth(*versions) == change and not calls


@pytest.mark.parametrize("stored_format", [1, 2])
def test_a_value_changed_in_a_running_script_drops_the_reference(call, stored_format):
    settings = types.SimpleNamespace(level=1.0)
    problem = Problem("p", NORMALS, lambda x: settings.level - x[:, 0])
    record = reference_values.compute(problem, most_samples=20_000)
    if stored_format == 1:
        record = {key: value for key, value in record.items() if key != "version"} | {"format": 1}
    reference_values.save(record, reference_files.USER_FOLDER)
    assert problem.reference == record["pf"]
    settings.level = 1.01
    run = pfbench.run(problem, "monte-carlo", n=10)
    assert run.pf_reference is None and "pfbench reference p" in run.message


@pytest.mark.parametrize("content", [b"[1, 2]", b'{"title": "A paper"}', b"\xff\xfe", b""])
def test_someone_elses_file_in_reference_is_neither_read_nor_replaced(call, tmp_path, content):
    (tmp_path / "reference").mkdir()
    (tmp_path / "reference/branin.json").write_bytes(content)
    status, output, _ = call("list", "problems")
    assert status == 0 and "1.95e-3" in output
    status, _, errors = call("reference", "branin")
    assert status == 2 and "not written by pfbench" in errors
    assert (tmp_path / "reference/branin.json").read_bytes() == content


def test_a_g_that_ends_its_process_costs_rows_and_not_the_command(shell):
    shell.write(
        "fatal.py",
        """
        import os, pfbench
        from scipy import stats
        fatal = pfbench.Problem("fatal", {"x": stats.norm()}, lambda x: os._exit(0))
        """,
    )
    done = shell("run --plugin fatal.py --problem fatal --method subset --reps 1", status=1)
    assert "the worker process died" in done.stderr

"""Which edits make another model. Each is loaded before and after, and nothing calls g."""

import importlib
import json
import pickle
import sys
import textwrap
import warnings
from pathlib import Path

import pytest

from pfbench.core.pickling import dumps
from pfbench.versions.identity import Walk, change_in_identity

TOP = """
import collections, dataclasses, enum, functools, logging, os, sys, threading, types
from pathlib import Path
import numpy as np, openturns as ot, pandas as pd
from scipy import interpolate, sparse, stats
"""
# In each, $ is a number that g reads.
HOLDERS = {
    "global": "K = $\ng = lambda x: K",
    "closure": "g = (lambda k: lambda x: k)($)",
    "default": "def g(x, *, k=$): return k",
    "attribute of a function": "def g(x): return g.k\ng.k = $",
    "partial": "g = functools.partial(np.add, $)",
    "bound builtin": "g = {'k': $}.get",
    "decorated": "K = $\n@np.errstate(all='ignore')\ndef g(x): return K",
    "cached": "K = $\n@functools.cache\ndef k(): return K\ng = lambda x: k()",
    "vectorised": "K = $\ng = np.vectorize(lambda x: K)",
    "own decorator": "class D:\n def __init__(s, f): functools.update_wrapper(s, f); s.k = $\n"
    "g = D(lambda x: x)",
    "comprehension": "K = $\ng = lambda x: [K for _ in x]",
    "eval": "K = $\ng = lambda x: eval('K')",
    "globals": "K = $\ng = lambda x: globals()['K']",
    "environment": "os.environ['PFBENCH_K'] = '$'\ng = lambda x: float(os.getenv('PFBENCH_K'))",
    "property": "class A:\n k = property(lambda s: $)\na = A()\ng = lambda x: a.k",
    "base class": "class A:\n k = $\nclass B(A): pass\nb = B()\ng = lambda x: b.k",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass A:\n k: float\n"
    "a = A($)\ng = lambda x: a.k",
    "named tuple": "a = collections.namedtuple('A', 'k')($)\ng = lambda x: a.k",
    "enum": "class A(enum.Enum):\n K = $\ng = lambda x: A.K.value",
    "subclass of dict": "class A(dict): pass\na = A(k=$)\ng = lambda x: a['k']",
    "set": "a = {'one', 'two', $}\ng = lambda x: len(a)",
    "cycle": "a = [$]\na.append(a)\ng = lambda x: a[0]",
    "namespace": "a = types.SimpleNamespace(b=types.SimpleNamespace(k=$))\ng = lambda x: a.b.k",
    "namespace as a whole": "a = types.SimpleNamespace(k=$)\ng = lambda x: getattr(a, 'k')",
    "data frame": "a = pd.DataFrame({'k': [$], 'n': ['a']})\ng = lambda x: a.k[0]",
    "index": "a = pd.Series([1], index=[$])\ng = lambda x: a.index[0]",
    "masked array": "a = np.ma.array([$])\ng = lambda x: a[0]",
    "sparse": "a = sparse.csr_array([[$]])\ng = lambda x: a.dot(x)",
    "spline": "g = interpolate.CubicSpline([0, 1], [0, $])",
    "interp1d": "g = interpolate.interp1d([0, 1], [0, $])",
    "grid": "g = interpolate.RegularGridInterpolator([[0, 1]], [0, $])",
    "frozen distribution": "g = stats.norm($).cdf",
    "histogram": "g = stats.rv_histogram(([1, 2], [0, 1, $ + 1]), density=False).cdf",
    "random variable": "a = stats.Normal(mu=$, sigma=1)\ng = lambda x: a.mean()",
    "scaled random variable": "a = stats.Normal() * $\ng = lambda x: a.variance()",
    "seed": "rng = np.random.default_rng(int($ * 2))\ng = lambda x: rng.normal()",
    "scikit-learn": "from sklearn.tree import DecisionTreeRegressor as Tree\n"
    "g = Tree().fit([[0], [1]], [0, $]).predict",
    "OpenTURNS' formula": "g = ot.SymbolicFunction(['x'], ['$ * x'])",
    "OpenTURNS' parameter": "g = ot.ParametricFunction("
    "ot.SymbolicFunction(['x', 'k'], ['k * x']), [1], [$])",
    "OpenTURNS' Python": "K = $\nf = ot.PythonFunction(1, 1, lambda x: [K * x[0]])\n"
    "g = ot.ComposedFunction(ot.SymbolicFunction(['x'], ['2 * x']), f)",
    "OpenTURNS' event": "import pfbench\nK = $\nf = ot.PythonFunction(1, 1, lambda x: [K * x[0]])\n"
    "y = ot.CompositeRandomVector(f, ot.RandomVector(ot.Normal()))\n"
    "g = pfbench.Problem.from_openturns(ot.ThresholdEvent(y, ot.Less(), 0.0), 'a').limit_state",
    "another problem": "import pfbench\n"
    "a = pfbench.Problem('a', {'x': stats.norm($)}, lambda x: x)\ng = lambda x: a.inputs",
}
NEVER_SENT = ("eval", "globals", "decorated", "cached")  # whole; such a study is refused


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PFBENCH_K", "")
    yield
    sys.modules.pop("helper", None)


def loaded(text, file="model.py", name="__main__"):
    file = Path(file).absolute()
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(TOP + textwrap.dedent(text))
    names = {"__name__": name, "__file__": str(file)}
    exec(compile(file.read_text(), file, "exec"), names)
    return names["g"]


def identity(g, home="."):
    return json.loads(json.dumps(Walk(g, Path(home)).identity))


def change(before, after):
    return change_in_identity(identity(loaded(before)), identity(loaded(after)))


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_value_is_judged_wherever_it_is_held(holder):
    first, second = (HOLDERS[holder].replace("$", k) for k in ("1.0", "1.5"))
    assert change(first, second).endswith(" changed")
    assert "counts as" not in change(first, second)
    harmless = "# A comment." if holder in ("eval", "globals") else "UNUSED = 1"
    assert change(first, f"{harmless}\n{first}") is None


@pytest.mark.parametrize("holder", [name for name in HOLDERS if name not in NEVER_SENT])
def test_a_worker_finds_the_identity_of_what_it_was_sent(holder):
    g = loaded(HOLDERS[holder].replace("$", "1.5"))
    before = identity(g)
    sent = dumps(g)
    Path("model.py").unlink()  # as the source of a notebook's cell is not there
    assert change_in_identity(before, identity(pickle.loads(sent))) is None


def test_the_reason_names_the_value_or_the_function():
    text = "K = 1\ndef stress(x): return K * x\ndef g(x): return 3 - stress(x)"
    assert change(text, text.replace("K = 1", "K = 2")) == "K changed"
    assert change(text, text.replace("K * x", "K / x")) == "the code of stress changed"
    assert change(text, text.replace("3 -", "3.0000000000001 -")) == "the code of g changed"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("T = 1\ng = lambda x: x.T", "T = 2\ng = lambda x: x.T"),
        ("g, h = lambda x: x + 1, lambda x: 2", "g, h = (\n  lambda x: x + 1,\n  lambda x: 2,\n)"),
        ("g = lambda x: x\ndef main(): print(1)", "g = lambda x: x\ndef main(): print(2)"),
        ("def g(x):\n  return (x, 1)", "def g(x: int):\n  'Why.'\n  return (\n x,\n 1,\n)"),
        (
            "a = types.SimpleNamespace(k=1, budget=1)\ng = lambda x: a.k",
            "a = types.SimpleNamespace(k=1, budget=2)\ng = lambda x: a.k",
        ),
        ("a = b = [1]\ng = lambda x: a + b", "a, b = [1], [1]\ng = lambda x: a + b"),
    ],
)
def test_an_edit_that_g_cannot_see_is_no_change(before, after):
    assert change(before, after) is None


def test_what_differs_at_every_start_and_holds_no_value_is_no_change():
    text = """
        import random, tempfile
        log, lock, out = logging.getLogger(__name__), threading.Lock(), open("log", "a")
        rng, scratch = np.random.default_rng(), tempfile.mkdtemp()
        older = np.random.RandomState(), random.Random()
        g = lambda x: (log, lock, out, rng, older, scratch, sys.stdout, __name__)
    """
    assert change_in_identity(identity(loaded(text)), identity(loaded(text, name="other"))) is None


def test_a_path_may_move_with_the_project_or_stay_where_it_is():
    text = """
        ROOT = Path(__file__).parents[1]
        command, solver = f"run --mesh={ROOT}/data/mesh", str(Path("solver").absolute())
        g = lambda x: (ROOT / "data", command, solver)
    """
    first, moved = (
        identity(loaded(text, f"{root}/models/model.py"), f"{root}/models")
        for root in ("project", "far/renamed")
    )
    assert change_in_identity(first, moved) is None
    other = loaded(text.replace("data/mesh", "data/finer"), "project/models/model.py")
    assert change_in_identity(first, identity(other, "project/models")) == (
        "a path in command changed"
    )


def test_an_upgrade_of_python_or_of_scipy_is_no_change(monkeypatch):
    g = loaded("spline = interpolate.CubicSpline([0, 1], [0, 1])\ng = lambda x: spline(x)")
    before = identity(g)
    before["spellings"][0][1][0] = "the bytecode of another Python"
    g.__globals__["spline"]._cache = "a private part of another SciPy"
    assert change_in_identity(before, identity(g)) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("import sqlite3\ndb = sqlite3.connect(':memory:')\ng = lambda x: db", "db holds a Conn"),
        ("g = np.frompyfunc(lambda x: x, 1, 1)", "g holds a ufunc"),
        ("rows = (k for k in [1])\ng = lambda x: next(rows)", "rows holds a generator"),
        ("import runpy\ng = lambda x: runpy.run_path('a.py')", "loads code as it runs"),
        ("g = lambda x: exec(open('a.py').read())", "loads code as it runs"),
        ("def g(x):\n  sys.path.append('far')\n  import absent\n  absent.g(x)", "absent cannot be"),
        ("a = []\nfor _ in range(9999): a = [a]\ng = lambda x: a", "nested too deeply"),
    ],
)
def test_what_cannot_be_judged_counts_as_changed(text, cause):
    assert cause in change(text, text) and "counts as changed" in change(text, text)


@pytest.mark.parametrize(
    "text",
    [
        "import helper\ng = lambda x: helper.K",
        "import helper\ng = lambda x: getattr(helper, 'K')",
        "from helper import k\ng = lambda x: k()",
        "def g(x):\n  import helper\n  return helper.k()",
        "def g(x):\n  import helper as h\n  return [h.K for _ in x]",
        "def g(x):\n  from helper import OTHER, K\n  return K",
    ],
)
def test_a_module_is_judged_by_the_values_that_it_holds(text):
    def with_helper(k, remark=""):
        sys.modules.pop("helper", None)
        Path("helper.py").write_text(f"{remark}K, OTHER = {k}, 0\ndef k(): return K")
        importlib.invalidate_caches()
        return identity(loaded(text))

    first = with_helper(1)
    assert ("helper" in sys.modules) == (not text.startswith("def"))
    assert change_in_identity(first, with_helper(1.5))
    assert change_in_identity(first, with_helper(1, "# Why.\n")) is None
    importlib.import_module("helper").K = 1.5
    assert change_in_identity(first, identity(loaded(text)))


def test_a_module_that_was_edited_but_not_reloaded_is_pointed_out():
    Path("helper.py").write_text("K = 1")
    g = loaded("import helper\ng = lambda x: helper.K")
    first = identity(g)
    Path("helper.py").write_text("K = 1.5")
    with pytest.warns(match=r"helper\.py has been edited since it was imported"):
        assert change_in_identity(first, identity(g)) is None
    importlib.reload(sys.modules["helper"])
    with warnings.catch_warnings(action="error"):
        assert change_in_identity(first, identity(g)) == "helper.K changed"

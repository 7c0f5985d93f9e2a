"""Whatever carries labels is read by them, or refused with both orders shown."""

import io

import cloudpickle
import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import stats

import pfbench
from pfbench import Inputs, LowFidelity, Problem, UsageError

N = stats.norm
LOADS = {"r": N(20, 2), "snow": N(6, 1.5), "wind": N(4, 1)}
ORDER = ["snow", "wind", "r"]
TABLE = pd.DataFrame([[1, 0.7167, 0], [0.7167, 1, 0], [0, 0, 1]], ORDER, ORDER)
PLAIN = np.array([[1, 0, 0], [0, 1, 0.7167], [0, 0.7167, 1]])
BEAM = {"strength": N(30, 2), "live": N(5, 0.6), "dead": N(12, 0.9)}
FORMULA = ot.SymbolicFunction(["strength", "dead", "live"], ["strength - dead - 2 * live"])


def margin(x):
    return x[:, 0] - x[:, 1:].sum(axis=1)


def form(problem):
    run = pfbench.run(problem, "form")
    assert run.status == "ok", run.message
    return run.pf


def called(problem, method):
    """What `method(task)` returns in a run, or else the run's message."""
    found = []

    def probe(task):
        found.append(method(task))
        return pfbench.Estimate(0.5)

    run = pfbench.run(problem, probe)
    return found[0] if found else run.message


def test_a_correlation_table_in_another_order():
    assert form(Problem("p", LOADS, margin, correlation=TABLE)) == pytest.approx(5.54e-4, rel=2e-3)


@pytest.mark.parametrize("kind", ["correlation", "pearson", "spearman", "kendall"])
@pytest.mark.parametrize(
    "matrix",
    [
        TABLE,
        TABLE.loc[["r", "snow", "wind"]],
        TABLE.reset_index(drop=True),
        pd.read_csv(io.StringIO(TABLE.to_csv())),
        pd.DataFrame(TABLE.to_numpy(), index=ORDER),
        TABLE.where(np.tri(3, dtype=bool)),
        TABLE.reindex(index=[*ORDER, "g"], columns=["g", *ORDER], fill_value=1),
        TABLE.to_dict(),
        dict(TABLE.items()),
        TABLE.stack(),
        [row for _, row in TABLE.iterrows()],
        TABLE.to_dict("records"),
        {"wind": {"snow": 0.7167}},
        {("snow", "wind"): 0.7167},
        pd.DataFrame(PLAIN),
    ],
)
def test_each_spelling_of_a_matrix(kind, matrix):
    given = {"span": 4.0, **LOADS}
    found, plain = Inputs(given, **{kind: matrix}), Inputs(given, **{kind: PLAIN})
    np.testing.assert_array_equal(found.correlation, plain.correlation)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (TABLE.rename(index={"r": "R"}, columns={"r": "R"}), r"'wind', 'R'\].*\['r', 'snow', 'w"),
        (TABLE.iloc[:2, :2], "'r' is missing"),
        (TABLE.rename(index={"wind": "snow"}), "'snow' is there more than once"),
        (pd.DataFrame(PLAIN, [2, 0, 1], [2, 0, 1]), "'r' is missing"),
        ({"snow": {"wnid": 0.7}}, "nearest: wind"),
        ({"snow": {"wind": 0.7}, "wind": {"snow": 0.6}}, "0.7 for 'snow' and 'wind', and 0.6"),
        ({"snow": {"wind": None}}, "is not a number"),
        ({"snow": 0.7}, "both names"),
    ],
)
def test_labels_that_do_not_fit_are_refused(matrix, message):
    with pytest.raises(UsageError, match=message):
        Inputs(LOADS, matrix)


def test_inputs_that_are_named_by_numbers():
    numbered = dict(zip([2, 0, 1], LOADS.values(), strict=True))
    found = Inputs(numbered, pd.DataFrame(TABLE.to_numpy()))
    np.testing.assert_array_equal(found.correlation, PLAIN)
    with pytest.raises(UsageError, match="two inputs have the name '1'"):
        Inputs({1: N(), "1": N()})


@pytest.mark.parametrize(
    "kind",
    [
        dict,
        pd.Series,
        lambda signs: pd.DataFrame([signs]),
        lambda signs: next(pd.DataFrame([signs]).itertuples(index=False)),
    ],
)
def test_monotone_by_name(kind):
    signs, given = {"wind": -1, "span": 1, "snow": -1, "r": 1}, {"span": 4.0, **LOADS}
    assert Problem("p", given, margin, monotone=kind(signs)).monotone == (1, -1, -1)
    with pytest.raises(UsageError, match="'snow' has no sign"):
        Problem("p", given, margin, monotone=kind({"wind": -1, "r": 1}))
    with pytest.raises(UsageError, match="unknown input in monotone 'ice'"):
        Problem("p", given, margin, monotone=kind(signs | {"ice": 1}))
    assert Problem("p", LOADS, margin, monotone=pd.Series([1, -1, -1])).monotone == (1, -1, -1)


def joint(names):
    distribution = ot.JointDistribution([ot.Normal(m.mean(), m.std()) for m in BEAM.values()])
    if names:
        distribution.setDescription(names)
    return distribution


def event(function, names):
    response = ot.CompositeRandomVector(function, ot.RandomVector(joint(names)))
    return ot.ThresholdEvent(response, ot.Less(), 0)


def described():
    function = ot.PythonFunction(3, 1, lambda x: [x[0] - x[1] - 2 * x[2]])
    function.setInputDescription(["strength", "dead", "live"])
    return function


@pytest.mark.parametrize(
    "make",
    [
        lambda: Problem("p", BEAM, FORMULA),
        lambda: Problem("p", BEAM, FORMULA, pointwise=True),
        lambda: Problem("p", BEAM, described()),
        lambda: Problem("p", BEAM, FORMULA.__call__),
        lambda: Problem("p", {"unused": N(), "span": 3, **BEAM}, FORMULA),
        lambda: Problem("p", joint(["Strength (kN)", "LIVE", "dead [kN]"]), FORMULA),
        lambda: Problem.from_openturns(event(FORMULA, list(BEAM)), "p"),
    ],
)
def test_a_function_that_names_its_inputs(make):
    problem = cloudpickle.loads(cloudpickle.dumps(make()))
    assert form(problem) == pytest.approx(6.87e-4, rel=2e-3)


@pytest.mark.parametrize(
    ("own", "names"),
    [
        (["a", "b", "c"], None),
        (["x1", "x2", "x3"], None),
        (["x0", "x1", "x2"], ["x1", "x2", "x3"]),
        (["R", "Q", "G"], list(BEAM)),
        (["strength", "Q", "G"], list(BEAM)),
    ],
)
def test_names_that_say_nothing_leave_the_positions(own, names):
    function = ot.SymbolicFunction(own, ["{} - 2 * {} - {}".format(*own)])
    assert Problem("p", joint(names), function).limit_state is function
    assert form(Problem.from_openturns(event(function, names), "p")) == pytest.approx(6.87e-4, 2e-3)


@pytest.mark.parametrize(
    ("own", "names"),
    [
        (["strength", "dead", "Q"], list(BEAM)),
        (["x2", "x1", "x0"], None),
        (["x0", "x1", "x2"], ["x1", "x0", "x2"]),
    ],
)
def test_names_that_contradict_the_positions_are_refused(own, names):
    function = ot.SymbolicFunction(own, [own[0]])
    both = f"has {own}, and the inputs are {list(joint(names).getDescription())}"
    for make in (Problem, lambda name, _, f: Problem.from_openturns(event(f, names), name)):
        with pytest.raises(UsageError) as refusal:
            make("p", joint(names), function)
        assert both in str(refusal.value)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_model_that_was_fitted_to_a_table():
    linear = pytest.importorskip("sklearn.linear_model")
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3)), columns=sorted(BEAM))
    fitted = linear.LinearRegression().fit(table, table.eval("strength - dead - 2 * live"))
    assert form(Problem("p", BEAM, fitted.predict)) == pytest.approx(6.87e-4, rel=2e-3)


def test_low_fidelity_models_by_name():
    part = ot.SymbolicFunction(["dead", "span", "strength"], ["strength - span * dead"])
    models = {
        "whole": FORMULA,
        "listed": LowFidelity(FORMULA, inputs=sorted(BEAM)),
        "part": part,
        "one": LowFidelity(lambda x: x[:, 0], inputs="dead"),
    }
    problem = Problem("p", {**BEAM, "span": 2}, margin, low_fidelity=models)
    found = called(problem, lambda task: {m.name: m([30, 5, 12])[0] for m in task.low_fidelity})
    assert found == {"whole": 8, "listed": 8, "part": 6, "one": 12}
    with pytest.raises(UsageError, match="need an order"):
        Problem("p", BEAM, margin, low_fidelity=LowFidelity(margin, inputs={"dead", "live"}))


def test_points_by_name():
    inputs = Inputs({**LOADS, "span": 4.0}, TABLE)
    x = inputs.sample(3, np.random.default_rng(0))
    table = pd.DataFrame(x, columns=list(LOADS)).assign(g=0.0)[["wind", "g", "r", "snow"]]
    sample = ot.Sample(np.ascontiguousarray(table[ORDER]))
    sample.setDescription(ORDER)
    for given in (
        table,
        table.to_dict("list"),
        table.to_dict("records"),
        list(table.itertuples()),
        pd.DataFrame(x),
        sample,
        ot.Sample(x),
    ):
        np.testing.assert_array_equal(inputs.points(given), x)
        np.testing.assert_array_equal(inputs.logpdf(given), inputs.logpdf(x))
        np.testing.assert_array_equal(inputs.with_constants(given)[:, :3], x)
    for given in (table.iloc[1], table.iloc[1].to_dict()):
        np.testing.assert_array_equal(inputs.to_standard(given), inputs.to_standard(x[1]))
    assert Inputs({"r": N()}).points(pd.Series([1, 2], ["a", "b"])).shape == (2, 1)
    with pytest.raises(UsageError, match=r"\['wind', 'R', 'snow'\], and the inputs are \['r', "):
        inputs.points(table.drop(columns="g").rename(columns={"r": "R"}))


def test_a_mixture_by_name():
    parts = {"calm": 0, "storm": N(6, 1)}
    for weights in (
        {"storm": 0.1, "calm": 0.9},
        pd.Series({"storm": 0.1, "calm": 0.9}),
        [0.9, 0.1],
    ):
        assert pfbench.mixture(parts, weights).mean() == pytest.approx(0.6)
    with pytest.raises(UsageError, match=r"\['calm', 'storm'\], and weights for \['calm', 'gale'"):
        pfbench.mixture(parts, {"calm": 0.9, "gale": 0.1})


def frame(x):
    return pd.DataFrame(x, columns=list(LOADS))


X = np.array([[20, 6, 1], [10, 2, 5], [15, 9, 3.0]])


@pytest.mark.parametrize(
    "g",
    [
        lambda x: frame(x).sort_values("r").eval("r - snow"),
        lambda x: frame(x).sort_values("r")[["r"]],
        lambda x: frame(x).groupby(x[:, 0] > 12).apply(lambda part: part)["r"],
        lambda x: {"only": frame(x).sort_values("r")["r"]},
    ],
)
def test_rows_that_g_has_sorted_are_refused(g):
    message = called(Problem("p", LOADS, g, expensive=True), lambda task: task.g(X))
    assert "labelled [1, " in message and "came as [0, 1, 2]" in message


def test_the_labels_of_a_look_up_are_no_row_numbers():
    capacity = pd.Series([5.0, 7.0])
    problem = Problem("p", LOADS, lambda x: capacity[(x[:, 0] > 12) * 1], expensive=True)
    assert called(problem, lambda task: task.g(X)).tolist() == [7, 5, 7]


def shuffled(r, snow, wind):
    modes = [("by snow", r - snow), ("by wind", r - wind)]
    return dict(modes if np.max(snow - wind) > 0 else modes[::-1])


@pytest.mark.parametrize(
    ("g", "pointwise"),
    [
        (shuffled, True),
        (lambda **point: pd.Series(shuffled(**point)), True),
        (lambda x: shuffled(*x.T), False),
        (lambda x: pd.DataFrame(shuffled(*x.T)), False),
    ],
)
def test_modes_keep_their_columns_whatever_order_they_come_in(g, pointwise):
    problem = Problem("p", LOADS, g, system="series", pointwise=pointwise, expensive=True)
    found = called(problem, lambda task: np.vstack([task.modes(x) for x in (X[0], X[1], X)]))
    np.testing.assert_array_equal(found, (X[:, :1] - X[:, 1:])[[0, 1, 0, 1, 2]])


@pytest.mark.parametrize(
    ("g", "how", "message"),
    [
        (lambda r, **_: {f"mode {r:g}": r}, {"system": "series"}, "['mode 20'], and are now ['m"),
        (lambda r, **_: {"a": r, "b": r < 0}, {"system": "series"}, "bool"),
        (shuffled, {}, 'system="series"'),
    ],
)
def test_modes_that_cannot_be_read(g, how, message):
    problem = Problem("p", LOADS, g, pointwise=True, **how)
    assert message in called(problem, lambda task: task.g(X))


@pytest.mark.parametrize("inputs", [LOADS, Inputs(LOADS), joint(list(LOADS))])
def test_a_table_takes_no_distributions(inputs, tmp_path):
    frame(X).assign(y=[1, 2, 3]).to_csv(file := tmp_path / "runs.csv", index=False)
    with pytest.raises(UsageError, match="analysis from earlier runs"):
        Problem.from_table(file, response="y", threshold=2, inputs=inputs)


def test_arguments_that_a_workbook_has_no_use_for(tmp_path):
    frame(X).assign(y=[1, 2, 3]).to_excel(file := tmp_path / "runs.xlsx", index=False)
    with pytest.warns(UserWarning, match="encoding and delimiter are unused"):
        Problem.from_table(file, response="y", threshold=2, delimiter=";")

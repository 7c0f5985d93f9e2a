"""An array of like variables as one input."""

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from scipy import stats

import pfbench
from pfbench import Inputs, LowFidelity, Problem, UsageError

N = stats.norm
LOADS = N(np.full(12, 2.0), 0.5)


def margin(x):
    return x[:, 0] - x[:, 1:].sum(axis=1)


@pytest.mark.parametrize(
    "loads",
    [
        LOADS,
        N(loc=2, scale=[0.5] * 12),
        N(np.full((3, 4), 2), 0.5),
        N(pd.Series([2.0] * 12), pd.Series([0.5] * 12)),
        stats.Normal(mu=np.full(12, 2.0), sigma=0.5),
        [N(2, 0.5)] * 12,
        [[ot.Normal(2, 0.5)] * 6] * 2,
        pfbench.normal(np.full(12, 2.0), cov=0.25),
    ],
)
def test_each_spelling_of_an_array(loads):
    problem = Problem("p", {"r": N(32, 1.5), "loads": loads}, margin)
    assert problem.dimension == 13
    assert pfbench.run(problem, "form").pf == pytest.approx(2.40e-4, rel=2e-3)


@pytest.mark.parametrize(
    "g",
    [
        lambda loads, r: r - loads.sum(),
        lambda **named: named["r"] - named["loads"].sum(),
        lambda x: x.r - x["loads"].sum(),
        lambda x: margin(np.array(x)[None]),
        lambda r, loads1, **others: r - loads1 - sum(others.values()),
    ],
)
def test_a_pointwise_g_gets_the_array_whole(g):
    problem = Problem("p", {"r": N(32, 1.5), "loads": LOADS}, g, pointwise=True)
    assert pfbench.run(problem, "form").pf == pytest.approx(2.40e-4, rel=2e-3)


def test_an_array_keeps_its_shape_its_constants_and_its_whole_numbers():
    seen = []

    def g(grid, counts, span):
        seen.append((grid.round().tolist(), counts.dtype.kind, span))
        return 1.0

    given = {"grid": N([[1, 2], [3, 4]], [0, 1e-3]), "span": 3, "counts": stats.poisson([1, 2])}
    problem = Problem("p", Inputs(given), g, pointwise=True)
    assert problem.inputs.names == ("grid1_2", "grid2_2", "counts1", "counts2")
    pfbench.run(problem, "monte-carlo", n=1)
    assert seen[0] == ([[1, 2], [3, 4]], "i", 3)


def test_the_arrays_name_stands_for_its_elements():
    given = {"loads": N([1, 2], 1), "r": N()}
    cheap = LowFidelity(margin, inputs=["r", "loads"])
    problem = Problem("p", given, margin, monotone={"r": 1, "loads": -1}, low_fidelity=cheap)
    assert problem.monotone == (-1, -1, 1)
    assert problem.low_fidelity[0].inputs == ("r", "loads1", "loads2")
    assert Problem("p", given, margin, monotone={"r": 1, "loads": [1, -1]}).monotone == (1, -1, 1)
    assert Inputs(given, {("loads2", "r"): 0.5}).correlation[1, 2] == 0.5
    assert Inputs({("a", "b"): N([1, 2], 1)})["b"].mean() == 2


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x": (5, 1)}, r"such as pfbench.normal\(5, 1\)"),
        ({"x": []}, "array that holds distributions"),
        ({"x": N([], 1)}, "empty"),
        ({"x": N([1, 2], 1), "x2": N()}, "two inputs have the name 'x2'"),
        ({"x": [[N()], [N(), N()]]}, "unlike lengths"),
        ({"x": N(np.zeros(10_001))}, "past the limit"),
        ({("a", "b", "c"): N([1, 2], 1)}, "must be 2 names"),
        ({("a", "b"): N(pd.Series({"b": 1, "a": 2}))}, r"\['a', 'b'\] have parameters for \['b'"),
        ({"x": N(pd.Series({"a": 1, "b": 2}), pd.Series({"b": 1, "a": 2}))}, "unlike labels"),
        ({"x": stats.truncate(stats.Normal(mu=[1, 2], sigma=1), 0, 9)}, "list of single ones"),
    ],
)
def test_a_bad_array_is_refused(given, message):
    with pytest.raises(UsageError, match=message):
        Inputs(given)

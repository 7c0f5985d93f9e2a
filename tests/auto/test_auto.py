"""`auto` from end to end, on problems with a closed form and on awkward ones."""

import numpy as np
import pytest
from scipy import stats

import pfbench

NORMAL = stats.norm()


def problem(g, dimension=1, marginal=NORMAL, **details):
    return pfbench.Problem("test", {f"x{i}": marginal for i in range(dimension)}, g, **details)


def assert_right(run, pf):
    assert run.status == "ok", run.message
    assert run.diagnostics["cov"] < 0.05
    assert abs(run.pf - pf) <= 4 * run.diagnostics["cov"] * pf


def pits(x):
    centres = [0.1, 0.2], [0.8, 0.35], [0.45, 0.9]
    return np.min([((x - centre) ** 2).sum(axis=1) for centre in centres], axis=0) - 0.02**2


KNOWN = {
    "very rare": (problem(lambda x: 12 - x.sum(axis=1), 4), NORMAL.sf(6)),
    "zero gradient": (problem(lambda x: 3 - x[:, 0] * x[:, 1], 2), 9.819e-3),
    "plateau": (problem(lambda x: np.minimum(1, 3 - x[:, 0])), NORMAL.sf(3)),
    "stops at zero": (problem(lambda x: np.maximum(0, 3 - x[:, 0])), NORMAL.sf(3)),
    "infinite": (problem(lambda x: np.where(x[:, 0] < -1, np.inf, 3 - x[:, 0])), NORMAL.sf(3)),
    "mostly fails": (problem(lambda x: x[:, 0] - 1), NORMAL.cdf(1)),
    "small pits": (problem(pits, 2, stats.uniform()), 3 * np.pi * 0.02**2),
    "heavy tail": (problem(lambda x: 300 - x[:, 0], 1, stats.cauchy()), stats.cauchy.sf(300)),
    "slope leads to the lesser mode": (
        problem(lambda x: np.minimum(0.1 * (4.5 - x[:, 0]), 3 * (3.5 + x[:, 1])), 2),
        NORMAL.sf(4.5) + NORMAL.sf(3.5),
    ),
    "correlated": (
        problem(lambda x: 6 - x.sum(axis=1), 2, correlation=[[1, 0.5], [0.5, 1]]),
        NORMAL.sf(6 / np.sqrt(3)),
    ),
}


@pytest.mark.parametrize("case", KNOWN)
def test_known_probability(case):
    assert_right(pfbench.run(KNOWN[case][0], "auto"), KNOWN[case][1])


@pytest.mark.parametrize(("x_unit", "g_unit"), [(1e-9, 1e150), (1e9, 1e-150)])
def test_units_do_not_matter(x_unit, g_unit):
    load = stats.lognorm(0.3, scale=x_unit)
    run = pfbench.run(problem(lambda x: g_unit * (3 - x[:, 0] / x_unit), 1, load), "auto")
    assert_right(run, load.sf(3 * x_unit))
    assert run.calls < 200


def test_certain_failure():
    run = pfbench.run(problem(lambda x: x[:, 0] - 5000), "auto")
    assert (run.status, run.pf, run.upper) == ("ok", 1, 1)


@pytest.mark.parametrize(
    "impossible",
    [
        problem(lambda x: 1 + x[:, 0] ** 2),
        problem(lambda x: 2 + x[:, 0] - x[:, 1], 2, stats.uniform()),
        problem(lambda x: np.ones(len(x))),
    ],
)
def test_impossible_failure_gives_an_upper_bound_and_no_claim(impossible):
    run = pfbench.run(impossible, "auto")
    assert (run.status, run.pf) == ("not-converged", 0)
    assert 0 < run.upper < 0.01


def test_nan_is_an_error():
    run = pfbench.run(problem(lambda x: np.where(x[:, 0] > 2, np.nan, 1 - x[:, 0])), "auto")
    assert run.status == "error"
    assert "NaN" in run.message


@pytest.mark.parametrize(
    ("budget", "status"), [(3, "budget"), (14, "not-converged"), (80, "ok"), (100, "ok")]
)
def test_fits_itself_to_a_budget(budget, status):
    run = pfbench.run("rp22", "auto", budget=budget)
    assert run.status == status
    assert run.calls <= budget
    assert status != "ok" or run.lower <= run.pf_reference <= run.upper


def test_does_not_trust_a_surrogate_of_noise():
    scrambled = problem(lambda x: np.sin(1e6 * x[:, 0]) + 0.95 + 0 * x[:, 1], 2)
    run = pfbench.run(scrambled, "auto", budget=150)
    assert run.status == "not-converged"


def test_is_subset_simulation_above_ten_inputs():
    wide = problem(lambda x: 12 - x.sum(axis=1), 16)
    ours = pfbench.run(wide, "auto")
    theirs = pfbench.run(wide, "subset", budget=ours.calls)
    assert (ours.status, ours.pf, ours.upper) == ("ok", theirs.pf, theirs.upper)


def test_interval_holds_as_often_as_it_claims():
    runs = [pfbench.run("rp75", "auto", rep=rep) for rep in range(25)]
    held = sum(run.lower <= run.pf_reference <= run.upper for run in runs)
    assert held >= stats.binom.ppf(0.001, len(runs), 0.95)

"""`auto` from end to end, on problems with a closed form and on awkward ones."""

import numpy as np
import pytest
from scipy import stats

import pfbench

NORMAL = stats.norm()


def problem(g, dimension=1, marginal=NORMAL, **details):
    return pfbench.Problem("test", {f"x{i}": marginal for i in range(dimension)}, g, **details)


def assert_right(run, pf, most_cov=0.05):
    assert run.status == "ok", run.message
    assert run.diagnostics["cov"] < most_cov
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "impossible",
    [
        problem(lambda x: 1 + x[:, 0] ** 2),
        problem(lambda x: 2 + x[:, 0] - x[:, 1], 2, stats.uniform()),
        problem(lambda x: np.ones(len(x))),
        problem(lambda x: np.ones(len(x)), 12),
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
    ("budget", "status"), [(3, "not-converged"), (14, "not-converged"), (80, "ok"), (100, "ok")]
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


@pytest.mark.parametrize("dimension", [3, 10, 30])
@pytest.mark.parametrize("budget", [1, 12, 25, 85])
def test_any_budget_leaves_an_estimate_and_an_interval_that_holds(dimension, budget):
    plane = problem(lambda x: 2.5 * np.sqrt(dimension) - x.sum(axis=1), dimension)
    run = pfbench.run(plane, "auto", budget=budget)
    assert run.status in ("ok", "not-converged"), run.message
    assert run.lower <= run.pf <= run.upper
    assert run.lower <= NORMAL.sf(2.5) <= run.upper


def test_a_check_of_a_few_calls_claims_no_interval():
    plane = problem(lambda x: 2.5 * np.sqrt(30) - x.sum(axis=1), 30)
    runs = [pfbench.run(plane, "auto", budget=25, rep=rep) for rep in range(4)]
    checked = [run for run in runs if "check_calls" in run.diagnostics]
    assert checked and all((run.lower, run.upper) == (0, 1) and run.pf > 0 for run in checked)


def along(x, columns):
    return x[:, columns].sum(axis=1) / np.sqrt(x[:, columns].shape[1])


def hidden_union(x):
    """The second mode is in much larger units, so g gives no warning of it."""
    return np.minimum(1e-3 * (3.8 - along(x, slice(0, 10))), 1e4 * (3.6 + along(x, slice(10, 20))))


MANY_INPUTS = {
    "plane": (problem(lambda x: 5 - along(x, slice(None)), 60), NORMAL.sf(5)),
    "sphere": (problem(lambda x: 70 - (x**2).sum(axis=1), 30), stats.chi2.sf(70, 30)),
    "hidden mode": (problem(hidden_union, 20), 1 - NORMAL.cdf(3.8) * NORMAL.cdf(3.6)),
    "pass or fail": (problem(lambda x: np.sign(3 - along(x, slice(None))), 12), NORMAL.sf(3)),
    "mostly fails": (problem(lambda x: along(x, slice(None)) - 1, 15), NORMAL.cdf(1)),
}


@pytest.mark.parametrize("case", MANY_INPUTS)
def test_known_probability_with_many_inputs(case):
    known, pf = MANY_INPUTS[case]
    run = pfbench.run(known, "auto")
    assert_right(run, pf, most_cov=0.06)
    assert run.calls <= (10 * known.dimension + 500 if case == "plane" else 5000)


@pytest.mark.parametrize("warp", [np.cbrt, lambda g: g**3, np.expm1, np.tanh])
def test_a_rising_warp_of_g_costs_little(warp):
    def margin(x):
        return 3.5 - along(x, slice(None)) + 0.1 * x[:, 0] ** 2

    plain, warped = (
        pfbench.run(problem(g, 3), "auto") for g in (margin, lambda x: warp(margin(x)))
    )
    spread = np.hypot(plain.diagnostics["cov"], warped.diagnostics["cov"])
    assert warped.pf == pytest.approx(plain.pf, rel=4 * spread)
    assert warped.calls <= 2 * plain.calls


@pytest.mark.parametrize(
    ("system", "levels", "pf"),
    [
        ("series", [3.2, 3.4, 3.6], 1 - NORMAL.cdf([3.2, 3.4, 3.6]).prod()),
        ("parallel", [1.0, 1.5, 2.0], NORMAL.sf([1.0, 1.5, 2.0]).prod()),
    ],
)
def test_each_mode_of_a_system_is_modelled_whatever_its_units(system, levels, pf):
    modes = problem(lambda x: (levels - x[:, :3]) * [1e-3, 1e5, 1], 4, system=system)
    run = pfbench.run(modes, "auto")
    assert_right(run, pf)
    assert run.calls < 200


@pytest.mark.slow
def test_interval_holds_as_often_as_it_claims():
    runs = [pfbench.run("rp75", "auto", rep=rep) for rep in range(25)]
    held = sum(run.lower <= run.pf_reference <= run.upper for run in runs)
    assert held >= stats.binom.ppf(0.001, len(runs), 0.95)

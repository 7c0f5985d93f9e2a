from functools import partial

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.catalogue import registry
from pfbench.catalogue.reference_files import stored_reference
from pfbench.problems import sir, stochastic_rs

PROBLEMS = {n: entry.item for n, entry in registry.problem_entries().items() if entry.built_in}

# Computed independently of this project: the value, and its own error.
CHECK_VALUES = {
    "four-branch-6": (4.457331e-3, 1e-9),
    "four-branch-7": (2.222795e-3, 1e-9),
    "rastrigin": (7.2979e-2, 1e-6),
    "oscillator": (2.8596e-2, 1e-6),
    "oscillator-jaber": (3.8671e-2, 1e-6),
    "portal-frame-2d": (1.648420e-3, 1e-9),
    "portal-frame-6d": (6.548e-3, 1e-6),
    "oscillating-1d": (1.08725e-2, 1e-7),
    "branin": (1.95339e-3, 1e-8),
    "hartmann": (9.705e-4, 4 * 1.3e-6),
    "gamma-ratio-d3-p5e-3": (5e-3, 0),
    "lipschitz-1d": (2.08093e-3, 1e-8),
    "stochastic-rs": (3.153832e-3, 1e-9),
    "stochastic-sine": (0.545097, 1e-6),
    "sir": (7.468e-4, 1e-7),
}


@pytest.mark.parametrize("name", CHECK_VALUES)
def test_reference_agrees_with_an_independent_value(name):
    problem, (value, error) = pfbench.problem(name), CHECK_VALUES[name]
    own_error = stored_reference(name, problem.fingerprint)["standard_error"]
    assert isinstance(problem.reference, float)
    assert abs(problem.reference - value) <= error + 4 * own_error


@pytest.mark.parametrize("name", PROBLEMS)
def test_stored_reference_is_current_and_complete(name):
    record = stored_reference(name, PROBLEMS[name].fingerprint)
    assert record is not None, f"run `pfbench reference {name}`"
    assert record["pf"] == pytest.approx(PROBLEMS[name].reference, rel=1e-12)
    assert {"samples", "seed", "standard_error"} <= record["monte_carlo"].keys()
    assert "design_point" in record["form"] or record["form"]["skipped"]
    assert record["standard_error"] <= 0.005 * record["pf"]
    if record["pf"] >= 5e-4:
        assert record["monte_carlo"]["cov"] <= (0.005 if PROBLEMS[name].dimension <= 10 else 0.03)


@pytest.mark.parametrize(
    ("family", "members"),
    [
        ("four-branch", ["four-branch-6", "four-branch-7", "four-branch-rare"]),
        ("linear", ["axial-beam", "r-minus-s", "rp107", "rp8"]),
        ("parabola", ["quadratic-100", "rp22", "rp24", "rp31", "two-sides-100"]),
        ("product", ["rp111", "rp28", "rp75"]),
        ("skewed-sum", ["rackwitz-100", "rackwitz-250", "rackwitz-40", "rp54"]),
    ],
)
def test_variants_of_one_formula_share_a_family(family, members):
    assert [name for name, problem in PROBLEMS.items() if problem.family == family] == members


def test_problems_with_one_limit_state_function_share_a_family():
    families = {}
    for problem in PROBLEMS.values():
        g = problem.limit_state
        key = (g.func, g.args) if isinstance(g, partial) else g
        assert families.setdefault(key, problem.family) == problem.family, problem.name


@pytest.mark.parametrize("name", [name for name, p in PROBLEMS.items() if p.monotone])
def test_declared_monotonicity_holds(name):
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    u = rng.normal(size=(200, problem.dimension))
    safer = u + rng.exponential(size=u.shape) * problem.monotone
    g, g_safer = (problem.limit_state(problem.inputs.from_standard(v)) for v in (u, safer))
    assert (g_safer >= g).all()


def test_declared_lipschitz_constant_holds():
    problem, x = PROBLEMS["lipschitz-1d"], np.linspace(0, 1, 100_001)
    slopes = np.diff(problem.limit_state(x[:, None])) / np.diff(x)
    assert 0.99 * problem.lipschitz < np.abs(slopes).max() <= problem.lipschitz


def gillespie(susceptible, infected, beta, gamma, rng):
    """Event by event, with the two exponential clocks."""
    start = susceptible
    while infected and susceptible:
        to_infection = rng.exponential(sir.POPULATION / (beta * susceptible * infected))
        if to_infection < rng.exponential(1 / (gamma * infected)):
            susceptible, infected = susceptible - 1, infected + 1
        else:
            infected -= 1
    return start - susceptible


@pytest.mark.parametrize("x", [(1500, 20, 0.6, 0.7), (1800, 3, 0.75, 0.5), (60, 30, 40.0, 0.5)])
def test_sir_matches_the_event_by_event_simulation(x):
    rng = np.random.default_rng(0)
    plain = np.array([gillespie(*x, rng) for _ in range(500)])
    fast = sir.new_infections(np.tile(x, (10_000, 1)), rng)
    assert fast.max() <= x[0]
    assert abs(fast.mean() - plain.mean()) <= 4 * fast.std() * np.sqrt(1 / 500 + 1 / 10_000)
    assert stats.ks_2samp(fast, plain).pvalue > 1e-4


def test_sir_matches_the_exact_chance_of_a_large_outbreak():
    exact = sir._reach_probability(1800, 1.4, 150)[150]
    sizes = sir.new_infections(
        np.tile([1800.3, 149.6, 0.7, 0.5], (8000, 1)), np.random.default_rng(0)
    )
    assert 0.1 < exact < 0.9
    assert abs(np.mean(sizes >= 1000) - exact) <= 4 * np.sqrt(exact * (1 - exact) / 8000)


def test_conditional_failure_probability_of_stochastic_rs():
    x = np.tile([3.0, 2.8], (100_000, 1))
    exact = stochastic_rs.conditional_pf(x[:1])[0]
    share = np.mean(PROBLEMS["stochastic-rs"].limit_state(x, np.random.default_rng(0)) <= 0)
    assert abs(share - exact) <= 4 * np.sqrt(exact * (1 - exact) / len(x))

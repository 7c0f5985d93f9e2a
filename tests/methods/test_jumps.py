"""An infinite g gives the right P_f or a status that warns, in every family; never an error."""

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.methods.jumps import jumps_at_boundary, made_finite

EXACT = stats.norm.sf(2)
JUMPS = {
    "down at the boundary": lambda x: np.where(x > 2, -np.inf, 2 - x),
    "down before the boundary": lambda x: np.where(x > 2, -np.inf, 3 - x),
    "down beyond the boundary": lambda x: np.where(x > 2.3, -np.inf, 2 - x),
    "up at the boundary": lambda x: np.where(x < 2, np.inf, 2 - x),
    "up far from the boundary": lambda x: np.where(x < -1, np.inf, 2 - x),
    "nowhere finite": lambda x: np.where(x > 2, -np.inf, np.inf),
}
QUICK = {
    "monte-carlo": {"n": 5000},
    "subset": {"n": 500},
    "auto": {"budget": 100},
    "ak-mcs-u": {"population": 3000, "max_population": 3000, "min_added": 10, "max_added": 30},
    "poisson-pointwise": {"n_added": 6, "n": 5000, "walks": 20, "max_moves": 6, "target_cov": 0.3},
    "lfmc-lfds": {"n": 200, "budget": 60},
    "lipschitz": {"budget": 30},
    "monotone-guided": {"budget": 15},
    "shifted-surrogate": {"surrogate": "polynomial", "samples": 5000},
    "dominance-surrogate": {"samples": 5000},
    "spce-static": {"n": 300, "max_degree": 3, "sample_size": 2048},
}


def problem(g, method):
    inputs = {"x": stats.norm()}
    if method == "spce-static":
        return pfbench.Problem("jump", inputs, lambda x, rng: g(x[:, 0]), stochastic=True)
    declared = {
        "lfmc-lfds": {"low_fidelity": [pfbench.LowFidelity(lambda x: 2.5 - x[:, 0])]},
        "lipschitz": {"lipschitz": 1.0},
        "monotone-guided": {"monotone": [-1]},
    }
    return pfbench.Problem("jump", inputs, lambda x: g(x[:, 0]), **declared.get(method, {}))


@pytest.mark.parametrize("method", QUICK)
@pytest.mark.parametrize("jump", JUMPS)
def test_an_infinite_g_is_never_an_error_nor_quietly_wrong(jump, method):
    run = pfbench.run(problem(JUMPS[jump], method), method, **QUICK[method])
    assert run.status in ("ok", "not-converged", "budget"), run.message
    if run.status == "ok":
        # Half as wide again, a 95% interval reaches three standard errors.
        lower = run.lower or 0
        slack = (run.upper - lower) / 4
        assert lower - slack <= EXACT <= run.upper + slack
    if run.status == "ok" and method == "ak-mcs-u":
        assert run.pf == pytest.approx(run.pf_population, rel=0.03)


@pytest.mark.parametrize("method", QUICK)
def test_without_a_jump_the_same_options_converge(method):
    """Or the test above would pass for a method that never does."""
    run = pfbench.run(problem(lambda x: 2 - x, method), method, **QUICK[method])
    assert run.status == "ok", run.message


def test_stand_ins_keep_the_class_and_leave_finite_values_alone():
    values = np.array([-np.inf, -3, 0, 2, np.inf])
    assert made_finite(values).tolist() == [-3, -3, 0, 2, 3]
    assert made_finite(values, like=np.array([0, np.inf])).tolist() == [-1, -3, 0, 2, 1]


@pytest.mark.parametrize(
    ("x", "values", "jumps"),
    [
        ([0, 1, 2, 3, 4], [2, 1, -np.inf, -1, -2], True),
        ([0, 1, 2, 3, 4], [np.inf, 1, -1, -2, -np.inf], False),
        ([0, 1, 2, 3, 4], [1, 1, 1, -1, -2], True),
        ([0, 1, 2, 3, 4], [1, 1, 1, 0.5, -2], False),
        ([0, 1, 1, 1, 2], [2, 1, 1, 1, -1], False),
    ],
)
def test_only_a_jump_beside_the_boundary_counts(x, values, jumps):
    assert jumps_at_boundary(np.array(x, float)[:, None], np.array(values, float)) == jumps

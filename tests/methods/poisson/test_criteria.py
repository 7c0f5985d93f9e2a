import numpy as np
import pytest
from scipy import integrate, special, stats

import pfbench
from pfbench.methods.poisson import criteria
from pfbench.methods.poisson.population import thin
from pfbench.methods.poisson.regions import regions_found
from pfbench.methods.poisson.walks import WalkSettings
from pfbench.methods.surrogates.gaussian_process import fit

BRANIN = pfbench.problem("branin")


def branin_process(size, rng):
    x = BRANIN.inputs.sample(size, rng)
    return fit(x, BRANIN.limit_state(x))


@pytest.mark.parametrize(("margin", "rho"), [(0.0, 0.5), (1.3, -0.9), (3.0, 0.2), (0.7, 0.0)])
def test_sur_closed_form_matches_quadrature(margin, rho):
    def doubt(observed):
        chance = special.ndtr(-(margin + rho * observed) / np.sqrt(1 - rho**2))
        return chance * (1 - chance) * stats.norm.pdf(observed)

    exact = integrate.quad(doubt, -9, 9)[0]
    assert criteria.expected_doubt(np.array(margin), np.array(rho)) == pytest.approx(exact)


def test_sur_picks_nearly_the_best_point_of_the_whole_population():
    rng = np.random.default_rng(0)
    process, x = branin_process(12, rng), BRANIN.inputs.sample(1500, rng)
    known = thin(x, process, rng).predict(process)
    untried = np.ones(len(x), dtype=bool)
    now = criteria.Situation(process, known, untried, BRANIN.inputs, WalkSettings(), rng)
    candidates = np.vstack([criteria.sur(now), x[:300]])
    rho = process.covariance(known.points, candidates) / process.predict(candidates)[1]
    margins = (known.mean / known.sd)[:, None]
    before = criteria.expected_doubt(margins, np.zeros(1)).sum()
    gains = before - criteria.expected_doubt(margins, rho / known.sd[:, None]).sum(axis=0)
    assert gains[0] > 0.9 * gains.max()


def test_misranked_pairs_match_conditioning_on_each_candidate():
    rng = np.random.default_rng(0)
    process = branin_process(12, rng)
    a, b, candidates = (BRANIN.inputs.sample(size, rng) for size in (150, 150, 4))
    plain = []
    for point in candidates:
        after = process.condition(point, process.mean(point))
        variance = np.diag(after.covariance(a) + after.covariance(b) - 2 * after.covariance(a, b))
        plain.append(special.ndtr(-abs(after.mean(a) - after.mean(b)) / np.sqrt(variance)).sum())
    np.testing.assert_allclose(criteria.misranked_pairs(process, a, b, candidates), plain, 1e-5)


def test_a_priority_sample_is_unbiased():
    rng = np.random.default_rng(0)
    sizes, values = rng.lognormal(0, 2, 200), rng.random(200)
    draws = (criteria.priority_sample(sizes, 20, rng) for _ in range(1000))
    sums = [(sizes * values)[rows] @ (1 / chances) for rows, chances in draws]
    assert abs(np.mean(sums) - sizes @ values) < 4 * stats.sem(sums)


def test_the_thinned_population_gives_equation_28():
    rng = np.random.default_rng(0)
    process, x = branin_process(15, rng), BRANIN.inputs.sample(40_000, rng)
    mean, sd = process.predict(x)
    full = special.ndtr(-mean / sd).mean()
    thinned = [thin(x, process, rng).predict(process).pf for _ in range(30)]
    assert abs(np.mean(thinned) - full) < 4 * stats.sem(thinned)
    assert np.std(thinned) < 0.02 * full


@pytest.mark.parametrize("basins", [0, 1, 2, 3])
def test_regions_found_counts_the_basins_that_hold_a_failed_call(basins):
    rng = np.random.default_rng(0)
    x = BRANIN.inputs.sample(30_000, rng)
    failed = BRANIN.limit_state(x) <= 0
    design = np.vstack([x[~failed][:60], x[failed & (x[:, 0] < basins / 3)]])
    assert regions_found(fit(design, BRANIN.limit_state(design))) == basins

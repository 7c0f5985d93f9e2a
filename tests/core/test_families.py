"""Each way to state a variable, against SciPy's moments and quantiles of the result."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pfbench
from pfbench import UsageError

FAMILIES = {
    pfbench.normal: "norm",
    pfbench.lognormal: "lognorm",
    pfbench.gumbel: "gumbel_r",
    pfbench.weibull: "weibull_min",
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("mean", "cov"), [(520, 0.1), (2.1e11, 0.002), (3e-7, 1), (4, 5.0)])
def test_by_mean(family, mean, cov):
    for found in (family(mean=mean, cov=cov), family(mean, mean * cov)):
        assert found.dist.name == FAMILIES[family]
        assert (found.mean(), found.std()) == pytest.approx((mean, mean * cov), rel=1e-8, abs=0)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("value", "fractile"), [(22e3, 0.98), (3e-4, 0.05), (1, 0.9999)])
def test_by_characteristic_value(family, value, fractile):
    by_cov = family(characteristic=value, fractile=fractile, cov=0.3)
    by_sd = family(characteristic=value, fractile=fractile, sd=0.1 * value)
    assert (by_cov.cdf(value), by_sd.cdf(value)) == pytest.approx((fractile, fractile), rel=1e-9)
    assert (by_cov.std() / by_cov.mean(), by_sd.std() / value) == pytest.approx((0.3, 0.1))
    assert by_sd.std() < by_sd.mean()


@pytest.mark.parametrize("cov", [1e-9, 9e-5, 2e-4])
def test_a_weibull_variable_that_hardly_varies(cov):
    shares = (np.arange(200_000) + 0.5) / 200_000
    assert np.std(pfbench.weibull(1, cov=cov).ppf(shares) - 1) == pytest.approx(cov, 1e-4, 0)


@pytest.mark.parametrize("family", [pfbench.normal, pfbench.gumbel])
def test_a_negative_variable(family):
    assert family(-10, cov=0.2).std() == pytest.approx(2)
    found = family(characteristic=-10, fractile=0.05, cov=0.2)
    assert (found.cdf(-10), found.std() / found.mean()) == pytest.approx((0.05, -0.2))


@pytest.mark.parametrize("family", FAMILIES)
def test_no_spread_is_a_constant_and_arrays_give_a_list(family):
    assert family(4, cov=0) == family(characteristic=4, fractile=0.05, sd=0) == 4
    found = family(np.array([2.0, 3.0, 2.0]), cov=0.1)
    assert [item.std() for item in found] == pytest.approx([0.2, 0.3, 0.2])


def test_the_released_spellings_keep_their_bits():
    log_variance, scale = np.log1p((13 / 70) ** 2), 13 * np.sqrt(6) / np.pi
    twin = stats.lognorm(np.sqrt(log_variance), scale=70 * np.exp(-log_variance / 2))
    found = pfbench.lognormal(70, 13)
    assert (found.args, found.kwds) == (twin.args, twin.kwds)
    assert pfbench.gumbel(70, 13).args == (70 - np.euler_gamma * scale, scale)


@pytest.mark.parametrize(
    ("family", "given", "message"),
    [
        (pfbench.weibull, {"mean": 5}, "one of sd and cov"),
        (pfbench.weibull, {"mean": 5, "sd": 1, "cov": 0.2}, "one of sd and cov"),
        (pfbench.gumbel, {"mean": 5, "characteristic": 9, "fractile": 0.9, "sd": 1}, "one of mean"),
        (pfbench.gumbel, {"mean": 5, "fractile": 0.98, "sd": 1}, "together"),
        (pfbench.gumbel, {"characteristic": 5, "sd": 1}, "together"),
        (pfbench.gumbel, {"characteristic": 5, "fractile": 98, "sd": 1}, "0.98, not 98"),
        (pfbench.weibull, {"mean": -5, "cov": 0.1}, "mean must be a positive"),
        (pfbench.normal, {"mean": 5, "cov": -0.1}, "cov must be a positive"),
        (pfbench.normal, {"mean": 5, "cov": "10%"}, "cov must be a positive"),
        (pfbench.normal, {"mean": np.nan, "sd": 1}, "finite number"),
        (pfbench.normal, {"mean": 0, "cov": 0.1}, "needs sd"),
        (pfbench.normal, {"characteristic": 5, "fractile": 0.05, "cov": 0.7}, "cannot have 5"),
        (pfbench.normal, {"mean": [1, 2], "sd": [1, 2, 3]}, "unlike lengths"),
        (
            pfbench.normal,
            {"mean": pd.Series({"a": 1, "b": 2}), "sd": pd.Series({"b": 1, "a": 2})},
            r"\['a', 'b'\] and \['b', 'a'\]",
        ),
    ],
)
def test_what_states_no_variable_is_refused(family, given, message):
    with pytest.raises(UsageError, match=message):
        family(**given)

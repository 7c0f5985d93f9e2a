"""A problem's own estimator, and the size of a cross-check, in `pfbench reference`."""

import numpy as np
import pytest
from scipy import special, stats

from pfbench import Problem
from pfbench.catalogue import reference_values as values
from pfbench.core.errors import EvaluationError

NORMAL = stats.norm()
PF = special.ndtr(-1)


def given_the_first_input(rng, samples):
    terms = special.ndtr((0.2 * rng.standard_normal(samples) - 1) / np.sqrt(0.96))
    return terms.mean(), terms.std() / np.sqrt(samples)


def plane(**details):
    inputs = {"a": NORMAL, "b": NORMAL}
    return Problem("plane", inputs, lambda x: 1 - x @ np.sqrt([0.04, 0.96]), **details)


def test_the_estimator_gives_the_reference_and_openturns_confirms_it():
    record = values.compute(plane(estimator=given_the_first_input))
    assert record["origin"] == "the problem's own estimator"
    assert record["pf"] == record["estimator"]["pf"] != record["monte_carlo"]["pf"]
    assert abs(record["pf"] - PF) <= 4 * record["standard_error"]
    assert values.ESTIMATOR_COV / 2 < record["estimator"]["cov"] <= values.ESTIMATOR_COV


def test_the_cap_on_samples_holds_for_the_estimator_too():
    record = values.compute(plane(estimator=given_the_first_input), most_samples=500)
    assert record["estimator"]["samples"] == record["monte_carlo"]["samples"] == 500


def test_a_closed_form_comes_before_the_estimator():
    with pytest.warns(UserWarning, match="comes from exact, not estimator"):
        problem = plane(exact=PF, estimator=given_the_first_input)
    record = values.compute(problem, most_samples=500)
    assert (record["pf"], record["origin"]) == (PF, "exact")


@pytest.mark.parametrize(
    ("estimator", "error", "words"),
    [
        (lambda rng, n: (1.2 * PF, 1e-5), values.Disagreement, "own estimator is 0.19"),
        (lambda rng, n: (0, 0), values.Disagreement, "no failure in 20,000"),
        (lambda rng, n: PF, EvaluationError, "probability and its standard error"),
        (lambda rng, n: (PF, np.nan), EvaluationError, "probability and its standard error"),
        (lambda rng, n: (2, 0.1), EvaluationError, "probability and its standard error"),
        (lambda rng, n: 1 / 0, EvaluationError, "estimator raised ZeroDivisionError"),
    ],
)
def test_a_faulty_estimator_is_named(estimator, error, words):
    with pytest.raises(error, match=words):
        values.compute(plane(estimator=estimator), most_samples=20_000)


def test_check_reruns_the_estimator_and_sees_what_crude_sampling_cannot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = plane(estimator=given_the_first_input)
    record = values.compute(problem, most_samples=20_000)
    values.save(record, tmp_path / "reference")
    assert values.check(problem, 5000) == record
    values.save(record | {"pf": 1.04 * PF}, tmp_path / "reference")
    assert values.check(plane(), 5000)
    with pytest.raises(values.Disagreement, match="the stored value"):
        values.check(problem, 5000)


def test_a_cross_check_in_many_inputs_is_loose_and_capped(monkeypatch):
    inputs = {f"x{i}": NORMAL for i in range(11)}
    problem = Problem("wide", inputs, lambda x: 2.5 - x[:, 0], exact=special.ndtr(-2.5))
    assert values.LOOSE_COV / 2 < values.compute(problem)["monte_carlo"]["cov"] <= values.LOOSE_COV
    monkeypatch.setattr(values, "MOST_VALUES", 11_000)
    assert values.compute(problem)["monte_carlo"]["samples"] == 1000


def test_importance_sampling_counts_a_region_that_subset_sampling_misses():
    """Nothing in g leads towards the left region, which holds half of P_f."""
    problem = Problem("hidden", {"x": NORMAL}, lambda x: np.where(x > -5, 5 - x, -1.0))
    record = values.compute(problem, most_samples=100_000)
    assert abs(record["pf"] - 2 * special.ndtr(-5)) <= 4 * record["standard_error"]
    assert record["standard_error"] < 0.05 * record["pf"]


def test_importance_sampling_stays_out_of_the_far_tails():
    problem = Problem("root", {"x": NORMAL}, lambda x: np.sqrt(9 + x[:, 0]) - 2)
    record = values.compute(problem, most_samples=20_000)
    assert abs(record["pf"] - special.ndtr(-5)) <= 4 * record["standard_error"]

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench import Problem, Run
from pfbench.analysis.design_point import design_point
from pfbench.analysis.single import Single
from pfbench.analysis.warnings import warnings_of
from pfbench.pages.report import write_report
from pfbench.storage.environment import environment
from pfbench.storage.results import merge
from pfbench.storage.store import Contents, Record

MEANS, SDS, SLOPES = np.array([200.0, 50, 30]), np.array([20.0, 10, 3]), np.array([1.0, -2, -1])
INPUTS = {name: stats.norm(m, s) for name, m, s in zip("rab", MEANS, SDS, strict=True)}


def found_by(method, g=lambda x: x @ SLOPES, inputs=INPUTS, budget=None, **details):
    calls = []
    problem = Problem("p", inputs, lambda x: calls.append(x) or g(x), expensive=True, **details)
    run = pfbench.run(problem, method, budget=budget)
    x = np.concatenate(calls)
    found = design_point(problem, x, g(x))
    assert sum(map(len, calls)) == run.calls
    return found, run


def exact(correlation):
    """The design point of a plane in normal inputs, and its distance."""
    covariance = np.outer(SDS, SDS) * correlation
    variance = SLOPES @ covariance @ SLOPES
    return MEANS - covariance @ SLOPES * (SLOPES @ MEANS) / variance, SLOPES @ MEANS / variance**0.5


@pytest.mark.parametrize("method", ["form", "subset", "monte-carlo", "form-is"])
def test_on_a_linear_case_the_point_and_the_shares_are_forms(method):
    import openturns as ot

    function = ot.SymbolicFunction(["r", "a", "b"], ["r - 2 * a - b"])
    response = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(MEANS, SDS)))
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(MEANS)
    form = ot.FORM(solver, ot.ThresholdEvent(response, ot.Less(), 0))
    form.run()
    theirs, (found, _) = form.getResult(), found_by(method, budget=3000)
    assert [*found["point"].values()] == pytest.approx(
        [*theirs.getPhysicalSpaceDesignPoint()], 1e-4
    )
    assert [share for _, share in found["shares"]] == pytest.approx(
        [*theirs.getImportanceFactors()], abs=1e-4
    )
    assert found["distance"] == pytest.approx(exact(np.eye(3))[1], 1e-4) and not found["has_rival"]


def test_on_a_curved_case_sampling_finds_the_point_too():
    inputs = {"r": pfbench.lognormal(10, 1), "s": pfbench.lognormal(4, 1.2)}
    found, _ = found_by("subset", lambda x: x[:, 0] - x[:, 1], inputs, 3000)
    variances = np.log1p(np.array([0.1, 0.3]) ** 2)  # log r − log s is a plane
    assert [share for _, share in found["shares"]] == pytest.approx(
        variances / variances.sum(), abs=0.01
    )
    assert found["point"]["r"] == pytest.approx(found["point"]["s"], 0.01)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_dependent_inputs_have_one_share_whatever_their_order(order):
    correlation = np.array([[1, 0, 0], [0, 1, 0.7], [0, 0.7, 1]])
    inputs = {"rab"[i]: INPUTS["rab"[i]] for i in order}
    matrix = correlation[np.ix_(order, order)]
    found, _ = found_by("form", lambda x: x @ SLOPES[order], inputs, correlation=matrix)
    assert [found["point"][name] for name in "rab"] == pytest.approx(exact(correlation)[0], 1e-4)
    loads = 20**2 + 3**2 + 2 * 0.7 * 20 * 3  # the variance of 2a + b, beside 20² of r
    shares = {"".join(sorted(names)): share for names, share in found["shares"]}
    assert shares == pytest.approx({"r": 400 / (400 + loads), "ab": loads / (400 + loads)}, 1e-4)


@pytest.mark.parametrize(
    ("method", "budget", "g", "inputs", "why"),
    [
        ("monte-carlo", 50, lambda x: 90 + x @ SLOPES, INPUTS, "no call reached failure"),
        ("monte-carlo", 3, lambda x: x @ SLOPES, INPUTS, "too few calls"),
        ("monte-carlo", 500, lambda x: -x @ SLOPES, INPUTS, "fails even"),
        ("monte-carlo", 3000, lambda x: np.sign(x @ SLOPES), INPUTS, "not smooth"),
        ("monte-carlo", 500, lambda x: 3 - x[:, 0], {"n": stats.poisson(2)}, "steps"),
    ],
)
def test_the_point_is_withheld_where_the_calls_do_not_allow_it(method, budget, g, inputs, why):
    assert why in found_by(method, g, inputs, budget)[0]["withheld"]


def test_a_second_way_to_fail_is_a_doubt():
    inputs = {"a": stats.norm(), "b": stats.norm()}
    found, run = found_by("monte-carlo", lambda x: 2 - x.max(axis=1), inputs, 3000)
    assert "only one way to fail" in warnings_of(Single(run, found), ())[0]


def run_with(status="ok", method="m", rep=0, **numbers):
    return Run("p", method, {}, 0, rep, status, calls=10, cpu_seconds=0.1, **numbers)


@pytest.mark.parametrize(
    ("run", "traits", "words"),
    [
        (run_with(pf=0.01, lower=0.009, upper=0.011), (), []),
        (run_with(pf=0.01), ["approximation"], ["one smooth failure region"]),
        (run_with(pf=0.0, lower=0.0, upper=0.3), (), ["No failure was found"]),
        (run_with("budget", pf=0.1, lower=0.01, upper=0.4), (), ["budget ran out", "factor of 40"]),
        (run_with(pf=0.9, lower=0.8, upper=1.0), (), ["negative on failure"]),
        (run_with(upper=0.1, pf_reference=0.2), ["bound"], ["upper end", "misses the reference"]),
        (run_with("error", message="it broke"), (), ["The run failed: it broke."]),
    ],
)
def test_warnings_in_plain_words(run, traits, words):
    found = warnings_of(Single(run, {"withheld": ""}), traits)
    assert len(found) == len(words) and all(map(str.__contains__, found, words))


def test_the_guide_leads_from_a_solver_script_to_a_result(call, checkout):
    page = (checkout / "docs/your-model.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", page, re.S):
        Path(name).write_text(code, encoding="utf-8")
    command = re.search(r"^pfbench (estimate .*)", page, re.M)[1].split()
    status, output, errors = call(*command)
    assert status == 0 and "at most" in errors
    variances = np.log1p(np.array([0.2, 0.01, 0.1]) ** 2)
    centres, powers = np.log([5e3, 2, 8e5]) - variances / 2, np.array([1, 3, -1])
    parts = powers**2 * variances
    pf = stats.norm(powers @ centres, parts.sum() ** 0.5).sf(np.log(3 * 0.030))
    lower, upper = map(float, re.search(r"P_f .*\((\S+) to (\S+), with 95%", output).groups())
    assert lower < pf < upper
    assert float(re.search(r"β +(\S+)", output)[1]) == pytest.approx(stats.norm.isf(pf), abs=0.03)
    for name, part in zip(["load", "length", "stiffness"], parts / parts.sum(), strict=True):
        assert float(re.search(rf"{name} .* (\S+)%", output)[1]) == pytest.approx(100 * part, abs=1)
    assert len(call("ledger", "results")[1].splitlines()) - 1 == int(
        re.search(r"Calls +(\d+)", output)[1]
    )


def test_estimate_as_json_and_its_refusals(call, model):
    model()
    status, output, _ = call("estimate", "model.py", "--method", "form", "--json")
    answer = json.loads(output)
    assert status == 0 and answer["beta"] == pytest.approx(2**0.5)
    assert answer["design_point"]["point"] == pytest.approx({"r": 4, "s": 4})
    assert call("estimate", "stochastic-rs")[2].count("Try --method al-spce, monte-carlo") == 1
    assert "name a problem" in call("estimate")[2]


def page_of(*runs):
    records = [Record(run, "", "", None, 0.0, environment()) for run in runs]
    site = write_report(merge([Contents(records)]), Path("site")).parent
    return (site / "problems/p.html").read_text(encoding="utf-8")


def test_a_problem_with_no_reference_shows_whether_the_methods_agree():
    wide = run_with(method="wide", pf=0.0, lower=0.0, upper=0.03, level=0.95)
    narrow = run_with(method="narrow", pf=0.01, lower=0.009, upper=0.011, level=0.95)
    late = run_with("timeout", "narrow", rep=1, pf=0.9, lower=0.8, upper=1.0)
    stray = replace(narrow, rep=2, pf=0.002, lower=0.001, upper=0.003)
    bare = run_with(method="bare", pf=0.02)
    page = page_of(wide, narrow, late, stray, replace(narrow, rep=3), bare)
    assert "in 1 of 4 runs" in page
    assert "The intervals agree." in page and "holds 9.00e-3 to 1.10e-2" in page
    assert "bare gives no interval, and its 2.00e-2 lies outside" in page
    assert "disagrees with narrow" in page and "intervals.svg" in page


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"pf": 0.02, "lower": 0.015, "upper": 0.03}, "The methods disagree."),
        ({"upper": 0.005}, "The methods disagree."),
        ({"upper": 0.05}, "The methods agree."),
        ({"pf": 0.01}, "Only one method gives an interval."),
    ],
)
def test_the_verdict_on_agreement(second, words):
    from pfbench.analysis.agreement import agreement
    from pfbench.pages.problems.side_by_side import verdict
    from pfbench.scoring.table import as_answered, runs_table

    runs = [run_with(pf=0.01, lower=0.009, upper=0.011), run_with(method="other", **second)]
    assert verdict(agreement(as_answered(runs_table(runs))))[0] == words

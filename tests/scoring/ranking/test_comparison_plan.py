import pytest

from pfbench.catalogue.registry import find_method
from pfbench.core.errors import UsageError
from pfbench.scoring.ranking.baseline import comparison_plan

GAMMA, FRAME = "gamma-ratio-d2-p5e-2", "portal-frame-2d"


@pytest.fixture
def plan(made_up):
    study = made_up()
    for budget in (100, None):
        for method, reps in (("a", 10), ("b", 10), ("c", 20)):
            study.add(method, [GAMMA, "rp63"], [1] * reps, budget)
    study.add("a", [GAMMA, "branin"], [1] * 50, budget=22, paper="x")
    study.add("a", ["sir"], [1] * 4, budget=500).problem("sir", tags=["stochastic"])
    study.add("helped", [FRAME], [1] * 3, budget=None, low_fidelity_calls=9)
    study.add("bound", [GAMMA], [1] * 30, budget=200).method("bound", traits=["bound"])

    def plan(method, problems=tuple(study.problems), named=()):
        return comparison_plan(study.results(), problems, find_method(method), {}, 20, 60, named)

    return plan


def cells(plan):
    return {(series.problem, series.budget, series.reps) for series in plan.series}


def test_an_estimator_meets_the_leaderboards_cells_and_no_others(plan):
    protocol = {(problem, budget, 10) for problem in (GAMMA, "rp63") for budget in (100, None)}
    assert cells(plan("monte-carlo")) == protocol
    assert cells(plan("monte-carlo", named=["sir"])) == protocol | {("sir", 500, 4)}
    assert [*plan("ak-mcs-u").skipped] == [("rp63", "ak-mcs-u")]


def test_other_kinds_meet_their_own(plan):
    assert cells(plan("al-spce")) == {("sir", 500, 4)}
    assert cells(plan("lfmc-lfds")) == {(FRAME, None, 3)}
    assert cells(plan("monotone-mcmc")) == {(GAMMA, 200, 20)}


def test_nothing_to_meet_is_an_error_that_says_why(plan):
    with pytest.raises(UsageError, match="papers' protocols"):
        plan("subset", ["branin"])
    with pytest.raises(UsageError, match="needs a deterministic g"):
        plan("subset", ["sir"])

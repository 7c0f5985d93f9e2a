import pytest

import pfbench
from pfbench.studies.plan import make_plan, select_problems
from pfbench.studies.study import load_study


def test_any_number_is_a_problem_but_no_pattern_lists_one():
    problem = pfbench.problem("fresh-123")
    assert problem is pfbench.problem("fresh-123") and 0 < problem.reference <= 1e-2
    assert pfbench.run("fresh-123", "monte-carlo", n=10).pf_reference == problem.reference
    assert not [name for name in select_problems(["*", "tag:deterministic"]) if "fresh" in name]


@pytest.mark.parametrize("pattern", ["fresh-9..11", "fresh-9-11", "fresh-9..fresh-11"])
def test_a_range_includes_both_ends(pattern):
    assert select_problems([pattern]) == ["fresh-9", "fresh-10", "fresh-11"]


@pytest.mark.parametrize(
    "pattern", ["fresh-*", "fresh-007", "fresh--1", "fresh-5..4", "fresh-0..99999", "tag:fresh"]
)
def test_a_wrong_name_says_what_is_allowed(pattern):
    with pytest.raises(pfbench.UsageError, match=r"fresh-1\.\.20|from 1 to 10,000"):
        select_problems([pattern])


def test_each_night_draws_its_own(monkeypatch):
    drawn = []
    for day in ("2027-01-31", "2027-02-01T02:17:00Z"):
        monkeypatch.setenv("PFBENCH_DATE", day)
        series = make_plan(load_study("nightly"), methods=["subset"]).series
        drawn.append({item.problem for item in series if item.problem.startswith("fresh")})
    assert len(drawn[0] | drawn[1]) == 6 and "fresh-2027013100" in drawn[0]

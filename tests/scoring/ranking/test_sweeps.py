import numpy as np

from pfbench.pages.methods.sweeps import sweep_plot
from pfbench.scoring.ranking.sweeps import sweeps

FIVE = [f"p{i}" for i in range(5)]


def scores(sweep):
    return {
        (curve.board.budget, curve.others): [(value, row.score) for value, row in curve.points]
        for curve in sweep.curves
    }


def test_each_option_has_a_curve_for_each_budget_and_setting_of_the_others(made_up):
    study = made_up().add("m", FIVE, [1] * 3).add("plain", FIVE, [1] * 3, options={"n": 5})
    for n, ratio in ((1000, 1), (20, 1.5), (100, 1.15)):
        study.add("m", FIVE, [ratio] * 3, options={"n": n, "rule": "a", "held": 1})
        study.add("m", FIVE, [9] * 3, 100, options={"n": n, "rule": "a", "held": 1})
    study.add("m", FIVE, [1.07] * 3, options={"n": 20, "rule": None, "held": 1})
    by_n, by_rule = sweeps(study.field())
    assert scores(by_n) == {
        (100, "held=1, rule=a"): [(20, 0), (100, 0), (1000, 0)],
        (1000, "held=1, rule=a"): [(20, 0.25), (100, 0.5), (1000, 1)],
    }
    assert scores(by_rule) == {(1000, "held=1, n=20"): [(None, 0.75), ("a", 0.25)]}

    (axes,) = sweep_plot(by_n, by_n.curves[1:]).axes
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "n")
    assert np.array_equal(axes.lines[0].get_xydata(), [[20, 0.25], [100, 0.5], [1000, 1]])
    (axes,) = sweep_plot(by_rule, by_rule.curves).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["None", "a"]


def test_values_are_scored_on_the_same_problems_even_stochastic_ones(made_up):
    study = made_up().add("m", FIVE, [1] * 3, options={"n": 1})
    study.add("m", FIVE, [1.07] * 3, options={"n": 2}).add("m", ["hard"], [9] * 3, options={"n": 2})
    for name in FIVE:
        study.problem(name, tags=["stochastic"])
    (sweep,) = sweeps(study.field())
    assert scores(sweep) == {(1000, ""): [(1, 1), (2, 0.75)]}

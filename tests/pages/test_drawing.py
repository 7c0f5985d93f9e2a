import re
from xml.etree import ElementTree

import numpy as np
import pytest

from pfbench.catalogue import registry
from pfbench.pages.figures.highlighted_plot import LABEL, HighlightedPlot, spread
from pfbench.pages.problems.formulas import known_formulas, latex_of, typeset

FORMULAS = sorted(
    {e.item.formula for e in registry.problem_entries().values() if e.built_in} - {""}
)


def numbers(text):
    """Those with a decimal point or several digits; the rest may be indices or powers."""
    return sorted(re.findall(r"[0-9]+\.[0-9]+|(?<![_^0-9])[0-9]{2,}", text))


def test_each_typeset_formula_is_a_built_in_one_with_the_same_numbers():
    typeset_ones = [formula for formula in FORMULAS if latex_of(formula)]
    for text in known_formulas():
        pattern = "[0-9.]+".join(map(re.escape, text.split("#")))
        assert any(re.fullmatch(pattern, formula) for formula in typeset_ones), text
    for formula in typeset_ones:
        without_indices = re.sub(r"[_^]\{[0-9]+\}", "", latex_of(formula))
        assert {*numbers(formula)} == {*numbers(without_indices)}, formula
        markup = typeset(formula)
        assert "<math" in markup and "\\" not in markup, formula
        ElementTree.fromstring(f"<p>{markup}</p>")


def test_a_users_formula_is_never_read_as_latex():
    assert typeset("R − S") is not None
    assert typeset("R − S $\\href{javascript:alert(1)}{x}$") is None


def test_a_crowded_plot_names_the_best_and_the_chosen():
    names = [f"m{k}" for k in range(19)]
    plot = HighlightedPlot("x", "y", names, always=["m17"])
    coloured = [name for name in names if plot.plot(name, [0, 1], [0, 0.5])]
    labels = [text for text in plot.finish().axes[0].texts if text.get_gid() == LABEL]
    assert coloured == ["m0", "m1", "m2", "m3", "m17"]
    assert [label.get_text() for label in labels] == [*coloured, "14 others"]
    assert np.diff(sorted(label.get_position()[1] for label in labels)).min() > 0.05


@pytest.mark.parametrize("seed", range(20))
def test_labels_keep_their_order_their_gaps_and_the_frame(seed):
    heights = np.sort(np.random.default_rng(seed).beta(0.3, 0.3, size=8))
    placed = spread(heights.tolist(), gap=0.07, floor=0.07)
    assert np.diff(placed).min() >= 0.07 - 1e-12
    assert placed[0] >= 0.07 - 1e-12 and placed[-1] <= 1 + 1e-12
    assert spread([0.2, 0.6], gap=0.07, floor=0) == pytest.approx([0.2, 0.6])

"""Failure regions with a far side, which a design point alone says nothing of."""

import numpy as np
import pytest
from scipy import special, stats

import pfbench
from pfbench.methods.line_sampling.roots import crossings


def layer(width, curvature=0.0, sign=1):
    """Failure is 3 < u₃ − curvature·(u₁² + u₂²) < 3 + width. The problem, and its P_f."""

    def g(x):
        height = x[:, 2] - curvature * (x[:, 0] ** 2 + x[:, 1] ** 2)
        return sign * np.maximum(3 - height, height - 3 - width)

    def given(square):
        return special.ndtr(-3 - curvature * square) - special.ndtr(-3 - width - curvature * square)

    inputs = {f"u{i}": stats.norm() for i in range(3)}
    return pfbench.Problem("layer", inputs, g), stats.chi2(2).expect(given)


@pytest.mark.parametrize("method", ["form", "sorm", "ot-line", "ot-directional", "line-sampling"])
def test_a_thin_layer_is_never_taken_for_a_half_space(method):
    problem, exact = layer(0.03, 0.5)
    assert exact == pytest.approx(3.00e-5, rel=2e-3)
    run = pfbench.run(problem, method, budget=1000)
    assert run.status == "not-converged"
    assert "thin" in run.message or "no sample failed" in run.message


def test_importance_sampling_needs_no_warning():
    problem, exact = layer(0.03, 0.5)
    run = pfbench.run(problem, "form-is", level=0.9999)
    assert run.status == "ok" and run.lower < exact < run.upper < 10 * run.lower


@pytest.mark.parametrize(
    ("width", "sign", "status", "words"),
    [(0.4, 1, "ok", "is safe again"), (0.03, -1, "not-converged", "fails again"), (2, 1, "ok", "")],
)
def test_form_warns_in_proportion(width, sign, status, words):
    run = pfbench.run(layer(width, sign=sign)[0], "form")
    assert run.status == status and words in run.message and bool(words) == bool(run.message)


def test_lines_count_only_the_stretch_that_fails():
    problem, exact = layer(0.4, 0.1)
    run = pfbench.run(problem, "line-sampling", level=0.9999)
    assert run.status == "ok" and run.lower < exact < run.upper < 1.33 * exact


def test_lines_agree_with_a_dense_scan_of_a_resonance():
    """Most of these lines fall into a valley, and a third fail for a short way in it."""
    problem = pfbench.problem("damped-oscillator-15")

    def g(u):
        return problem.limit_state(problem.inputs.from_standard(u))

    direction = np.array([-0.18, 0.35, 0.49, -0.46, -0.46, -0.3, 0.14, -0.27])
    direction /= np.linalg.norm(direction)
    bases = np.random.default_rng(0).standard_normal((300, 8))
    bases -= np.outer(bases @ direction, direction)
    t = np.arange(0.005, 6, 0.01)
    points = bases[:, None] + t[:, None] * direction
    fails = g(points.reshape(-1, 8)).reshape(300, -1) <= 0
    scanned = fails @ stats.norm.pdf(t) * 0.01
    found = crossings(g, bases, direction, 2.0, -5.0, is_bounded=True)
    has_root = found.entries < 6
    assert has_root.sum() > 50 and not (has_root & ~fails.any(axis=1)).any()
    assert scanned[~has_root].sum() < 0.01 * scanned.sum()
    np.testing.assert_allclose(
        found.entries[has_root], t[fails.argmax(axis=1)][has_root], atol=0.03
    )
    assert found.chances.sum() == pytest.approx(scanned.sum(), rel=0.03)

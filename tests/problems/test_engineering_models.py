"""Each fast model against a plain one."""

import numpy as np
import openturns as ot
import pytest

import pfbench
from pfbench.problems import diffusion


def points(name, count=5):
    problem = pfbench.problem(name)
    x = problem.inputs.sample(count, np.random.default_rng(0))
    return x, problem.limit_state(x)


def beam_element(ei, ea, length, upright):
    a, b, c, d = ea / length, 12 * ei / length**3, 6 * ei / length**2, 2 * ei / length
    local = np.array(
        [
            [a, 0, 0, -a, 0, 0],
            [0, b, c, 0, -b, c],
            [0, c, 2 * d, 0, -c, d],
            [-a, 0, 0, a, 0, 0],
            [0, -b, -c, 0, b, -c],
            [0, c, d, 0, -c, 2 * d],
        ]
    )
    turn = np.kron(np.eye(2), [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]) if upright else np.eye(6)
    return turn.T @ local @ turn


def plain_roof_sway(value):
    stiffness, loads = np.zeros((72, 72)), np.zeros(72)

    def add(section, first, second, length):
        modulus = value["E_columns" if section[0] == "C" else "E_beams"]
        rigidities = modulus * value[f"I_{section}"], modulus * value[f"A_{section}"]
        moves = np.r_[3 * first : 3 * first + 3, 3 * second : 3 * second + 3]
        stiffness[np.ix_(moves, moves)] += beam_element(*rigidities, length, section[0] == "C")

    for storey, (outer, inner) in enumerate(["34", "23", "23", "12", "12"]):
        left = 4 * storey + 4
        for node, number in enumerate([outer, inner, inner, outer], start=left):
            add(f"C{number}", node - 4, node, 12 if storey else 16)
        for node, (number, span) in enumerate([(outer, 25), (inner, 30), (outer, 25)], start=left):
            add(f"B{number}", node, node + 1, span)
        loads[3 * left] = value[["P_floor1", "P_floor2", "P_upper"][min(storey, 2)]]
    return np.linalg.solve(stiffness[12:, 12:], loads[12:])[48]


def test_the_frame_matches_a_dense_solve_of_each_point():
    names, (x, g) = pfbench.problem("frame-21").inputs.names, points("frame-21")
    sways = np.array([plain_roof_sway(dict(zip(names, row, strict=True))) for row in x])
    assert g == pytest.approx(5 / 30.48 - sways, rel=1e-9)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("E_beams", "E_columns", 0.9),
        ("I_B2", "A_B2", 0.95),
        ("I_C1", "A_B1", 0.13),
        ("A_C1", "A_C2", 0.13),
        ("E_columns", "I_C1", 0),
    ],
)
def test_the_frames_copula(first, second, expected):
    inputs = pfbench.problem("frame-21").inputs
    assert inputs.correlation[inputs.names.index(first), inputs.names.index(second)] == expected
    assert not inputs.correlation[:3, 3:].any()


def test_the_trusses_coefficients_come_from_its_bars():
    """Six bays of 4 m, 2 m deep, loaded at the six top nodes."""
    nodes = np.array([[2.0 * k, 2.0 * (k % 2)] for k in range(13)])
    x, g = points("truss-23")
    for (e1, e2, a1, a2, *forces), margin in zip(x, g, strict=True):
        stiffness, loads = np.zeros((26, 26)), np.zeros(26)
        for skip, rigidity in ((2, e1 * a1), (1, e2 * a2)):
            for i in range(13 - skip):
                bar, stretch = nodes[i + skip] - nodes[i], np.zeros((13, 2))
                stretch[[i, i + skip]] = -bar, bar
                stiffness += rigidity * np.outer(stretch, stretch) / np.linalg.norm(bar) ** 3
        loads[3::4] = forces
        free = np.arange(2, 25)
        sag = np.linalg.solve(stiffness[np.ix_(free, free)], loads[free])[13 - 2]
        assert margin == pytest.approx(0.12 - sag, rel=1e-9)


def test_the_noisy_truss_has_a_bounded_error_that_a_tiny_step_changes():
    x, smooth = points("truss-23", 2000)
    g = pfbench.problem("truss-23-noisy").limit_state
    assert np.abs(g(x) - smooth).max() == pytest.approx(0.0024, rel=1e-3)
    assert np.std(g(x * (1 + 1e-6)) - g(x)) > 0.001


def test_the_damped_oscillator_matches_its_formula_as_printed():
    x, g = points("damped-oscillator-21")
    mp, ms, kp, ks, zp, zs, s0, force = x.T
    wp, ws = np.sqrt(kp / mp), np.sqrt(ks / ms)
    wa, za = (wp + ws) / 2, (zp + zs) / 2
    middle = za * zs / (zp * zs * (4 * za**2 + ((wp - ws) / wa) ** 2) + ms / mp * za**2)
    last = (zp * wp**3 + zs * ws**3) * wp / (4 * za * wa**4)
    assert g == pytest.approx(
        force - 3 * ks * np.sqrt(np.pi * s0 / (4 * zs * ws**3) * middle * last)
    )


def test_the_fields_modes_are_orthonormal_eigenfunctions_of_its_covariance():
    s, modes = diffusion.MIDPOINTS, diffusion.scaled_modes()
    covariance = np.log(1.01) * np.exp(-np.abs(s[:, None] - s) / 0.01)
    # The matrix's eigenvalues exceed the operator's by about this, from the kink on its diagonal.
    excess = np.log(1.01) / (6 * 0.01 * 512**2)
    eigenvalues = np.linalg.eigvalsh(covariance / 512)[::-1][:150] - excess
    assert modes @ modes.T / 512 == pytest.approx(np.diag(eigenvalues), abs=2e-4 * eigenvalues[0])
    residual = modes @ covariance / 512 - (eigenvalues + excess)[:, None] * modes
    assert np.abs(residual).max() < 1e-3 * eigenvalues[0] * modes.max()


def test_first_passage_matches_the_sum_written_out():
    u, g = points("first-passage-500")
    time = 0.02 * np.maximum(np.arange(500)[:, None] - np.arange(500) + 1, 0)
    damped = 7.85 * np.sqrt(1 - 0.02**2)
    h = np.exp(-0.02 * 7.85 * time) * np.sin(damped * time) / damped
    assert g == pytest.approx(1.8 - np.sqrt(2 * np.pi * 0.02) * np.abs(u @ h.T).max(axis=1))


def test_the_pass_fail_roof_keeps_only_the_sign():
    roof = pfbench.problem("roof-truss")
    x = roof.inputs.from_standard(2 * np.random.default_rng(0).standard_normal((500, 8)))
    verdicts = pfbench.problem("roof-truss-pass-fail").limit_state(x)
    assert set(verdicts) == {-1, 1} and (verdicts == np.sign(roof.limit_state(x))).all()


def test_the_clayton_inputs_match_openturns():
    problem, u = (
        pfbench.problem("clayton-corner"),
        np.random.default_rng(0).normal(0, 1.5, (200, 2)),
    )
    theirs = pfbench.Inputs(ot.JointDistribution([ot.Normal()] * 2, ot.ClaytonCopula(2.0)))
    x = theirs.from_standard(u)
    assert "dependent" in problem.tags
    for ours in (problem.inputs, pfbench.Inputs(problem.inputs)):
        assert ours.from_standard(u) == pytest.approx(x, abs=1e-7)
        assert ours.to_standard(x) == pytest.approx(u, abs=1e-7)
        assert ours.logpdf(x) == pytest.approx(theirs.logpdf(x), abs=1e-7)
        assert ours.to_openturns().computeCDF([-3.5, -3.5]) == pytest.approx(problem.exact)
    far = 6 * u
    assert problem.inputs.to_standard(problem.inputs.from_standard(far)) == pytest.approx(far)

"""The exact P_f against brute force, and each step that it rests on."""

import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pfbench
from pfbench.problems._fresh import integration
from pfbench.problems._fresh.construction import SHAPES, construct, margin_of
from pfbench.problems._fresh.draws import Draws
from pfbench.problems._fresh.frame import draw_bend
from pfbench.problems._fresh.inputs import draw_marginals, normal_scores
from pfbench.problems._fresh.warps import draw_warps


@pytest.fixture(scope="module")
def brute_force(checkout):
    return runpy.run_path(str(checkout / "benchmarks/fresh.py"))


@pytest.fixture(scope="module")
def comparisons(brute_force):
    rows = [row for k in range(20) for row in brute_force["compare"](k, 30_000, 50_000)]
    return pd.DataFrame(rows)


@pytest.mark.slow
def test_brute_force_agrees(brute_force, comparisons):
    assert set(comparisons["sampler"]) == {"importance", "crude"}
    checks = brute_force["judge"](comparisons)
    assert all(checks.values()), checks


def test_brute_force_would_notice_wrong_values(brute_force, comparisons):
    all_a_little_off = comparisons["off"] + 0.05
    one_far_off = comparisons["off"] + 0.5 * (comparisons["k"] == 0)
    for off in (all_a_little_off, one_far_off):
        assert not all(brute_force["judge"](comparisons.assign(off=off)).values())


@pytest.mark.parametrize("name", SHAPES)
def test_shapes_meet_their_target_and_the_quadrature_has_converged(name, monkeypatch):
    for room, target in ((2, 1e-2), (2, 1e-8), (3, 1e-2), (9, 1e-8), (200, 1e-2), (200, 1e-8)):
        draws = Draws(f"{room} {target}")
        shape = SHAPES[name](draws, room, target)
        assert shape.size <= room and 0.99 * target < shape.pf <= target
        assert margin_of(shape)(np.zeros((1, room)))[0] > 0
        with monkeypatch.context() as finer:
            finer.setattr(integration, "PANEL", 0.3)
            assert SHAPES[name](draws, room, target).pf == pytest.approx(shape.pf, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", SHAPES)
def test_several_regions_means_several_design_points(name):
    angles, radii = np.linspace(0, 2 * np.pi, 240, endpoint=False), np.arange(0, 9, 0.04)
    plane = np.stack([np.outer(np.cos(angles), radii), np.outer(np.sin(angles), radii)], axis=-1)
    for i in range(6):
        shape = SHAPES[name](Draws(str(i)), 2, 10.0 ** -(2 + i))
        margins = margin_of(shape)(plane.reshape(-1, 2)).reshape(plane.shape[:2])
        distance = np.full(len(angles), np.inf)
        for ray in np.flatnonzero((margins <= 0).any(axis=1)):
            crossing = np.argmax(margins[ray] <= 0) - np.array([0, 1])
            distance[ray] = np.interp(0, margins[ray, crossing], radii[crossing])
        design_points = np.sum(
            (distance < np.roll(distance, 1)) & (distance <= np.roll(distance, -1))
        )
        assert (design_points > 1) == ("several-regions" in shape.tags), (i, design_points)


def test_islands_overlap_nothing():
    v = np.random.default_rng(0).uniform(-9, 9, (20_000, 3)) * [1, 1, 0]
    for i in range(30):
        shape = SHAPES["islands"](Draws(str(i)), 3, (1e-2, 1e-8)[i % 2])
        assert (shape.modes(v) <= 0).sum(axis=1).max() == 1


def test_normal_scores_undo_the_marginals():
    marginals = [m for i in range(4) for m in draw_marginals(Draws(str(i)), 8)]
    assert len({marginal.family for marginal in marginals}) == 5
    inputs = pfbench.Inputs({str(i): marginal.frozen() for i, marginal in enumerate(marginals)})
    z, active = np.outer(np.linspace(-6, 6, 25), np.ones(32)), np.arange(32)[::-1]
    scores = normal_scores(marginals, active)(inputs.from_standard(z))
    np.testing.assert_allclose(scores, z, atol=1e-6)


def test_the_coordinates_are_independent_and_standard():
    for k in range(24):
        made = construct(k)
        among = np.eye(len(made.marginals)) if made.correlation is None else made.correlation
        covariance = made.matrix @ among[np.ix_(made.active, made.active)] @ made.matrix.T
        np.testing.assert_allclose(covariance, np.eye(len(covariance)), atol=1e-12)


@pytest.mark.parametrize("room", [2, 3, 4, 7, 30])
def test_a_bend_keeps_distance_and_volume(room):
    bend, step = draw_bend(Draws(str(room)), room)[1], 1e-6 * np.eye(room)
    for v in 2 * np.random.default_rng(0).standard_normal((5, 1, room)):
        assert not np.allclose(bend(v), v)
        assert np.linalg.norm(bend(v)) == pytest.approx(np.linalg.norm(v), rel=1e-12)
        assert np.linalg.det((bend(v + step) - bend(v - step)) / 2e-6) == pytest.approx(1, rel=1e-6)


def test_warps_keep_the_sign():
    sizes = np.logspace(-14, 3, 60)
    margins = np.concatenate([-sizes, [0], sizes])
    v = special.ndtri(np.random.default_rng(0).random((len(margins), 3))) * 3
    for i in range(200):
        g = margins
        for warp in draw_warps(Draws(str(i)), lambda v: 4 - v[:, 0], 3)[1]:
            g = warp(g, v)
        assert np.array_equal(g <= 0, margins <= 0)

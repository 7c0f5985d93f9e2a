"""Fresh problems as a user and a method meet them."""

import json
import pickle
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench.problems._fresh import fresh

SHAPES = {"half-space", "union", "intersection", "paraboloid", "wavy", "shell", "islands"}
ROUGH = {"kinks", "plateaus", "steps"}
DISGUISES = {"rotated", "bent", "inert-inputs", "non-normal", "uneven-slope", "wide-range", *ROUGH}
PINNED = json.loads(Path(__file__).with_name("pinned.json").read_text(encoding="utf-8"))

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def problems():
    return [fresh(k) for k in range(78)]


def g_standard(problem, u):
    return problem.limit_state(problem.inputs.from_standard(u))


def on_sphere(count, dimension, radius):
    u = np.random.default_rng(0).standard_normal((count, dimension))
    return radius * u / np.linalg.norm(u, axis=1, keepdims=True)


@pytest.mark.parametrize("pinned", PINNED, ids=lambda pinned: str(pinned["k"])[:12])
def test_problems_never_change(pinned):
    """If this fails, mend the code: pinned.json is what others have published results on."""
    problem = fresh(pinned["k"])
    assert problem.name == f"fresh-{pinned['k']}"
    assert problem.dimension == pinned["dimension"]
    assert " ".join(problem.declared_tags) == pinned["tags"]
    assert problem.exact == pytest.approx(pinned["pf"], rel=1e-9, abs=0)
    u = np.arange(4)[:, None] * np.sin(np.outer(np.arange(4), np.arange(problem.dimension) + 1))
    assert np.abs(problem.inputs.from_standard(u)).sum() == pytest.approx(pinned["x"], rel=1e-9)
    np.testing.assert_allclose(g_standard(problem, u), pinned["g"], rtol=1e-8)


def test_the_pinned_problems_have_every_shape_and_disguise():
    assert {tag for pinned in PINNED for tag in pinned["tags"].split()} >= SHAPES | DISGUISES


@pytest.mark.parametrize("k", [-1, 1.0, "3", None, True, 10**194, -(10**5000)], ids=range(7))
def test_a_bad_number_is_refused(k):
    with pytest.raises(pfbench.UsageError, match="fresh problem's number"):
        fresh(k)


def test_a_problem_is_the_same_when_made_again_or_sent_to_a_worker(problems):
    again = fresh(np.int64(5))
    assert again.name == "fresh-5"
    assert again.fingerprint == problems[5].fingerprint != problems[6].fingerprint
    assert pickle.loads(pickle.dumps(fresh(5))).fingerprint == again.fingerprint


def test_a_range_covers_the_shapes_disguises_sizes_and_probabilities(problems):
    tags = Counter(tag for problem in problems for tag in problem.tags)
    assert all(tags[tag] >= 4 for tag in SHAPES | DISGUISES | {"dependent"})
    assert 24 <= tags["high-dimension"] <= 28
    assert all(2 <= problem.dimension <= 200 for problem in problems)
    assert {int(-np.log10(problem.reference)) for problem in problems} == set(range(2, 8))
    assert {problem.family for problem in problems[:13]} == {f"fresh-{name}" for name in SHAPES}


def test_tags_say_what_the_inputs_and_g_are(problems):
    for problem in problems:
        tags = set(problem.tags)
        (shape,) = tags & SHAPES
        assert "fresh" in tags and problem.family == f"fresh-{shape}" and problem.formula
        assert ("non-smooth" in tags) == bool(tags & {"union", "intersection", *ROUGH})
        assert ("non-normal" in tags) == any(
            m.dist.name != "norm" for m in problem.inputs.marginals
        )
        x = problem.inputs.sample(60, np.random.default_rng(0))
        g = problem.limit_state(x)
        flat = len(np.unique(g)) < len(g)
        assert flat if "plateaus" in tags else not flat or "steps" in tags
        if not flat and problem.dimension <= 30:
            own = np.eye(problem.dimension, dtype=bool)
            inert = [(problem.limit_state(np.where(one, x[::-1], x)) == g).all() for one in own]
            assert ("inert-inputs" in tags) == any(inert), problem.name


def test_a_method_is_handed_nothing_that_tells(problems):
    for problem in problems:
        assert problem.inputs.names == tuple(f"x{i + 1}" for i in range(problem.dimension))
        assert (problem.monotone, problem.lipschitz, problem.low_fidelity) == (None, None, ())
    at_origin = np.array([g_standard(p, np.zeros(p.dimension))[0] for p in problems])
    assert (at_origin > 0).all() and np.ptp(np.log10(at_origin)) > 8
    assert stats.spearmanr(at_origin, [p.exact for p in problems]).pvalue > 1e-3
    by_shape = [at_origin[[shape in p.tags for p in problems]] for shape in SHAPES]
    assert stats.kruskal(*by_shape).pvalue > 1e-3


def test_g_is_finite_far_out_and_off_the_support(problems):
    for problem in problems:
        d = problem.dimension
        corners = 8 * np.sign(on_sphere(10, d, 1))
        u = np.vstack([on_sphere(20, d, 8), corners, np.full((1, d), 8), np.full((1, d), -40)])
        assert np.isfinite(g_standard(problem, u)).all()
        assert np.isfinite(problem.limit_state(np.outer([-1e30, 0, 1e30], np.ones(d)))).all()


def test_a_row_does_not_depend_on_the_others(problems):
    for problem in problems:
        x = problem.inputs.sample(37, np.random.default_rng(0))
        before, together = x.copy(), problem.limit_state(x)
        assert [problem.limit_state(x[[i]])[0] for i in (0, 17, 36)] == list(together[[0, 17, 36]])
        assert np.array_equal(problem.limit_state(np.asfortranarray(x[::-1])), together[::-1])
        assert np.array_equal(x, before) and problem.limit_state(x[:0]).shape == (0,)


def test_g_works_in_blocks(problems):
    problem = max((p for p in problems if "inert-inputs" not in p.tags), key=lambda p: p.dimension)
    few = problem.inputs.sample(7, np.random.default_rng(0))
    x = np.tile(few, (3000, 1))
    tracemalloc.start()
    values, peak = problem.limit_state(x), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 2
    assert np.array_equal(values, np.tile(problem.limit_state(few), 3000))

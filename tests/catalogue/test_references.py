import json

import numpy as np
import pytest
from scipy import stats

import pfbench
from pfbench import Problem
from pfbench.catalogue import reference_values
from pfbench.catalogue.reference_files import packaged_folder

NORMALS = {"a": stats.norm(), "b": stats.norm()}


def linear(beta, **details):
    return Problem("linear", NORMALS, lambda x: beta - x.sum(axis=1) / np.sqrt(2), **details)


@pytest.mark.parametrize(("beta", "origin"), [(1, "crude Monte Carlo"), (5, "importance sampling")])
def test_sampled_reference_agrees_with_the_closed_form(beta, origin):
    record = reference_values.compute(linear(beta), most_samples=400_000)
    assert record["origin"] == origin
    assert (
        abs(record["pf"] - stats.norm.sf(beta))
        <= 4 * record["standard_error"]
        < 0.03 * record["pf"]
    )
    assert record["form"]["design_point"] == pytest.approx([beta / np.sqrt(2)] * 2, abs=1e-3)


def test_a_wrong_closed_form_is_caught():
    with pytest.raises(reference_values.Disagreement, match="exact"):
        reference_values.compute(linear(1, exact=0.17))


def test_check_passes_on_stored_values_and_fails_on_a_planted_error(call, tmp_path):
    assert call("reference", "four-branch-6", "hartmann", "stochastic-rs", "--check")[0] == 0
    record = json.loads((packaged_folder() / "hartmann.json").read_text(encoding="utf-8"))
    (tmp_path / "reference").mkdir()
    (tmp_path / "reference/hartmann.json").write_text(json.dumps(record | {"pf": 2e-3}))
    status, _, errors = call("reference", "hartmann", "--check")
    assert status == 1 and "hartmann: FAILED" in errors


def test_a_namesake_does_not_get_the_built_in_reference():
    assert Problem("branin", NORMALS, lambda x: x[:, 0]).reference is None
    assert pfbench.problem("branin").reference is not None


def fingerprint_of(tmp_path, source, inputs=NORMALS):
    file = tmp_path / f"version{len(list(tmp_path.iterdir()))}.py"
    file.write_text(source)
    names = {"__name__": "users_problem"}
    exec(compile(source, file, "exec"), names)
    return Problem("p", inputs, names["g"]).fingerprint


SOURCE = "import numpy as np\nK = 3\ndef helper(x):\n    return np.sin(x)\ndef g(x):\n    return K - helper(x[:, 0])\n"  # noqa: E501


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("K = 3", "# a comment\n\nUNUSED = 1\nK = 3", True),
        ("def g(x):", 'def g(x: np.ndarray) -> np.ndarray:\n    """Words."""', True),
        ("K = 3", "K = 3.5", False),
        ("np.sin", "np.cos", False),
        ("x[:, 0]", "x[:, 1]", False),
    ],
)
def test_fingerprint_follows_the_mathematics(tmp_path, old, new, same):
    edited = fingerprint_of(tmp_path, SOURCE.replace(old, new))
    assert (fingerprint_of(tmp_path, SOURCE) == edited) == same


def test_fingerprint_survives_awkward_objects():
    chain = []
    for _ in range(5000):
        chain = [chain]
    weights = np.arange(3.0)
    problem = Problem("p", NORMALS, lambda x: (chain, weights, bound_later))
    assert len(problem.fingerprint) == 16
    bound_later = 1


def test_fingerprint_follows_inputs_closures_and_data_files(tmp_path):
    wider = NORMALS | {"a": stats.norm(0, 2)}
    assert fingerprint_of(tmp_path, SOURCE) != fingerprint_of(tmp_path, SOURCE, wider)
    assert linear(1).fingerprint == linear(1).fingerprint != linear(2).fingerprint
    shapes = [stats.rv_histogram((counts, [0, 1, 2])) for counts in ([1, 2], [2, 1])]
    assert len({fingerprint_of(tmp_path, SOURCE, {"x": shape}) for shape in shapes}) == 2
    seen = set()
    for mesh in ("coarse", "fine"):
        (tmp_path / "mesh.txt").write_text(mesh)
        seen.add(linear(1, data_files=[tmp_path / "mesh.txt"]).fingerprint)
    assert len(seen) == 2

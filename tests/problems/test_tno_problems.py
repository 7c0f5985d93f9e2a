"""The TNO set against values computed elsewhere, and each integral against its limit state."""

import numpy as np
import pytest
from scipy import special

import pfbench

# Listed in otbenchmark with these digits, all of which are right.
LISTED = {
    "rp8": "7.898e-4", "rp14": "7.7285e-4", "rp22": "4.2073e-3", "rp24": "2.86e-3",
    "rp25": "4.1486e-5", "rp28": "1.4533e-7", "rp31": "3.2267e-3", "rp35": "3.4789e-3",
    "rp38": "8.1e-3", "rp53": "3.13e-2", "rp55": "5.6001e-1", "rp75": "9.8193e-3",
    "r-minus-s": "7.86496e-2", "axial-beam": "2.91982e-2",
}  # fmt: skip
# Computed apart from this project's code, where the listed value is wrong.
CORRECTED = {
    "rp54": "9.90603e-4", "rp60": "4.48e-2", "rp77": "2.69084e-7", "rp107": "2.86652e-7",
    "rp111": "8.03509e-7",
}  # fmt: skip
# The listed value is off in its last digit or two, by less than 1%.
ROUGH = ["rp33", "rp57", "rp63", "rp89", "rp91", "rp110"]
NAMES = [*LISTED, *CORRECTED, *ROUGH]


@pytest.mark.parametrize(("name", "printed"), (LISTED | CORRECTED).items())
def test_reference_has_the_digits_computed_elsewhere(name, printed):
    digits = len(printed.partition("e")[0]) - 2
    assert float(f"{pfbench.problem(name).reference:.{digits}e}") == float(printed)


@pytest.mark.parametrize("name", ROUGH)
def test_reference_is_near_a_rough_listed_value(name):
    problem = pfbench.problem(name)
    assert problem.reference == pytest.approx(problem.published, rel=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_limit_state_fails_as_often_as_the_reference_says(name):
    problem, rng = pfbench.problem(name), np.random.default_rng(0)
    d = problem.dimension
    # A wider normal reaches rare failures in every direction.
    spread = max(1.0, -special.ndtri(problem.reference) / np.sqrt(d))
    u = spread * rng.standard_normal((min(400_000, 8_000_000 // d), d))
    weights = spread**d * np.exp((u**2).sum(axis=1) * (spread**-2 - 1) / 2)
    terms = weights * (problem.limit_state(problem.inputs.from_standard(u)) <= 0)
    assert abs(terms.mean() - problem.reference) <= 4 * terms.std() / np.sqrt(len(terms))

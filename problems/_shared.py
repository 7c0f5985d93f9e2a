"""What several problem files use."""

from typing import Any

from scipy import stats

JABER = "Jaber, Chabridon and Mougeot, AK-MCS-C²"
CHAKROBORTY = (
    "Chakroborty, Dhulipala and Shields, Efficient Reliability Analysis using Generalized "
    "Multifidelity Modeling and Explainable Active Learning"
)
BOUSQUET = "Bousquet, Computing conservative probabilities of rare events with surrogates"
PERRIN = (
    "Perrin, Point process-based approaches for the reliability analysis of systems modeled by "
    "costly simulators"
)
PIRES = "Pires, Moustapha, Marelli and Sudret, AL-SPCE"
TNO = "TNO's black-box reliability challenge; the published P_f is the one listed in otbenchmark"

NORMAL = stats.norm()
UNIFORM = stats.uniform()


def iid(marginal: Any, dimension: int) -> dict[str, Any]:
    """Inputs x1, x2, ... that all have one distribution."""
    return {f"x{i + 1}": marginal for i in range(dimension)}


def numbered(*marginals: Any) -> dict[str, Any]:
    """Inputs x1, x2, ... with these distributions."""
    return {f"x{i + 1}": marginal for i, marginal in enumerate(marginals)}

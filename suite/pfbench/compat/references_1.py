"""A reference of format 1 holds no probe, so its problem is tested against what it does hold."""

import weakref
from typing import Any

import numpy as np
from scipy import stats

from ..core.problem import Problem
from ..versions import probe
from ..versions.problems import version_of

_SAMPLE_VALUES = 200_000  # rows × inputs
_FALSE_ALARM = 1e-6
_ON_THE_SURFACE = 1e-4  # OpenTURNS accepts a design point only where |g| is about 1e-5 or less

_verdicts: weakref.WeakKeyDictionary[Problem, tuple[object, str | None]] = (
    weakref.WeakKeyDictionary()
)


def contradiction(record: dict[str, Any], problem: Problem) -> str | None:
    """What the problem now does that the record rules out; None if nothing."""
    case = record, version_of(problem)
    if problem not in _verdicts or _verdicts[problem][0] != case:
        _verdicts[problem] = case, _at_design_point(record, problem) or _in_a_sample(*case, problem)
    return _verdicts[problem][1]


def _at_design_point(record: dict[str, Any], problem: Problem) -> str | None:
    form = record.get("form", {})
    if "standard_design_point" not in form:
        return None
    u, x = np.array([form["standard_design_point"]]), np.array([form["design_point"]])
    now = problem.inputs.from_standard(u)
    spread = np.abs(problem.inputs.from_standard(u + 1) - now)
    if (np.abs(now - x) > probe.TOLERANCE * spread + 1e-14 * np.abs(x)).any():
        return "its inputs changed"
    if problem.expensive:
        return None
    there, centre = np.abs(probe.values_at(problem, np.vstack([u, 0 * u])))
    return "its g gives other values" if there > _ON_THE_SURFACE + 1e-9 * centre else None


def _in_a_sample(record: dict[str, Any], version: dict[str, Any], problem: Problem) -> str | None:
    if not version["g"]["whole"]:  # expensive or slow
        return None
    size = _SAMPLE_VALUES // problem.dimension
    # Not seed 0, which a stochastic g draws its noise from.
    u = np.random.default_rng(1).standard_normal((size, problem.dimension))
    failures = int((probe.values_at(problem, u) <= 0).sum())
    low, high = np.clip(record["pf"] + np.array([-5, 5]) * record["standard_error"], 0, 1)
    tails = stats.binom.cdf(failures, size, low), stats.binom.sf(failures - 1, size, high)
    return "its g gives other values" if min(tails) < _FALSE_ALARM else None

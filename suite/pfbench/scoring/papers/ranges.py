"""Where another study's statistic would land 95% of the time, judging from our own runs."""

import math

import numpy as np
from scipy import special

from ...core.distributions import Array
from .published import STATISTICS

Range = tuple[float, float]

RESAMPLES = 4000
_TAIL = 0.025


def ranges(statistic: str, values: Array, their_runs: int) -> tuple[Range, Range]:
    """Our own 95% interval, and the range for a study of `their_runs`, which has both errors."""
    n, ours = len(values), float(STATISTICS[statistic](values))
    if statistic == "share":
        return _of_share(values, their_runs, ours)
    if n < 2 + (statistic == "cov") or np.ptp(values) == 0:
        return (ours, ours), (ours, ours)
    both = math.sqrt(1 + n / their_runs)
    if statistic == "cov":
        # A CoV's error is a factor: a sample that happens to scatter little also looks precise.
        reach = _student(n) * _log_cov_error(values)
        return _times(ours, reach), _times(ours, reach * both)
    error = _median_error(values) if statistic == "median" else values.std(ddof=1) / math.sqrt(n)
    own = _around(ours, _student(n) * error)
    theirs = _of_one_run(values) if their_runs == 1 else _around(ours, _student(n) * error * both)
    least = 0.0 if values.min() >= 0 else -math.inf
    return (max(own[0], least), own[1]), (max(theirs[0], least), theirs[1])


def _of_one_run(values: Array) -> Range:
    """A further run falls below the k-th least of n with probability k / (n + 1)."""
    ordered, n = np.sort(values), len(values)
    if rank := int(_TAIL * (n + 1)):
        return float(ordered[rank - 1]), float(ordered[-rank])
    low, high = _around(values.mean(), _student(n) * values.std(ddof=1) * math.sqrt(1 + 1 / n))
    return min(low, float(ordered[0])), max(high, float(ordered[-1]))


def _of_share(values: Array, their_runs: int, ours: float) -> tuple[Range, Range]:
    """Resampling would give a share of 0 or 1 no error at all; Jeffreys' posterior does."""
    rng = np.random.default_rng(0)
    chance = rng.beta(values.sum() + 0.5, len(values) - values.sum() + 0.5, RESAMPLES)
    theirs = rng.binomial(their_runs, chance) / their_runs
    own, other = np.quantile([chance, theirs], (_TAIL, 1 - _TAIL), axis=1).T.tolist()
    return (min(own[0], ours), max(own[1], ours)), (min(other[0], ours), max(other[1], ours))


def _median_error(values: Array) -> float:
    """The bootstrap's standard error, in Maritz and Jarrett's closed form."""
    n = len(values)
    weights = np.diff(special.betainc((n + 1) / 2, (n + 1) / 2, np.arange(n + 1) / n))
    ordered = np.sort(values)
    return math.sqrt(weights @ (ordered - weights @ ordered) ** 2)


def _log_cov_error(values: Array) -> float:
    """The jackknife's standard error, but no less than for normal values: few runs hide a tail."""
    n, cov = len(values), STATISTICS["cov"]
    others = np.broadcast_to(values, (n, n))[~np.eye(n, dtype=bool)].reshape(n, n - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(np.abs(cov(others)))
    logs = logs[np.isfinite(logs)]  # without its one odd value, a sample has no scatter
    normal = 1 / (2 * (n - 1))
    return math.sqrt(max((n - 1) * logs.var(), normal) if len(logs) else normal)


def _student(n: int) -> float:
    return float(special.stdtrit(n - 1, 1 - _TAIL))


def _around(centre: float, reach: float) -> Range:
    return float(centre - reach), float(centre + reach)


def _times(centre: float, log_reach: float) -> Range:
    low, high = sorted(centre * math.exp(sign * log_reach) for sign in (-1, 1))
    return low, high

"""Distributions by the parameters that design codes and reports state.

Each function takes the variable's own `mean`, or else its `characteristic` value, below which it
falls with probability `fractile`. With that goes its `sd`, or its `cov`, which is sd / |mean|.
With no spread the result is a number, and with arrays it is a list of distributions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from ..errors import UsageError
from ..labels import require_like_labels
from ..limits import is_number, positive_number

_COVS = np.geomspace(1e-12, 1e3, 151)  # among which a characteristic value's is looked for


def normal(
    mean: Any = None,
    sd: Any = None,
    *,
    cov: Any = None,
    characteristic: Any = None,
    fractile: Any = None,
) -> Any:
    """The normal variable with this `mean`, or `characteristic` value, and `sd` or `cov`."""
    return _NORMAL.stated(mean, sd, cov, characteristic, fractile)


def lognormal(
    mean: Any = None,
    sd: Any = None,
    *,
    cov: Any = None,
    characteristic: Any = None,
    fractile: Any = None,
) -> Any:
    """The lognormal variable with this `mean`, or `characteristic` value, and `sd` or `cov`."""
    return _LOGNORMAL.stated(mean, sd, cov, characteristic, fractile)


def gumbel(
    mean: Any = None,
    sd: Any = None,
    *,
    cov: Any = None,
    characteristic: Any = None,
    fractile: Any = None,
) -> Any:
    """Gumbel's law of largest values, by `mean` or `characteristic` value, and `sd` or `cov`."""
    return _GUMBEL.stated(mean, sd, cov, characteristic, fractile)


def weibull(
    mean: Any = None,
    sd: Any = None,
    *,
    cov: Any = None,
    characteristic: Any = None,
    fractile: Any = None,
) -> Any:
    """Weibull's law with two parameters, by `mean` or `characteristic` value, and `sd` or `cov`."""
    return _WEIBULL.stated(mean, sd, cov, characteristic, fractile)


@dataclass(frozen=True)
class _Family:
    """arguments: those of SciPy's `law`, from the mean and the sd.

    is_positive: its shape changes with its cov. The others are only moved and scaled.
    """

    title: str
    law: Any
    arguments: Callable[[float, float], tuple[tuple[float, ...], dict[str, float]]]
    is_positive: bool

    def stated(self, *given: Any) -> Any:
        mean, sd, cov, characteristic, fractile = given
        if (mean is None) == (characteristic is None) or (sd is None) == (cov is None):
            raise UsageError(
                f"{self.title} needs one of mean and characteristic, and one of sd and cov"
            )
        if (characteristic is None) != (fractile is None):
            raise UsageError(f"{self.title} takes characteristic and fractile together, or neither")
        if not any(map(np.ndim, given)):
            return self._single(*(v.item() if isinstance(v, np.ndarray) else v for v in given))
        require_like_labels(self.title, *given)
        try:
            arrays = np.broadcast_arrays(*(np.asarray(value, dtype=object) for value in given))
        except ValueError:
            raise UsageError(f"the parameters of {self.title} have unlike lengths") from None
        each = list(zip(*(array.flat for array in arrays), strict=True))
        made = {values: self._single(*values) for values in dict.fromkeys(each)}
        return np.array([made[values] for values in each], object).reshape(arrays[0].shape).tolist()

    def _single(self, mean: Any, sd: Any, cov: Any, characteristic: Any, fractile: Any) -> Any:
        kind, value = ("characteristic value", characteristic) if mean is None else ("mean", mean)
        if self.is_positive:
            positive_number(f"{self.title}'s {kind}", value)
        elif not (is_number(value) and isfinite(value)):
            raise UsageError(f"{self.title}'s {kind} must be a finite number, not {value!r}")
        if mean is None and not (is_number(fractile) and 0 < fractile < 1):
            raise UsageError(
                "fractile is the probability of falling below the characteristic value, such as "
                f"0.05 or 0.98, not {fractile!r}"
            )
        measure, spread = ("sd", sd) if cov is None else ("cov", cov)
        if is_number(spread) and spread == 0:
            return float(value)
        positive_number(f"{self.title}'s {measure}", spread)
        if cov is not None and value == 0:
            raise UsageError(f"{self.title} with a {kind} of 0 needs sd, since cov is sd / mean")
        if mean is None:
            mean = self._mean(characteristic, fractile, sd, cov)
        shapes, others = self.arguments(mean, cov * abs(mean) if sd is None else sd)
        return self.law(*shapes, **others)

    def _mean(self, value: float, fractile: float, sd: Any, cov: Any) -> float:
        def quantile(mean: float, sd: float) -> float:
            shapes, others = self.arguments(mean, sd)
            return float(self.law.ppf(fractile, *shapes, **others))

        def excess(cov: float) -> float:
            return quantile(sd / cov, sd) - value

        if cov is not None:
            if (ratio := value / (quantile(np.sign(value), cov) or np.nan)) > 0:
                return ratio * np.sign(value)
        elif not self.is_positive:
            return value - quantile(0, sd)
        # Where several variables fit, as for a far fractile, this is the least skewed.
        elif past := next((i for i, trial in enumerate(_COVS) if excess(trial) <= 0), 0):
            return sd / optimize.brentq(excess, _COVS[past - 1], _COVS[past], xtol=1e-300)
        spread = f"an sd of {sd:g}" if cov is None else f"a cov of {cov:g}"
        raise UsageError(f"{self.title} with {spread} cannot have {value:g} at {fractile=:g}")


def _lognormal(mean: float, sd: float) -> Any:
    log_variance = np.log1p((sd / mean) ** 2)
    return (np.sqrt(log_variance),), {"scale": mean * np.exp(-log_variance / 2)}


def _gumbel(mean: float, sd: float) -> Any:
    scale = sd * np.sqrt(6) / np.pi
    return (mean - np.euler_gamma * scale, scale), {}


def _weibull(mean: float, sd: float) -> Any:
    """1 + cov² = Γ(1 + 2t) / Γ(1 + t)², where t is 1 / shape."""
    cov = float(sd) / float(mean)

    def excess(t: float) -> float:
        return special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - np.log1p(cov**2)

    t = cov * np.sqrt(6) / np.pi
    if cov < 1e-4:  # the logarithms cancel, and two terms of their series are more exact
        t += special.zeta(3) / special.zeta(2) * t**2
    else:
        t = optimize.brentq(excess, 0, 2 * cov, xtol=1e-300)
    return (1 / t,), {"scale": float(mean) / special.gamma(1 + t)}


_NORMAL = _Family("a normal variable", stats.norm, lambda mean, sd: ((mean, sd), {}), False)
_LOGNORMAL = _Family("a lognormal", stats.lognorm, _lognormal, True)
_GUMBEL = _Family("a Gumbel variable", stats.gumbel_r, _gumbel, False)
_WEIBULL = _Family("a Weibull variable", stats.weibull_min, _weibull, True)

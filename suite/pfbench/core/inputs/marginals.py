"""What kind of marginal an input is, and its description. Each has SciPy's older method names."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..arrays import Array
from .atoms import Blend, WithAtoms


def is_openturns(thing: object) -> bool:
    return any(kind.__module__.startswith("openturns") for kind in type(thing).__mro__)


def is_constant(marginal: object) -> bool:
    return isinstance(marginal, int | float)


def scipy_parameters(marginal: Any) -> tuple[str, dict[str, Any]]:
    """The family and named parameters of a frozen SciPy distribution; ("", {}) for another."""
    if not hasattr(marginal, "dist"):
        return "", {}
    shapes = (marginal.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], marginal.args, strict=False)) | marginal.kwds
    # Only SciPy's own families are known by name; a user's subclass may borrow one.
    own = type(marginal.dist) is type(getattr(stats, str(marginal.dist.name), None))
    family = marginal.dist.name if own else type(marginal.dist).__qualname__
    return family, {"loc": 0.0, "scale": 1.0} | given


def has_atoms(marginal: Any) -> bool:
    if isinstance(marginal, WithAtoms):
        return True
    if hasattr(marginal, "distribution") and is_openturns(marginal.distribution):
        return not marginal.distribution.isContinuous()
    if isinstance(marginal, NewerScipy | Blend) or is_scipys_own(scipy_parameters(marginal)[0]):
        return False
    # A user's own class says nothing of atoms, but its quantiles repeat at one.
    return bool((np.diff(marginal.ppf(np.arange(0.5, 200) / 200)) == 0).any())


def in_words(marginal: Any) -> str:
    """Fingerprints rest on these words."""
    if is_constant(marginal):
        return f"constant, {marginal!r}"
    if isinstance(marginal, Blend):
        parts = (f"{weight:.10g} of ({in_words(part)})" for weight, part in marginal.parts)
        return " and ".join(parts) if len(marginal.parts) > 1 else in_words(marginal.parts[0][1])
    family, parameters = scipy_parameters(marginal)
    if not family:
        return str(marginal)
    if family == "uniform":
        return "uniform on [{:.6g}, {:.6g}]".format(*marginal.support())
    if not is_scipys_own(family):  # such as a histogram, whose data are no parameters
        deciles = ", ".join(f"{q:.6g}" for q in marginal.ppf(np.arange(1, 10) / 10))
        return f"{family}, mean {marginal.mean():.6g}, deciles {deciles}"
    names = {"norm": "normal", "lognorm": "lognormal", "gumbel_r": "Gumbel", "expon": "exponential"}
    if family in names and (family == "norm" or family == "gumbel_r" or parameters["loc"] == 0):
        return f"{names[family]}, mean {marginal.mean():.6g}, sd {marginal.std():.6g}"
    listed = ", ".join(f"{key}={value:.6g}" for key, value in sorted(parameters.items()))
    return f"{family}({listed})"


class NewerScipy:
    """A random variable such as `stats.truncate(...)`, with the names of a frozen distribution."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable

    def cdf(self, x: ArrayLike) -> Array:
        return self._at("cdf", x)

    def sf(self, x: ArrayLike) -> Array:
        return self._at("ccdf", x)

    def logpdf(self, x: ArrayLike) -> Array:
        return self._at("logpdf", x)

    def ppf(self, q: ArrayLike) -> Array:
        return self._quantile("icdf", q)

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile("iccdf", q)

    def mean(self) -> float:
        return float(self.variable.mean())

    def std(self) -> float:
        return float(self.variable.standard_deviation())

    def support(self) -> tuple[float, float]:
        low, high = self.variable.support()
        return float(low), float(high)

    def __str__(self) -> str:
        quartiles = ", ".join(f"{q:.6g}" for q in self.ppf([0.25, 0.5, 0.75]))
        return f"{' '.join(str(self.variable).split())}, quartiles {quartiles}"

    def _at(self, function: str, values: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return np.array(getattr(self.variable, function)(np.asarray(values, dtype=float)))

    def _quantile(self, function: str, q: ArrayLike) -> Array:
        try:
            x = self._at(function, q)
        except TypeError:  # SciPy 1.17, in the far tail of a family with one quantile formula
            x = self._at(function, np.clip(q, 1e-7, 1 - 1e-7))
            far = (np.asarray(q) < 1e-7) | (np.asarray(q) > 1 - 1e-7)
            x[far] = getattr(self.variable, function)(np.asarray(q)[far], method="complement")
        lost = ~np.isfinite(x) & (np.asarray(q) > 0) & (np.asarray(q) < 1e-15)
        return np.where(lost, self._quantile(function, 1e-15), x) if lost.any() else x


def is_scipys_own(family: str) -> bool:
    return hasattr(stats, family) and not isinstance(getattr(stats, family), type)

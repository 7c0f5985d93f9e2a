"""OpenTURNS' distributions as a problem's inputs, and the other way round."""

from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
from numpy.typing import ArrayLike
from scipy import linalg, stats

from ..arrays import Array
from ..errors import UsageError
from .atoms import Atoms, Blend, tabulated
from .marginals import has_atoms, is_constant, scipy_parameters
from .tails import Repaired, Truncated

# Some of OpenTURNS' quantiles, and its Rosenblatt map, lose a tail that is smaller than this.
_SMALLEST_SAFE_TAIL = 1e-15
_FARTHEST_SAFE_SCORE = 7.9


class Marginal:
    """A one-dimensional OpenTURNS distribution with SciPy's method names."""

    def __init__(self, name: object, distribution: Any) -> None:
        if isinstance(distribution, ot.DistributionParametersImplementation):
            distribution = distribution.getDistribution()  # such as LogNormalMuSigma
        if not hasattr(distribution, "computeQuantile") or distribution.getDimension() != 1:
            raise UsageError(f"{name} must be a one-dimensional distribution")
        self.distribution = distribution

    def cdf(self, x: ArrayLike) -> Array:
        return _elementwise(self.distribution.computeCDF, x)

    def sf(self, x: ArrayLike) -> Array:
        return _elementwise(self.distribution.computeComplementaryCDF, x)

    def pdf(self, x: ArrayLike) -> Array:
        return _elementwise(self.distribution.computePDF, x)

    def logpdf(self, x: ArrayLike) -> Array:
        return _elementwise(self.distribution.computeLogPDF, x)

    def ppf(self, q: ArrayLike) -> Array:
        return self._quantile(q, upper=False)

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile(q, upper=True)

    def mean(self) -> float:
        return self.distribution.getMean()[0]

    def std(self) -> float:
        return self.distribution.getStandardDeviation()[0]

    def support(self) -> tuple[float, float]:
        return _ends(self.distribution.getRange())

    def __str__(self) -> str:
        return str(self.distribution)

    def parts(self) -> list["Marginal"]:
        """The distributions that this one is made from, as a sum or a mixture is."""
        inner = ot.Distribution(self.distribution).getImplementation()
        if hasattr(inner, "getDistributionCollection"):
            found = list(inner.getDistributionCollection())
        else:
            getters = ("getAntecedent", "getDistribution")
            found = [getattr(inner, name)() for name in getters if hasattr(inner, name)]
        # The greatest of many variables has their joint distribution as its part.
        found = [p.getMarginal(i) for p in found for i in range(min(p.getDimension(), 10))]
        return [Marginal("a part", part) for part in found]

    def as_stated(self) -> Any:
        """The same law from its parts, if that is more exact than OpenTURNS' own.

        OpenTURNS ends every range where 10⁻¹⁴ is left. A truncation keeps that end, although what
        lies beyond may be much of what the truncation leaves.
        """
        inner = ot.Distribution(self.distribution).getImplementation()
        if isinstance(inner, ot.TruncatedDistribution):
            return Truncated(self.parts()[0].as_stated(), *_ends(inner.getBounds()))
        if isinstance(inner, ot.TruncatedNormal):
            parent = ot.Normal(inner.getMu(), inner.getSigma())
            ends, span = np.array([inner.getA(), inner.getB()]), parent.getRange()
            own = span.getLowerBound()[0], span.getUpperBound()[0]
            # Within a sum, OpenTURNS turns the above into this, and its range into bounds.
            is_own = np.abs(ends - own) < 1e-9 * inner.getSigma()
            return Truncated(Marginal("a part", parent), *np.where(is_own, [-np.inf, np.inf], ends))
        if isinstance(inner, ot.Mixture) and inner.isContinuous():
            weights = np.array(inner.getWeights())
            parts = [part.as_stated() for part in self.parts()]
            return Blend(list(zip(weights / weights.sum(), parts, strict=True)))
        return self

    def _quantile(self, q: ArrayLike, upper: bool) -> Array:
        def quantile(p: Any) -> Any:
            return self.distribution.computeQuantile(p.asPoint(), upper)

        tail, x = np.asarray(q, dtype=float), _elementwise(quantile, q)
        lost = (tail > 0) & (tail < _SMALLEST_SAFE_TAIL) & ~(np.abs(x) < 1e300)
        return np.where(lost, _elementwise(quantile, _SMALLEST_SAFE_TAIL), x) if lost.any() else x


def from_openturns(what: str, given: Any, mixture: Callable[..., Any]) -> Any:
    """A marginal, or a constant. `mixture(parts, weights)` converts one that has atoms."""
    marginal = Marginal(what, given)
    distribution = marginal.distribution
    span = distribution.getRange()
    if span.getLowerBound()[0] == span.getUpperBound()[0]:
        return span.getLowerBound()[0]
    if distribution.isContinuous():
        return marginal
    inner = ot.Distribution(distribution).getImplementation()
    if inner.getClassName() == "Mixture":
        # OpenTURNS finds its quantiles by search, and so misses an atom by about 1e-12.
        weights = np.array(inner.getWeights())
        return mixture(inner.getDistributionCollection(), weights / weights.sum())
    if not distribution.isDiscrete():
        return marginal
    if distribution.isIntegral() and not np.isfinite(marginal.support()).all():
        return tabulated(marginal, marginal.pdf, str(distribution))
    return Atoms(np.array(distribution.getSupport()), np.array(distribution.getProbabilities()))


class Joint:
    """Any dependence, through Rosenblatt's map: OpenTURNS' default map need not end in a normal."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        # Wrapped as functions, since a bare evaluation takes one point and not a sample.
        self._inverse = ot.Function(ot.InverseRosenblattEvaluation(distribution))
        self._forward = ot.Function(ot.RosenblattEvaluation(distribution))

    def from_standard(self, u: Array) -> Array:
        return rowwise(self._inverse, np.clip(u, -_FARTHEST_SAFE_SCORE, _FARTHEST_SAFE_SCORE))

    def to_standard(self, x: Array) -> Array:
        return rowwise(self._forward, x)

    def logpdf(self, x: Array) -> Array:
        return rowwise(self.distribution.computeLogPDF, x).ravel()


class Coupled:
    """Like `Joint`, for inputs with atoms, constants or repaired tails: it joins normal scores."""

    def __init__(self, distribution: Any, marginals: dict[str, Any], apart: Any) -> None:
        random = [i for i, marginal in enumerate(marginals.values()) if not is_constant(marginal)]
        self.distribution, self._apart = distribution.getMarginal(random), apart
        copula = distribution.getCopula().getMarginal(random)
        if any(isinstance(marginal, Repaired) for marginal in apart.marginals):
            self.distribution = ot.JointDistribution(
                list(map(_to_openturns, apart.marginals)), copula
            )
            self.distribution.setDescription(list(apart.names))
        self._scores = Joint(ot.JointDistribution([ot.Normal()] * len(random), copula))

    def from_standard(self, u: Array) -> Array:
        return self._apart.from_standard(self._scores.from_standard(u))

    def to_standard(self, x: Array) -> Array:
        return self._scores.to_standard(self._apart.to_standard(x))

    def logpdf(self, x: Array) -> Array:
        z = self._apart.to_standard(x)
        return self._apart.logpdf(x) + self._scores.logpdf(z) - stats.norm.logpdf(z).sum(axis=1)


def dependent(
    distribution: Any, marginals: dict[str, Any], independent: Callable[[Any], Any]
) -> Joint | Coupled:
    """`independent(marginals)` gives the same inputs without their dependence."""
    special = [
        name
        for name, m in marginals.items()
        if is_constant(m) or isinstance(m, Repaired) or has_atoms(m)
    ]
    if not special:
        return Joint(distribution)
    if ot.Distribution(distribution).getImplementation().getClassName() != "JointDistribution":
        raise UsageError(
            "dependent inputs that are not continuous, or whose quantiles fail in a tail, need an "
            f"ot.JointDistribution; {special[0]!r} is such an input"
        )
    return Coupled(distribution, marginals, independent(marginals))


def split_joint(distribution: Any) -> tuple[dict[str, Any], Array | None, Any]:
    """The marginals, with a Gaussian copula's matrix, the whole for another copula, or neither."""
    if not hasattr(distribution, "getCopula"):
        raise UsageError(f"inputs must be a distribution, not {type(distribution).__name__}")
    names = input_names(distribution)
    marginals = {name: distribution.getMarginal(i) for i, name in enumerate(names)}
    if distribution.hasIndependentCopula():
        return marginals, None, None
    copula = distribution.getCopula()
    if copula.getImplementation().getClassName() == "NormalCopula":
        return marginals, np.array(copula.getShapeMatrix()), None
    if "class=MinCopula" in repr(copula):
        return marginals, _as_gaussian(copula), None
    return marginals, None, distribution


def _as_gaussian(copula: Any) -> Array:
    """For one in which inputs move as one, since OpenTURNS' Rosenblatt map is wrong there."""
    inner, size = ot.Distribution(copula).getImplementation(), copula.getDimension()
    if isinstance(inner, ot.BlockIndependentCopula):
        return linalg.block_diag(*map(_as_gaussian, inner.getCopulaCollection()))
    if isinstance(inner, ot.MinCopula):
        return np.ones((size, size))
    if inner.hasIndependentCopula():
        return np.eye(size)
    if isinstance(inner, ot.NormalCopula):
        return np.array(inner.getShapeMatrix())
    raise UsageError(
        f"a MinCopula cannot be combined with a {inner.getClassName()}. Give the inputs that move "
        "as one a `correlation` of 1, or make them one input"
    )


def input_names(distribution: Any) -> list[str]:
    names = list(distribution.getDescription())
    if len(set(names)) < distribution.getDimension():
        return [f"x{i + 1}" for i in range(distribution.getDimension())]
    return names


def join(inputs: Any) -> Any:
    marginals = [_to_openturns(marginal) for marginal in inputs.marginals]
    if inputs.correlation is None:
        joint = ot.JointDistribution(marginals)
    else:
        symmetric = (inputs.correlation + inputs.correlation.T) / 2
        np.fill_diagonal(symmetric, 1.0)
        joint = ot.JointDistribution(marginals, ot.NormalCopula(ot.CorrelationMatrix(symmetric)))
    joint.setDescription(list(inputs.names))
    return joint


def rowwise(function: Callable[[Any], Any], x: Array) -> Array:
    return np.array(function(ot.Sample(np.ascontiguousarray(x)))) if len(x) else x.copy()


def _ends(span: Any) -> tuple[float, float]:
    return (
        span.getLowerBound()[0] if span.getFiniteLowerBound()[0] else -np.inf,
        span.getUpperBound()[0] if span.getFiniteUpperBound()[0] else np.inf,
    )


def _elementwise(function: Callable[[Any], Any], values: ArrayLike) -> Array:
    array = np.array(values, dtype=float)
    if array.size == 0:
        return array
    return np.array(function(ot.Sample(array.reshape(-1, 1)))).reshape(array.shape)


def _to_openturns(marginal: Any) -> Any:
    if isinstance(marginal, Marginal):
        return marginal.distribution
    if isinstance(marginal, Atoms):
        return ot.FiniteDiscreteDistribution(marginal.values[:, None], marginal.chances)
    if isinstance(marginal, Blend):
        weights, parts = zip(*marginal.parts, strict=True)
        return ot.Mixture([_to_openturns(part) for part in parts], weights)
    family, p = scipy_parameters(marginal)
    native = {
        "norm": lambda: ot.Normal(p["loc"], p["scale"]),
        "lognorm": lambda: ot.LogNormal(np.log(p["scale"]), p["s"], p["loc"]),
        "uniform": lambda: ot.Uniform(*map(float, marginal.support())),
        "gamma": lambda: ot.Gamma(p["a"], 1 / p["scale"], p["loc"]),
        "expon": lambda: ot.Exponential(1 / p["scale"], p["loc"]),
        "gumbel_r": lambda: ot.Gumbel(p["scale"], p["loc"]),
    }
    if family == "truncnorm" and np.isfinite(marginal.support()).all():
        return ot.TruncatedNormal(p["loc"], p["scale"], *map(float, marginal.support()))
    return native[family]() if family in native else ot.Distribution(_FromScipy(marginal))


class _FromScipy(ot.PythonDistribution):
    """Unlike `ot.SciPyDistribution`, this draws from OpenTURNS' generator, which is seeded."""

    def __init__(self, marginal: Any) -> None:
        super().__init__(1)
        self.marginal = marginal

    def getRange(self) -> Any:
        low, high = np.isfinite(self.marginal.support()).tolist()
        ends = [float(self.marginal.ppf(1e-14))], [float(self.marginal.isf(1e-14))]
        return ot.Interval(*ends, [low], [high])

    def getSample(self, size: int) -> Array:
        return self.marginal.ppf(np.array(ot.RandomGenerator.Generate(size))).reshape(-1, 1)

    def getRealization(self) -> Array:
        return self.getSample(1)[0]

    def computeCDF(self, x: Any) -> float:
        return float(self.marginal.cdf(x[0]))

    def computePDF(self, x: Any) -> float:
        return float(np.exp(self.marginal.logpdf(x[0])))

    def computeQuantile(self, probability: float, tail: bool = False) -> list[float]:
        return [float((self.marginal.isf if tail else self.marginal.ppf)(probability))]

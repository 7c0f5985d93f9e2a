"""Inputs as people write them, turned into constants and marginals."""

import math
from collections.abc import Iterable, Mapping, Set
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import stats

from ..errors import UsageError
from ..labels import listed
from .atoms import Atoms, Blend, Mixed, WithAtoms, tabulated
from .marginals import NewerScipy, is_constant, is_openturns, is_scipys_own, scipy_parameters
from .tails import Repaired, sound


def as_marginal(what: str, given: Any) -> Any:
    """A marginal, or an int or a float for an input that has only one value."""
    marginal = _converted(what, given)
    if isinstance(marginal, Atoms) and len(marginal.values) == 1:
        return int(marginal.values[0]) if marginal.whole else float(marginal.values[0])
    if is_constant(marginal) and not math.isfinite(marginal):
        raise UsageError(f"{what} must be a finite number, not {marginal}")
    return marginal


def mixture(parts: Iterable[Any], weights: Iterable[float]) -> Any:
    """The variable that is each of `parts`, numbers or distributions, with its probability.

    A load that is absent nine times in ten is `mixture([0, stats.norm(6, 1)], [0.9, 0.1])`.
    """
    given, chances = _paired(parts, weights)
    valid = all(isinstance(chance, Real) and float(chance) >= 0 for chance in chances)
    if not (valid and len(given) == len(chances) and math.isclose(sum(chances), 1, rel_tol=1e-6)):
        raise UsageError(f"a mixture needs a probability for each part, with sum 1, not {chances}")
    pieces = [
        (chance / sum(chances), as_marginal(f"part {number} of a mixture", part))
        for number, (chance, part) in enumerate(zip(chances, given, strict=True), start=1)
        if chance > 0
    ]
    atoms: list[Any] = []
    rest = []
    while pieces:
        weight, part = pieces.pop(0)
        if isinstance(part, Blend):
            pieces += [(weight * inner, piece) for inner, piece in part.parts]
        elif is_constant(part):
            atoms.append([[part], [weight]])
        elif isinstance(part, Atoms):
            atoms.append([part.values, weight * part.chances])
        elif isinstance(part, WithAtoms):
            raise UsageError(f"{part} has too many values for a mixture; make it an input itself")
        else:
            rest.append((weight, sound("a part of a mixture", part)))
    if not rest:
        return Atoms(*np.hstack(atoms))
    total = sum(weight for weight, _ in rest)
    blend = Blend([(weight / total, part) for weight, part in rest])
    return Mixed(np.hstack(atoms)[1].sum(), Atoms(*np.hstack(atoms)), blend) if atoms else blend


def _paired(parts: Any, weights: Any) -> tuple[list[Any], list[Any]]:
    """By their labels, if both have them."""
    if isinstance(parts, Set) or isinstance(weights, Set):
        raise UsageError("a mixture's parts and weights are paired in order, which a set lacks")
    given, chances = (list(v.values() if isinstance(v, Mapping) else v) for v in (parts, weights))
    if hasattr(parts, "keys") and hasattr(weights, "keys"):
        names, labels = list(parts.keys()), list(weights.keys())
        if names != labels:
            if set(names) != set(labels) or len(set(names)) < max(len(names), len(labels)):
                raise UsageError(
                    f"a mixture has the parts {listed(names)}, and weights for {listed(labels)}"
                )
            chances = [chances[labels.index(name)] for name in names]
    return given, chances


def _converted(what: str, given: Any) -> Any:
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    if isinstance(given, Real) and not isinstance(given, bool):
        return int(given) if isinstance(given, Integral) else float(given)
    if isinstance(given, WithAtoms | Blend | NewerScipy | Repaired):
        return given
    if is_openturns(given):
        from .openturns_inputs import from_openturns

        return from_openturns(what, given, mixture)
    if hasattr(given, "iccdf") and not isinstance(given, type):
        return _from_newer_scipy(what, given)
    if isinstance(given, stats.rv_continuous | stats.rv_discrete) and not given.shapes:
        given = given()
    if isinstance(getattr(given, "dist", None), stats.rv_discrete):
        return _from_discrete(what, given)
    frozen = not isinstance(given, stats.rv_continuous)
    if not (frozen and all(hasattr(given, name) for name in ("ppf", "isf", "cdf", "logpdf"))):
        raise UsageError(
            f"{what} must be a number, a frozen SciPy distribution such as stats.norm(5, 1), "
            f"or an OpenTURNS one; got {type(given).__name__}"
        )
    family, p = scipy_parameters(given)
    if is_scipys_own(family) and all(isinstance(value, Real) for value in p.values()):
        if p["scale"] == 0:
            return float(p["loc"])
        if family == "lognorm" and p["s"] == 0 and p["scale"] > 0:
            return float(p["loc"] + p["scale"])
    _check_parameters(what, given)
    return given


def _from_newer_scipy(what: str, variable: Any) -> Any:
    if np.ndim(variable.support()[0]):
        raise UsageError(f"{what} is an array of distributions; give it as a list of single ones")
    # SciPy forgets the mean of stats.Normal(mu=3, sigma=0), so it cannot be taken for a constant.
    _check_parameters(what, variable, ". For a constant, give the number itself")
    if type(variable) in (stats.Normal, type(stats.Normal())):
        return stats.norm(float(variable.mu), float(variable.sigma))
    if type(variable) is stats.Uniform:
        return stats.uniform(float(variable.a), float(variable.b - variable.a))
    marginal = NewerScipy(variable)
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(variable).__mro__):
        return tabulated(marginal, variable.pmf, str(marginal))
    return marginal


def _from_discrete(what: str, frozen: Any) -> WithAtoms:
    _check_parameters(what, frozen)
    family, parameters = scipy_parameters(frozen)
    shift = parameters["loc"]
    if hasattr(frozen.dist, "xk"):
        return Atoms(frozen.dist.xk + shift, frozen.dist.pk)
    shapes = {key: value for key, value in parameters.items() if key not in ("loc", "scale")}
    count = frozen.dist(
        *(shapes[name] for name in (frozen.dist.shapes or "").replace(",", " ").split())
    )
    listed = ", ".join(
        f"{key}={np.asarray(value, float).tolist()}" for key, value in sorted(shapes.items())
    )
    words = f"{family}({listed})" + (f" + {float(shift)}" if shift else "")
    if not is_scipys_own(family):
        words += f", mean {count.mean():.6g}, sd {count.std():.6g}"
    return tabulated(count, count.pmf, words, shift)


def _check_parameters(what: str, marginal: Any, hint: str = "") -> None:
    parameters = scipy_parameters(marginal)[1]
    try:
        finite = np.isfinite([parameters.get("loc", 0), parameters.get("scale", 1)]).all()
        valid = finite and not (np.ndim(low := marginal.support()[0]) or np.isnan(low))
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise UsageError(f"{what} has invalid parameters, such as a scale that is not > 0{hint}")

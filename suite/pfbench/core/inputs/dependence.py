"""Correlation matrices: checking one, and finding the copula's from a measured one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize, special, stats

from ..arrays import Array
from ..errors import UsageError
from .marginals import has_atoms, scipy_parameters
from .normal_scores import from_scores

_TERMS = 200
_REACH = 12.0  # in standard deviations of a normal score


def checked_matrix(kind: str, given: Any, columns: Sequence[str], random: Sequence[str]) -> Array:
    """The matrix of the `random` inputs. It may be given with or without the constants' rows."""
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise UsageError(f"{kind} must be a matrix of numbers") from None
    if len(columns) > len(random) and matrix.shape == (len(columns), len(columns)):
        kept = [columns.index(name) for name in random]
        matrix = matrix[np.ix_(kept, kept)]
    if matrix.shape != (len(random), len(random)):
        raise UsageError(f"{kind} must be {len(columns)} by {len(columns)}, not {matrix.shape}")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise UsageError(f"{kind} must be symmetric, with ones on its diagonal")
    return matrix


def cholesky(kind: str, matrix: Array) -> Array:
    try:
        return np.linalg.cholesky(matrix).astype(float)
    except np.linalg.LinAlgError:
        raise UsageError(f"{kind} must be positive definite") from None


def in_order(pearson: Any, names: Sequence[str]) -> Any:
    """A labelled matrix, as from `DataFrame.corr()`, is read by its labels."""
    if not hasattr(pearson, "columns") or not any(isinstance(c, str) for c in pearson.columns):
        return pearson
    if missing := [n for n in names if n not in pearson.columns or n not in pearson.index]:
        raise UsageError(f"pearson has labels, but no row and column for input {missing[0]!r}")
    return pearson.loc[list(names), list(names)]


def copula_for(pearson: Array, marginals: Mapping[str, Any]) -> Array:
    """The Gaussian copula under which the inputs have this linear correlation (Nataf's model).

    By Mehler's formula, a pair whose copula has correlation r has ρ = Σ aₖ bₖ rᵏ, where a and b
    are the Hermite coefficients of the standardised inputs as functions of their normal scores.
    """
    names, copula = list(marginals), np.eye(len(marginals))
    pairs = np.argwhere(np.triu(pearson, 1))
    involved = {i: marginals[names[i]] for i in np.unique(pairs)}
    # A jump needs a finer grid than a smooth quantile function does.
    z = np.linspace(-_REACH, _REACH, 48_001 if any(map(has_atoms, involved.values())) else 1201)
    root_weights = np.sqrt(special.softmax(-(z**2) / 2))
    shapes = {
        i: _standardised(names[i], m, from_scores(m, z), root_weights) for i, m in involved.items()
    }
    series = {i: _hermite(shape, z, root_weights) for i, shape in shapes.items()}
    for i, j in pairs:
        wanted = pearson[i, j]
        least, most = float(shapes[i] @ shapes[j][::-1]), float(shapes[i] @ shapes[j])
        if not max(least, -1) < wanted < min(most, 1):
            raise UsageError(
                f"pearson: {names[i]!r} and {names[j]!r} cannot have a correlation of {wanted:g}; "
                f"with their distributions it lies strictly between {least:.4f} and {most:.4f}"
            )
        if all(scipy_parameters(involved[k])[0] == "norm" for k in (i, j)):
            copula[i, j] = copula[j, i] = wanted
        else:
            copula[i, j] = copula[j, i] = _solve(series[i] * series[j], least, most, wanted)
    cholesky("pearson", pearson)
    cholesky("pearson is out of reach for these inputs together: the copula that it needs", copula)
    return copula


def split_normal(key: object, normal: Any) -> tuple[dict[str, Any], Array]:
    """The marginals and correlation of a `stats.multivariate_normal` that is named by `key`."""
    size, sds = len(normal.mean), np.sqrt(np.diag(normal.cov))
    names = [str(key)] if size == 1 else [f"{key}{i + 1}" for i in range(size)]
    names = list(map(str, key)) if isinstance(key, tuple) else names
    if len(names) != size:
        raise UsageError(f"{key} must be {size} names, one for each component of its distribution")
    scales = np.where(sds > 0, sds, 1)
    matrix = normal.cov / np.outer(scales, scales)
    np.fill_diagonal(matrix, 1)
    return dict(zip(names, map(stats.norm, normal.mean, sds), strict=True)), matrix


def is_multivariate_normal(thing: object) -> bool:
    return type(thing).__name__ == "multivariate_normal_frozen"


def _standardised(name: str, marginal: Any, x: Array, root_weights: Array) -> Array:
    """The input on the grid, weighted so that dot products are correlations."""
    if not np.isfinite(marginal.std()):
        raise UsageError(f"pearson: {name!r} has no finite variance; give `correlation` instead")
    x = np.clip(x, x[np.isfinite(x)].min(), x[np.isfinite(x)].max())
    centred = (x - root_weights**2 @ x) * root_weights
    return centred / np.linalg.norm(centred)


def _hermite(shape: Array, z: Array, root_weights: Array) -> Array:
    previous, current, coefficients = 0 * z, root_weights, np.zeros(_TERMS)
    for k in range(1, _TERMS):
        previous, current = current, (z * current - np.sqrt(k - 1) * previous) / np.sqrt(k)
        coefficients[k] = shape @ current
    return coefficients


def _solve(terms: Array, least: float, most: float, wanted: float) -> float:
    # One more even and one more odd term stand for all the rest, and make both ends exact.
    rest = np.array([most, least]) - polynomial.polyval([1, -1], terms)
    terms = np.r_[terms, (rest[0] + rest[1]) / 2, (rest[0] - rest[1]) / 2]
    root = optimize.brentq(lambda r: polynomial.polyval(r, terms) - wanted, -1, 1)
    return round(root, 10)  # the same on any machine

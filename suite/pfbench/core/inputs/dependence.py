"""Correlation matrices: checking and factoring one, and finding the copula for a measured one."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize, special
from scipy.linalg import lapack

from ..arrays import Array
from ..errors import UsageError
from ..labels import labelled_matrix, listed
from .marginals import has_atoms, scipy_parameters
from .normal_scores import from_scores

_TERMS = 200
_REACH = 12.0  # in standard deviations of a normal score
_AT_THE_END = 1e-9  # of the correlations that a pair can have
_NEAR_ENOUGH = 5e-3  # how far an entry of the copula for a measured matrix may be moved
_JITTERS = 10.0 ** np.arange(-13, -5)
# The copula's correlation, from that of the ranks of two continuous inputs.
_FROM_RANKS = {
    "spearman": lambda rho: 2 * np.sin(np.pi * rho / 6),
    "kendall": lambda tau: np.sin(np.pi * tau / 2),
}


def checked_matrix(kind: str, given: Any, columns: Sequence[str], random: Sequence[str]) -> Array:
    """The matrix of the `random` inputs. It may be given with or without the constants' rows."""
    try:
        matrix = np.array(labelled_matrix(kind, given, columns, random), dtype=float)
    except UsageError:
        raise
    except (TypeError, ValueError):
        raise UsageError(f"{kind} must be a matrix of numbers") from None
    if matrix.ndim == 0 and len(random) == 2 and kind != "correlation":
        matrix = np.array([[1, matrix], [matrix, 1]])
    if len(columns) > len(random) and matrix.shape == (len(columns), len(columns)):
        kept = [columns.index(name) for name in random]
        matrix = matrix[np.ix_(kept, kept)]
    if matrix.shape != (len(random), len(random)):
        raise UsageError(f"{kind} must be {len(columns)} by {len(columns)}, not {matrix.shape}")
    is_right = np.isclose(matrix, matrix.T) & (np.abs(matrix) <= 1 + 2e-5)
    np.fill_diagonal(is_right, np.isclose(np.diag(matrix), 1))
    if not is_right.all():
        i, j = np.argwhere(~is_right)[0]
        mirror = f", and {matrix[j, i]:g} the other way round" * int(i != j)
        raise UsageError(
            f"{kind} must be symmetric, with ones on its diagonal and the rest from -1 to 1: "
            f"it has {matrix[i, j]:g} for {random[i]!r} and {random[j]!r}{mirror}"
        )
    return matrix


def factored(matrix: Array, names: Sequence[str]) -> tuple[Array, Array, Any]:
    """The copula's matrix, its factor L, and the order in which L is triangular.

    The order is None for Cholesky's own factor. A singular matrix has none, so it is moved by
    about 10⁻¹³ towards the identity. Then every input keeps a coordinate of its own, and the map
    its inverse. Pivoting gathers the variance in as few coordinates as it can.
    """
    if (factor := _cholesky(matrix)) is not None:
        return matrix, factor, None
    valid = _within_rounding("correlation", matrix, names)
    for jitter in _JITTERS:
        matrix = (1 - jitter) * valid
        np.fill_diagonal(matrix, 1)
        pivoted, pivots, rank, _ = lapack.dpstrf(matrix, tol=jitter / 2, lower=True)
        if rank == len(matrix) and _cholesky(matrix) is not None:  # OpenTURNS needs the latter
            break
    back = np.argsort(pivots)
    return matrix, np.tril(pivoted)[np.ix_(back, back)], pivots - 1


def copula_for(kind: str, measured: Array, marginals: Mapping[str, Any]) -> Array:
    """The Gaussian copula under which the inputs have these coefficients."""
    names, pairs = list(marginals), np.argwhere(np.triu(measured, 1))
    copula = np.eye(len(names))
    if kind in _FROM_RANKS:
        copula = np.round(_FROM_RANKS[kind](measured), 12)  # the same on any machine
        np.fill_diagonal(copula, 1)
        tied = [i for i in np.unique(pairs) if has_atoms(marginals[names[i]])]
        if tied and kind == "kendall":
            raise UsageError(
                f"kendall: {names[tied[0]]!r} has ties, for which Kendall's coefficient has "
                "several definitions; give spearman, pearson or correlation instead"
            )
        pairs = pairs[np.isin(pairs, tied).any(axis=1)]
    for (i, j), value in zip(pairs, _nataf(kind, measured, marginals, pairs), strict=True):
        copula[i, j] = copula[j, i] = value
    if _cholesky(copula) is not None:
        return copula
    _within_rounding(kind, measured, names)
    valid = _without_negative_eigenvalues(copula)
    if np.abs(valid - copula).max() > _NEAR_ENOUGH:
        what = f"{kind} is out of reach for these inputs together: the copula that it needs"
        raise _indefinite(what, copula, valid, names)
    return valid


def _cholesky(matrix: Array) -> Array | None:
    try:
        return np.linalg.cholesky(matrix).astype(float)
    except np.linalg.LinAlgError:
        return None


def _within_rounding(kind: str, matrix: Array, names: Sequence[str]) -> Array:
    """A semidefinite matrix that differs only as the rounding of the entries can explain."""
    large = matrix[np.abs(matrix) >= 0.1]  # a small entry may have been printed with more decimals
    decimals = next((k for k in range(7) if np.allclose(large, large.round(k), 0, 1e-12)), 7)
    # An entry such as 0.9 or 0.85 was chosen, not rounded.
    rounding = 0.5 * 10.0 ** -(decimals if decimals >= 3 else 7)
    valid = _without_negative_eigenvalues(matrix)
    is_near = np.abs(valid - matrix).max() <= 20 * rounding or decimals == 7
    if not is_near or np.linalg.eigvalsh(matrix)[0] < -rounding * (len(matrix) - 1):
        raise _indefinite(kind, matrix, valid, names)
    return valid


def _without_negative_eigenvalues(matrix: Array) -> Array:
    symmetric = (matrix + matrix.T) / 2
    values, vectors = np.linalg.eigh(symmetric)
    if values[0] > -_JITTERS[0] * len(matrix):  # as it is, since eigenvectors vary with the machine
        return symmetric
    clipped = (vectors * np.maximum(values, 0)) @ vectors.T
    sds = np.sqrt(np.diag(clipped))
    clipped = (clipped + clipped.T) / 2 / np.outer(sds, sds)
    return np.where((symmetric == 0) & (np.abs(clipped) < 1e-14), 0, clipped)


def _indefinite(what: str, matrix: Array, valid: Array, names: Sequence[str]) -> UsageError:
    values, vectors = np.linalg.eigh(matrix)
    weights = np.abs(vectors[:, 0])
    involved = [names[k] for k in np.flatnonzero(weights > weights.max() / 3).tolist()]
    i, j = divmod(int(np.abs(valid - matrix).argmax()), len(matrix))
    return UsageError(
        f"{what} is not positive definite, even within rounding: its smallest eigenvalue is "
        f"{values[0]:.3g}, so the entries among {listed(involved, 8)} contradict each other. "
        f"A valid matrix nearby differs by up to {abs(valid - matrix).max():.2g}: it has "
        f"{valid[i, j]:.7g} for {names[i]!r} and {names[j]!r}, in place of {matrix[i, j]:.7g}"
    )


def _nataf(kind: str, measured: Array, marginals: Mapping[str, Any], pairs: Any) -> list[float]:
    """The copula's correlation for each pair, from that of the inputs or of their ranks.

    By Mehler's formula, a pair whose copula has correlation r has ρ = Σ aₖ bₖ rᵏ, where a and b
    are the Hermite coefficients of the standardised inputs as functions of their normal scores.
    """
    names, items = list(marginals), list(marginals.values())
    # A field has many like pairs, so the first column of a marginal stands for all.
    firsts: dict[int, int] = {}
    first = {i: firsts.setdefault(id(items[i]), i) for i in np.unique(pairs)}
    # A jump needs a finer grid than a smooth quantile function does.
    has_jumps = any(has_atoms(items[i]) for i in firsts.values())
    z = np.linspace(-_REACH, _REACH, 48_001 if has_jumps else 1201)
    root_weights = np.sqrt(special.softmax(-(z**2) / 2))
    shapes = {i: _standardised(kind, names[i], items[i], z, root_weights) for i in firsts.values()}
    series = {i: _hermite(shape, z, root_weights) for i, shape in shapes.items()}

    @functools.cache
    def solved(i: int, j: int, wanted: float) -> float | tuple[float, float]:
        least, most = float(shapes[i] @ shapes[j][::-1]), float(shapes[i] @ shapes[j])
        if not least - _AT_THE_END <= wanted <= most + _AT_THE_END:
            return least, most
        if kind == "pearson" and all(scipy_parameters(items[k])[0] == "norm" for k in (i, j)):
            return wanted
        return _solve(series[i] * series[j], least, most, wanted)

    found = []
    for i, j in pairs:
        value = solved(first[i], first[j], measured[i, j])
        if isinstance(value, tuple):
            raise UsageError(
                f"{kind}: {names[i]!r} and {names[j]!r} cannot have a correlation of "
                f"{measured[i, j]:g}; with their distributions it lies between {value[0]:.4f} and "
                f"{value[1]:.4f}. For inputs that move as one, give 1 in `correlation`"
            )
        found.append(value)
    return found


def _standardised(kind: str, name: str, marginal: Any, z: Array, root_weights: Array) -> Array:
    """The input, or its rank, on the grid, weighted so that dot products are correlations."""
    x = from_scores(marginal, z)
    if kind == "spearman":  # ties share the middle of their ranks
        x = (marginal.cdf(x) + marginal.cdf(np.nextafter(x, -np.inf))) / 2
    elif not np.isfinite(marginal.std()):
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
    if not least + _AT_THE_END < wanted < most - _AT_THE_END:
        return 1.0 if wanted > 0 else -1.0
    # One more even and one more odd term stand for all the rest, and make both ends exact.
    rest = np.array([most, least]) - polynomial.polyval([1, -1], terms)
    terms = np.r_[terms, (rest[0] + rest[1]) / 2, (rest[0] - rest[1]) / 2]
    root = optimize.brentq(lambda r: polynomial.polyval(r, terms) - wanted, -1, 1)
    return round(root, 10)  # the same on any machine

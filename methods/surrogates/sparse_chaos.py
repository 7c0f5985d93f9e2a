"""A few Hermite polynomials that explain g, chosen by least-angle regression (Blatman and Sudret).

The candidates are each input's own polynomials and, at degree 3, the products of two inputs. That
is the truncation at a q-norm of 0.75.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from types import ModuleType

import numpy as np
from scipy.linalg import lapack

from pfbench import Array

from ..resampling import Indices

MAX_DEGREE = 3
_MOST_TERMS = 80
_EXACT = 1e-20  # a relative error below which fits tie, so that the smallest wins


@dataclass(frozen=True)
class Terms:
    """Term k is the product of rows `left[k]` and `right[k]` of the table 1, He₁, He₂, He₃."""

    left: Indices
    right: Indices

    def __len__(self) -> int:
        return len(self.left)

    def __call__(self, points: Array, out: Array | None = None) -> Array:
        """The terms' values, in a row for each term."""
        out = np.empty((len(self), len(points))) if out is None else out
        if len(self) == 1:
            out[:] = 1
        else:
            prepare().products(out, np.ascontiguousarray(points.T, float), self.left, self.right)
        return out


CONSTANT = Terms(np.zeros(1, dtype=np.intp), np.zeros(1, dtype=np.intp))


@cache
def prepare() -> ModuleType:
    """Load the compiled loops."""
    from . import _compiled_chaos

    return _compiled_chaos


def select(points: Array, values: Array, degree: int) -> Terms:
    """The terms, of any degree up to `degree`, with the least corrected leave-one-out error."""
    if degree == 0 or np.ptp(values) == 0:
        return CONSTANT
    fits = [
        _best(_candidates(points.shape[1], top), points, values) for top in range(1, degree + 1)
    ]
    return min(fits, key=lambda fit: fit[0])[1]


@cache
def _candidates(dimension: int, degree: int) -> Terms:
    pairs = [(row, 0) for row in range(1 + degree * dimension)]
    if degree == MAX_DEGREE:
        pairs += combinations(range(1, 1 + dimension), 2)
    return Terms(*np.array(pairs, dtype=np.intp).T.copy())


def _best(candidates: Terms, points: Array, values: Array) -> tuple[float, Terms]:
    """Least squares on the first k terms that the regression takes up, for the best k."""
    basis, n, scaled = candidates(points), len(values), (values - values.mean()) / values.std()
    centred = basis[1:] - basis[1:].mean(axis=1, keepdims=True)
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-100)
    most = max(min(2 * n // 3, n - 3, _MOST_TERMS), 0)
    order = np.append(0, 1 + prepare().least_angle_order(centred, scaled, most))
    packed, reflections = lapack.dgeqrf(basis[order].T)[:2]
    axes, inverse = lapack.dorgqr(packed, reflections)[0], lapack.dtrtri(packed[: len(order)])[0]
    residuals = scaled[:, None] - np.cumsum(axes * (scaled @ axes), axis=1)
    left_out = residuals / np.maximum(1 - np.cumsum(axes**2, axis=1), 1e-12)
    sizes, traces = np.arange(1, len(order) + 1), np.cumsum((np.triu(inverse) ** 2).sum(0))
    errors = np.maximum((left_out**2).mean(axis=0) * n / (n - sizes) * (1 + traces), _EXACT)
    kept = order[: errors.argmin() + 1]
    return float(errors.min()), Terms(candidates.left[kept], candidates.right[kept])

"""Correlation functions of r, the distance between points divided by their length scales.

matern52: (1 + √5 r + 5r²/3) exp(−√5 r).  squared-exponential: exp(−r²/2).
"""

from functools import cache
from types import ModuleType
from typing import Literal

import numpy as np

from pfbench import Array

Kernel = Literal["matern52", "squared-exponential"]


@cache
def prepare() -> ModuleType:
    """Load the compiled loops. As the `prepare` of `pfbench.method`, it runs off the clock."""
    from . import _compiled_kernels

    return _compiled_kernels


def correlation(kernel: Kernel, a: Array, b: Array, out: Array | None = None) -> Array:
    """The matrix of correlations between the rows of `a` and those of `b`."""
    out = np.empty((len(a), len(b))) if out is None else out
    prepare().matrix(out, *_layout(a, b), _shape(kernel))
    return out


def lower_correlation(kernel: Kernel, a: Array, nugget: float) -> Array:
    """The lower triangle of `correlation(kernel, a, a)` + nugget · I, laid out for LAPACK."""
    return prepare().triangle(*_layout(a, a), _shape(kernel), nugget).T


def weighted_correlation(kernel: Kernel, weights: Array, a: Array, b: Array) -> Array:
    """`weights @ correlation(kernel, a, b)`."""
    return prepare().weighted_sum(weights, *_layout(a, b), _shape(kernel))


def slope(kernel: Kernel, a: Array) -> Array:
    """−2 ∂k/∂r² between the rows of `a`, so that ∂k/∂log ℓⱼ = slope · (aⱼ − aⱼ′)²."""
    out = np.empty((len(a), len(a)))
    prepare().matrix(out, *_layout(a, a), _slope_shape(kernel))
    return out


def gradient(kernel: Kernel, a: Array, inverse: Array, weights: Array) -> Array:
    """½ tr((R⁻¹ − wwᵀ) ∂R/∂log ℓⱼ) for each input j. Only `inverse`'s lower triangle is read."""
    return prepare().gradient(*_layout(a, a), _slope_shape(kernel), inverse.T, weights)


def _slope_shape(kernel: Kernel) -> int:
    return prepare().MATERN_SLOPE if kernel == "matern52" else _shape(kernel)


def _shape(kernel: Kernel) -> int:
    return prepare().MATERN if kernel == "matern52" else prepare().SQUARED_EXPONENTIAL


def _layout(a: Array, b: Array) -> tuple[Array, Array]:
    return np.ascontiguousarray(a), np.ascontiguousarray(b.T)

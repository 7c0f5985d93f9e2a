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


def correlation(kernel: Kernel, a: Array, b: Array) -> Array:
    """The matrix of correlations between the rows of `a` and those of `b`."""
    return prepare().matrix(*_layout(a, b), _shape(kernel))


def weighted_correlation(kernel: Kernel, weights: Array, a: Array, b: Array) -> Array:
    """`weights @ correlation(kernel, a, b)`."""
    return prepare().weighted_sum(weights, *_layout(a, b), _shape(kernel))


def slope(kernel: Kernel, a: Array) -> Array:
    """−2 ∂k/∂r² between the rows of `a`, so that ∂k/∂log ℓⱼ = slope · (aⱼ − aⱼ′)²."""
    shape = prepare().MATERN_SLOPE if kernel == "matern52" else _shape(kernel)
    return prepare().matrix(*_layout(a, a), shape)


def _shape(kernel: Kernel) -> int:
    return prepare().MATERN if kernel == "matern52" else prepare().SQUARED_EXPONENTIAL


def _layout(a: Array, b: Array) -> tuple[Array, Array]:
    return np.ascontiguousarray(a), np.ascontiguousarray(b.T)

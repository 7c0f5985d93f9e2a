"""The hot loop of the paths, written so that the compiler turns it into vector instructions."""

import math
from typing import Any

import numpy as np

from pfbench import Array

from ..compiling import compiled
from .walks import Indices

_COSINE = tuple((-(math.pi**2)) ** k / math.factorial(2 * k) for k in range(9, -1, -1))
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy"}


@compiled("f8[::1](intp[::1], f8[:, :], f8[:, :, ::1], f8[:, ::1], f8[:, ::1])", **_OPTIONS)
def wave_sums(
    path: Indices, points: Array, frequencies: Array, phases: Array, amplitudes: Array
) -> Array:
    """Σ amplitude · cos 2π(frequency · point + phase), over the waves of each point's path."""
    sums, turns = np.empty(len(path)), np.empty(phases.shape[1])
    for i in range(len(path)):
        j = path[i]
        for w in range(len(turns)):
            turns[w] = phases[j, w]
        for k in range(points.shape[1]):
            coordinate = points[i, k]
            for w in range(len(turns)):
                turns[w] += frequencies[j, k, w] * coordinate
        total = 0.0
        for w in range(len(turns)):
            # The series of the half angle, good to 1e-14. The C library's cosine is scalar.
            square, half = (turns[w] - np.rint(turns[w])) ** 2, 0.0
            for coefficient in _COSINE:
                half = half * square + coefficient
            total += amplitudes[j, w] * (2 * half * half - 1)
        sums[i] = total
    return sums


@compiled("f8[::1](intp[::1], f8[:, ::1], f8[:, ::1])", **_OPTIONS)
def row_products(path: Indices, rows: Array, weights: Array) -> Array:
    """rows[i] · weights[path[i]] for each i."""
    products = np.empty(len(path))
    for i in range(len(path)):
        j, total = path[i], 0.0
        for k in range(rows.shape[1]):
            total += rows[i, k] * weights[j, k]
        products[i] = total
    return products

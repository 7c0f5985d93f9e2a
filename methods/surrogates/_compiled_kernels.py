"""Kernel sums and matrices, as loops that the compiler turns into vector instructions.

Points are already divided by their length scales. `columns` holds one point in each column.
"""

import math
from typing import Any

import numpy as np

from pfbench import Array

from ..compiling import compiled

MATERN, SQUARED_EXPONENTIAL, MATERN_SLOPE = range(3)

_BLOCK = 512  # points at a time, to stay in the first-level cache
_EVEN, _ODD = (tuple(1 / math.factorial(k) for k in range(top, -1, -2)) for top in (12, 13))
_LOG2_HIGH, _LOG2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's low bits
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


@compiled(inline="always", **_OPTIONS)
def _decay(t: float) -> float:
    """exp(−t) to the last bit or two. A call to the C library's would keep the loop scalar."""
    t = min(t, 150.0)  # products of anything smaller would be subnormal, and slow
    shifted = _ROUNDER - t * (1 / math.log(2))
    power = shifted - _ROUNDER
    rest = (-t - power * _LOG2_HIGH) - power * _LOG2_LOW
    square, even, odd = rest * rest, _EVEN[0], _ODD[0]
    for k in range(1, len(_EVEN)):  # two short chains of products overlap; one long one cannot
        even, odd = even * square + _EVEN[k], odd * square + _ODD[k]
    series = even + odd * rest
    return series * np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)


@compiled(**_OPTIONS)
def _fill_row(row: Array, point: Array, columns: Array, start: int, shape: int) -> None:
    row[:] = 0.0
    for k in range(len(point)):
        others, here = columns[k][start:], point[k]
        for j in range(len(row)):
            row[j] += (others[j] - here) ** 2
    if shape == SQUARED_EXPONENTIAL:
        for j in range(len(row)):
            row[j] = _decay(0.5 * row[j])
        return
    factor, quadratic = (1.0, 1 / 3) if shape == MATERN else (5 / 3, 0.0)
    for j in range(len(row)):
        r = math.sqrt(min(5 * row[j], 150.0**2))
        row[j] = factor * (1 + r * (1 + quadratic * r)) * _decay(r)


@compiled("f8[:, ::1](f8[:, ::1], f8[:, ::1], i8)", **_OPTIONS)
def matrix(points: Array, columns: Array, shape: int) -> Array:
    out = np.empty((len(points), columns.shape[1]))
    for i in range(len(points)):
        _fill_row(out[i], points[i], columns, 0, shape)
    return out


@compiled("f8[::1](f8[::1], f8[:, ::1], f8[:, ::1], i8)", **_OPTIONS)
def weighted_sum(weights: Array, points: Array, columns: Array, shape: int) -> Array:
    """`weights @ matrix(points, columns, shape)`, without holding the matrix."""
    out, buffer = np.zeros(columns.shape[1]), np.empty(_BLOCK)
    for start in range(0, len(out), _BLOCK):
        sums = out[start : start + _BLOCK]
        row = buffer[: len(sums)]
        for i in range(len(points)):
            _fill_row(row, points[i], columns, start, shape)
            weight = weights[i]
            for j in range(len(row)):
                sums[j] += weight * row[j]
    return out

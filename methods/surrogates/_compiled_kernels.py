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
_SERIES = tuple(1 / math.factorial(k) for k in range(13))
_LOG2_HIGH, _LOG2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_FARTHEST = 150.0  # products of anything under exp(−150) would be subnormal, and slow
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's low bits
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_SUMS = _OPTIONS | {"fastmath": {"contract", "reassoc"}}


@compiled(inline="always", **_OPTIONS)
def _reduced(t: float) -> tuple[float, float]:
    """A power of 2 and a small x, such that exp(−t) is that power times exp(x)."""
    shifted = _ROUNDER - t * (1 / math.log(2))
    power = shifted - _ROUNDER
    scale = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return scale, (-t - power * _LOG2_HIGH) - power * _LOG2_LOW


@compiled(inline="always", **_OPTIONS)
def _exp(x: float) -> float:
    """To the last bit or two, for |x| < 0.35. A call to the C library's would keep a loop scalar.

    In Estrin's scheme the products overlap, which in one long chain they cannot.
    """
    c, square = _SERIES, x * x
    fourth = square * square
    high = (c[8] + c[9] * x) + square * (c[10] + c[11] * x) + fourth * c[12]
    middle = (c[4] + c[5] * x) + square * (c[6] + c[7] * x) + fourth * high
    return 1 + (x + (square * (c[2] + c[3] * x) + fourth * middle))


@compiled(**_OPTIONS)
def _fill_row(
    row: Array, spare: Array, point: Array, columns: Array, start: int, shape: int
) -> None:
    row[:] = 0.0
    whole = len(point) - len(point) % 4
    for k in range(0, whole, 4):  # four inputs in a pass, which saves loads and stores
        a, b, c, d = (
            columns[k][start:],
            columns[k + 1][start:],
            columns[k + 2][start:],
            columns[k + 3][start:],
        )
        p, q, r, s = point[k], point[k + 1], point[k + 2], point[k + 3]
        for j in range(len(row)):
            row[j] = row[j] + (a[j] - p) ** 2 + (b[j] - q) ** 2 + (c[j] - r) ** 2 + (d[j] - s) ** 2
    for k in range(whole, len(point)):
        others, here = columns[k][start:], point[k]
        for j in range(len(row)):
            row[j] += (others[j] - here) ** 2
    if shape == SQUARED_EXPONENTIAL:
        for j in range(len(row)):
            row[j], spare[j] = _reduced(min(0.5 * row[j], _FARTHEST))
    else:
        factor, quadratic = (1.0, 1 / 3) if shape == MATERN else (5 / 3, 0.0)
        for j in range(len(row)):
            r = math.sqrt(min(5 * row[j], _FARTHEST**2))
            scale, spare[j] = _reduced(r)
            row[j] = factor * (1 + r * (1 + quadratic * r)) * scale
    for j in range(len(row)):  # a loop of its own, since one would run out of registers
        row[j] *= _exp(spare[j])


@compiled("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], i8)", **_OPTIONS)
def matrix(out: Array, points: Array, columns: Array, shape: int) -> None:
    spare = np.empty(out.shape[1])
    for i in range(len(points)):
        _fill_row(out[i], spare, points[i], columns, 0, shape)


@compiled("f8[:, ::1](f8[:, ::1], f8[:, ::1], i8, f8)", **_OPTIONS)
def triangle(points: Array, columns: Array, shape: int, nugget: float) -> Array:
    """The upper triangle of the points' own matrix, with `nugget` added to its diagonal."""
    out, spare = np.zeros((len(points), len(points))), np.empty(len(points))
    for i in range(len(points)):
        _fill_row(out[i][i:], spare, points[i], columns, i, shape)
        out[i, i] += nugget
    return out


@compiled("f8[::1](f8[:, ::1], f8[:, ::1], i8, f8[:, ::1], f8[::1])", **_SUMS)
def gradient(points: Array, columns: Array, shape: int, inverse: Array, weights: Array) -> Array:
    """For each input, Σ (inverseᵢⱼ − weightsᵢ weightsⱼ) · slopeᵢⱼ · gapᵢⱼ² over i < j."""
    sums, buffer, spare = np.zeros(len(columns)), np.empty(len(points)), np.empty(len(points))
    for i in range(len(points) - 1):
        row, later, precisions = buffer[i + 1 :], weights[i + 1 :], inverse[i][i + 1 :]
        _fill_row(row, spare, points[i], columns, i + 1, shape)
        weight = weights[i]
        for j in range(len(row)):
            row[j] *= precisions[j] - weight * later[j]
        for k in range(len(sums)):
            others, here, total = columns[k][i + 1 :], points[i, k], 0.0
            for j in range(len(row)):
                total += row[j] * (others[j] - here) ** 2
            sums[k] += total
    return sums


@compiled("f8[::1](f8[::1], f8[:, ::1], f8[:, ::1], i8)", **_OPTIONS)
def weighted_sum(weights: Array, points: Array, columns: Array, shape: int) -> Array:
    """`weights @ matrix(points, columns, shape)`, without holding the matrix."""
    out, buffer, spare = np.zeros(columns.shape[1]), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(out), _BLOCK):
        sums = out[start : start + _BLOCK]
        row = buffer[: len(sums)]
        for i in range(len(points)):
            _fill_row(row, spare, points[i], columns, start, shape)
            weight = weights[i]
            for j in range(len(row)):
                sums[j] += weight * row[j]
    return out


@compiled("f8[::1](f8[:, ::1], i8, f8)", **_OPTIONS)
def shares(white: Array, count: int, least: float) -> Array:
    """For each column, 1 less its first `count` squares but at least `least`, plus the others."""
    out = np.zeros(white.shape[1])
    for i in range(len(white)):
        row = white[i]
        for j in range(len(out)):
            out[j] += row[j] * row[j]
        if i == count - 1:
            for j in range(len(out)):
                out[j] = max(1 - out[j], least)
    return out

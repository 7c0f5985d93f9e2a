"""The hot loops of the paths, written so that the compiler turns them into vector instructions."""

import math
from typing import Any

import numpy as np

from pfbench import Array

from ..compiling import compiled
from .walks import Indices

_COSINE = tuple((-(math.pi**2)) ** k / math.factorial(2 * k) for k in range(9, -1, -1))
_F = np.float32  # a plain constant would turn the arithmetic back to double precision
_SINGLE_COSINE = tuple(map(_F, _COSINE[-7:]))
_SINGLE_EXP = tuple(_F((-math.log(2)) ** k / math.factorial(k)) for k in range(7, -1, -1))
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


@compiled(
    "f8[::1](intp[::1], f4[:, ::1], f4[:, :, ::1], f4[:, ::1], f4[:, ::1], "
    "f4[:, ::1], f4[:, ::1], b1)",
    **_OPTIONS,
)
def single_path_values(
    path: Indices,
    points: Array,
    frequencies: Array,
    phases: Array,
    amplitudes: Array,
    columns: Array,
    weights: Array,
    matern: bool,
) -> Array:
    """`wave_sums`, plus the path's `weights` times the correlations with the design's `columns`.

    In single precision an instruction takes twice the points, and the series are shorter.
    """
    values = np.empty(len(path))
    turns, row = np.empty(phases.shape[1], _F), np.empty(columns.shape[1], _F)
    for i in range(len(path)):
        j, total = path[i], _F(0)
        for w in range(len(turns)):
            turns[w] = phases[j, w]
        for m in range(len(row)):
            row[m] = 0
        for k in range(points.shape[1]):
            coordinate = points[i, k]
            for w in range(len(turns)):
                turns[w] += frequencies[j, k, w] * coordinate
            for m in range(len(row)):
                row[m] += (columns[k, m] - coordinate) * (columns[k, m] - coordinate)
        for w in range(len(turns)):
            rest, half = turns[w] - np.rint(turns[w]), _F(0)
            for coefficient in _SINGLE_COSINE:
                half = half * (rest * rest) + coefficient
            total += amplitudes[j, w] * (_F(2) * half * half - _F(1))
        for m in range(len(row)):
            t = min(np.sqrt(_F(5) * row[m]) if matern else _F(0.5) * row[m], _F(40))
            factor = _F(1) + t * (_F(1) + t * _F(1 / 3)) if matern else _F(1)
            halvings = t * _F(1 / math.log(2))  # exp(−t) is 2 to minus this
            whole, series = np.rint(halvings), _F(0)
            for coefficient in _SINGLE_EXP:
                series = series * (halvings - whole) + coefficient
            power = np.int32((127 - np.int32(whole)) << 23).view(_F)
            total += weights[j, m] * factor * series * power
        values[i] = total
    return values

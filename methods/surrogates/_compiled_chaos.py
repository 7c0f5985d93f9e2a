"""The hot loops of the sparse polynomial chaos."""

import math

import numpy as np

from pfbench import Array

from ..compiling import compiled
from ..resampling import Indices

_COLLINEAR = 1e-7  # the length of a unit vector's part that the terms before it leave
_EXPLAINED = 1.2e-7  # a correlation, for each point, at which the regression is done


@compiled("void(f8[:, ::1], f8[:, ::1], intp[::1], intp[::1])")
def products(out: Array, columns: Array, left: Indices, right: Indices) -> None:
    """Rows `left` times rows `right` of the table 1, He₁, He₂, He₃ of each input, normalised."""
    for term in range(len(out)):
        row = out[term]
        row[:] = 1.0
        for entry in (left[term], right[term]):
            if entry == 0:
                continue
            degree, u = 1 + (entry - 1) // len(columns), columns[(entry - 1) % len(columns)]
            if degree == 1:
                for j in range(len(row)):
                    row[j] *= u[j]
            elif degree == 2:
                for j in range(len(row)):
                    row[j] *= (u[j] * u[j] - 1) * math.sqrt(1 / 2)
            else:
                for j in range(len(row)):
                    row[j] *= u[j] * (u[j] * u[j] - 3) * math.sqrt(1 / 6)


@compiled(fastmath={"contract", "reassoc"})
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled("intp[::1](f8[:, ::1], f8[::1], i8)", error_model="numpy")
def least_angle_order(rows: Array, y: Array, most: int) -> Indices:
    """The first `most` of the unit vectors `rows` that least-angle regression of `y` takes up.

    The fit moves along the direction whose product with each row taken is that row's sign, until
    another is as correlated with the residual (Efron, Hastie, Johnstone and Tibshirani, 2004).
    """
    count, n = rows.shape
    order, is_open = np.empty(most, dtype=np.intp), np.ones(count, dtype=np.bool_)
    axes, direction = np.empty((most, n)), np.zeros(n)
    correlations, slopes, taken = np.empty(count), np.zeros(count), 0
    for j in range(count):
        correlations[j] = _dot(rows[j], y)
    while taken < most:
        best, level = -1, _EXPLAINED * n
        for j in range(count):
            if is_open[j] and abs(correlations[j]) > level:
                best, level = j, abs(correlations[j])
        if best < 0:
            break
        is_open[best], axis = False, axes[taken]
        for i in range(n):
            axis[i] = rows[best, i]
        for earlier in range(taken):
            share = _dot(axes[earlier], axis)
            for i in range(n):
                axis[i] -= share * axes[earlier, i]
        length = math.sqrt(_dot(axis, axis))
        if length < _COLLINEAR:
            continue
        along = (math.copysign(1.0, correlations[best]) - _dot(rows[best], direction)) / length
        for i in range(n):
            axis[i] /= length
            direction[i] += along * axis[i]
        order[taken], taken, step = best, taken + 1, level
        for j in range(count):
            if is_open[j]:
                slopes[j] = _dot(rows[j], direction)
                for sign in (1.0, -1.0):
                    meeting = (level - sign * correlations[j]) / (1 - sign * slopes[j])
                    if 0 < meeting < step:
                        step = meeting
        for j in range(count):
            correlations[j] -= step * slopes[j]
    return order[:taken]

"""The J-minmax-GP band from the Kriging weights, in one pass and with no sorting."""

import math

import numpy as np

from pfbench import Array

from ..compiling import compiled

_ROWS = 32  # at a time, so that the running extremes stay in the first-level cache


@compiled(inline="always")
def _smallest(values: Array, count: int, place: int) -> float:
    """The value that sorting `values[:count]` would put at `place`. It reorders them."""
    low, high = 0, count - 1
    while low < high:
        pivot, below = values[place], low
        for i in range(low, high + 1):  # swapping always is faster than an unpredictable branch
            value = values[i]
            values[i], values[below] = values[below], value
            below += value < pivot
        if place < below:
            high = below - 1
            continue
        equal = below
        for i in range(below, high + 1):
            value = values[i]
            values[i], values[equal] = values[equal], value
            equal += value == pivot
        if place < equal or equal == below:
            break
        low = equal
    return values[place]


@compiled(
    "f8[:, ::1](f8[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, i8, i8)",
    error_model="numpy",
)
def minmax(
    weights: Array,
    mean: Array,
    share: Array,
    shifts: Array,
    precisions: Array,
    scores: Array,
    prior_sd: float,
    rank: int,
    skipped: int,
) -> Array:
    """Four rows: the two limits, the largest σ₋ᵢ, and a value that at most `skipped` σ₋ᵢ pass.

    `weights` has a row for each design point, and a column for each point of the population.
    """
    n, count = weights.shape
    out, kept, found = np.empty((4, count)), np.empty((_ROWS, n + 1)), np.empty(_ROWS, np.uint64)
    least, most = np.empty(_ROWS), np.empty(_ROWS)
    largest, total = np.empty(_ROWS), np.empty(_ROWS)  # of λᵢ²/qᵢ, which is σ₋ᵢ² − σ²
    squares, ranked = scores * scores, np.sort(scores * scores)[rank]
    for start in range(0, count, _ROWS):
        size, shares = min(_ROWS, count - start), share[start:]
        least[:], most[:], largest[:], total[:], found[:] = np.inf, -np.inf, 0.0, 0.0, 0
        for i in range(n):
            row, shift, inverse = weights[i][start:], shifts[i], 1 / precisions[i]
            for j in range(size):
                moved = row[j] * shift
                least[j] = moved if moved < least[j] else least[j]
                most[j] = moved if moved > most[j] else most[j]
            # σ₋ᵢ ≥ σ, so the quantile is at least σ times that of the scores. Few margins are.
            square, reaching = squares[i], 0
            for j in range(size):
                excess = row[j] * row[j] * inverse
                largest[j] = excess if excess > largest[j] else largest[j]
                total[j] += excess
                reaching += (excess + shares[j]) * square >= shares[j] * ranked
            for j in range(size if reaching else 0):
                margin = (row[j] * row[j] * inverse + shares[j]) * square
                kept[j, found[j]] = margin
                found[j] += np.uint64(margin >= shares[j] * ranked)
        for j in range(size):
            some, at = int(found[j]), start + j
            quantile = prior_sd * math.sqrt(_smallest(kept[j], some, max(rank - (n - some), 0)))
            out[0, at], out[1, at] = least[j] + mean[at] - quantile, most[j] + mean[at] + quantile
            rest = min(largest[j], (total[j] - largest[j]) / skipped) if skipped else largest[j]
            out[2, at] = prior_sd * math.sqrt(shares[j] + largest[j])
            out[3, at] = prior_sd * math.sqrt(shares[j] + rest)
    return out

"""The conformal bands from the Kriging weights, in one pass and with no sorting."""

import math

import numpy as np

from pfbench import Array

from ..compiling import compiled

_ROWS = 32  # at a time, so that the running extremes stay in the first-level cache
_USUAL = 0.7  # J+GP's half-widths are seldom less than this times σ times the scores' quantile
_SIGNATURE = "f8[:, ::1](f8[:, ::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8, i8, i8)"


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


@compiled(inline="always")
def _sds(share: float, largest: float, total: float, skipped: int) -> tuple[float, float]:
    """The largest σ₋ᵢ/σ₀, and a value that at most `skipped` pass, from their squares' excesses."""
    rest = min(largest, (total - largest) / skipped) if skipped else largest
    return math.sqrt(share + largest), math.sqrt(share + rest)


@compiled(_SIGNATURE, error_model="numpy")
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
    """Six rows: the two limits, the largest σ₋ᵢ, a value that at most `skipped` σ₋ᵢ pass, the
    second largest, and the i of the largest.

    `weights` has a row for each design point, and a column for each point of the population.
    """
    n, count = weights.shape
    out, kept, found = np.empty((6, count)), np.empty((_ROWS, n + 1)), np.empty(_ROWS, np.uint64)
    least, most = np.empty(_ROWS), np.empty(_ROWS)
    largest, total = np.empty(_ROWS), np.empty(_ROWS)  # of λᵢ²/qᵢ, which is σ₋ᵢ² − σ²
    second, nearest = np.empty(_ROWS), np.empty(_ROWS)
    squares, ranked = scores * scores, np.sort(scores * scores)[rank]
    for start in range(0, count, _ROWS):
        size, shares = min(_ROWS, count - start), share[start:]
        least[:], most[:], largest[:], total[:], found[:] = np.inf, -np.inf, 0.0, 0.0, 0
        second[:], nearest[:] = 0.0, 0.0
        for i in range(n):
            row, shift, inverse = weights[i][start:], shifts[i], 1 / precisions[i]
            for j in range(size):
                moved = row[j] * shift
                least[j] = moved if moved < least[j] else least[j]
                most[j] = moved if moved > most[j] else most[j]
            for j in range(size):
                excess = row[j] * row[j] * inverse
                nearest[j] = float(i) if excess > largest[j] else nearest[j]
                lesser = excess if excess < largest[j] else largest[j]
                second[j] = lesser if lesser > second[j] else second[j]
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
            greatest, typical = _sds(shares[j], largest[j], total[j], skipped)
            out[2, at], out[3, at] = prior_sd * greatest, prior_sd * typical
            out[4, at], out[5, at] = prior_sd * math.sqrt(shares[j] + second[j]), nearest[j]
    return out


@compiled(_SIGNATURE, error_model="numpy")
def jplus(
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
    """The first four rows of `minmax`, for the J+GP band."""
    n, count = weights.shape
    out, kept = np.empty((4, count)), np.empty((2, _ROWS, n + 1))
    found, reaches = np.empty((2, _ROWS), np.uint64), np.empty((2, _ROWS))  # below, and above
    largest, total, floor = np.empty(_ROWS), np.empty(_ROWS), np.empty(_ROWS)
    ranked, below, above = prior_sd * np.sort(scores)[rank], reaches[0], reaches[1]
    for start in range(0, count, _ROWS):
        size, shares = min(_ROWS, count - start), share[start:]
        largest[:], total[:], found[:] = 0.0, 0.0, 0
        for j in range(size):
            floor[j] = _USUAL * ranked * math.sqrt(shares[j])
        for i in range(n):
            row, shift, inverse = weights[i][start:], shifts[i], 1 / precisions[i]
            score, reaching = prior_sd * scores[i], 0
            for j in range(size):
                excess = row[j] * row[j] * inverse
                largest[j] = excess if excess > largest[j] else largest[j]
                total[j] += excess
            for j in range(size):
                margin = score * math.sqrt(row[j] * row[j] * inverse + shares[j])
                below[j], above[j] = margin - row[j] * shift, margin + row[j] * shift
                reaching += margin + abs(row[j] * shift) >= floor[j]
            for side in range(2 if reaching else 0):
                for j in range(size):
                    kept[side, j, found[side, j]] = reaches[side, j]
                    found[side, j] += np.uint64(reaches[side, j] >= floor[j])
        for j in range(size):
            at = start + j
            for side in range(2):
                sign, values, some = 2 * side - 1, kept[side, j], int(np.int64(found[side, j]))
                if some < n - rank:  # the quantile is under the floor after all
                    some = n
                    for i in range(n):
                        weight = weights[i, at]
                        sd = prior_sd * math.sqrt(weight * weight / precisions[i] + shares[j])
                        values[i] = scores[i] * sd + sign * weight * shifts[i]
                out[side, at] = mean[at] + sign * _smallest(values, some, rank - (n - some))
            greatest, typical = _sds(shares[j], largest[j], total[j], skipped)
            out[2, at], out[3, at] = prior_sd * greatest, prior_sd * typical
    return out

"""The probability that each model needs the smallest correction (eq. 6 to 8)."""

import numpy as np
from scipy import special

from pfbench import Array

# Panels end at these many standard deviations about every model's |mean|. Each factor of the
# integrand is then smooth on each panel, however much narrower it is than the others.
_KNOTS = np.array([-5.5, -2.5, 0.0, 2.5, 5.5])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NUMBERS_AT_ONCE = 100_000


def model_probabilities(means: Array, sds: Array) -> Array:
    """pᵢ = P(|Gᵢ| is the least) = ∫ fᵢ(z) ∏ⱼ (1 − Fⱼ(z)) dz over j ≠ i, for each row.

    The Gᵢ are independent normals with `means` and `sds`, each of shape (points, models), and
    fᵢ and Fᵢ are the density and CDF of |Gᵢ|. An sd may be 0; exact ties share equally.
    """
    centres = np.abs(means)
    scale = (centres + sds).max(axis=1, keepdims=True)
    scale[scale == 0] = 1
    centres = centres / scale
    widths = np.maximum(sds / scale, 1e-10 * centres + 1e-100)

    # The least of them is below every model's last knot, so a model that starts later is out.
    end = (centres + _KNOTS[-1] * widths).min(axis=1, keepdims=True)
    in_reach = centres + _KNOTS[0] * widths < end
    probabilities = in_reach.astype(float)
    counts = in_reach.sum(axis=1)
    for count in np.unique(counts[counts > 1]):
        contested = np.flatnonzero(counts == count)
        block = max(1, _NUMBERS_AT_ONCE // (len(_KNOTS) * len(_NODES) * count**2))
        for start in range(0, len(contested), block):
            rows = contested[start : start + block]
            rivals = rows[:, None], np.nonzero(in_reach[rows])[1].reshape(-1, count)
            probabilities[rivals] = _integrals(centres[rivals], widths[rivals], end[rows])
    return probabilities / probabilities.sum(axis=1, keepdims=True)


def _integrals(centres: Array, widths: Array, end: Array) -> Array:
    """Eq. 6 from 0 to `end`, by Gauss–Legendre on each panel."""
    knots = (centres[:, :, None] + widths[:, :, None] * _KNOTS).reshape(len(centres), -1)
    # No model's last knot is before `end`, so all but one of those would start an empty panel.
    edges = np.sort(np.clip(knots, 0, end), axis=1)[:, : knots.shape[1] - centres.shape[1] + 1]
    half = np.diff(edges, axis=1)[:, :, None] / 2
    z = (edges[:, :-1, None] + half * (1 + _NODES)).reshape(len(centres), 1, -1)
    weights = (half * _WEIGHTS).reshape(z.shape)

    near = (z - centres[:, :, None]) / widths[:, :, None]
    far = (z + centres[:, :, None]) / widths[:, :, None]
    density = (np.exp(-(near**2) / 2) + np.exp(-(far**2) / 2)) / widths[:, :, None]
    survival = special.ndtr(-near) + special.ndtr(-far)  # at least Φ(−5.5), so it can divide
    all_survive = survival.prod(axis=1, keepdims=True)
    return (weights * all_survive * density / survival).sum(axis=2)

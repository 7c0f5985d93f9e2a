"""Hartmann's six-dimensional function, which fails in two of its wells.

The paper prints no threshold; −2.66 is the round value that gives its P_f.
"""

import numpy as np

from pfbench import Array, Problem

from ._shared import PERRIN, UNIFORM, iid

DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
SHARPNESS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def _hartmann(x: Array) -> Array:
    wells = [np.exp(-((x - p) ** 2 @ a)) for a, p in zip(SHARPNESS, CENTRES, strict=True)]
    return 2.66 - DEPTHS @ np.array(wells)


hartmann = Problem(
    "hartmann",
    iid(UNIFORM, 6),
    _hartmann,
    tags=["several-regions"],
    formula="2.66 − Σᵢ αᵢ exp(−Σⱼ Aᵢⱼ(xⱼ − Pᵢⱼ)²), with Hartmann's usual α, A and P",
    source=f"{PERRIN}, eq. 46; the threshold 2.66 is inferred from the published P_f",
    published=9.49e-4,
)

"""The modified Rastrigin function, whose failure domain is a lattice of islands."""

import numpy as np

from pfbench import Array, Problem

from ._shared import JABER, NORMAL, iid


def _term(x: Array) -> Array:
    return x**2 - 5 * np.cos(2 * np.pi * x)


def _pf(cells: int = 8_000_000) -> float:
    """P(T₁ + T₂ ≥ 10) for two independent terms, each discretised on a fine grid of |x|."""
    edges = np.linspace(0, 8, cells + 1)
    terms, masses = _term((edges[1:] + edges[:-1]) / 2), -2 * np.diff(NORMAL.sf(edges))
    order = np.argsort(terms)
    terms, masses = terms[order], masses[order]
    at_least = np.append(np.cumsum(masses[::-1])[::-1], 0)
    return float(masses @ at_least[np.searchsorted(terms, 10 - terms)])


rastrigin = Problem(
    "rastrigin",
    iid(NORMAL, 2),
    lambda x: 10 - _term(x).sum(axis=1),
    quadrature=_pf,
    tags=["several-regions"],
    formula="10 − Σ (xᵢ² − 5 cos 2πxᵢ)",
    source=f"{JABER}, eq. 34",
    published=7.30e-2,
)

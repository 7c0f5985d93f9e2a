"""A stochastic epidemic, which fails when it infects 1,000 people or more.

The paper prints no threshold; 1,000 is the round value that gives its P_f.
"""

import numpy as np
from scipy import stats

from pfbench import Array, Problem

from ._quadrature import gauss_legendre
from ._shared import PIRES

POPULATION = 2000
THRESHOLD = 1000
_CHUNK = 1024  # outbreaks simulated together; with _STEPS, it keeps the arrays in cache
_STEPS = 48


def new_infections(x: Array, rng: np.random.Generator) -> Array:
    """The final size of Gillespie's process, exactly. Columns: S₀, I₀, β, γ.

    The size depends only on the order of events. The next one is an infection with probability
    βS/(βS + γP), whatever I is, so the number of recoveries before each infection is geometric.
    The outbreak ends when those recoveries use up the infected.
    """
    sizes = np.empty(len(x))
    for start in range(0, len(x), _CHUNK):
        sizes[start : start + _CHUNK] = _final_sizes(x[start : start + _CHUNK], rng)
    return sizes


def _final_sizes(x: Array, rng: np.random.Generator) -> Array:
    susceptible, infected = np.rint(x[:, 0]), np.rint(x[:, 1])
    odds_per_person = x[:, 2] / (x[:, 3] * POPULATION)
    sizes, active = np.zeros(len(x)), np.arange(len(x))
    step = np.arange(_STEPS, dtype=float)[:, None]
    while len(active):
        odds = np.maximum(susceptible - step, 0) * odds_per_person
        with np.errstate(divide="ignore"):  # with nobody left to infect, recoveries never end
            recoveries = np.floor(rng.standard_exponential(odds.shape) / np.log1p(odds))
        lost = np.cumsum(recoveries, axis=0) - step
        over = lost >= infected
        going = ~over.any(axis=0)
        sizes[active] += np.where(going, _STEPS, over.argmax(axis=0))
        active, odds_per_person = active[going], odds_per_person[going]
        susceptible, infected = susceptible[going] - _STEPS, (infected - lost[-1] + 1)[going]
    return sizes


def _reach_probability(susceptible: float, ratio: float, most_infected: int) -> Array:
    """P(at least THRESHOLD infections) for I₀ = 0, 1, ..., by a backward pass over infections."""
    from scipy.signal import lfilter  # slow to import, and needed only here

    reach = np.ones(most_infected + THRESHOLD + 1)
    for done in reversed(range(THRESHOLD)):
        odds = ratio * (susceptible - done) / POPULATION
        infect = odds / (1 + odds)
        # V(I) = infect · V_next(I + 1) + (1 − infect) · V(I − 1), and V(0) = 0.
        reach = np.append(0, lfilter([infect], [1, infect - 1], reach[2:]))
    return reach


def _pf() -> float:
    """Quadrature over S₀ and β/γ, whose density has a kink at 1, and a sum over I₀."""
    share_of_infected = np.r_[np.zeros(20), 0.5, np.ones(179), 0.5] / 180
    halves = gauss_legendre(2 / 3, 1, 6), gauss_legendre(1, 1.5, 20)
    total = 0.0
    for ratio, ratio_weight in zip(*np.concatenate(halves, axis=1), strict=True):
        density = (min(0.75, 0.75 / ratio) ** 2 - max(0.5, 0.5 / ratio) ** 2) / (2 * 0.25**2)
        # The probability is smooth in S₀, so rounding S₀ changes the integral by under 1e-4 of it.
        for susceptible, weight in zip(*gauss_legendre(1200, 1800, 20), strict=True):
            reach = _reach_probability(susceptible, ratio, 200)
            total += ratio_weight * density * weight / 600 * (share_of_infected @ reach)
    return float(total)


sir = Problem(
    "sir",
    {
        "S0": stats.uniform(1200, 600),
        "I0": stats.uniform(20, 180),
        "beta": stats.uniform(0.5, 0.25),
        "gamma": stats.uniform(0.5, 0.25),
    },
    lambda x, rng: THRESHOLD - new_infections(x, rng),
    stochastic=True,
    quadrature=_pf,
    formula="1000 − new infections in an SIR outbreak among 2,000 people; S₀ and I₀ are rounded",
    source=f"{PIRES}, §4.2; the threshold 1,000 is inferred from the published P_f",
    published=7.511e-4,
)

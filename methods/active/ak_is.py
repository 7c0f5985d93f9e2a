"""The `ak-is` method."""

import numpy as np
from scipy import special

import pfbench
from pfbench import Array

from ..first_order import NO_FAILURE, Search
from ..intervals import LEVEL
from ..mixtures import Mixture
from ..options import check_at_least, check_positive, check_probabilities
from ..surrogates.kriging import KernelChoice, Kriging, prepare
from .loop import MAX_DIMENSION, run
from .rules import minus_u
from .samplers import ImportanceSampler, Sample

SOURCE = (
    "Echard, Gayton, Lemaire and Relun (2013), A combined importance sampling and Kriging "
    "reliability method for small failure probabilities with time-demanding numerical models"
)

_SEARCH_CALLS, _SEARCH_GRADIENTS = 150, 6
_SAME_POINT = 1.0
_EVEN_SHARE = 0.3  # of the population, split evenly between design points whatever their β
_NEGLIGIBLE = 0.05  # a gap between the bounds, as a share of P_f


@pfbench.method(
    "ak-is", needs=["deterministic"], max_dimension=MAX_DIMENSION, source=SOURCE, prepare=prepare
)
def ak_is(
    task: pfbench.Task,
    population: int = 10_000,
    threshold: float = 2.0,
    min_added: int = 15,
    max_added: int = 300,
    kernel: KernelChoice = "auto",
    transforms: bool = True,
    level: float = LEVEL,
) -> pfbench.Estimate:
    """An importance sample about FORM's design point, classified by Kriging that starts from
    FORM's calls and is refined where its sign is least sure.

    population: the size of the sample while the Kriging learns.
    threshold: stop when U = |mean| / sd is at least this everywhere in it.
    min_added, max_added: the least and the most calls after FORM's.
    kernel, transforms: those of `Kriging`.
    level: the confidence with which the interval allows for sampling.
    """
    check_at_least(100, population=population)
    check_positive(threshold=threshold)
    check_at_least(0, min_added=min_added)
    check_at_least(max(min_added, 1), max_added=max_added)
    check_probabilities(level=level)

    def stop(sample: Sample) -> bool:
        sure = -minus_u(sample.mean, sample.sd).max() >= threshold
        return bool(sure or sample.most - sample.least <= _NEGLIGIBLE * sample.pf)

    wanted = max(_SEARCH_CALLS, _SEARCH_GRADIENTS * task.dimension)
    # FORM leaves half of a budget to the Kriging, if one gradient allows that.
    search = Search(task, max(task.affordable(2 * wanted) // 2, task.dimension + 1))
    centres = np.zeros((1, task.dimension)) if search.origin_fails else _design_points(search)
    if not len(centres):
        return search.noise.reported(pfbench.Estimate(0.0), search.noise.fault() or NO_FAILURE)
    shares = special.softmax(special.log_ndtr(-np.linalg.norm(centres, axis=1)))
    shares = (1 - _EVEN_SHARE) * shares + _EVEN_SHARE / len(shares)
    density = Mixture(shares, centres, np.array([np.eye(task.dimension)] * len(centres)))
    points, values = search.points, search.values
    if search.origin_fails:  # there was no search to learn from
        points = density.sample(max(1, task.affordable(10 + task.dimension)), task.rng)
        values = task.g_standard(points)
    surrogate = Kriging(points, values, kernel=kernel, transforms=transforms)
    sampler = ImportanceSampler(density, population, task.rng)
    found = run(task, surrogate, sampler, minus_u, stop, max_added, level, min_added=min_added)
    return search.noise.reported(found)


def _design_points(search: Search) -> Array:
    if (first := search.design_point()) is None:
        return search.points[:0]
    points = [first]
    for found in map(search.from_failure, search.failures_away_from(first)):
        if all(np.linalg.norm(found - point) > _SAME_POINT for point in points):
            points.append(found)
    return np.array(points)

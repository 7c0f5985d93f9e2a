"""How many separate failure regions a design has found."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..surrogates.gaussian_process import GaussianProcess

_STOPS = np.linspace(0, 1, 9)[1:-1, None, None]


def regions_found(process: GaussianProcess) -> int:
    """The groups of failed calls, two being joined if the mean fails along the line between them.

    The line may rise above zero by a hundredth of the deepest failure, since calls crowd on the
    boundary, where a chord can leave the region.
    """
    failed = process.x[process.y <= 0]
    if len(failed) < 2:
        return len(failed)
    first, second = np.triu_indices(len(failed), 1)
    lines = failed[first] + _STOPS * (failed[second] - failed[first])
    highest = process.mean(lines.reshape(-1, failed.shape[1])).reshape(len(_STOPS), -1).max(axis=0)
    joined = np.zeros((len(failed), len(failed)), dtype=bool)
    joined[first, second] = highest <= -process.y.min() / 100
    return int(connected_components(joined, directed=False)[0])

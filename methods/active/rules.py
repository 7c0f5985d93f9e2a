"""Learning functions, whose highest score is called next, and stopping rules."""

from collections.abc import Callable

import numpy as np
from scipy import special

from pfbench import Array

from ..surrogates.gaussian_process import minus_u as minus_u
from .samplers import Sample

Learning = Callable[[Array, Array], Array]  # of the surrogate's mean and standard deviation
Stop = Callable[[Sample], bool]


def indices_agree(tolerance: float) -> Stop:
    """The reliability indices of the two bounds differ by at most this share of the middle one.

    That index counts as at least 2, or a large P_f would have to be known far too well.
    """

    def stop(sample: Sample) -> bool:
        if sample.least == sample.most:
            return True
        least, middle, most = special.ndtri([sample.least, sample.pf, sample.most])
        return bool(np.isfinite(middle) and most - least <= tolerance * max(abs(middle), 2))

    return stop

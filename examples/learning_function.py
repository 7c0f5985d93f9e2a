"""A new AK-MCS method from one learning function and one stopping rule.

pfbench run --plugin examples/learning_function.py --method ak-mcs-risk --problem oscillator
"""

import numpy as np
from scipy import special

from pfbench.methods import ak_mcs


@ak_mcs.method("ak-mcs-risk")
def ak_mcs_risk(tolerance: float = 0.01) -> ak_mcs.Strategy:
    """Run the point with the most sd at stake; stop when few signs are expected to be wrong."""

    def wrong_sign(state: ak_mcs.State) -> np.ndarray:
        return special.ndtr(-np.abs(state.mean) / state.sd)

    return ak_mcs.Strategy(
        learn=lambda state: state.sd * wrong_sign(state),
        stop=lambda state, best: wrong_sign(state).sum() <= tolerance * max(state.failures, 1),
    )

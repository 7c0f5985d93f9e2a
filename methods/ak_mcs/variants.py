"""The four methods that Jaber, Chabridon and Mougeot compare."""

from functools import partial

import numpy as np

from pfbench import Array

from ..options import check_below, check_positive
from .conformal import Variant, conformal_band, remembered_limits
from .learning import Delta, expected_feasibility, minus_u
from .loop import Strategy, method
from .short_list import Search
from .state import State

_ECHARD = "Echard, Gayton and Lemaire (2011), AK-MCS"
_JABER = "Jaber, Chabridon and Mougeot, AK-MCS-C²"


@method("ak-mcs-u", source=_ECHARD)
def ak_mcs_u(threshold: float = 2.0, search: Search = "auto") -> Strategy:
    """Active Kriging that runs the point whose sign is least sure, by U = |mean| / sd.

    threshold: stop when U is at least this everywhere.
    search: "exact" looks at the whole population for every point. "short-list" does so only now
        and then, and before any answer. "auto" is exact if max_population is at most 10,000.
    """
    check_positive(threshold=threshold)
    return Strategy(
        lambda state: state.screened(minus_u),
        lambda _, best: -best >= threshold,
        search=search,
    )


@method("ak-mcs-eff", source=f"{_ECHARD}, with the EFF of Bichon et al. (2008)")
def ak_mcs_eff(
    delta: Delta = "2sd",
    tolerance: float = 1e-3,
    absolute_tolerance: float | None = None,
    search: Search = "auto",
) -> Strategy:
    """Active Kriging that runs the point of greatest expected feasibility (EFF).

    delta: the half-width of the feasible band. "2variance" depends on the units of g.
    tolerance: stop when EFF is nowhere above this share of the size of g on the initial design.
    absolute_tolerance: a limit in the units of g, to use in its place.
    search: as for `ak-mcs-u`.
    """
    check_positive(tolerance=tolerance, absolute_tolerance=absolute_tolerance)

    def learn(state: State) -> Array:
        scores = state.screened(partial(expected_feasibility, delta=delta))
        return np.where(scores > 0, scores, -np.inf)  # an underflow says nothing of the order

    def stop(state: State, best: float) -> bool:
        return best <= (absolute_tolerance or tolerance * _size_of_g(state))

    return Strategy(learn, stop, search=search)


@method("ak-mcs-c2-jplus", source=_JABER)
def ak_mcs_c2_jplus(
    band_level: float = 0.9,
    gap: float = 0.03,
    absolute_gap: float | None = None,
    search: Search = "auto",
) -> Strategy:
    """Active Kriging that runs the widest J+GP conformal interval that contains 0.

    band_level: the intervals' nominal coverage, 1 − α. This variant guarantees only 1 − 2α.
    gap: stop when the bounds on the population's P_f differ by at most this share of the estimate.
    absolute_gap: a difference in probability, to use in its place.
    search: as for `ak-mcs-u`.
    """
    return _c2("jplus", band_level, gap, absolute_gap, search)


@method("ak-mcs-c2-minmax", source=_JABER)
def ak_mcs_c2_minmax(
    band_level: float = 0.9,
    gap: float = 0.03,
    absolute_gap: float | None = None,
    search: Search = "auto",
) -> Strategy:
    """Active Kriging that runs the widest J-minmax-GP conformal interval that contains 0.

    The options are those of `ak-mcs-c2-jplus`. These intervals are wider, and guarantee 1 − α.
    """
    return _c2("minmax", band_level, gap, absolute_gap, search)


def _c2(
    variant: Variant, band_level: float, gap: float, absolute_gap: float | None, search: Search
) -> Strategy:
    check_below("band_level", band_level, 0.5, 1)
    check_positive(gap=gap, absolute_gap=absolute_gap)
    band = partial(conformal_band, variant=variant, level=band_level)

    def learn(state: State) -> Array:
        is_whole = state.size == len(state.points)
        return band(state).widest_uncertain(None if is_whole else remembered_limits(state))

    def stop(state: State, _: float) -> bool:
        allowed = (absolute_gap or gap * state.pf) * state.size * state.listed_share
        return band(state).uncertain_at_most(allowed + 1e-9)

    return Strategy(learn, stop, band, audit_band=True, search=search)


def _size_of_g(state: State) -> float:
    """The smaller of two scales, since a few huge values inflate one and an offset the other."""
    first = state.surrogate.y[: len(state.surrogate.y) - state.added]
    scales = np.median(np.abs(first)), np.abs(first - np.median(first)).mean()
    return float(min((scale for scale in scales if scale > 0), default=0.0))

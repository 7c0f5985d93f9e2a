"""Learn a Kriging surrogate and check it, in turns, for as long as that is the cheaper way."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

import pfbench
from pfbench import Array

from ..intervals import LEVEL
from . import candidates
from .calls import Calls, Mask
from .correction import Correction
from .design import Scope
from .learning import Learner
from .precision import WIDEST_INTERVAL, wanted_cov

FEWEST_CHECK_CALLS = 10

_DOUBT, _HOPELESS_DOUBT = 0.06, 0.5
_LARGEST_DESIGN = 400
_CHECK_CALLS, _MOST_CHECK_CALLS = 36, 600
_ROUGH_COV = 0.4
_MOST_UNCHECKED = 0.5  # of P_f
_FEWEST_TO_GO_ON = 250  # with fewer calls left, a network would do no better
_FEWEST_FOR_A_CANDIDATE = 100
_FAR_POINTS, _FEWEST_FAR_INPUTS, _MOST_HOPS = 22, 4, 2


@dataclass(frozen=True)
class Outcome:
    """estimate: None if there was no check. candidate: a failure mode that Kriging lacks."""

    estimate: pfbench.Estimate | None = None
    candidate: candidates.Candidate | None = None
    is_final: bool = False


def by_kriging(task: pfbench.Task, calls: Calls) -> Outcome:
    check_calls = int(np.clip(calls.left // 6, FEWEST_CHECK_CALLS, _CHECK_CALLS))
    most_calls = min(_LARGEST_DESIGN, calls.left - check_calls)
    learner, doubt = Learner(task, most_calls, calls), _DOUBT * wanted_cov(task) / 0.04
    learner.improve(doubt, min(most_calls, 100 + 20 * task.dimension))
    # In a plane, the largest design is dense enough for almost any g.
    is_hopeless = learner.pool.doubt > _HOPELESS_DOUBT and task.dimension > 2
    if calls.left >= _FEWEST_TO_GO_ON and (is_hopeless or not learner.has_seen_failure):
        return Outcome()
    if learner.has_seen_failure and (candidate := _hidden_mode(task, calls, learner, most_calls)):
        if calls.left >= _FEWEST_FOR_A_CANDIDATE:
            return Outcome(candidate=candidate)
        learner.call(candidate.point[None])
    while True:
        learner.improve(doubt, most_calls)
        if learner.pool.pf == 0:
            return Outcome()
        correction = Correction(learner.final_pool())
        _extend(task, calls, correction, min(check_calls, calls.left))
        is_full = task.calls >= most_calls
        if is_full or _calls_needed(task, correction) <= 4 * check_calls:
            _refine(task, calls, correction, _MOST_CHECK_CALLS if is_full else 5 * check_calls)
        is_precise = _calls_needed(task, correction) <= len(correction)
        if is_precise or task.calls >= most_calls:
            if not is_precise and calls.left < _FEWEST_TO_GO_ON:
                _extend(task, calls, correction, calls.left)
            return Outcome(_estimate(learner, correction), is_final=is_precise or not calls.left)
        # These calls become data, so the next check needs fresh ones. It is larger, so that a
        # poor surrogate does not pass by luck at one of many tries.
        learner.catch_up()
        doubt, check_calls = doubt / 1.5, 2 * check_calls


def _hidden_mode(
    task: pfbench.Task, calls: Calls, learner: Learner, most_calls: int
) -> candidates.Candidate | None:
    """Look for a mode of which g gives no warning. With few inputs the rim has done so already."""
    cost = candidates.hop_cost(task.dimension)
    if task.dimension < _FEWEST_FAR_INPUTS or task.calls + _FAR_POINTS + cost > most_calls:
        return None
    scope, mean = Scope.of(learner.pool), learner.surrogate.mean
    beta = max(float(-special.ndtri(learner.pool.pf)), 0)

    def looks_safe(points: Array) -> Mask:
        return np.all([mean(share * points) > 0 for share in (0.5, 0.75, 1)], axis=0)

    far = candidates.far_points(looks_safe, scope.reach, (_FAR_POINTS, task.dimension), task.rng)
    for failure in far[(calls.unkept(far) <= 0) & looks_safe(far)][:_MOST_HOPS]:
        if task.calls + cost > most_calls:
            break
        candidate = candidates.hop(calls, failure, beta)
        if candidate is not None and mean(candidate.point[None])[0] > 0:
            return candidate
    return None


def _calls_needed(task: pfbench.Task, correction: Correction) -> float:
    if correction.unchecked > _MOST_UNCHECKED * correction.pf:
        return math.inf
    return len(correction) * (correction.cov / wanted_cov(task)) ** 2


def _refine(task: pfbench.Task, calls: Calls, correction: Correction, most: int) -> None:
    """Go on with the same check, while that promises the precision in `most` calls."""
    while calls.left and len(correction) < (needed := _calls_needed(task, correction)) <= most:
        # With no wrong sign the CoV falls as 1/n, so the whole shortfall is seldom needed.
        count = max(math.ceil((needed - len(correction)) / 2), len(correction) // 3)
        _extend(task, calls, correction, min(count, calls.left))


def _extend(task: pfbench.Task, calls: Calls, correction: Correction, count: int) -> None:
    if count:
        correction.extend(calls, count, task.rng)
        task.record(correction.pf, *correction.interval(), LEVEL)


def _estimate(learner: Learner, correction: Correction) -> pfbench.Estimate:
    pf = correction.pf or learner.pool.pf  # one false alarm can cancel it all
    lower, upper = correction.interval()
    if correction.cov > _ROUGH_COV:  # a normal interval then falls short above
        upper = min(max(upper, pf * math.exp(min(3 * correction.cov, 50))), 1.0)
    fault = ""
    if not upper < WIDEST_INTERVAL * lower:
        fault = "the corrected surrogate is too uncertain"
    elif not learner.has_explored:
        fault = "the budget left too few calls to look for other failure regions"
    counts = {
        "design_calls": len(learner.surrogate),
        "check_calls": len(correction.values),
        "wrong_signs": int((correction.errors != 0).sum()),
    }
    cov = correction.cov if correction.pf > 0 else None
    return pfbench.Estimate(pf, lower, upper, LEVEL, not fault, cov, fault, counts)

"""Teach a surrogate and check it, in turns, until the check is precise enough."""

import math

import numpy as np

import pfbench

from ..intervals import LEVEL
from .calls import Calls
from .candidates import Candidate
from .check import Check
from .precision import WIDEST_INTERVAL, subset_work, wanted_cov
from .scout import Scout
from .training import Trainer

_GROWTH = 0.4  # each round's calls, as a share of those kept so far
_MOST_CLIMBS = 9
_EARLY_SCOUTINGS, _MOST_SCOUTINGS = 3, 10
_USELESS_COV = 1.5
_NEGLIGIBLE = 0.03  # of P_f
_UNSEEN_SHARE = 0.2  # of P_f: where regions were hidden, one more may be
_FIRST_BATCH, _SMALLEST_CHECK, _LARGEST_BATCH = 20, 150, 10_000
_LAST_TRAINING = 25_000  # calls; later ones all go to the check


def by_network(
    task: pfbench.Task, calls: Calls, candidate: Candidate | None
) -> pfbench.Estimate | None:
    """None if no failure is found. It goes on from any calls that were made before.

    It leaves calls unspent, with an estimate that is not precise, if subset simulation would make
    better use of them.
    """
    trainer = Trainer(task, calls)
    scout = Scout(trainer, calls, task.rng)
    if candidate is not None:
        scout.adopt(candidate)
        trainer.learn()
    if not _reach_failure(trainer, scout, calls):
        return None
    scoutings, scouted_at, is_news = 0, 0, True
    while True:
        size = _round_size(trainer, calls)
        is_last = calls.left < 2.2 * size or task.calls >= _LAST_TRAINING
        # A better surrogate tells better which failures are news, so it looks again now and then.
        is_due = (is_news and scoutings < _EARLY_SCOUTINGS) or task.calls > 3 * scouted_at
        if is_due and not is_last:
            is_news = scout.search(in_minima=not is_news)
            scoutings, scouted_at = scoutings + 1, task.calls
        if not is_last:
            trainer.climb(size // 8, trainer.surrogate.edge)
            trainer.roam(size // 6)
        check = Check(trainer.surrogate, trainer.sign_sd, task.rng)
        is_precise = _run_check(task, calls, check, 3 * size // 4, is_last)
        dropped = scout.revisit(check.blur.width)
        can_go_on = calls.left > 2.2 * size and scoutings < _MOST_SCOUTINGS
        if is_precise and can_go_on:
            scoutings, scouted_at = scoutings + 1, task.calls
            if is_news := scout.search(in_minima=True):
                continue
            is_precise = dropped <= _NEGLIGIBLE * check.pf
        if is_precise or calls.left <= 0 or (is_last and not can_go_on) or _is_beaten(task, check):
            unseen = dropped + _UNSEEN_SHARE * check.pf * (len(scout.candidates) > 1 or is_news)
            return _estimate(task, check, unseen, has_scouted=scoutings > 0)
        trainer.learn(check.blur.width)


def _reach_failure(trainer: Trainer, scout: Scout, calls: Calls) -> bool:
    """Climb down the surrogate until a few calls fail. Whether any did."""
    for climbs in range(_MOST_CLIMBS):
        if trainer.has_failures or calls.left < 12:
            break
        size = min(_round_size(trainer, calls), calls.left // 2)
        trainer.climb(size, -6.5 if climbs != 1 else -4.5)
        if not (climbs and not trainer.has_failures and scout.search(in_minima=True)):
            trainer.learn()
    return len(calls.failures) > 0


def _round_size(trainer: Trainer, calls: Calls) -> int:
    return max(int(trainer.active.sum()) + 40, int(_GROWTH * len(calls.values)))


def _run_check(task: pfbench.Task, calls: Calls, check: Check, size: int, is_last: bool) -> bool:
    """Whether it became precise enough. It gives up if a better surrogate should cost less."""
    count, cov = max(size // 3, _FIRST_BATCH), 0.3
    while (count := min(count, _LARGEST_BATCH, calls.left)) > 0:
        check.extend(calls, count, cov)
        if check.cov < _USELESS_COV:
            task.record(check.pf, *check.interval(), LEVEL)
        target = wanted_cov(task)
        needed = check.calls_to_reach(target)
        if needed <= 0 and len(check) >= _SMALLEST_CHECK:
            return True
        if _is_beaten(task, check):
            return False
        is_last = is_last or calls.left < 2 * size
        if len(check) < 0.9 * size and needed > 0:
            count = size - len(check)
        elif is_last or needed < 0.7 * task.calls:
            count = math.ceil(np.clip(1.2 * needed, 0.3 * len(check), 2 * len(check)))
            count = max(count, _SMALLEST_CHECK - len(check))
        else:
            return False
        cov = float(np.clip(check.cov * math.sqrt(len(check) / count) / 2, target, 0.3))
    return False


def _is_beaten(task: pfbench.Task, check: Check) -> bool:
    """Whether the last surrogate is so poor that subset simulation would be about as precise."""
    if task.calls < _LAST_TRAINING or len(check) < _LARGEST_BATCH / 2:
        return False
    return check.pf == 0 or 2 * len(check) * check.cov**2 > subset_work(check.pf)


def _estimate(
    task: pfbench.Task, check: Check, unseen: float, has_scouted: bool
) -> pfbench.Estimate:
    if not len(check) or not check.cov < _USELESS_COV:
        fault = "the calls ran out before they could confirm the surrogate's estimate"
        return pfbench.Estimate(check.guess, 0.0, 1.0, LEVEL, converged=False, message=fault)
    lower, upper = check.interval()
    upper = min(upper + unseen, 1.0)
    fault = ""
    if not upper < WIDEST_INTERVAL * lower:
        fault = "the importance sample is too uncertain"
        if len(check) < _FIRST_BATCH:  # so few draws cannot even tell how uncertain
            lower, upper = 0.0, 1.0
    elif not has_scouted:
        fault = "the budget left too few calls to look for other failure regions"
    counts = {
        "design_calls": task.calls - len(check),
        "check_calls": len(check),
        "wrong_signs": check.wrong_signs,
    }
    return pfbench.Estimate(check.pf, lower, upper, LEVEL, not fault, check.cov, fault, counts)

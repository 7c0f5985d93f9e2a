"""What a reader should know before trusting one run, in plain words."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist

from ..core import formatting as show
from ..core.outcome import Run
from .single import Single

_WIDE = 3.0  # upper ÷ lower
_UNLIKE = 1.5  # between P_f and what a flat boundary at the design point gives

_OF_STATUS = {
    "not-converged": "The method does not stand by this answer",
    "budget": "The budget ran out before the method had finished",
    "timeout": "The time ran out before the method had finished",
    "error": "The run failed",
}


def warnings_of(single: Single, traits: Sequence[str]) -> list[str]:
    run = single.run
    found = []
    if run.status != "ok" or run.message:
        found.append(f"{_OF_STATUS.get(run.status, 'Note')}: {run.message.rstrip('.')}.")
    if single.reused_failures:
        found.append(
            f"{single.reused_failures:,} of the failed calls came from the ledger. If you have "
            "mended their cause, add --redo-failed."
        )
    if single.unseen_edits:
        found.append(single.unseen_edits)
    if run.pf is not None or run.upper is not None:
        found += [*_of_the_numbers(run, traits), *_of_the_design_point(single)]
    return found


def _of_the_numbers(run: Run, traits: Sequence[str]) -> Iterator[str]:
    if "approximation" in traits:
        yield (
            f"{run.method} assumes one smooth failure region, and cannot tell how wrong that is. "
            "Check it with a method that gives an interval."
        )
    elif run.upper is None:
        yield "The method gives no upper bound, so nothing says how far off it may be."
    if "bound" in traits:
        yield f"{run.method} aims at a bound: rely on the upper end, and not on the estimate."
    if run.pf == 0:
        rely = "" if run.upper is None else " Rely on the upper end."
        yield f"No failure was found, which does not show that P_f is 0.{rely}"
    elif run.lower is not None and run.upper is not None and run.upper > _WIDE * run.lower:
        span = f"spans a factor of {run.upper / run.lower:,.1f}" if run.lower else "reaches 0"
        yield f"The interval {span}, so P_f is known only roughly."
    if run.pf is not None and run.pf > 0.5:
        yield "The system fails more often than not. Check that g is negative on failure."
    reference = run.pf_reference
    upper = 1.0 if run.upper is None else run.upper
    if reference is not None and not (run.lower or 0) <= reference <= upper:
        yield f"The interval misses the reference, {show.probability(reference)}."


def _of_the_design_point(single: Single) -> Iterator[str]:
    run, found = single.run, single.design_point
    if "withheld" in found:
        return
    flat = NormalDist().cdf(-found["distance"])
    lower = run.pf if run.lower is None else run.lower
    upper = run.pf if run.upper is None else run.upper
    if found["has_rival"]:
        yield (
            "The calls also show failure at quite other inputs that are about as likely. The point "
            "and the shares describe only one way to fail."
        )
    elif lower and upper and not lower / _UNLIKE <= flat <= upper * _UNLIKE:
        yield (
            f"A flat boundary through the failure point would give P_f {show.probability(flat)}. "
            "The real one is curved or has other parts, so the shares hold only near that point."
        )

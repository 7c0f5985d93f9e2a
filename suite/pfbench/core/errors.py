"""The exceptions of the harness, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class UsageError(ValueError):
    """A wrong call: an unknown name, a bad option, an invalid problem or study."""


class BudgetExhausted(Exception):
    """`Task.g` was asked for more calls than the budget has left. None of them was made."""


class EvaluationError(Exception):
    """The limit state raised, or returned something that is not one number for each row."""


class CallFailed(Exception):
    """An outside program gave no result at one point. `on_nan` decides what that means."""


class TimeLimitReached(BaseException):
    """The run's time is up. Not an `Exception`, so that a method's own handlers let it pass."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> UsageError:
    """The error for a name that does not exist, with the nearest ones that do."""
    names = sorted(set(valid))
    nearest = get_close_matches(str(name), names, n=3, cutoff=0.5)
    if not nearest and len(names) > 12:
        nearest = get_close_matches(str(name), names, n=3, cutoff=0)
    hint = f"nearest: {', '.join(nearest)}" if nearest else f"valid: {', '.join(names) or 'none'}"
    return UsageError(f"unknown {kind} {name!r}; {hint}")


def describe(error: BaseException) -> str:
    """An exception on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split())[:2000]


class Damaged(Exception):
    """A file that is not what was written."""

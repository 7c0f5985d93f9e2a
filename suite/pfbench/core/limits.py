"""Sizes past which the harness refuses at once, instead of running out of memory or time."""

from math import inf
from numbers import Real

from .errors import UsageError

MAX_CELLS = 2_000_000
MAX_DIMENSION = 10_000
MAX_WORKERS = 1024
MAX_TABLE_BYTES = 2 * 10**9  # of a table of runs; a workbook counts as it is when unpacked
MAX_CALLS = 10**10
MAX_SAMPLE_VALUES = 500_000_000  # rows × inputs held in memory at once: 4 GB


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int. A whole float such as 1e6 is accepted."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0:
        raise UsageError(f"{name} must be a whole number, not {value!r}")
    number = int(value)  # type: ignore[call-overload]
    if number < least:
        raise UsageError(f"{name} must be at least {least}, not {number}")
    if most is not None and number > most:
        raise UsageError(f"{name} is {number:,}, past the limit of {most:,}")
    return number


def positive_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < inf:
        raise UsageError(f"{name} must be a positive number, not {value!r}")
    return float(value)

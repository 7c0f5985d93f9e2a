"""What a method reports along the way, as plain numbers that JSON can hold."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .progress import Progress

MAX_HISTORY = 1000
MAX_ATTACHMENT = 50_000
_WHOLE_START, _LATER_STEPS = 300, 400  # entries that thinning leaves


def scalar(value: Any) -> Any:
    """The number that any kind of real scalar, or an array of one element, holds; else `value`."""
    if value is None or type(value) is float:
        return value
    if hasattr(value, "__array__") and np.size(value) == 1 and not np.ma.is_masked(value):
        value = np.asarray(value).item()
    if isinstance(value, bool | complex) or hasattr(value, "__len__"):
        return value
    try:
        return float(value) if hasattr(value, "__float__") else value
    except (TypeError, ValueError):
        return value


def number(value: Any) -> float | None:
    """A finite float, or None."""
    value = scalar(value)
    return None if value is None or not math.isfinite(value) else float(value)


class Journal:
    def __init__(self, progress: Progress | None = None) -> None:
        self._progress = progress
        self.entries: list[dict[str, Any]] = []
        self.diagnostics: dict[str, float | None] = {}
        self.attachments: dict[str, Any] = {}

    def add(self, calls: int, values: dict[str, Any]) -> None:
        """Values given at the same number of calls make one entry."""
        if not self.entries or self.entries[-1]["calls"] != calls:
            if len(self.entries) >= MAX_HISTORY:
                self._thin()
            self.entries.append({"calls": calls})
        self.entries[-1] |= {name: number(value) for name, value in values.items()}
        if self._progress is not None and "pf" in values:
            self._progress.estimated(self.entries[-1])

    def _thin(self) -> None:
        """Small budgets read the start, so it stays whole; the rest is even on a log axis."""
        start, later = self.entries[:_WHOLE_START], self.entries[_WHOLE_START:]
        octaves = np.log2([entry["calls"] for entry in later])
        # A power of 2, so that each thinning's steps are unions of the last one's.
        steps_an_octave = 2 ** np.floor(np.log2(_LATER_STEPS / (octaves[-1] - octaves[0])))
        steps = np.floor(octaves * steps_an_octave)
        # In each step, and for each name overall, the latest entry; in a step, an estimate wins.
        by_rank = sorted(range(len(later)), key=lambda i: "pf" in later[i])
        kept = {steps[i]: i for i in by_rank}
        latest = {name: i for i, entry in enumerate(later) for name in entry}
        self.entries = start + [later[i] for i in sorted({*kept.values(), *latest.values()})]

    def last_estimate(self) -> dict[str, float | None]:
        last: dict[str, Any] = next(
            (entry for entry in reversed(self.entries) if "pf" in entry), {}
        )
        return {name: last.get(name) for name in ("pf", "lower", "upper", "level")}

    def history(self) -> dict[str, list[float | None]]:
        names = dict.fromkeys(name for entry in self.entries for name in entry)
        columns = {name: [entry.get(name) for entry in self.entries] for name in names}
        return {k: column for k, column in columns.items() if any(v is not None for v in column)}

    def attach(self, name: str, values: ArrayLike) -> None:
        array = np.asarray(values, dtype=float)
        if array.size > MAX_ATTACHMENT:
            raise ValueError(f"attachment {name!r} is past the limit of {MAX_ATTACHMENT:,} numbers")
        rounded = [number(float(f"{value:.5g}")) for value in array.ravel()]
        self.attachments[str(name)] = np.array(rounded, dtype=object).reshape(array.shape).tolist()

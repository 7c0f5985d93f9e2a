"""What a command is about to spend on expensive problems: said first, and refused if unasked."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..catalogue import registry
from ..core.errors import UsageError
from ..core.outcome import Cell, options_text
from ..versions.ledgers import FOLDER, is_paid_for
from ..versions.undeclared_files import unseen_scripts
from .messages import CostEstimate, LedgerUse

MOST_UNASKED_CALLS = 1000  # in one run

Estimator = Callable[[Cell], CostEstimate]


@dataclass(frozen=True)
class _Forecast:
    words: str
    ceiling: int | None = None  # for runs whose size nobody has chosen
    is_too_many: bool = False


class Spending:
    """For the cells that are about to run. `agreed`: the user allows any number of calls."""

    def __init__(
        self, cells: Iterable[Cell], estimate_cost: Estimator, results: Path, agreed: bool
    ) -> None:
        self._is_paid = functools.cache(lambda name: is_paid_for(registry.problem(name)))
        self._ledger, self._agreed = results / FOLDER, agreed
        self._uses: list[LedgerUse] = []
        paid = [cell for cell in cells if self._is_paid(cell.problem)]
        self._runs = Counter(map(_series_of, paid))
        self._forecasts: dict[tuple[Any, ...], _Forecast] = {}
        for cell in paid:
            if (key := _series_of(cell)) not in self._forecasts:
                self._forecasts[key] = _forecast(cell, estimate_cost)
                if self._forecasts[key].is_too_many and not agreed:
                    raise UsageError(
                        f"{cell.problem} is expensive, and with no budget {cell.method} would make "
                        f"{self._calls(key)}. Give a --budget, or --yes to allow that"
                    )

    def begin(self, remote: bool = False) -> list[str]:
        """Make the ledgers' folder, by which a remote worker knows that it shares it."""
        if not self._forecasts:
            return []
        self._ledger.mkdir(exist_ok=True)
        kept = f"Each call is kept in {self._ledger}, and none that is there is paid for again."
        if remote:
            kept = (
                f"Calls are kept in {self._ledger.absolute()} by the workers that can reach it. "
                "On any other, only finished runs are kept."
            )
        calls = [f"{key[1]} on {key[0]}: {self._calls(key)}." for key in self._forecasts]
        problems = dict.fromkeys(key[0] for key in self._forecasts)
        return [*calls, kept, *filter(None, map(unseen_scripts, map(registry.problem, problems)))]

    def ceiling(self, cell: Cell) -> int | None:
        if self._agreed or not self._is_paid(cell.problem):
            return None
        return self._forecasts[_series_of(cell)].ceiling

    def add(self, use: LedgerUse | None) -> None:
        self._uses += [use] if use else []

    def outcome(self) -> Iterator[str]:
        calls, reused = sum(use.calls for use in self._uses), sum(use.reused for use in self._uses)
        failures = sum(use.reused_failures for use in self._uses)
        if calls:
            yield f"The ledger answered {reused:,} of {calls:,} expensive calls."
        if failures:
            yield f"{failures:,} of its answers were failed calls; --redo-failed makes them again."
        if unkept := sum(not use.is_reachable for use in self._uses):
            yield f"{unkept:,} run(s) kept no calls: their workers cannot reach the ledger."

    def _calls(self, key: tuple[Any, ...]) -> str:
        runs = self._runs[key]
        return self._forecasts[key].words + (f", in each of {runs:,} runs" if runs > 1 else "")


def _series_of(cell: Cell) -> tuple[Any, ...]:
    return cell.problem, cell.method, options_text(cell.options), cell.budget


def _forecast(cell: Cell, estimate_cost: Estimator) -> _Forecast:
    if cell.budget is not None:
        return _Forecast(f"at most {cell.budget:,} calls")
    found = estimate_cost(cell)
    if not found.calls:
        forecast = _Forecast("an unknown number of calls")
    else:
        amount = f"{'about' if found.finished else 'at least'} {found.calls:,} calls"
        forecast = _Forecast(f"{amount}, going by a trial on a linear g")
    # FORM's calls follow from the number of inputs, and no budget would make them fewer.
    is_search = "approximation" in registry.find_method(cell.method).traits
    if is_search or cell.options.get("n") is not None or found.chosen:
        return forecast
    is_too_many = found.calls > MOST_UNASKED_CALLS
    return replace(forecast, ceiling=MOST_UNASKED_CALLS, is_too_many=is_too_many)

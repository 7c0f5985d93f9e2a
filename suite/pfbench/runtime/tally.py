"""What a run's values say about its problem, whichever method asked for them."""

import numpy as np

from ..core.distributions import Array
from ..core.problem import Simulator
from ..evaluation.simulation import Simulation

_NEARLY_ALL = 0.9
_MANY = 10  # a root finder may land on 0 now and then


class Tally:
    def __init__(self, simulator: Simulator) -> None:
        self._simulation = simulator if isinstance(simulator, Simulation) else None
        self._rows = self._failures = self._zeros = 0

    def add(self, values: Array) -> None:
        self._rows += len(values)
        if failures := np.count_nonzero(values <= 0):
            self._failures += int(failures)
            self._zeros += int(np.count_nonzero(values == 0))

    def diagnostics(self) -> dict[str, float | None]:
        if self._simulation is None or self._simulation.on_nan == "error":
            return {}
        return {"failed_calls": float(self._simulation.failed_calls)}

    def mention_of_log(self) -> str:
        return "" if self._simulation is None else self._simulation.log.mention()

    def remarks(self) -> list[str]:
        found = []
        are_many = self._zeros >= _MANY or self._zeros > max(2, self._rows / 2)
        if are_many and self._zeros >= _NEARLY_ALL * self._failures:
            found.append(
                f"nearly all failures ({self._zeros:,} of {self._failures:,}) have g exactly 0, "
                "and 0 counts as failure: if g is a flag, return a margin that is negative "
                "on failure instead"
            )
        if self._simulation is not None and (failed := self._simulation.failed_calls):
            counted = "safe" if self._simulation.on_nan == "safe" else "failures"
            found.append(
                f"{failed:,} of {self._rows:,} calls failed (g was NaN), and were counted as "
                f"{counted}{self.mention_of_log()}"
            )
        return found

"""A run's calls, on their way from a worker to an analysis: in a file, since they may be large."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from .messages import LedgerUse


@dataclass(frozen=True)
class Calls:
    """x, values: the run's first calls, as many as were remembered.
    reused, reused_failures: the calls that the ledger answered, and the failed ones among those.
    """

    x: Array
    values: Array
    reused: int
    reused_failures: int

    @classmethod
    def of(
        cls, dimension: int, points: Sequence[Array], values: Sequence[Array], use: LedgerUse
    ) -> "Calls":
        x = np.concatenate([np.empty((0, dimension)), *points])
        return cls(x, np.concatenate([[], *values]), use.reused, use.reused_failures)

    @classmethod
    def load(cls, file: Path) -> "Calls | None":
        """None if the worker did not live to save them."""
        if not file.exists():
            return None
        with np.load(file) as saved:
            counts = int(saved["reused"]), int(saved["reused_failures"])
            return cls(saved["x"], saved["values"], *counts)

    def save(self, file: str) -> None:
        np.savez(partial := f"{file}.partial.npz", **vars(self))
        Path(partial).replace(file)

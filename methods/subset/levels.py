"""One level of a subset simulation, and the choice of its threshold."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pfbench import Array

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Level:
    """Samples of the standard normal law, given that g is at most the previous threshold.

    points, values: the samples, and g there. A rejected move repeats a row.
    rows: where each sample came among all the rows that g has been given, counted from 0.
    chains: the Markov chain of each sample. On the first level each has its own.
    ancestors: the first-level sample that each descends from.
    threshold: g ≤ threshold defines the next level. It is 0 on the last.
    """

    points: Array
    values: Array
    rows: Indices
    chains: Indices
    ancestors: Indices
    threshold: float = 0.0

    def __len__(self) -> int:
        return len(self.values)

    @property
    def below(self) -> NDArray[np.bool_]:
        return self.values <= self.threshold

    @property
    def probability(self) -> float:
        """The estimate of P(g ≤ threshold), given the previous level."""
        return float(self.below.mean())


def next_threshold(values: Array, share: float) -> float | None:
    """The threshold that keeps about `share` of `values`: 0 if all those kept fail.

    It lies just under the first value left out, so equal values stay together and a plateau is
    left behind whole. None if the values are all equal and safe, which leaves no way down.
    """
    wanted = min(max(1, round(share * len(values))), len(values) - 1)
    first_out = np.partition(values, wanted)[wanted]
    if first_out <= 0:
        return 0.0
    if first_out == values.min():
        higher = values[values > first_out]
        if not len(higher):
            return None
        first_out = higher.min()
    if values[values < first_out].max() <= 0:
        return 0.0
    return float(np.nextafter(first_out, -np.inf))

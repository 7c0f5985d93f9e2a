"""Leaving the generators after a replayed call of a random g where the real call left them."""

import hashlib
import json
import random
from typing import Any

import numpy as np


class Generators:
    """Their states before a call. `own` is the run's, if the call's rows share it.

    The global ones count too: a g may draw from them, and would else repeat its earlier draws.
    """

    def __init__(self, own: np.random.Generator | None) -> None:
        self._own: Any = own and own.bit_generator
        self._before = self._states()

    def start(self) -> str:
        """Of the run's own generator."""
        return _digest(self._before["own"])

    def moves(self) -> dict[str, Any]:
        """As plain JSON, for each that has moved since: where from, and where to."""
        before = self._before
        return {
            k: [_digest(before[k]), now] for k, now in self._states().items() if now != before[k]
        }

    def repeat(self, moves: dict[str, Any]) -> None:
        for name, (start, state) in moves.items():
            if start != _digest(self._before[name]):  # another method has drawn from it too
                continue
            if name == "own":
                self._own.state = state[0]
                self._own.seed_seq.spawn(state[1] - self._own.seed_seq.n_children_spawned)
            elif name == "numpy":
                np.random.set_state(state)  # noqa: NPY002
            else:
                random.setstate((state[0], tuple(state[1]), state[2]))

    def _states(self) -> dict[str, Any]:
        numpys: Any = np.random.get_state(legacy=False)  # noqa: NPY002
        numpys["state"] = {k: np.asarray(v).tolist() for k, v in numpys["state"].items()}
        own = self._own and [self._own.state, self._own.seed_seq.n_children_spawned]
        return {"own": own, "numpy": numpys, "python": random.getstate()}


def _digest(state: Any) -> str:
    return hashlib.sha256(json.dumps(state).encode()).hexdigest()[:32]

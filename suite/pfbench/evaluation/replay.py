"""The ledger as a layer: it replays the calls that were paid for, and pays only for the rest."""

import contextlib
import hashlib
import json
import random
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import EvaluationError
from .ledger import Entry, Ledger, Locks, key_of
from .model import Call, Layer, Receive

_WAIT_SECONDS = 0.05
_BRIEF_SECONDS = 0.01  # too little to mind losing
_WORTHWHILE = 0.8  # of the time for a row, after doubling
_MOST_ROWS = 1024


class LedgerLayer(Layer):
    """For one run. `below` makes the calls that the ledger in `folder` lacks.

    failures_from: a failed call is replayed only if it was made after this time.
    check_files: raises if a file of the model has changed, and then no value is kept.
    stops_at_nan: a failed call ends the run, so it is never replayed, and no more are paid for.
    """

    def __init__(
        self,
        below: Layer,
        folder: Path,
        failures_from: float,
        check_files: Callable[[], None],
        stops_at_nan: bool,
    ) -> None:
        self._below, self._check_files, self._stops_at_nan = below, check_files, stops_at_nan
        self._failures_from = np.inf if stops_at_nan else failures_from
        self._ledger, self._locks = Ledger.open(folder), Locks(folder)
        self._pieces = Pieces()
        self._asked = 0

    def answer(self, calls: Iterable[Call], receive: Receive) -> None:
        (batch,) = calls
        self._start(batch, receive)
        try:
            while True:
                self._below.answer(self._whole() if self._shared else self._unpaid(), self._keep)
                self._locks.release_all()
                if self._is_lost or not self._waiting:
                    return
                time.sleep(_WAIT_SECONDS)  # holding no lock, so two runs never wait for each other
        except OSError as error:
            cause = error.strerror or error
            raise EvaluationError(f"cannot use the ledger {self._ledger.folder}: {cause}") from None
        finally:
            self._locks.release_all()

    def close(self) -> None:
        self._locks.close()
        with contextlib.suppress(OSError):  # a full disk has been reported already
            self._ledger.close()
        self._below.close()

    def _start(self, batch: Call, receive: Receive) -> None:
        self._batch, self._receive, self._is_lost = batch, receive, False
        self._shared = batch.noise if isinstance(batch.noise, np.random.Generator) else None
        if batch.noise is None:
            self._draws = [""] * len(batch.x)
        elif self._shared is None:
            self._draws = [f"{first:016x}{second:016x}" for first, second in batch.noise.tolist()]
        else:
            # The count too, since a g with noise of its own never moves the generator.
            start = f"{_Generators(self._shared).start()} {self._asked}".encode()
            whole = hashlib.sha256(start + key_of(batch.x)).hexdigest()[:32]
            self._draws = [f"{whole}-{row}" for row in range(len(batch.x))]
        self._asked += len(batch.x)
        # The rows that have no value yet, by their key: a point may be asked for twice.
        self._waiting: dict[bytes, list[int]] = {}
        for row, (x, draw) in enumerate(zip(batch.x, self._draws, strict=True)):
            self._waiting.setdefault(key_of(x, draw), []).append(row)
        self._in_flight: dict[int, tuple[list[bytes], float, _Generators | None]] = {}

    def _unpaid(self) -> Iterator[Call]:
        """Calls for the rows that nobody has paid for, or is paying for now."""
        piece: list[bytes] = []
        keys = list(self._waiting)
        most = self._below.rows_a_call(len(keys))
        for number, key in enumerate(keys, start=1):
            if self._is_lost:
                return
            if not self._replayed(key) and self._locks.take(key):
                piece.append(key)
            if piece and (len(piece) >= min(most, self._pieces.rows) or number == len(keys)):
                self._ledger.refresh()  # only now, since a lock is lifted after the write
                unpaid, piece = [key for key in piece if not self._replayed(key)], []
                if unpaid:
                    yield self._call_for(unpaid)

    def _whole(self) -> Iterator[Call]:
        """Rows that draw from one generator have their values only together."""
        keys = list(self._waiting)
        if not self._locks.take(keys[0]):
            return
        self._ledger.refresh()
        if not all(map(self._usable, keys)):
            yield self._call_for(keys)
            return
        for key in keys:
            self._replayed(key)

    def _usable(self, key: bytes) -> Entry | None:
        entry = self._ledger.get(key)
        return None if entry and entry.failed and entry.time < self._failures_from else entry

    def _replayed(self, key: bytes) -> bool:
        if (entry := self._usable(key)) is None:
            return False
        if entry.moves:
            _Generators(self._shared).repeat(entry.moves)
        self._settle(key, np.array([entry.values]), is_reused=True)
        return True

    def _call_for(self, keys: list[bytes]) -> Call:
        rows, noise = [self._waiting[key][0] for key in keys], self._batch.noise
        generators = None if noise is None else _Generators(self._shared)
        self._in_flight[rows[0]] = keys, time.monotonic(), generators
        seeds = noise if noise is None or self._shared else noise[rows]
        return Call(rows[0], self._batch.x[rows], seeds)

    def _keep(self, start: int, values: Array, is_reused: bool) -> None:
        keys, started, generators = self._in_flight.pop(start)
        self._pieces.took(len(keys), time.monotonic() - started)
        self._check_files()
        rows = [self._waiting[key][0] for key in keys]
        draws, moves = [self._draws[row] for row in rows], generators.moves() if generators else {}
        self._ledger.add(self._batch.x[rows], values, draws, moves)
        self._is_lost |= self._stops_at_nan and bool(np.isnan(values).any())
        for key, row in zip(keys, values, strict=True):
            self._settle(key, row[None], is_reused)

    def _settle(self, key: bytes, values: Array, is_reused: bool) -> None:
        self._locks.release(key)
        for repeat, row in enumerate(self._waiting.pop(key)):
            self._receive(row, values, is_reused or repeat > 0)


class Pieces:
    """How many rows an expensive g of whole arrays gets at once.

    A kill loses a whole piece, so it is one row, unless g has a large cost for each launch.
    The size doubles for as long as that makes a row clearly cheaper.
    """

    def __init__(self) -> None:
        self.rows = 1
        self._seconds_a_row = float("inf")  # at half the present size
        self._is_settled = False

    def took(self, rows: int, seconds: float) -> None:
        if rows < self.rows or self._is_settled:
            return
        if seconds < _BRIEF_SECONDS or seconds / rows < _WORTHWHILE * self._seconds_a_row:
            self._seconds_a_row, self.rows = seconds / rows, min(2 * rows, _MOST_ROWS)
        else:
            self.rows, self._is_settled = max(1, rows // 2), True


class _Generators:
    """Their states before a call of a random g, to leave them after a replay where it left them.

    `own` is the run's generator, if the call's rows share it.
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

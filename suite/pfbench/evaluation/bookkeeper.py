"""Answering a run's batches from a ledger, and paying only for what it lacks."""

import contextlib
import hashlib
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import EvaluationError
from .generators import Generators
from .ledger import Entry, Ledger, key_of
from .locks import Claims
from .model import Call
from .pieces import Pieces

Pay = Callable[[Iterable[Call]], Iterator[tuple[Call, Array]]]

_WAIT_SECONDS = 0.05


class Bookkeeper:
    """For one run.

    check_files: raises if a file of the model has changed, and then no value is kept.
    failures_from: a failed call is replayed only if it was made after this time.
    answered: the rows so far that have a value. reused, reused_failures: those that cost nothing.
    """

    def __init__(self, folder: Path, failures_from: float, check_files: Callable[[], None]) -> None:
        self._ledger, self._claims = Ledger(folder), Claims(folder / "claims")
        self._check_files, self._failures_from = check_files, failures_from
        self._pieces = Pieces()
        self._asked = 0
        self.answered = self.reused = self.reused_failures = 0
        self.on_answer: Callable[[int, int, int], None] = lambda *counts: None

    def answers(
        self, batch: Call, pay: Pay, one_by_one: bool, nan_is_error: bool
    ) -> dict[int, Array]:
        """Each row's values, by its number. After a NaN that is an error, no more are sought."""
        work = _Batch(batch, self._draws(batch), nan_is_error)
        self._asked += len(batch.x)
        try:
            while True:
                for call, values in pay(self._unpaid(work, one_by_one)):
                    self._keep(work, call, values)
                self._claims.release_all()
                if work.is_lost or not work.waiting:
                    return work.found
                time.sleep(_WAIT_SECONDS)  # holding no claim, so two runs never wait for each other
        except OSError as error:
            cause = error.strerror or error
            raise EvaluationError(f"cannot use the ledger {self._ledger.folder}: {cause}") from None
        finally:
            self._claims.release_all()

    def close(self) -> None:
        self._claims.close()
        with contextlib.suppress(OSError):  # a full disk has been reported already
            self._ledger.close()

    def _draws(self, batch: Call) -> list[str]:
        if batch.noise is None:
            return [""] * len(batch.x)
        if not isinstance(batch.noise, np.random.Generator):
            return [f"{first:016x}{second:016x}" for first, second in batch.noise.tolist()]
        # The count too, since a g with noise of its own never moves the generator.
        start = f"{Generators(batch.noise).start()} {self._asked}".encode()
        whole = hashlib.sha256(start + key_of(batch.x)).hexdigest()[:32]
        return [f"{whole}-{row}" for row in range(len(batch.x))]

    def _unpaid(self, work: "_Batch", one_by_one: bool) -> Iterator[Call]:
        """Calls for the rows that nobody has paid for, or is paying for now."""
        if work.shares_generator:
            yield from self._whole(work)
            return
        piece: list[bytes] = []
        keys = list(work.waiting)
        for number, key in enumerate(keys, start=1):
            if work.is_lost:
                return
            if not self._replayed(work, key) and self._claims.take(key):
                piece.append(key)
            if piece and (one_by_one or len(piece) >= self._pieces.rows or number == len(keys)):
                self._ledger.refresh()  # only now, since a claim is lifted after the write
                unpaid, piece = [key for key in piece if not self._replayed(work, key)], []
                if unpaid:
                    yield work.call_for(unpaid)

    def _whole(self, work: "_Batch") -> Iterator[Call]:
        """Rows that draw from one generator have their values only together."""
        keys = list(work.waiting)
        if not self._claims.take(keys[0]):
            return
        self._ledger.refresh()
        if not all(self._usable(work, key) for key in keys):
            yield work.call_for(keys)
            return
        for key in keys:
            self._replayed(work, key)

    def _usable(self, work: "_Batch", key: bytes) -> Entry | None:
        entry = self._ledger.get(key)
        if entry and entry.failed and (work.nan_is_error or entry.time < self._failures_from):
            return None
        return entry

    def _replayed(self, work: "_Batch", key: bytes) -> bool:
        if (entry := self._usable(work, key)) is None:
            return False
        self._claims.release(key)
        if entry.moves and (generators := work.generators()):
            generators.repeat(entry.moves)
        rows = work.settle(key, np.array([entry.values]))
        self.reused_failures += rows * bool(np.isnan(entry.values).any())
        self._count(rows, reused=rows)
        return True

    def _keep(self, work: "_Batch", call: Call, values: Array) -> None:
        keys, started, generators = work.in_flight.pop(call.start)
        self._pieces.took(len(keys), time.monotonic() - started)
        self._check_files()
        draws = [work.draws[work.waiting[key][0]] for key in keys]
        self._ledger.add(call.x, values, draws, generators.moves() if generators else {})
        rows = 0
        for key, row in zip(keys, values, strict=True):
            self._claims.release(key)
            rows += work.settle(key, row[None])
        self._count(rows, reused=rows - len(keys))

    def _count(self, rows: int, reused: int) -> None:
        self.answered += rows
        self.reused += reused
        self.on_answer(self.answered, self.reused, self.reused_failures)


class _Batch:
    """waiting: the rows that have no value yet, by their key; a point may be asked for twice."""

    def __init__(self, batch: Call, draws: list[str], nan_is_error: bool) -> None:
        self.batch, self.draws, self.nan_is_error = batch, draws, nan_is_error
        self.shares_generator = isinstance(batch.noise, np.random.Generator)
        self.waiting: dict[bytes, list[int]] = {}
        for row, (x, draw) in enumerate(zip(batch.x, draws, strict=True)):
            self.waiting.setdefault(key_of(x, draw), []).append(row)
        self.in_flight: dict[int, tuple[list[bytes], float, Generators | None]] = {}
        self.found: dict[int, Array] = {}
        self.is_lost = False

    def generators(self) -> Generators | None:
        noise = self.batch.noise
        return None if noise is None else Generators(noise if self.shares_generator else None)

    def call_for(self, keys: list[bytes]) -> Call:
        rows, noise = [self.waiting[key][0] for key in keys], self.batch.noise
        self.in_flight[rows[0]] = keys, time.monotonic(), self.generators()
        own_noise = noise if noise is None or self.shares_generator else noise[rows]
        return Call(rows[0], self.batch.x[rows], own_noise)

    def settle(self, key: bytes, values: Array) -> int:
        rows = self.waiting.pop(key)
        self.found |= dict.fromkeys(rows, values)
        self.is_lost |= self.nan_is_error and bool(np.isnan(values).any())
        return len(rows)

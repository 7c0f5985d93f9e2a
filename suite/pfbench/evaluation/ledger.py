"""The paid calls of one version of one model, on disk.

Each run appends to a file of its own, so writers never meet, even on a network drive. A line holds
one call behind its checksum, so a line that a kill has cut short is passed over.
"""

import json
import os
import time
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..core.arrays import Array

_SYNC_SECONDS = 0.05  # quicker calls are not each worth a wait for the disk


@dataclass(frozen=True)
class Entry:
    """One row that reached g.

    x: the point, with the constants. values: one for each failure mode; NaN if the call failed.
    failed: it has a NaN, or shares its generator with a row that has.
    draw: for a random g, what tells this draw from every other.
    moves: on the first row of a call of a random g, what it did to the generators.
    """

    x: tuple[float, ...]
    values: tuple[float, ...]
    time: float
    failed: bool
    draw: str
    moves: dict[str, Any]


def key_of(x: Any, draw: str = "") -> bytes:
    return np.asarray(x, dtype="<f8").tobytes() + draw.encode()


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._known: dict[bytes, Entry] = {}
        self._read_to: dict[str, int] = {}
        self._name = f"calls-{uuid.uuid4().hex[:16]}.log"
        self._file: BinaryIO | None = None
        self._synced = -np.inf

    def get(self, key: bytes) -> Entry | None:
        return self._known.get(key)

    def entries(self) -> list[Entry]:
        """One for each point or draw, oldest first."""
        return sorted(self._known.values(), key=lambda entry: entry.time)

    def refresh(self) -> None:
        """Take in what other runs have written since the last look."""
        with os.scandir(self.folder) as files:
            for file in files:
                is_theirs = file.name.startswith("calls-") and file.name != self._name
                if is_theirs and os.stat(file.path).st_size > self._read_to.get(file.name, 0):
                    self._read(file.name)

    def add(self, x: Array, values: Array, draws: list[str], moves: dict[str, Any]) -> None:
        call = {"x": x.tolist(), "g": values.tolist(), "time": time.time()}
        if any(draws):
            call |= {"draws": draws, "moves": moves}
        text = json.dumps(call, separators=(",", ":")).encode()
        if self._file is None:
            self._file = open(self.folder / self._name, "ab")  # noqa: SIM115 (closed in `close`)
        self._file.write(b"%08x %s\n" % (zlib.crc32(text), text))
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()
        self._learn(call)

    def close(self) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            file.close()

    def _read(self, name: str) -> None:
        with open(self.folder / name, "rb") as file:
            file.seek(self._read_to.get(name, 0))
            for line in file:
                if not line.endswith(b"\n"):  # it may still be being written
                    break
                self._read_to[name] = self._read_to.get(name, 0) + len(line)
                checksum, _, text = line.rstrip().partition(b" ")
                if text and checksum == b"%08x" % zlib.crc32(text):
                    self._learn(json.loads(text))

    def _learn(self, call: dict[str, Any]) -> None:
        for entry in _entries_of(call):
            key = key_of(entry.x, entry.draw)
            known = self._known.get(key)
            if known is None or _precedence(entry) < _precedence(known):
                self._known[key] = entry


def _entries_of(call: dict[str, Any]) -> Iterator[Entry]:
    draws = call.get("draws") or [""] * len(call["x"])
    failures, moves = np.isnan(call["g"]).any(axis=1).tolist(), call.get("moves", {})
    if any(draws):
        failures = [any(failures)] * len(failures)
    for x, values, failed, draw in zip(call["x"], call["g"], failures, draws, strict=True):
        yield Entry(tuple(x), tuple(values), call["time"], failed, draw, moves)
        moves = {}


def _precedence(entry: Entry) -> tuple[bool, float]:
    """The first answer stands, so that every reader agrees; or without one, the last failure."""
    return entry.failed, -entry.time if entry.failed else entry.time

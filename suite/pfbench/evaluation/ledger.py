"""The paid calls of one version of one model, on disk.

Each process appends to a file of its own, so writers never meet, even on a network drive. A line
holds one call behind its checksum, so a line that a kill has cut short is passed over.
"""

import contextlib
import errno
import hashlib
import json
import os
import sys
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..core.arrays import Array

_SYNC_SECONDS = 0.05  # quicker calls are not each worth a wait for the disk
_MOST_IDLE = 16

# Closed ledgers by their folder, oldest first, so that the next run reads only what is new.
_idle: dict[Path, "Ledger"] = {}


class Entry(NamedTuple):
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
    """For one run at a time. It is empty until `refresh`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._known: dict[bytes, Entry] = {}
        self._read_to: dict[str, int] = {}
        self._seen: dict[str, os.stat_result] = {}
        self._name, self._writer = "", 0  # of our own file, and the process that may add to it
        self._file: BinaryIO | None = None
        self._synced = -np.inf

    @classmethod
    def open(cls, folder: Path) -> "Ledger":
        """With what this process has read already, if the files still hold that."""
        ledger = _idle.pop(folder, None)
        if ledger is None or not all(map(ledger._is_intact, ledger._seen)):
            ledger = cls(folder)
        ledger.refresh()
        return ledger

    def get(self, key: bytes) -> Entry | None:
        return self._known.get(key)

    def entries(self) -> list[Entry]:
        """One for each point or draw, oldest first."""
        return sorted(self._known.values(), key=lambda entry: entry.time)

    def refresh(self) -> None:
        """Take in what other runs have written since the last look."""
        for name in os.listdir(self.folder):
            if name.startswith("calls-"):
                status = self._seen[name] = os.stat(os.path.join(self.folder, name))
                if status.st_size > self._read_to.get(name, 0):
                    self._read(name)

    def add(self, x: Array, values: Array, draws: list[str], moves: dict[str, Any]) -> None:
        call = {"x": x.tolist(), "g": values.tolist(), "time": time.time()}
        if any(draws):
            call |= {"draws": draws, "moves": moves}
        text = json.dumps(call, separators=(",", ":")).encode()
        line = b"%08x %s\n" % (zlib.crc32(text), text)
        file = self._file = self._file or self._own_file()
        file.write(line)
        file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(file.fileno())
            self._synced = time.monotonic()
        self._learn(call)
        self._read_to[self._name] = file.tell()

    def close(self) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            file.close()
            self._seen[self._name] = os.stat(file.name)
        _idle[self.folder] = self
        for folder in list(_idle)[:-_MOST_IDLE]:
            _idle.pop(folder, None)

    def _own_file(self) -> BinaryIO:
        """That of the last run, unless this is a forked process or a write was cut short."""
        status = self._seen.get(self._name)
        is_whole = status and status.st_size == self._read_to.get(self._name)
        if self._writer != os.getpid() or not is_whole:
            self._name, self._writer = f"calls-{uuid.uuid4().hex[:16]}.log", os.getpid()
        return open(self.folder / self._name, "ab")

    def _is_intact(self, name: str) -> bool:
        """A file only grows, unless its owner has deleted, replaced or edited it."""
        try:
            then, now = self._seen[name], os.stat(os.path.join(self.folder, name))
        except OSError:
            return False
        is_same = (now.st_size, now.st_mtime_ns) == (then.st_size, then.st_mtime_ns)
        has_grown = now.st_size > then.st_size and name != self._name
        return now.st_ino == then.st_ino and (is_same or has_grown)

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


class Locks:
    """They tell other processes which points are being paid for, so that those wait for the answer.

    Each is on one byte of an empty file. The system lifts it when its process ends, however that
    happens. Where a file system has no locks, two runs may both pay for a point.
    """

    def __init__(self, folder: Path) -> None:
        # The file's name is part of the format, since other releases lock it too.
        self._file = os.open(folder / "claims", os.O_RDWR | os.O_CREAT, 0o666)
        self._held: dict[bytes, int] = {}

    def take(self, key: bytes) -> bool:
        """False if another process has it."""
        place = int.from_bytes(hashlib.sha256(key).digest()[:4]) >> 2
        try:
            _lock(self._file, place, True)
        except OSError as error:
            return error.errno not in (errno.EACCES, errno.EAGAIN)
        self._held[key] = place
        return True

    def release(self, key: bytes) -> None:
        if key in self._held:
            with contextlib.suppress(OSError):
                _lock(self._file, self._held.pop(key), False)

    def release_all(self) -> None:
        for key in list(self._held):
            self.release(key)

    def close(self) -> None:
        self.release_all()
        if self._file >= 0:
            os.close(self._file)
            self._file = -1


if sys.platform == "win32":
    import msvcrt

    def _lock(file: int, place: int, is_on: bool) -> None:
        os.lseek(file, place, os.SEEK_SET)
        msvcrt.locking(file, msvcrt.LK_NBLCK if is_on else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock(file: int, place: int, is_on: bool) -> None:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB if is_on else fcntl.LOCK_UN, 1, place)

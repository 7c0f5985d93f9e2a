"""Telling other processes which points are being paid for, so that they wait for the answer.

A claim is a lock on one byte of an empty file. The system lifts it when its process ends, however
that happens. Where a file system has no locks, two runs may both pay for a point.
"""

import contextlib
import errno
import hashlib
import os
import sys
from pathlib import Path


class Claims:
    def __init__(self, file: Path) -> None:
        self._file = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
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
        os.close(self._file)


if sys.platform == "win32":
    import msvcrt

    def _lock(file: int, place: int, is_on: bool) -> None:
        os.lseek(file, place, os.SEEK_SET)
        msvcrt.locking(file, msvcrt.LK_NBLCK if is_on else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _lock(file: int, place: int, is_on: bool) -> None:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB if is_on else fcntl.LOCK_UN, 1, place)

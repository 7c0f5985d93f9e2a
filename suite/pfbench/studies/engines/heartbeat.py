"""How far a sandbox's run has come, in a small file that its process keeps mapped in memory.

Writing costs no system call, and what was written outlives a kill. The sandbox reads it for the
last estimate of a run that it had to stop, and the command to show progress.
"""

import math
import mmap
import os
import struct
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...runtime.watch import Watch

SUFFIX = ".pulse"

_BOUNDED = ("pf", "lower", "upper", "level")
_START, _CALLS, _ESTIMATE = struct.Struct("=d120s"), struct.Struct("=3q"), struct.Struct("=4d")
_AT_CALLS, _AT_ESTIMATE = _START.size, _START.size + _CALLS.size
_SIZE = _AT_ESTIMATE + _ESTIMATE.size


@dataclass(frozen=True)
class Reading:
    started: float  # seconds since 1970
    title: str
    calls: int
    reused: int
    reused_failures: int
    estimate: dict[str, float | None]


def new_file(folder: str | None) -> Path:
    number, name = tempfile.mkstemp(SUFFIX, "pfbench-", folder)
    with os.fdopen(number, "wb") as file:
        file.write(bytes(_SIZE))
    return Path(name)


def read(file: Path) -> Reading | None:
    """None between runs."""
    try:
        content = file.read_bytes()
        started, title = _START.unpack_from(content)
        calls = _CALLS.unpack_from(content, _AT_CALLS)
        numbers = _ESTIMATE.unpack_from(content, _AT_ESTIMATE)
    except (OSError, struct.error):
        return None
    if any(number < 0 or number > 1 for number in numbers) or numbers[1] > numbers[2]:
        numbers = (math.nan,) * 4  # a method may record nonsense
    estimate = {k: None if math.isnan(v) else v for k, v in zip(_BOUNDED, numbers, strict=True)}
    text = title.rstrip(b"\0").decode(errors="ignore")
    return Reading(started, text, calls[0], calls[1], calls[2], estimate) if started else None


class Pulse(Watch):
    def __init__(self, file: str) -> None:
        with open(file, "r+b") as stream:
            self._memory = mmap.mmap(stream.fileno(), _SIZE)

    def start(self, title: str) -> None:
        self.called(0)
        self.estimated({})
        self._memory[:_AT_CALLS] = _START.pack(time.time(), title.encode(errors="replace"))

    def stop(self) -> tuple[int, ...]:
        """The last that `called` was told."""
        self._memory[:_AT_CALLS] = _START.pack(0, b"")
        return _CALLS.unpack_from(self._memory, _AT_CALLS)

    def called(self, calls: int, reused: int = 0, reused_failures: int = 0) -> None:
        self._memory[_AT_CALLS:_AT_ESTIMATE] = _CALLS.pack(calls, reused, reused_failures)

    def estimated(self, estimate: Mapping[str, float | None]) -> None:
        numbers = (math.nan if (v := estimate.get(name)) is None else v for name in _BOUNDED)
        self._memory[_AT_ESTIMATE:] = _ESTIMATE.pack(*numbers)

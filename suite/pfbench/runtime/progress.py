"""How far a run has come, for someone who is waiting for it. None of it affects the run."""

import math
import mmap
import os
import struct
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from ..core import formatting as show

if TYPE_CHECKING:
    from ..core.arrays import Array

LONG_SECONDS = 5.0  # from then on, a run's own progress is shown
_LONGEST_SILENCE = 60.0

_BOUNDED = ("pf", "lower", "upper", "level")
_START, _COUNTS, _ESTIMATE = struct.Struct("=d120s"), struct.Struct("=3q"), struct.Struct("=4d")
_AT_COUNTS, _AT_ESTIMATE = _START.size, _START.size + _COUNTS.size
_SIZE = _AT_ESTIMATE + _ESTIMATE.size


class Progress:
    """counts: the calls so far, those that a ledger answered, and the failed calls among those.
    estimate: the method's latest pf, lower, upper and level.
    points, values: once the run has ended, its first batches, as many as were remembered.
    """

    def __init__(self, title: str = "") -> None:
        self.title, self.started = title, time.time()
        self.counts = 0, 0, 0
        self.estimate: Mapping[str, float | None] = {}
        self.points: Sequence[Array] = ()
        self.values: Sequence[Array] = ()

    def called(self, calls: int, reused: int = 0, reused_failures: int = 0) -> None:
        self.counts = calls, reused, reused_failures

    def estimated(self, estimate: Mapping[str, float | None]) -> None:
        self.estimate = estimate

    def ended(self, points: Sequence["Array"], values: Sequence["Array"]) -> None:
        self.points, self.values = points, values

    @property
    def seconds(self) -> float:
        return time.time() - self.started

    def __str__(self) -> str:
        pf, lower, upper, _ = map(self.estimate.get, _BOUNDED)
        so_far = "no estimate yet" if pf is None else f"P_f {show.probability(pf)}"
        if upper is not None:
            so_far += f" ({show.probability(lower or 0)} to {show.probability(upper)})"
        calls, reused, _ = self.counts
        made = f"{calls:,} call{'s' * (calls != 1)}"
        made += f" ({reused:,} from the ledger)" * bool(reused)
        age = timedelta(seconds=round(self.seconds))
        return show.printable(f"{self.title}: {made}, {so_far}, {age}")


class Log:
    """A line on standard error for each run that is `after` seconds old, and then ever more rarely.

    advice: said once, before the first line.
    """

    def __init__(self, after: float, advice: Sequence[str] = ()) -> None:
        self._after, self._advice = after, advice
        self._due: dict[tuple[str, float], float] = {}

    def show(self, run: Progress) -> None:
        if (seconds := run.seconds) >= self._due.get((run.title, run.started), self._after):
            print(*self._advice, run, sep="\n", file=sys.stderr, flush=True)
            self._advice = ()
            self._due[run.title, run.started] = seconds + pause(seconds, self._after)


def pause(seconds: float, least: float) -> float:
    """Until the next line about a run of this age."""
    return min(max(least, seconds / 2), _LONGEST_SILENCE)


class LoggedProgress(Progress):
    """For a run in this process, which can speak only as its calls return."""

    def __init__(self, title: str, advice: Sequence[str]) -> None:
        super().__init__(title)
        self._log = Log(LONG_SECONDS, advice)

    def called(self, calls: int, reused: int = 0, reused_failures: int = 0) -> None:
        self.counts = calls, reused, reused_failures
        self._log.show(self)


class Heartbeat(Progress):
    """For a run in a sandbox: a small file, mapped in memory, that other processes read.

    Writing costs no system call, and what was written outlives a kill.
    """

    SUFFIX = ".heartbeat"

    def __init__(self, title: str, memory: mmap.mmap) -> None:
        super().__init__(title)
        self._memory = memory
        self.called(0)
        self.estimated({})
        _START.pack_into(memory, 0, self.started, title.encode(errors="replace"))

    def called(self, calls: int, reused: int = 0, reused_failures: int = 0) -> None:
        self.counts = calls, reused, reused_failures
        self._memory[_AT_COUNTS:_AT_ESTIMATE] = _COUNTS.pack(calls, reused, reused_failures)

    def estimated(self, estimate: Mapping[str, float | None]) -> None:
        numbers = (math.nan if (v := estimate.get(name)) is None else v for name in _BOUNDED)
        self._memory[_AT_ESTIMATE:] = _ESTIMATE.pack(*numbers)

    def stop(self) -> None:
        _START.pack_into(self._memory, 0, 0, b"")

    @classmethod
    def new_file(cls, folder: str | None = None) -> Path:
        number, name = tempfile.mkstemp(cls.SUFFIX, "pfbench-", folder)
        with os.fdopen(number, "wb") as file:
            file.write(bytes(_SIZE))
        return Path(name)

    @staticmethod
    def mapped(file: str | Path) -> mmap.mmap:
        with open(file, "r+b") as stream:
            return mmap.mmap(stream.fileno(), _SIZE)

    @staticmethod
    def read(file: Path) -> Progress | None:
        """None between runs."""
        try:
            content = file.read_bytes()
            started, title = _START.unpack_from(content)
            numbers = _ESTIMATE.unpack_from(content, _AT_ESTIMATE)
        except (OSError, struct.error):
            return None
        if any(number < 0 or number > 1 for number in numbers) or numbers[1] > numbers[2]:
            numbers = (math.nan,) * 4  # a method may record nonsense
        run = Progress(title.rstrip(b"\0").decode(errors="ignore"))
        run.started, run.counts = started, _COUNTS.unpack_from(content, _AT_COUNTS)
        pairs = zip(_BOUNDED, numbers, strict=True)
        run.estimate = {name: None if math.isnan(value) else value for name, value in pairs}
        return run if started else None

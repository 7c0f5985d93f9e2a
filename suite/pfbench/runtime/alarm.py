"""Checking a run's clock even while its method makes no calls."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..processes import systems
from .meter import Meter

_AGAIN_AFTER = 0.25  # seconds; the clock may have been stopped, or the method may catch anything


@contextmanager
def alarm(meter: Meter, time_limit: float | None) -> Iterator[None]:
    """Off the main thread, which alone can be interrupted, only calls check the clock."""
    if time_limit is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    with (_by_timer if systems.uses_posix() else _by_thread)(meter, min(time_limit, 1e6)):
        yield


@contextmanager
def _by_timer(meter: Meter, seconds: float) -> Iterator[None]:
    previous = signal.signal(signal.SIGALRM, lambda *_: meter.check_time())
    signal.setitimer(signal.ITIMER_REAL, seconds, _AGAIN_AFTER)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


@contextmanager
def _by_thread(meter: Meter, seconds: float) -> Iterator[None]:
    """It only simulates a signal, so it cannot wake a sleep; a sandbox then kills the process."""
    done = threading.Event()

    def ring() -> None:
        wait = seconds
        while not done.wait(wait):
            _thread.interrupt_main(signal.SIGABRT)
            wait = _AGAIN_AFTER

    # Every system has SIGABRT, and a real abort() ends the process whatever its handler is.
    previous = signal.signal(
        signal.SIGABRT, lambda *_: None if done.is_set() else meter.check_time()
    )
    ringer = threading.Thread(target=ring, daemon=True)
    ringer.start()
    try:
        yield
    finally:
        done.set()
        ringer.join()
        signal.signal(signal.SIGABRT, previous or signal.SIG_DFL)

"""Processes that call a limit state at the same time.

Processes, since a model need not be safe in threads, and may be Python that holds its lock. A pool
of our own, since a call in flight must be stopped with all that it started, and a death must be
laid to the right call.
"""

import contextlib
import math
import multiprocessing
import pkgutil
from collections.abc import Iterable
from multiprocessing import connection, util
from typing import Any

from ..core.arrays import Array
from ..core.errors import EvaluationError, describe
from ..processes import children
from .model import Call, Layer, Model, Receive
from .printing import captured, flush


class Workers(Layer):
    """Up to `count` processes, each started when it is first needed."""

    def __init__(self, model: Model, count: int, log: str | None) -> None:
        self._model, self._count, self._log = model, count, log
        self._processes: dict[Any, Any] = {}  # by our end of each one's pipe
        # Unlike weakref's finalizer, this runs before multiprocessing waits for its children.
        util.Finalize(self, _stop, (self._processes,), exitpriority=10)

    def rows_a_call(self, left: int) -> int:
        """Ever fewer, so that the workers finish together."""
        return 1 if self._model.expensive else math.ceil(left / (2 * self._count))

    def answer(self, calls: Iterable[Call], receive: Receive) -> None:
        """In the order in which the calls return.

        After a fault no call is started, but those in flight are still handed over. Then the fault
        of the earliest call is raised, as one worker would have done.
        """
        waiting = iter(calls)
        busy: dict[Any, Call] = {}
        faults: dict[int, str] = {}
        try:
            while True:
                while len(busy) < self._count and not faults and (call := next(waiting, None)):
                    pipe = (
                        next((p for p in self._processes if p not in busy), None) or self._start()
                    )
                    busy[pipe] = call
                    with contextlib.suppress(OSError):  # if it has died, the next read says so
                        pipe.send(call)
                if not busy:
                    break
                for pipe in self._finished(busy):
                    answer, call = self._receive(pipe, busy[pipe]), busy.pop(pipe)
                    if isinstance(answer, str):
                        faults[call.start] = answer
                    else:
                        receive(call.start, answer, False)
        finally:
            if busy:
                self.close()
        if faults:
            raise EvaluationError(faults[min(faults)])

    def close(self) -> None:
        _stop(self._processes)

    def _finished(self, busy: Iterable[Any]) -> list[Any]:
        """A pipe may stay open after a death, in a child of the worker; so this also polls."""
        ready = connection.wait(list(busy), timeout=0.25)
        return ready or [pipe for pipe in busy if not self._processes[pipe].is_alive()]

    def _receive(self, pipe: Any, call: Call) -> Array | str:
        with contextlib.suppress(EOFError, OSError):
            if pipe.poll():
                return pipe.recv()
        process = self._processes.pop(pipe)
        process.join(1)
        _stop({pipe: process})
        where = f"x = {call.x[0].tolist()}" + " or a later row" * (len(call.x) > 1)
        return f"at {where}, the limit state ended its process, with status {process.exitcode}"

    def _start(self) -> Any:
        model = self._model if children.can_fork() else _sent(self._model)
        ours, theirs = multiprocessing.Pipe()
        self._processes[ours] = children.start_function(_serve, theirs, model, self._log)
        theirs.close()
        return ours


def _sent(model: Model) -> Any:
    """For a process that is no fork. `versions` is a folder above, so it is found by name."""
    try:
        return pkgutil.resolve_name("pfbench.versions.sending:Sent")(model, [model.function])
    except Exception as error:
        cause = f"the limit state cannot be sent to a worker ({describe(error)})"
        raise EvaluationError(f"{cause}; give workers=1") from None


def _serve(pipe: Any, model: Any, log: str | None) -> None:
    from threadpoolctl import threadpool_limits

    change = None
    if not isinstance(model, Model):
        with captured(log):
            model, change = model.received()
        threadpool_limits(1)  # as in the run itself, so that sums round alike
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt), captured(log):
        while True:
            call = pipe.recv()
            try:
                if change:
                    raise EvaluationError(f"a worker has another model ({change}); give workers=1")
                answer = model.answer(call)
            except EvaluationError as error:
                answer = str(error)
            flush()
            pipe.send(answer)


def _stop(processes: dict[Any, Any]) -> None:
    while processes:
        pipe, process = processes.popitem()
        children.end_function(process)
        pipe.close()

"""Starting a method only to hear whether it accepts its options, up to its first call."""

import contextlib
from dataclasses import replace
from inspect import Parameter
from typing import Any, NoReturn

from ..core.method_spec import Method
from ..core.outcome import Cell
from ..core.problem import Problem
from ..core.streams import Streams
from ..runtime.journal import Journal
from ..runtime.meter import Meter
from ..runtime.oracle import Oracle
from ..runtime.sampling import SharedSamples
from ..runtime.task import Task


class _Started(BaseException):
    """Not an `Exception`, so that a method's own handlers let it pass."""


def objection(cell: Cell, problem: Problem, method: Method) -> str | None:
    """The message of a ValueError that the cell's options cause, and the defaults do not."""
    found = _value_error(cell, problem, method)
    if found is None:
        return None
    required = {
        k: v for k, v in cell.options.items() if method.options[k].default is Parameter.empty
    }
    if required == cell.options:  # there is nothing to compare with, so it must name an option
        return found if any(name in found for name in required) else None
    return (
        None if found == _value_error(replace(cell, options=required), problem, method) else found
    )


def _value_error(cell: Cell, problem: Problem, method: Method) -> str | None:
    def stop(*_: Any, **__: Any) -> NoReturn:
        raise _Started

    streams = Streams(cell.seed, cell.problem, cell.rep)
    samples = SharedSamples(problem.inputs, streams)
    meter = Meter(stop, cell.budget, None, lambda seconds_left: None)
    task = Task(problem, streams, meter, samples, Oracle(problem, samples, streams), Journal())
    with contextlib.suppress(_Started, Exception, SystemExit):
        try:
            method.function(task, **cell.options)
        except ValueError as error:
            return None if meter.calls else str(error)
    return None

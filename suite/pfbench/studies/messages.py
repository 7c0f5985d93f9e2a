"""What a command asks of a worker, and what the worker replies.

They cross processes and machines as lines of JSON, and not as pickles, so that no class of a user's
reaches a process that has not loaded it.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

from ..core.outcome import Cell, Run, Status

Json = Any


@dataclass(frozen=True)
class Job:
    """A cell to run. The reply is an `Answer`.

    smaller_budgets: others under which the cell is wanted, in rising order.
    expected, ledger: the code that must run, and where paid calls are kept. Only `provenance`
        writes and reads them.
    ceiling: the most calls that the user has agreed to.
    calls_file: where the worker saves the run's calls for an analysis, since they may be too many
        for a message. It is NumPy's archive of `x`, `values` and `ledger`, a `LedgerUse`'s counts.
    """

    cell: Cell
    time_limit: float | None
    smaller_budgets: Sequence[int] = ()
    expected: Json = None
    ledger: Json = None
    ceiling: int | None = None
    calls_file: str | None = None

    def failure(self, status: Status, message: str, **known: Any) -> "Answer":
        """For a run that could not speak for itself. It says nothing of the smaller budgets."""
        return Answer([Run.of(self.cell, status, message=message, **known)])


@dataclass(frozen=True)
class LedgerUse:
    """A run's calls, those that the ledger answered, and the failed calls among those."""

    calls: int = 0
    reused: int = 0
    reused_failures: int = 0
    is_reachable: bool = True


@dataclass(frozen=True)
class Answer:
    """One run of a method.

    runs: the job's cell, and then each smaller budget that the method cannot have told from it.
    environment: None if the worker did not live to give it.
    loaded: the code that did run, for `provenance`.
    """

    runs: list[Run]
    environment: dict[str, Any] | None = None
    loaded: Json = None
    ledger: LedgerUse | None = None


@dataclass(frozen=True)
class Probe:
    """Call a problem's g at its trial points. The reply is `Probed`."""

    problem: str
    time_limit: float


@dataclass(frozen=True)
class Probed:
    values: Json


@dataclass(frozen=True)
class TryOptions:
    """Start a method, only to hear whether it accepts its options. The reply is an `Objection`."""

    cell: Cell
    time_limit: float


@dataclass(frozen=True)
class Objection:
    message: str | None


@dataclass(frozen=True)
class EstimateCost:
    """The reply is a `CostEstimate`. most: the calls that a run may make unasked."""

    cell: Cell
    most: int
    time_limit: float


@dataclass(frozen=True)
class CostEstimate:
    """calls: on a stand-in for g, or 0 if they are unknown. finished: they are all of them.
    chosen: there are more than `most`, and the cell's own options have set their number.
    """

    calls: int = 0
    finished: bool = False
    chosen: bool = False


@dataclass(frozen=True)
class Check:
    """Make one check of a method's conformance. The reply is `Checked`."""

    name: str
    method: str
    time_limit: float
    options: dict[str, Any] = field(default_factory=dict)
    reps: int | None = None


@dataclass(frozen=True)
class Checked:
    result: Literal["pass", "FAIL", "skip"]
    note: str


@dataclass(frozen=True)
class Refused:
    """The worker cannot do what was asked, and no other would: the command must stop."""

    reason: str


@dataclass(frozen=True)
class Lost:
    """In place of a reply: the worker died or hung, or the user's code raised."""

    status: Literal["error", "timeout"]
    cause: str


@dataclass(frozen=True)
class Clock:
    """Before a reply: the seconds that the method has left, or None while its clock is stopped."""

    seconds_left: float | None


@dataclass(frozen=True)
class Retire:
    """Before a reply: a pool of processes is left. It would replace any that were killed, so the
    worker must end with them.
    """


Notice = Clock | Retire
Request = Job | Probe | TryOptions | EstimateCost | Check
Reply = Answer | Probed | Objection | CostEstimate | Checked | Refused | Lost

# All that comes of a job: an answer for each run that it took. It is lost if the engine's own
# worker died, and not only the sandbox.
Result = Sequence[Answer] | Refused | Lost
Deliver = Callable[[int, Result], None]  # with the job's position

_KIND = "\0kind"  # a key that no option or diagnostic has
_KINDS = {
    kind.__name__: kind for kind in get_args(Request | Reply | Notice | LedgerUse | Cell | Run)
}


def encode(content: Any) -> str:
    """One line, for a message or for plain JSON that holds messages."""
    return json.dumps(content, default=_as_dict)


def decode(line: str | bytes) -> Any:
    return json.loads(line, object_hook=_from_dict)


def is_message(line: bytes) -> bool:
    return line.startswith(b"{" + json.dumps(_KIND).encode())


def _as_dict(message: Any) -> dict[str, Any]:
    return {_KIND: type(message).__name__} | {
        part.name: getattr(message, part.name) for part in fields(message)
    }


def _from_dict(content: dict[str, Any]) -> Any:
    return _KINDS[content.pop(_KIND)](**content) if _KIND in content else content

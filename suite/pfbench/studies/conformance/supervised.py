"""The checks in a sandbox, so that a method that hangs or ends its process fails one of them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from ...core.errors import UsageError
from ..engines.sandbox import Sandbox
from ..messages import Check, Checked, Lost, Refused
from .outcomes import NAMES, Outcome


def supervised_checks(
    method: str,
    plugins: Sequence[Path],
    options: Mapping[str, Any],
    time_limit: float,
    reps: int | None = None,
) -> Iterator[Outcome]:
    with closing(Sandbox([str(plugin) for plugin in plugins])) as sandbox:
        for name in NAMES:
            reply = sandbox.ask(Check(name, method, time_limit, dict(options), reps))
            if isinstance(reply, Refused):
                raise UsageError(reply.reason.removeprefix("in a worker, "))
            if isinstance(reply, Lost):
                advice = "A method must return an Estimate in time, and leave its process alive"
                reply = Checked("FAIL", f"{reply.cause}. {advice}")
            assert isinstance(reply, Checked)
            outcome = Outcome(name, reply.result, reply.note)
            yield outcome
            if outcome.ends_the_checks:
                return

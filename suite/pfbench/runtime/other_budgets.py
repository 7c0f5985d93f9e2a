"""Which smaller budgets a run can stand for, so that nobody pays twice for the same calls.

Until a method reads its budget or is refused a call, it does the same whatever the budget is.
"""

import dis
import functools
import inspect
import os
import weakref
from collections.abc import Callable, Iterable
from types import CodeType, FrameType

_sharing: "weakref.WeakSet[OtherBudgets]" = weakref.WeakSet()


class OtherBudgets:
    """`alike` holds the budgets under which the run would so far have been the same.

    `on_refusal(budget, rows)` is called where that budget would certainly have ended the run.
    """

    def __init__(
        self, budgets: Iterable[int] = (), on_refusal: Callable[[int, int], None] | None = None
    ) -> None:
        self.alike = set(budgets)
        self._on_refusal = on_refusal
        self.caller: FrameType | None = None  # the frame that calls the method
        if self.alike:
            _sharing.add(self)

    def budget_was_read(self) -> None:
        self.alike.clear()

    def compared_with(self, calls: int) -> None:
        self.alike.discard(calls)

    def asked_for(self, calls: int) -> None:
        self.alike.difference_update([budget for budget in self.alike if budget < calls])

    def before_call(self, calls: int, rows: int) -> None:
        for budget in [budget for budget in self.alike if calls + rows > budget]:
            self.alike.remove(budget)
            if self._on_refusal is not None and self._refusal_would_end_the_run():
                self._on_refusal(budget, rows)

    def _refusal_would_end_the_run(self) -> bool:
        """Not if a `try` or `with` is open, or compiled code is in between: they might catch it."""
        frame, callee = inspect.currentframe(), None
        while frame is not None and frame is not self.caller:
            if any(frame.f_lasti in span for span in _guarded(frame.f_code)):
                return False
            is_ours = str(frame.f_globals.get("__name__")).startswith("pfbench.")
            if not is_ours and callee not in _called_names(frame.f_code, frame.f_lasti):
                return False
            callee, frame = frame.f_code.co_name, frame.f_back
        return frame is not None  # None on a thread of the method's own


def _before_fork() -> None:
    """What the other process reads of the budget, this one would never hear."""
    for budgets in _sharing:
        budgets.budget_was_read()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork)


@functools.lru_cache(maxsize=1024)
def _called_names(code: CodeType, offset: int) -> set[object]:
    """The name that the code calls at `offset`, such as g in `task.g(x)`.

    If the next frame has another name, it may be a callback from code that has no frame.
    """
    *earlier, call = (step for step in dis.get_instructions(code) if step.offset <= offset)
    start = _start(call)
    loads = [s for s in earlier if s.opname.startswith("LOAD_") and start and _start(s) == start]
    # A name is loaded after the object that holds it. Python 3.11 calls a comprehension too.
    return {step.argval for step in loads[-1:]} | {"<listcomp>", "<setcomp>", "<dictcomp>"}


def _start(step: dis.Instruction) -> tuple[int | None, int] | None:
    at = step.positions
    return None if at is None or at.col_offset is None else (at.lineno, at.col_offset)


@functools.lru_cache(maxsize=1024)
def _guarded(code: CodeType) -> list[range]:
    entries = getattr(dis.Bytecode(code), "exception_entries", None)
    return [range(len(code.co_code))] if entries is None else [range(*e[:2]) for e in entries]

"""What must be known before any run, and takes a user's code to find out: so, in a sandbox."""

import math
from collections import defaultdict
from collections.abc import Iterable

from ..catalogue import registry
from ..core.errors import UsageError
from ..core.outcome import Cell, options_text
from ..versions import problems as versions
from ..versions.staleness import why_stale
from .engines.sandbox import Sandbox
from .messages import CostEstimate, EstimateCost, Objection, Probe, Probed, TryOptions
from .plan import Plan
from .spending import MOST_UNASKED_CALLS

_FEWEST_SECONDS, _MOST_SECONDS = 15.0, 60.0


class Preflight:
    def __init__(self, plan: Plan, sandbox: Sandbox) -> None:
        self._plan, self._sandbox = plan, sandbox
        longest = max(series.time_limit or math.inf for series in plan.series)
        self._seconds = min(max(longest, _FEWEST_SECONDS), _MOST_SECONDS)

    def probe_problems(self) -> None:
        """Settle each problem's version for this command.

        A g that hangs or dies in the probe is judged by its model, and its runs will tell.
        """
        pairs = [(item.problem, item.method) for item in self._plan.series] + [*self._plan.skipped]
        entries = registry.problem_entries()
        for problem in (entries[name].item for name in dict(pairs) if not entries[name].built_in):
            version = versions.unprobed_version(problem)
            request = Probe(problem.name, self._seconds)
            if not problem.expensive and isinstance(reply := self._sandbox.ask(request), Probed):
                if why_stale("problem", version, reply.values):  # it is not known to be ours
                    version = versions.probed(problem, version)
                else:
                    version |= {key: reply.values[key] for key in ("g", "low_fidelity", "modes")}
            versions.settle(problem, version)

    def check_options(self, cells: Iterable[Cell]) -> None:
        """Refuse options that a method rejects, before its first call, on all of its problems."""
        alike: dict[tuple[str, str], dict[tuple[str, int | None], Cell]] = defaultdict(dict)
        for cell in cells:
            if cell.options:
                alike[cell.method, options_text(cell.options)][cell.problem, cell.budget] = cell
        for (method, _), examples in alike.items():
            objections = []
            for cell in examples.values():
                reply = self._sandbox.ask(TryOptions(cell, self._seconds))
                objections.append(reply.message if isinstance(reply, Objection) else None)
                if not objections[-1]:
                    break
            else:
                raise UsageError(f"{method} refuses its options: {objections[0]}")

    def estimate_cost(self, cell: Cell) -> CostEstimate:
        reply = self._sandbox.ask(EstimateCost(cell, MOST_UNASKED_CALLS, _MOST_SECONDS))
        return reply if isinstance(reply, CostEstimate) else CostEstimate()

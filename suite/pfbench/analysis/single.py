"""One run of one method on one problem, for an answer rather than a comparison."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..catalogue import registry
from ..core.errors import describe
from ..core.outcome import Run
from ..storage.store import Store
from ..studies.execution import Resources, execute
from ..studies.plan import Plan
from ..versions.ledgers import ledger_of
from ..versions.problems import version_of
from ..versions.undeclared_files import unseen_edits, unseen_scripts
from .design_point import design_point


@dataclass(frozen=True)
class Single:
    """design_point: see that function. reused, reused_failures: calls that the ledger answered.
    unseen_edits: why those may be out of date.
    """

    run: Run
    design_point: dict[str, Any]
    reused: int = 0
    reused_failures: int = 0
    unseen_edits: str | None = None


def run_single(
    plan: Plan, store: Store, plugins: Sequence[Path], command: str, redo_failed: bool, agreed: bool
) -> Single:
    resources = Resources(plugins, agreed=agreed)
    with tempfile.TemporaryDirectory(prefix="pfbench-") as scratch:
        file = Path(scratch, "calls.npz")
        (run,), _ = execute(plan, store, resources, command, redo_failed, calls_file=file)
        if not file.exists():
            return Single(run, {"withheld": "the run was stopped"})
        with np.load(file) as saved:
            x, values, (_, reused, failures) = saved["x"], saved["values"], saved["ledger"].tolist()
    problem = registry.problem(run.problem)
    try:
        found = design_point(problem, x, values)
    except (ValueError, ArithmeticError) as error:  # the run itself must not be lost for it
        found = {"withheld": f"the search for it raised {describe(error)}"}
    warning = None
    if reused:
        ledger = ledger_of(problem, version_of(problem)["model"], store.folder)
        warning = unseen_edits(problem, ledger) or unseen_scripts(problem)
    return Single(run, found, reused, failures, warning)

"""One run of one method on one problem, for an answer rather than a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ..core.formatting import printable
from ..core.outcome import FAULTS, Run
from ..storage.store import Store
from ..studies.live_runs import following
from ..studies.manifest import make_manifest
from ..studies.plan import Plan
from ..studies.preflight import Preflight
from ..studies.provenance import Stamps
from ..studies.resuming import Stored
from ..studies.spending import Spending, unseen_edits

_LONG_SECONDS = 1.0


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
    """The run is made even if it is stored, since its points are not.

    It is then stored, unless it has failed and would replace one that did not.
    """
    ((cell, limit),) = plan.time_limits().values()
    console = Console(stderr=True)
    with following(_LONG_SECONDS) as live, Preflight(plan, plugins, live.folder) as preflight:
        preflight.probe_problems()
        manifest = make_manifest(plan, command)
        stored = Stored(store, manifest, redo_failed=False)
        earlier = stored.current(cell, None)
        preflight.check_options([cell])
        spending = Spending([cell], preflight.rehearse, store.folder, redo_failed, agreed)
        store.open_for_writing()
        store.put_manifest(stored.manifest_with_late_files())
        for line in spending.begin():
            print(printable(line), file=console.file, flush=True)
        stamps = Stamps(manifest, remote=False)
        job = stamps.job([cell], limit) | spending.terms(cell) | {"explain": True}
        with Live(
            console=console,
            get_renderable=lambda: Text("\n".join(live.lines())),
            refresh_per_second=2,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ):
            answer = preflight.sandbox.run(job)
    (record,) = stamps.records(answer, limit)
    if record.run.status not in FAULTS or earlier is None or earlier.status in FAULTS:
        store.put(record)
    found = answer.get("design_point", {"withheld": "the run was stopped"})
    _, reused, failures = answer.get("ledger", (0, 0, 0))
    warning = unseen_edits(cell.problem) if reused else None
    return Single(record.run, found, reused, failures, warning)

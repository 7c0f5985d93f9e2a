"""Carrying out a plan: find what the store lacks, run it, and store each run as it ends."""

import functools
import math
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..catalogue import registry
from ..core.errors import UsageError
from ..core.formatting import printable
from ..core.outcome import FAULTS, Cell, Run, options_text
from ..core.sources import PLUGIN_PACKAGES
from ..runtime.progress import LONG_SECONDS
from ..storage.store import Store
from ..versions.imports import code_of
from .engines.sandbox import Sandbox
from .manifest import make_manifest
from .messages import Answer, Deliver, Job, Lost, Refused, Result
from .plan import Plan
from .preflight import Preflight
from .progress import Display
from .provenance import Provenance
from .resuming import Stored
from .spending import Spending

Engine = Callable[[Sequence[Job], Deliver], None]

_LONG_SECONDS_ALONE = 1.0  # with no bar to look at, a run's own progress is shown sooner


@dataclass(frozen=True)
class Resources:
    """Where and how the cells run. None of it changes a result.

    agreed: a run with no budget may make any number of expensive calls.
    """

    plugins: Sequence[Path] = ()
    workers: int | None = None
    scheduler: str | None = None
    shard: tuple[int, int] = (1, 1)
    agreed: bool = False


def execute(
    plan: Plan,
    store: Store,
    resources: Resources,
    command: str,
    redo_failed: bool = False,
    *,
    calls_file: Path | None = None,
) -> tuple[list[Run], int]:
    """The runs of this shard of the plan, and how many of them had to be made.

    calls_file: for a plan of one cell, where to save the run's calls. The run is then made even
        if it is stored, since its calls are not, and standard output is left to the caller.
    """
    is_study, is_remote = calls_file is None, resources.scheduler is not None
    plugins = [plugin.resolve() for plugin in resources.plugins]
    groups = _shard(plan, *resources.shard)
    with (
        closing(Display(LONG_SECONDS if is_study else _LONG_SECONDS_ALONE)) as display,
        closing(Sandbox([*map(str, plugins)], heartbeats=display.folder)) as sandbox,
    ):
        engine = _engine(resources, plugins, sandbox, display.folder)
        preflight = Preflight(plan, sandbox)
        preflight.probe_problems()
        manifest = make_manifest(plan, command)  # now, before anyone can edit the files
        stored = Stored(store, manifest, redo_failed and is_study)
        found = {
            cell.id: stored.current(cell, limit if is_study else None)
            for cells, limit in groups
            for cell in cells
        }
        standing = {key: run for key, run in found.items() if run is not None and is_study}
        missing = [
            (lacking, limit)
            for cells, limit in groups
            if (lacking := [cell for cell in cells if cell.id not in standing])
        ]
        to_make = [cell for cells, _ in missing for cell in cells]
        preflight.check_options(to_make)
        spending = Spending(to_make, preflight.estimate_cost, store.folder, resources.agreed)
        store.open_for_writing()
        store.put_manifest(stored.manifest_with_late_files())
        _say(stored.reasons() if is_study else (), is_study)
        _say(spending.begin(is_remote), is_study)
        provenance = Provenance(manifest, is_remote, store.folder, redo_failed)
        _say(provenance.open_ledgers(), is_study)

        def brief(run: Run) -> Run:
            reference = manifest["problems"][run.problem]["reference"]
            return replace(run, pf_reference=reference, history={}, attachments={})

        runs = [*map(brief, standing.values())]
        if not missing:
            return runs, 0
        jobs = [
            Job(
                cells[-1],
                limit,
                [cell.budget for cell in cells[:-1] if cell.budget is not None],
                provenance.expected(cells[-1]),
                provenance.ledger(cells[-1]),
                spending.ceiling(cells[-1]),
                None if is_study else str(calls_file),
            )
            for cells, limit in missing
        ]
        with display.showing(plan.study if is_study else None, len(found), len(runs)) as advance:

            def keep(job: Job, answer: Answer) -> None:
                spending.add(answer.ledger)
                for record in provenance.records(answer, job.time_limit):
                    earlier = found[record.run.cell.id]  # only a run made for its calls has one
                    if not earlier or earlier.status in FAULTS or record.run.status not in FAULTS:
                        store.put(record)
                    runs.append(brief(record.run))
                    advance()

            _run_all(jobs, engine, keep)
    _say(spending.outcome() if is_study else (), is_study)
    return runs, len(to_make)


def _say(lines: Iterable[str], is_study: bool) -> None:
    for line in lines:
        print(printable(line), file=sys.stdout if is_study else sys.stderr, flush=True)


def _run_all(jobs: Sequence[Job], engine: Engine, keep: Callable[[Job, Answer], None]) -> None:
    """A job that kills the engine's worker may do so at one budget only, so each is tried alone."""
    alone: list[Job] = []

    def deliver(position: int, result: Result) -> None:
        job = jobs[position]
        if isinstance(result, Refused):
            raise UsageError(result.reason)
        if not isinstance(result, Lost):
            for answer in result:
                keep(job, answer)
        elif job.smaller_budgets:
            cells = [job.cell, *(replace(job.cell, budget=b) for b in job.smaller_budgets)]
            alone.extend(replace(job, cell=cell, smaller_budgets=()) for cell in cells)
        else:
            keep(job, job.failure(result.status, result.cause))

    engine(jobs, deliver)
    if alone:
        _run_all(alone, engine, keep)


def _shard(plan: Plan, index: int, count: int) -> list[tuple[list[Cell], float | None]]:
    """Cells that differ only in their budget stay together, since one run may serve several.

    They are in the order of their budgets.
    """
    groups: dict[tuple[Any, ...], tuple[list[Cell], float | None]] = {}
    is_expensive = functools.cache(lambda name: registry.problem(name).expensive)
    for cell, limit in plan.time_limits().values():
        # An expensive run is stored as soon as it ends.
        apart = cell.budget if is_expensive(cell.problem) else None
        key = cell.problem, cell.method, options_text(cell.options), cell.seed, cell.rep, apart
        groups.setdefault((*key, limit), ([], limit))[0].append(cell)
    for cells, _ in groups.values():
        cells.sort(key=lambda cell: cell.budget or math.inf)
    # Dealt in turn, so that each shard gets its share of the slow series.
    return list(groups.values())[index - 1 :: count]


def _engine(resources: Resources, plugins: list[Path], own: Sandbox, heartbeats: str) -> Engine:
    """own: the command's sandbox, which is all that one worker or one job needs."""
    if (address := resources.scheduler) is not None:
        try:
            from .engines import dask
        except ImportError:
            raise UsageError("--scheduler needs Dask: install pfbench[cluster]") from None
        shipment = dask.Shipment.of(plugins, _files_of(plugins))

    def run_jobs(jobs: Sequence[Job], deliver: Deliver) -> None:
        workers = min(len(jobs), resources.workers or _usable_cores())
        if address is not None:
            own.close()
            dask.run_jobs(jobs, shipment, address, deliver)
        elif workers > 1:
            from .engines import xdist

            own.close()
            xdist.run_jobs(jobs, plugins, workers, deliver, heartbeats)
        else:
            for position, job in enumerate(jobs):
                deliver(position, own.run(job))

    return run_jobs


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _files_of(plugins: Sequence[Path]) -> list[Path]:
    """What another machine needs to load the plug-ins, other than installed packages."""
    installed = tuple(f"{package}." for package in ("pfbench", *PLUGIN_PACKAGES))
    files = [
        file
        for plugin in plugins
        for name, file in code_of(plugin).files.items()
        if not f"{name}.".startswith(installed)
    ]
    for entries in (registry.problem_entries(), registry.method_entries()):
        files += [file for e in entries.values() if e.file in plugins for file in e.item.data_files]
    harness = Path(__file__).resolve().parents[1]  # it holds the clients of outside programs
    return [file for file in files if not file.is_relative_to(harness)]

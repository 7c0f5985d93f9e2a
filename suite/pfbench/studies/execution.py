"""Carrying out a plan: find what the store lacks, run it, and store each run as it ends."""

import functools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..catalogue import registry
from ..core.errors import UsageError
from ..core.formatting import printable
from ..core.outcome import Cell, Run, options_text
from ..core.sources import PLUGIN_PACKAGES
from ..runtime.commentary import LONG_SECONDS
from ..storage.store import Store
from ..versions.imports import code_of
from .engines import Answer, Deliver, Job
from .live_runs import following
from .manifest import make_manifest
from .plan import Plan
from .preflight import Preflight
from .progress import progress_bar
from .provenance import Stamps
from .resuming import Stored
from .spending import Spending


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
    plan: Plan, store: Store, resources: Resources, command: str, redo_failed: bool = False
) -> tuple[list[Run], int]:
    """The runs of this shard of the plan, and how many of them had to be made."""
    engine = _engine(resources)
    groups = _shard(plan, *resources.shard)
    with Preflight(plan, resources.plugins) as preflight:
        preflight.probe_problems()
        manifest = make_manifest(plan, command)  # now, before anyone can edit the files
        stored = Stored(store, manifest, redo_failed)
        found = {cell.id: stored.current(cell, limit) for cells, limit in groups for cell in cells}
        missing = [
            (lacking, limit)
            for cells, limit in groups
            if (lacking := [cell for cell in cells if found[cell.id] is None])
        ]
        to_make = [cell for cells, _ in missing for cell in cells]
        preflight.check_options(to_make)
        spending = Spending(
            to_make, preflight.rehearse, store.folder, redo_failed, resources.agreed
        )
    store.open_for_writing()
    store.put_manifest(stored.manifest_with_late_files())
    for line in (*stored.reasons(), *spending.begin(resources.scheduler is not None)):
        print(printable(line), flush=True)

    def brief(run: Run) -> Run:
        reference = manifest["problems"][run.problem]["reference"]
        return replace(run, pf_reference=reference, history={}, attachments={})

    runs = [brief(run) for run in found.values() if run is not None]
    made, stamps = len(found) - len(runs), Stamps(manifest, resources.scheduler is not None)
    if not missing:
        return runs, 0
    with (
        following(LONG_SECONDS) as live,
        progress_bar(plan.study, len(found), len(runs), live.lines) as advance,
    ):

        def deliver(position: int, answer: Answer) -> None:
            spending.hear(answer)
            for record in stamps.records(answer, time_limit=missing[position][1]):
                store.put(record)
                runs.append(brief(record.run))
                advance()

        jobs = [stamps.job(cells, limit) | spending.terms(cells[0]) for cells, limit in missing]
        engine(jobs, deliver, live.folder)
    for line in spending.outcome():
        print(line, flush=True)
    return runs, made


def _shard(plan: Plan, index: int, count: int) -> list[tuple[list[Cell], float | None]]:
    """Cells that differ only in their budget stay together, since one run may serve several."""
    groups: dict[tuple[Any, ...], tuple[list[Cell], float | None]] = {}
    is_expensive = functools.cache(lambda name: registry.problem(name).expensive)
    for cell, limit in plan.time_limits().values():
        # An expensive run is stored as soon as it ends.
        apart = cell.budget if is_expensive(cell.problem) else None
        key = cell.problem, cell.method, options_text(cell.options), cell.seed, cell.rep, apart
        groups.setdefault((*key, limit), ([], limit))[0].append(cell)
    # Dealt in turn, so that each shard gets its share of the slow series.
    return list(groups.values())[index - 1 :: count]


def _engine(resources: Resources) -> Callable[[list[Job], Deliver, str], None]:
    """It takes the jobs, where their answers go, and the folder for this machine's pulses."""
    plugins = [plugin.resolve() for plugin in resources.plugins]
    if (address := resources.scheduler) is not None:
        try:
            from .engines import dask
        except ImportError:
            raise UsageError("--scheduler needs Dask: install pfbench[cluster]") from None
        shipment = dask.Shipment.of(plugins, _files_of(plugins))
        return lambda jobs, deliver, _: dask.run_jobs(jobs, shipment, address, deliver)
    from .engines import xdist

    workers = resources.workers or _usable_cores()
    return lambda jobs, deliver, pulses: xdist.run_jobs(jobs, plugins, workers, deliver, pulses)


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

"""`pfbench.run_study`: what `pfbench run` does, for a script or a notebook."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..catalogue import registry, session
from ..catalogue.fresh_names import TUNING_PROBLEMS
from ..catalogue.reference_files import why_unscored
from ..core.errors import UsageError
from ..core.outcome import FAULTS, Run
from ..storage.frames import as_frame
from ..storage.store import Store
from ..versions import imports, loading
from ..versions import problems as versions
from .execution import Resources, execute
from .plan import make_plan
from .study import checked_options, checked_settings, checked_sweep, load_study


def run_study(
    study: str | PathLike[str] | None = None,
    *,
    problems: Any = (),
    methods: Any = (),
    reps: int | None = None,
    budget: int | Iterable[int | None] | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
    workers: int | None = None,
    redo_failed: bool = False,
    out: str | PathLike[str] = "results",
    yes: bool = False,
) -> pd.DataFrame:
    """Run a study, or these methods on these problems, and return a row for each run.

    Runs are stored in `out`, and only missing or outdated ones are made.

    problems: names, patterns or `Problem` objects. A sweep with none uses fresh-0..24.
    methods: names, patterns or functions, which may be defined in the script or notebook.
    budget: one number, or a list in which None means no budget.
    options: for each method that has them. sweep: for each option, the values to try.
    yes: a run with no budget may make any number of calls of an expensive problem.
    """
    problems, methods = _listed(problems), _listed(methods)
    if study is None and not (problems or methods):
        raise UsageError("give a study, or the problems and methods to run")
    if study is None and sweep and not problems:
        problems = [TUNING_PROBLEMS]
    budgets = {"budgets": _plain(budget)} if isinstance(budget, Iterable) else {"budget": budget}
    settings = checked_settings({"reps": reps, "seed": seed, "time_limit": time_limit} | budgets)
    changes = checked_options(_plain(options or {})), checked_sweep(_plain(sweep or {}))
    loaded = None if study is None else load_study(str(study))
    # Workers load the files as they are now, not as this process once did.
    loading.forget()
    versions.forget()
    imports.code_of.cache_clear()
    files = [Path(file) for file in (*_listed(plugins), *(loaded.plugins if loaded else ()))]
    for file in files:
        registry.load_plugin(file)
    with session.registered(methods, problems) as (method_names, problem_names):
        plan = make_plan(loaded, problem_names, method_names, settings, *changes)
        with session.as_plugins(sorted({item.method for item in plan.series})) as handed:
            resources = Resources([*files, *handed], workers, agreed=yes)
            runs = execute(plan, Store(Path(out)), resources, "pfbench.run_study", redo_failed)[0]
        for note in _notes(runs, plan.skipped):
            warnings.warn(note, stacklevel=2)
    return as_frame(runs)


def _notes(runs: list[Run], skipped: Mapping[tuple[str, str], str]) -> list[str]:
    unscored = {run.problem for run in runs if run.pf_reference is None}
    notes = [note for name in unscored if (note := why_unscored(registry.problem(name)))]
    notes += sorted({f"skipped {m} on some problems: it {why}" for (_, m), why in skipped.items()})
    if faults := [run for run in runs if run.status in FAULTS]:
        run = faults[0]
        notes.append(
            f"{len(faults):,} run(s) failed, such as repetition {run.rep} of {run.method} on "
            f"{run.problem}: {run.message}. pfbench.debug({run.problem!r}, {run.method!r}, "
            f"seed={run.seed}, rep={run.rep}, budget={run.budget}, **{run.options}) shows where"
        )
    return notes


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _plain(value: Any) -> Any:
    """NumPy's numbers, ranges and tuples, as what a study file would hold."""
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value

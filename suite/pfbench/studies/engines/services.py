"""What a sandbox's process does for each kind of request. All of them run a user's code."""

import functools
import json
import multiprocessing
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...catalogue import registry
from ...core.arrays import Array
from ...core.errors import UsageError, describe
from ...core.method_spec import Method
from ...core.outcome import Cell
from ...core.problem import Problem
from ...runtime.meter import Announce
from ...runtime.runner import run_for_budgets
from ...storage.environment import environment
from ...versions import loading
from ...versions import problems as problem_versions
from ...versions.imports import code_of, is_users_file
from ...versions.ledgers import FOLDER, Keeping
from ...versions.methods import key_of, relative
from ..cost_estimate import rehearse
from ..dry_run import objection
from ..provenance import installed
from . import Answer, Job, failure
from .heartbeat import Pulse

_RECHECK_SECONDS = 0.2  # how long a look at the files holds; short runs would be slowed by each


@functools.cache
def _named(problem: str, method: str) -> tuple[Problem, Method]:
    return registry.problem(problem), registry.find_method(method)


def _keeping(job: Job) -> Keeping | None:
    """None also on another machine that does not share the command's folder of results."""
    if "keeping" not in job:
        return None
    keeping = Keeping(**job["keeping"])
    return keeping if not job.get("remote") or Path(keeping.results, FOLDER).is_dir() else None


class _Witness(Pulse):
    """It also holds on to the latest run's calls."""

    calls: tuple[Sequence[Array], Sequence[Array]] = (), ()

    def ended(self, points: Sequence[Array], values: Sequence[Array]) -> None:
        self.calls = points, values

    def design_point(self, problem: Problem) -> dict[str, Any]:
        from ...analysis.design_point import design_point

        points, values = self.calls
        x = np.concatenate([np.empty((0, problem.dimension)), *points])
        try:
            return design_point(problem, x, np.concatenate([[], *values]))
        except (ValueError, ArithmeticError) as error:  # the run itself must not be lost for it
            return {"withheld": f"the search for it raised {describe(error)}"}


class Services:
    def __init__(self, plugins: list[str], announce: Announce) -> None:
        self._announce, self._fault = announce, ""
        self._late: dict[str, dict[Path, str]] = defaultdict(dict)  # by method
        self._looks: dict[tuple[str, str], tuple[float, Answer]] = {}
        self._witness = functools.cache(_Witness)
        self._trial = functools.cache(self._new_trial)
        try:
            for plugin in plugins:
                registry.load_plugin(plugin)
            # Now, since a run may change sys.path and so what an import would find.
            for entries in (registry.method_entries(), registry.problem_entries()):
                for file in {e.file for e in entries.values() if e.file and not e.built_in}:
                    code_of(file.resolve())
        except UsageError as error:
            self._fault = str(error)
        self._first_children = set(multiprocessing.active_children())

    def reply(self, request: dict[str, Any]) -> dict[str, Any]:
        if self._fault:
            return {"refused": f"in a worker, {self._fault}"}
        if "cell" in request:
            return self._run(request)
        if "check" in request:
            return self._check(request)
        self._announce(request["time_limit"])
        try:
            if "probe" in request:
                version = problem_versions.version_of(registry.problem(request["probe"]))
                return {"probes": {key: version[key] for key in ("g", "low_fidelity", "modes")}}
            if "rehearse" in request:
                cell = Cell(**request["rehearse"])
                return rehearse(cell, *_named(cell.problem, cell.method), request["most"])
            cell = Cell(**request["try"])
            return {"objection": objection(cell, *_named(cell.problem, cell.method))}
        except BaseException as error:  # the runs will show it
            return {"lost": ["error", describe(error)]}

    def _run(self, job: Job) -> Answer:
        cell = Cell(**job["cell"])
        try:
            problem, method = _named(cell.problem, cell.method)
        except UsageError as error:
            advice = "install the same pfbench and plug-in packages there"
            return {"refused": f"a worker cannot run {cell.method}: {error}; {advice}"}
        started, smaller = time.time(), job.get("smaller_budgets", ())
        witness, keeping = self._witness(job["pulse"]), _keeping(job)
        witness.start(f"{cell.method} on {cell.problem}" + f", rep {cell.rep}" * bool(cell.rep))
        try:
            with loading.watching() as executed:
                runs = run_for_budgets(
                    *(cell, problem, method, job["time_limit"], self._announce, smaller),
                    keeping=keeping,
                    watch=witness,
                    ceiling=job.get("ceiling"),
                )
            answers: list[Answer] = [
                {"run": vars(run), "environment": environment()} for run in runs
            ]
        except BaseException as error:  # a method may raise anything, KeyboardInterrupt included
            answers = [failure(job, "error", describe(error))]
        counts = witness.stop()
        if "keeping" in job:
            answers[0]["ledger"] = keeping and counts
        if job.get("explain"):
            answers[0]["design_point"] = witness.design_point(problem)
        witness.ended((), ())
        loaded = self._late_files(cell.method, executed, started) | self._other_code(cell, job)
        first, *others = (answer | loaded for answer in answers)
        has_pool = not self._first_children.issuperset(multiprocessing.active_children())
        return first | {"others": others, "has_pool": has_pool}

    def _late_files(self, method: str, executed: list[Path], started: float) -> Answer:
        """The user's files that this method's runs have loaded in ways that no import shows."""
        if not (executed or self._late):
            return {}
        entry = registry.method_entries()[method]
        if entry.built_in or entry.file is None:
            return {}
        code = code_of(entry.file)
        for file in filter(is_users_file, executed):
            # One that was written during the run is its output.
            if file.is_file() and file.stat().st_mtime < started:
                self._late[method].setdefault(file, loading.saved_digest(file, is_code=True))
        # A module is run only once, so another method's run may have loaded it first.
        sources = self._late.values() if code.is_dynamic else [self._late.get(method, {})]
        late = {file: digest for files in sources for file, digest in files.items()}
        unknown = sorted(late.keys() - set(code.files.values()))
        return {"late": {relative(file, entry.file.parent): late[file] for file in unknown}}

    def _other_code(self, cell: Cell, job: Job) -> Answer:
        """What is installed here, if that is not what the command expects."""
        pair = cell.problem, cell.method
        if "code" in job and time.monotonic() > self._looks.get(pair, (0, {}))[0]:
            here = installed(*pair, with_harness=job.get("remote", False))
            found = {} if key_of(here) == job["code"] else {"installed": here}
            self._looks[pair] = time.monotonic() + _RECHECK_SECONDS, found
        return self._looks.get(pair, (0, {}))[1]

    def _check(self, request: dict[str, Any]) -> dict[str, Any]:
        from ..conformance.checks import run_check

        try:
            trial = self._trial(request["method"], request["settings"], request["time_limit"])
        except UsageError as error:
            return {"refused": str(error)}
        return {"outcome": vars(run_check(request["check"], trial))}

    def _new_trial(self, method: str, settings: str, time_limit: float) -> Any:
        from ..conformance.checks import Trial

        spec, given = registry.find_method(method), json.loads(settings)
        options = spec.checked_options(given["options"])
        trial = Trial(spec, options, time_limit, reps=given["reps"], announce=self._announce)
        trial.require_valid_options()
        return trial

"""Each run is stored with the versions that made it, once its worker has vouched for them.

Only this module writes and reads a job's `expected` and `ledger`, and an answer's `loaded`.
"""

import contextlib
import copy
import functools
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..catalogue import registry
from ..core.errors import UsageError
from ..core.method_spec import Entry
from ..core.outcome import Cell
from ..core.problem import Problem
from ..storage.environment import environment
from ..storage.store import Record
from ..versions import loading
from ..versions.imports import code_of, is_users_file
from ..versions.ledgers import FOLDER, Keeping, is_paid_for, ledger_of, notes_on
from ..versions.loading import code_digest, content_id, saved_digest
from ..versions.methods import (
    DEFINITION,
    Version,
    harness_version,
    key_of,
    method_version,
    relative,
)
from ..versions.problems import probed, unprobed_version, version_of
from ..versions.staleness import why_stale
from .messages import Answer, Job, Json

_RECHECK_SECONDS = 0.2  # how long a look at the files holds; short runs would be slowed by each


def installed(problem: str, method: str, with_harness: bool) -> Version:
    """The files of a pair as this process has them, which a command and its workers must share."""
    version, entry = method_version(registry.method_entries()[method]), _entry(problem)
    # A user's problem is compared by its version, before the run.
    files = code_of(entry.file.resolve()).files if entry.built_in and entry.file else {}
    code = {f"{problem}: {key}": code_digest(file) for key, file in files.items()}
    paths = dict.fromkeys(code, f"the source of {problem}")
    # A definition travels with the job, and its modules may not all be loaded in a worker.
    code |= {key: value for key, value in version["code"].items() if key != DEFINITION}
    harness = harness_version()
    libraries = harness["libraries"] | {"the version of pfbench's results": harness["results"]}
    return version | {
        "code": code,
        "data": version["data"] | {file.name: saved_digest(file) for file in entry.item.data_files},
        "libraries": version["libraries"] | (libraries if with_harness else {}),
        "paths": version["paths"] | paths,
    }


def _entry(problem: str) -> Entry[Problem]:
    return registry.problem_entries()[problem]


class Provenance:
    """The command's side. remote: the workers are on other machines, perhaps with another pfbench.

    results: the folder of results. redo_failed: the ledger's failed calls are made again.
    """

    def __init__(
        self, manifest: dict[str, Any], remote: bool, results: Path, redo_failed: bool = False
    ) -> None:
        self._keeping = Keeping(str(results.absolute()), time.time() if redo_failed else 0.0)
        self._is_paid = functools.cache(lambda name: is_paid_for(registry.problem(name)))
        self._manifest, self._remote = manifest, remote
        self._harness = harness_version()
        self._installed = functools.cache(functools.partial(installed, with_harness=remote))
        self._key = functools.cache(lambda *pair: key_of(self._installed(*pair)))
        self._made_with = functools.cache(self._versions)

    def open_ledgers(self) -> Iterator[str]:
        """Find each model's ledger, and say what a user should know of it.

        Also if nothing is to run, so that a ledger of release 0.2 is known for this model's.
        """
        for name in filter(self._is_paid, {s["problem"]: 0 for s in self._manifest["series"]}):
            problem, model = registry.problem(name), self._version(name)["model"]
            with contextlib.suppress(OSError):  # its runs will say so
                folder = ledger_of(problem, model, Path(self._keeping.results))
                yield from notes_on(problem, model, folder)

    def expected(self, cell: Cell) -> Json:
        version = self._version(cell.problem)
        return {
            "code": self._key(cell.problem, cell.method),
            "remote": self._remote,
            "problem": version if "model" in version else None,
        }

    def ledger(self, cell: Cell) -> Json:
        """None for a problem that has no ledger."""
        if not self._is_paid(cell.problem):
            return None
        keeping = replace(self._keeping, model=self._version(cell.problem)["model"])
        return {"keeping": vars(keeping), "remote": self._remote}

    def records(self, answer: Answer, time_limit: float | None) -> Iterator[Record]:
        problem, method, loaded = answer.runs[0].problem, answer.runs[0].method, answer.loaded or {}
        if "installed" in loaded:
            self._require_same_code(problem, method, loaded["installed"])
        about, where = self._manifest["problems"][problem], answer.environment or environment()
        code, versions = self._made_with(problem, method, (*loaded.get("late", {}).items(),))
        for run in answer.runs:
            run = replace(run, pf_reference=about["reference"])
            yield Record(run, code, about["fingerprint"], time_limit, time.time(), where, versions)

    def _version(self, problem: str) -> Version:
        return self._manifest["problems"][problem]["version"]

    def _versions(
        self, problem: str, method: str, late: tuple[tuple[str, str], ...]
    ) -> tuple[str, dict[str, Version]]:
        versions = {
            "problem": self._version(problem),
            "method": self._manifest["methods"][method]["version"] | {"late": dict(late)},
            "harness": self._harness,
        }
        return content_id(versions), versions

    def _require_same_code(self, problem: str, method: str, theirs: Version) -> None:
        # Only what both have: a worker may find more or fewer of the imports that are never run.
        ours = self._installed(problem, method)
        shared = {
            part: {key: theirs[part].get(key, value) for key, value in ours[part].items()}
            for part in ("code", "data", "libraries")
        }
        if not (change := why_stale("method", ours, ours | shared)):
            return
        if self._remote:
            raise UsageError(
                f"a worker cannot run {method} on {problem}, since its code is not yours "
                f"({change}): install the same pfbench and libraries there"
            )
        raise UsageError(
            f"{change} while {method} was running on {problem}. Finished runs are kept; run the "
            "command again to use the new version"
        )


# What follows runs in the workers.


def probe(problem: str) -> Json:
    return version_of(registry.problem(problem))


def keeping(job: Job) -> Keeping | None:
    """None also on another machine that does not share the command's folder of results."""
    if job.ledger is None:
        return None
    found = Keeping(**job.ledger["keeping"])
    return found if not job.ledger["remote"] or Path(found.results, FOLDER).is_dir() else None


def _users_version(problem: str) -> Version:
    """Empty for a built-in, which is compared by its files."""
    entry = _entry(problem)
    return {} if entry.built_in else unprobed_version(entry.item)


class Loaded:
    """The code that a worker has. Make it once the plug-ins are loaded."""

    def __init__(self) -> None:
        self._late: dict[str, dict[Path, str]] = defaultdict(dict)  # by method
        self._unprobed = functools.cache(_users_version)
        self._refusals: dict[str, str | None] = {}  # by problem
        self._looks: dict[tuple[str, str], tuple[float, Json]] = {}
        # Now, since a run may change sys.path and so what an import would find.
        for entries in (registry.method_entries(), registry.problem_entries()):
            for file in {e.file for e in entries.values() if e.file and not e.built_in}:
                code_of(file.resolve())

    @contextlib.contextmanager
    def watching(self, cell: Cell) -> Iterator[None]:
        """Around any run of a method, dry runs too: a module is run only once."""
        self._unprobed(cell.problem)  # before g can change what it reads
        started = time.time()
        try:
            with loading.watching() as executed:
                yield
        finally:
            if executed and not registry.method_entries()[cell.method].built_in:
                for file in filter(is_users_file, executed):
                    # One that was written during the run is its output.
                    if file.is_file() and file.stat().st_mtime < started:
                        self._late[cell.method].setdefault(file, saved_digest(file, is_code=True))

    def refusal(self, job: Job) -> str | None:
        """Before the job's run: why the problem here is not the one that the command holds."""
        name, held = job.cell.problem, job.expected and job.expected["problem"]
        if held and name not in self._refusals:
            self._refusals[name] = (change := self._other_problem(name, held)) and (
                f"in a worker, {name} is not the model that you hold: {change}. Finished runs are "
                "kept. If a file was edited, load it again; set values at the top of the script, "
                "or in a module that it imports there. If the difference does not matter, give the "
                'problem a version="…"'
            )
        return self._refusals.get(name)

    def _other_problem(self, name: str, held: Version) -> str | None:
        entry, here = _entry(name), self._unprobed(name)
        if entry.file is not None:
            # Both have only loaded its file, so what neither can judge is alike.
            here = copy.deepcopy(here)
            here["cheap_models"]["unjudged"] = held["cheap_models"]["unjudged"]
            if "g" in here["model"] and "g" in held["model"]:
                here["model"]["g"]["unjudged"] = held["model"]["g"]["unjudged"]
        change = why_stale("problem", held, here)
        return change and why_stale("problem", held, probed(entry.item, here))

    def report(self, job: Job) -> Json:
        """An answer's `loaded`, after the job's run."""
        return self._late_files(job.cell.method) | self._other_code(job)

    def _late_files(self, method: str) -> Json:
        """The user's files that this method's runs have loaded in ways that no import shows."""
        if not self._late:
            return {}
        entry = registry.method_entries()[method]
        if entry.built_in or entry.file is None:
            return {}
        code = code_of(entry.file)
        # Another method's run may have loaded it first.
        sources = self._late.values() if code.is_dynamic else [self._late.get(method, {})]
        late = {file: digest for files in sources for file, digest in files.items()}
        unknown = sorted(late.keys() - set(code.files.values()))
        return {"late": {relative(file, entry.file.parent): late[file] for file in unknown}}

    def _other_code(self, job: Job) -> Json:
        """What is installed here, if that is not what the command expects."""
        pair = job.cell.problem, job.cell.method
        if job.expected and time.monotonic() > self._looks.get(pair, (0, {}))[0]:
            here = installed(*pair, with_harness=job.expected["remote"])
            found = {} if key_of(here) == job.expected["code"] else {"installed": here}
            self._looks[pair] = time.monotonic() + _RECHECK_SECONDS, found
        return self._looks.get(pair, (0, {}))[1]

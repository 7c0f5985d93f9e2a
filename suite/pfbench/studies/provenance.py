"""Each run is stored with the versions that made it, once its worker has vouched for them."""

import functools
import time
from collections.abc import Iterator, Sequence
from typing import Any

from ..catalogue import registry
from ..compat.definitions import DEFINITION
from ..core.errors import UsageError
from ..core.outcome import Cell, Run
from ..storage.environment import environment
from ..storage.store import Record
from ..versions.loading import saved_digest
from ..versions.methods import (
    Version,
    change_in_code,
    content_id,
    harness_version,
    key_of,
    method_version,
)
from ..versions.problems import source_of
from .engines import Answer, Job


def installed(problem: str, method: str, with_harness: bool) -> Version:
    """The code of a pair as this process has it, which a command and its workers must share."""
    version = method_version(registry.method_entries()[method])
    item = registry.problem(problem)
    code = {f"{problem}: {key}": value for key, value in _source(item).items() if key != DEFINITION}
    data = {file.name: saved_digest(file) for file in item.data_files}
    harness = harness_version() if with_harness else {"code": {}, "libraries": {}}
    # A definition travels with the job, and a worker has no source to digest it from.
    method_code = {key: value for key, value in version["code"].items() if key != DEFINITION}
    return version | {
        "code": method_code | code | harness["code"],
        "data": version["data"] | data,
        "libraries": version["libraries"] | harness["libraries"],
        "paths": version["paths"] | dict.fromkeys(code, f"the source of {problem}"),
    }


_source = functools.cache(functools.partial(source_of, built_in_too=True))


class Stamps:
    """`remote`: the workers are on other machines, which may have another pfbench."""

    def __init__(self, manifest: dict[str, Any], remote: bool) -> None:
        self._manifest, self._remote = manifest, remote
        self._harness = harness_version()
        self._installed = functools.cache(functools.partial(installed, with_harness=remote))
        self._key = functools.cache(lambda *pair: key_of(self._installed(*pair)))
        self._made_with = functools.cache(self._versions)

    def job(self, cells: Sequence[Cell], time_limit: float | None) -> Job:
        """For cells that differ only in their budget."""
        cell = cells[0]
        return {
            "cell": {name: value for name, value in vars(cell).items() if name != "id"},
            "budgets": [cell.budget for cell in cells],
            "time_limit": time_limit,
            "code": self._key(cell.problem, cell.method),
            "remote": self._remote,
        }

    def records(self, answer: Answer, time_limit: float | None) -> Iterator[Record]:
        if "refused" in answer:
            raise UsageError(answer["refused"])
        for one in [answer, *answer.get("others", ())]:
            problem, method = one["run"]["problem"], one["run"]["method"]
            if "installed" in one:
                self._require_same_code(problem, method, one["installed"])
            about = self._manifest["problems"][problem]
            code, versions = self._made_with(problem, method, (*one.get("late", {}).items(),))
            run = Run(**one["run"] | {"pf_reference": about["reference"]})
            where = one["environment"] or environment()
            yield Record(run, code, about["fingerprint"], time_limit, time.time(), where, versions)

    def _versions(
        self, problem: str, method: str, late: tuple[tuple[str, str], ...]
    ) -> tuple[str, dict[str, Version]]:
        versions = {
            "problem": self._manifest["problems"][problem]["version"],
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
        if not (change := change_in_code(ours, ours | shared)):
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

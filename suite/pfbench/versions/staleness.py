"""Which version of each method and problem is the current one, and which runs belong to it."""

from collections.abc import Iterable
from typing import Any

from ..compat import format_1
from ..compat.format_1 import Description
from ..storage.store import Record
from .methods import Version, change_in_code
from .problems import change_for_methods

_EARLIER = "its files changed since an earlier release made them"


class Current:
    """The versions in the latest of `manifests` to describe each, which come oldest first.

    Without such a manifest, the version of the latest of `records` is current.
    """

    def __init__(self, manifests: Iterable[dict[str, Any]], records: Iterable[Record] = ()) -> None:
        self.problems: dict[str, Description] = {}
        self.methods: dict[str, Description] = {}
        # A run of format 1 has no version, and can only be of the first one that was described.
        self._first: dict[tuple[str, str], Description] = {}
        self._changes: dict[tuple[str, int], str | None] = {}
        described_at: dict[str, float] = {}
        for manifest in manifests:
            self.problems |= manifest["problems"]
            self.methods |= manifest["methods"]
            described_at |= dict.fromkeys(manifest["methods"], manifest["started"])
            for kind in ("problems", "methods"):
                for name, about in manifest[kind].items():
                    if "version" in about:
                        self._first.setdefault((kind, name), about)
        self._problem_versions = _versions(self.problems)
        self._method_versions = _versions(self.methods)
        for record in sorted((r for r in records if r.versions), key=lambda r: r.finished):
            self._learn_from(record, record.finished > described_at.get(record.run.method, 0))

    def _learn_from(self, record: Record, is_later: bool) -> None:
        problem, method, made_with = record.run.problem, record.run.method, record.versions
        if "version" not in self.problems.get(problem, {}):
            self._problem_versions[problem] = made_with["problem"]
        if "version" not in self.methods.get(method, {}):
            self._method_versions[method] = made_with["method"]
        elif is_later and (late := made_with["method"]["late"]):
            known = self._method_versions[method]
            self._method_versions[method] = known | {"late": known["late"] | late}

    def problem_change(self, record: Record) -> str | None:
        """How the problem differs from the one that the run was made on; None if it does not."""
        name = record.run.problem
        now, about = self._problem_versions.get(name), self.problems.get(name)
        if now is not None and record.versions:
            return self._change(name, change_for_methods, record.versions["problem"], now)
        if (first := self._first.get(("problems", name))) and now is not None:
            method = self._first.get(("methods", record.run.method), {})
            if not format_1.problem_stands(record, first, method):
                return _EARLIER
            return self._change(name, change_for_methods, first["version"], now)
        is_same = about is None or about["fingerprint"] == record.problem_fingerprint
        return None if is_same else "its source changed"

    def method_change(self, record: Record) -> str | None:
        """How the method differs from the one that made the run; None if it does not."""
        name = record.run.method
        if (now := self._method_versions.get(name)) is None:
            return None
        if record.versions:
            return self._change(name, change_in_code, record.versions["method"], now)
        first = self._first.get(("methods", name))
        problem = self._first.get(("problems", record.run.problem), {})
        if first is None or not format_1.method_stands(record, problem, first):
            return _EARLIER
        return self._change(name, change_in_code, first["version"], now)

    def _change(self, name: str, compare: Any, then: Version, now: Version) -> str | None:
        key = name, id(then)  # the runs of one version share one object
        if key not in self._changes:
            self._changes[key] = compare(then, now)
        return self._changes[key]


def _versions(described: dict[str, Description]) -> dict[str, Version]:
    return {name: about["version"] for name, about in described.items() if "version" in about}

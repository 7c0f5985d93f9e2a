"""Runs of a method or problem that has since changed: counted, or shown under another name."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from ..compat.format_1 import Description
from ..versions.loading import content_id
from ..versions.methods import key_of
from ..versions.staleness import Stale
from .store import Record


class OlderVersions:
    """`renamed` adds a description of each older version to `problems` or `methods`."""

    def __init__(
        self,
        manifests: list[dict[str, Any]],
        problems: dict[str, Description],
        methods: dict[str, Description],
    ) -> None:
        self._manifests, self._described = manifests, {"problem": problems, "method": methods}
        self._counts: Counter[str] = Counter()
        self._causes: dict[str, str] = {}
        self._names: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        self._keys: dict[int, str] = {}

    def count(self, record: Record, stale: Stale) -> None:
        cause = stale.method or stale.harness
        whose = f"of {record.run.method}" if cause else f"on {record.run.problem}"
        self._counts[whose] += 1
        self._causes[whose] = cause or f"the problem has changed: {stale.problem}"

    def notes(self) -> list[str]:
        return [
            f"{count:,} older run{'s' * (count > 1)} {whose} left out ({self._causes[whose]}); "
            "--all-versions shows them"
            for whose, count in self._counts.items()
        ]

    def renamed(self, record: Record, stale: Stale) -> Record:
        kinds = ["problem"] * bool(stale.problem) + ["method"] * bool(stale.method or stale.harness)
        names: dict[str, Any] = {kind: self._name(record, kind) for kind in kinds}
        return replace(record, run=replace(record.run, **names))

    def _name(self, record: Record, kind: str) -> str:
        """Versions are numbered from the oldest."""
        name = getattr(record.run, kind)
        known, key = self._names[kind, name], self._key(record, kind)
        if key not in known:
            known[key] = f"{name} (older version {len(known) + 1})"
            then = [
                manifest[f"{kind}s"][name]
                for manifest in self._manifests
                if name in manifest[f"{kind}s"]
            ]
            alike = [about for about in then if self._is_about(about, record, kind)]
            if alike:
                self._described[kind][known[key]] = alike[-1] | {"name": known[key], "older": True}
        return known[key]

    def _key(self, record: Record, kind: str) -> str:
        if not record.versions:  # format 1 tells a method's versions apart only on one problem
            return record.problem_fingerprint if kind == "problem" else record.code
        version = record.versions[kind]
        if id(version) not in self._keys:
            decisive = version if kind == "problem" else [key_of(version), version["late"]]
            self._keys[id(version)] = content_id(decisive)
        results = record.versions["harness"].get("results", 1) if kind == "method" else ""
        return f"{self._keys[id(version)]} {results}"

    @staticmethod
    def _is_about(about: Description, record: Record, kind: str) -> bool:
        if not (record.versions and "version" in about):
            same = kind == "method" or about["fingerprint"] == record.problem_fingerprint
            return same and not record.versions and "version" not in about
        then, described = record.versions[kind], about["version"]
        return then == described if kind == "problem" else key_of(then) == key_of(described)

"""A folder of results: one JSON file for each run, for each command's manifest, and for each
version of a method, a problem or the harness that the runs were made with.

A folder may also hold archives, `*.jsonl.gz`: the same documents, one to a line.
"""

import contextlib
import gzip
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import Damaged, UsageError
from ..core.files import write_atomically
from ..core.outcome import Record
from ..versions.loading import content_id
from ..versions.methods import Version, key_of

FORMAT = 2


@dataclass
class Contents:
    records: list[Record] = field(default_factory=list)
    manifests: list[dict[str, Any]] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)  # one message for each file


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._versions: dict[str, Version] = {}  # by id; each is known to be whole on the disk
        self._ids: dict[int, tuple[str, Version]] = {}  # holding one keeps its id() from reuse

    def open_for_writing(self) -> None:
        if self.folder.exists() and not self.folder.is_dir():
            raise UsageError(f"{self.folder} is a file, not a folder for results")
        if self._check_format() != FORMAT:
            write_atomically(self._marker, f'{{"format": {FORMAT}}}\n'.encode())

    def file_of(self, cell_id: str) -> Path:
        return self.folder.joinpath("runs", cell_id[:2], f"{cell_id}.json")

    def get(self, cell_id: str) -> Record | None:
        """The cell's latest record, or None. Raises `Damaged`."""
        file = self.file_of(cell_id)
        try:
            return self._record(_decode(file.read_bytes(), file)[1])
        except (FileNotFoundError, NotADirectoryError):
            return None

    def older(self, cell_id: str) -> Iterator[Record]:
        """The cell's whole records from other versions."""
        for file in self.folder.joinpath("older", cell_id[:2], cell_id).glob("*.json"):
            with contextlib.suppress(Damaged):
                yield self._record(_decode(file.read_bytes(), file)[1])

    def put(self, record: Record) -> None:
        """The cell's record from another version, if there is one, is moved and not replaced."""
        for version in record.versions.values():
            if (name := self._id_of(version)) not in self._versions:
                write_atomically(self._version_file(name), _encode("version", version))
                self._versions[name] = version
        cell_id = record.run.cell.id
        file = self.file_of(cell_id)
        with contextlib.suppress(FileNotFoundError, Damaged):
            content = file.read_bytes()
            if (code := _decode(content, file)[1].get("code")) != record.code:
                older = self.folder.joinpath("older", cell_id[:2], cell_id)
                write_atomically(older / f"{content_id(code)}.json", content)
        write_atomically(file, self._encoded(record))

    def put_manifest(self, manifest: dict[str, Any]) -> None:
        """A repeated command replaces its own manifest, unless the code has changed."""
        methods, problems = (manifest[kind].values() for kind in ("methods", "problems"))
        versions = [key_of(about["version"]) for about in methods if "version" in about]
        versions += [about.get("version") for about in problems]
        name = content_id([manifest["study"], manifest["series"], versions])
        write_atomically(self.folder / "studies" / f"{name}.json", _encode("manifest", manifest))

    def put_archive(
        self, name: str, records: Iterable[Record], manifests: Iterable[dict[str, Any]]
    ) -> Path:
        records = list(records)
        versions = {self._id_of(v): v for record in records for v in record.versions.values()}
        lines = [_encode("manifest", manifest) for manifest in manifests]
        lines += [_encode("version", version) for version in versions.values()]
        lines += map(self._encoded, records)
        file = self.folder / f"{name}.jsonl.gz"
        write_atomically(file, gzip.compress(b"".join(lines), mtime=0))
        return file

    def read_archive(self, name: str) -> Contents:
        file = self.folder / f"{name}.jsonl.gz"
        return self._read([str(file)] if file.exists() else [])

    def read(self) -> Contents:
        """Everything in the folder. Damaged files are listed, not raised."""
        archives = sorted(self.folder.glob("*.jsonl.gz"))
        if not (self._check_format() or archives or (self.folder / "runs").is_dir()):
            state = "holds no pfbench results" if self.folder.exists() else "does not exist"
            raise UsageError(f"{self.folder} {state}")
        parts = (file for part in ("studies", "older", "runs") for file in self._files(part))
        return self._read([*map(str, archives), *parts])

    def manifests(self) -> list[dict[str, Any]]:
        """Those of the commands that wrote to this folder, oldest first."""
        self._check_format()
        return sorted(self._read(self._files("studies")).manifests, key=lambda m: m["started"])

    def _read(self, files: Iterable[str]) -> Contents:
        contents = Contents()
        archived: dict[str, Version] = {}
        for file in files:
            try:
                for document in _documents(file):
                    kind, body = _decode(document, file)
                    if kind == "record":
                        contents.records.append(self._record(body, archived))
                    elif kind == "version":
                        archived[content_id(body)] = body
                    else:
                        contents.manifests.append(body)
            except Damaged as damage:
                contents.damaged.append(f"{file} is damaged ({damage})")
        return contents

    def _record(self, body: dict[str, Any], archived: dict[str, Version] | None = None) -> Record:
        known = archived or {}
        ids = body.get("versions", {}).items()
        body["versions"] = {part: known.get(name) or self._version(name) for part, name in ids}
        return Record.from_json(body)

    def _encoded(self, record: Record) -> bytes:
        ids = {part: self._id_of(version) for part, version in record.versions.items()}
        return _encode("record", record.to_json() | {"versions": ids})

    def _version(self, name: str) -> Version:
        if name not in self._versions:
            file = self._version_file(name)
            try:
                self._versions[name] = _decode(file.read_bytes(), file)[1]
            except (OSError, Damaged):
                raise Damaged(f"{file}, which says what made it, is missing or damaged") from None
        return self._versions[name]

    def _version_file(self, name: str) -> Path:
        return self.folder / "versions" / f"{name}.json"

    def _id_of(self, version: Version) -> str:
        if id(version) not in self._ids:
            self._ids[id(version)] = content_id(version), version
        return self._ids[id(version)][0]

    @property
    def _marker(self) -> Path:
        return self.folder / "pfbench-store.json"

    def _check_format(self) -> object:
        """The marker's format, or None."""
        try:
            found = json.loads(self._marker.read_bytes())["format"]
        except (OSError, ValueError, KeyError, TypeError):
            return None  # every record states its format too, so the marker can be written again
        _refuse_newer(found, self.folder)
        return found

    def _files(self, part: str) -> Iterator[str]:
        for folder, _, names in os.walk(self.folder / part):
            yield from (os.path.join(folder, name) for name in names if name.endswith(".json"))


def _documents(file: str) -> list[bytes]:
    with open(file, "rb") as stream:
        content = stream.read()
    if not file.endswith(".gz"):
        return [content]
    try:
        return gzip.decompress(content).splitlines()
    except (OSError, EOFError, zlib.error) as error:
        raise Damaged(str(error)) from None


def _encode(kind: str, body: dict[str, Any]) -> bytes:
    text = json.dumps(body, allow_nan=False, separators=(",", ":")).encode()
    return b'{"format":%d,"crc32":%d,"%s":%s}\n' % (FORMAT, zlib.crc32(text), kind.encode(), text)


def _decode(document: bytes, file: str | Path) -> tuple[str, dict[str, Any]]:
    try:
        content = json.loads(document)
        version = content["format"]
    except (ValueError, KeyError, TypeError):
        raise Damaged("it is not a whole JSON record") from None
    _refuse_newer(version, file)
    kind = next((kind for kind in ("record", "version") if kind in content), "manifest")
    text = document.partition(b'"%s":' % kind.encode())[2].rstrip()[:-1]
    if not text or zlib.crc32(text) != content.get("crc32"):
        raise Damaged("its checksum is wrong")
    return kind, content[kind]


def _refuse_newer(version: object, where: str | Path) -> None:
    if isinstance(version, int) and version > FORMAT:
        raise UsageError(
            f"{where} is in format {version}, newer than this pfbench's {FORMAT}: upgrade pfbench"
        )

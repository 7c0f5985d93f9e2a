"""The contents of files as this process loaded them, whatever has been saved over them since."""

import ast
import contextlib
import functools
import hashlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_WITHOUT_EFFECT = {"annotation", "returns", "type_comment", "kind", "ctx"}

# The files that ran while each plug-in was loaded.
EXECUTED_BY: dict[Path, list[Path]] = {}

_loaded: dict[Path, bytes] = {}
_watchers: list[list[str]] = []


@contextlib.contextmanager
def watching() -> Iterator[list[Path]]:
    """Gives a list that afterwards holds each file that was run, other than installed ones."""
    _listen()
    files: list[Path] = []
    _watchers.append([])
    try:
        yield files
    finally:
        names = dict.fromkeys(_watchers.pop())
        files += [
            Path(name).resolve() for name in names if name[:1] != "<" and "-packages" not in name
        ]


@functools.cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "exec" and _watchers:
            _watchers[-1].append(getattr(arguments[0], "co_filename", "<"))

    sys.addaudithook(hear)


def remember(file: Path) -> None:
    """Keep what `file` holds now, because it has just been loaded."""
    with contextlib.suppress(OSError):
        _loaded[file] = file.read_bytes()


def forget() -> None:
    """For a process that lives on while files are edited, and leaves the running to others."""
    _loaded.clear()


def parsed(file: Path) -> ast.AST:
    return _parse(_content(file)) if file.suffix == ".py" else ast.Constant(None)


def code_digest(file: Path) -> str:
    """Of the code as it was loaded, or as it will be. Comments and docstrings do not count."""
    return _digest(_loaded[file]) if file in _loaded else saved_digest(file, is_code=True)


def saved_digest(file: Path, is_code: bool = False) -> str:
    """Of what is on the disk now."""
    try:
        status = os.stat(file)
        return _saved_digest(file, is_code, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    except OSError:
        return "missing"


@functools.lru_cache(maxsize=4096)
def _saved_digest(file: Path, is_code: bool, *stamp: int) -> str:
    content = file.read_bytes()
    if is_code and file.suffix == ".py":
        return _digest(content)
    is_text = b"\0" not in content  # a checkout on Windows changes the ends of its lines
    return hashlib.sha256(content.replace(b"\r\n", b"\n") if is_text else content).hexdigest()[:16]


def syntax(node: object) -> str:
    """Like `ast.dump`, whose output differs between versions of Python."""
    if isinstance(node, list):
        return ",".join(filter(None, map(syntax, node)))
    if not isinstance(node, ast.AST):
        return "" if node is None else repr(node)
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return ""
    fields = ((k, syntax(v)) for k, v in ast.iter_fields(node) if k not in _WITHOUT_EFFECT)
    return f"{type(node).__name__}({','.join(f'{k}={text}' for k, text in fields if text)})"


def syntax_digest(tree: ast.AST) -> str:
    """A digest of parsed code, without its comments, docstrings, annotations or layout."""
    return hashlib.sha256(syntax(tree).encode(errors="replace")).hexdigest()[:16]


def content_id(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _content(file: Path) -> bytes:
    try:
        return _loaded[file] if file in _loaded else file.read_bytes()
    except OSError:
        return b""


@functools.lru_cache(maxsize=1024)
def _digest(source: bytes) -> str:
    return syntax_digest(_parse(source))


@functools.lru_cache(maxsize=1024)
def _parse(source: bytes) -> ast.AST:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Module([ast.Return(ast.Constant(source))], [])

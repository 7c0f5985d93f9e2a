"""The source files that a method or problem is made of, to tell when its runs are out of date."""

import ast
import functools
import hashlib
import inspect
import sys
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path

_INSTALLED = tuple({sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")})

PLUGIN_GROUP = "pfbench.plugins"  # of entry points
# Top-level names of the installed packages that have brought in plug-ins.
PLUGIN_PACKAGES: set[str] = set()


def is_library(module_name: str | None) -> bool:
    """Is this module the harness or a dependency, as opposed to a problem's or a user's code?"""
    name = module_name or ""
    package = name.partition(".")[0]
    if package == "pfbench":
        return not name.startswith(("pfbench.problems", "pfbench.methods"))
    if package in PLUGIN_PACKAGES or package == "__main__":
        return False
    if package in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return file.startswith(_INSTALLED) or "site-packages" in file


def defining_module() -> tuple[str, Path | None]:
    """The name and file of the user's, or built-in, module whose top level is now running."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        name, file = frame.f_globals.get("__name__", ""), frame.f_globals.get("__file__")
        if frame.f_code.co_name == "<module>" or name.startswith("pfbench.problems"):
            return name, Path(file) if file and not is_library(name) else None
    return "", None


def source_files(file: Path) -> list[Path]:
    """`file`, and the files that it imports from beside itself or relatively, in turn."""
    found = [file.resolve()]
    for current in found:
        found += [path for path in dict.fromkeys(_local_imports(current)) if path not in found]
    return found


def hash_files(files: Iterable[Path]) -> str:
    """A digest of the contents alone, so that a checkout may move."""
    contents = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]


def imported_names(tree: ast.AST) -> list[str]:
    """All that its import statements may name, with the dots of a relative one in front."""
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = "." * node.level + (f"{node.module}." if node.module else "")
            found += [start + alias.name for alias in node.names]
    return found


def _local_imports(file: Path) -> Iterator[Path]:
    package_root = file.parent
    while (package_root / "__init__.py").exists():
        package_root = package_root.parent
    own_package = file.relative_to(package_root).parts[0]
    # What lies beside an installed package is other libraries, and no part of it.
    is_installed = _holds_installed_packages(package_root)
    for name in _imports(file.read_bytes()):
        level, parts = len(name) - len(name.lstrip(".")), name.lstrip(".").split(".")
        if not level and (parts[0] == "pfbench" or (is_installed and parts[0] != own_package)):
            continue
        base = file.parents[level - 1] if level else package_root
        for depth in range(1, len(parts) + 1):
            stem = base.joinpath(*parts[:depth])
            yield from (p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file())


@functools.cache
def _holds_installed_packages(folder: Path) -> bool:
    return any(folder.glob("*.dist-info"))


@functools.lru_cache(maxsize=1024)
def _imports(source: bytes) -> list[str]:
    return imported_names(ast.parse(source))

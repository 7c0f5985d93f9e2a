"""Which modules belong to an installed library, and that library's version."""

import functools
import hashlib
import importlib.metadata
import re
from pathlib import Path


@functools.cache
def library_in(folder: Path, package: str) -> tuple[str, str] | None:
    """The name and version of the distribution that put the top-level `package` in `folder`."""
    infos = _distributions(folder)
    # Most are named after their package, which saves reading every list of files.
    named = [
        info for info in infos if re.split(r"-|\.egg", info.name)[0].lower() == package.lower()
    ]
    info = next(iter(named), None) or next((i for i in infos if _files(i, package)), None)
    if info is None:
        return None
    metadata = importlib.metadata.PathDistribution(info).metadata
    version = metadata["Version"]
    if (info / "direct_url.json").exists():  # built from a folder: it changes without a version
        version += "+" + hashlib.sha256(b"".join(_files(info, package))).hexdigest()[:8]
    return metadata["Name"], version


@functools.cache
def _distributions(folder: Path) -> list[Path]:
    # Elsewhere, an egg-info marks the sources of a project that is being worked on.
    eggs = folder.glob("*.egg-info") if folder.name.endswith("-packages") else ()
    return sorted([*folder.glob("*.dist-info"), *eggs])


def _files(info: Path, package: str) -> list[bytes]:
    """The lines, with their checksums, that list the package's files."""
    try:
        listing = (info / "RECORD").read_bytes()
    except OSError:
        return []
    lines = re.findall(rb"(?m)^%s[/.].*" % re.escape(package.encode()), listing)
    return sorted(line for line in lines if b".pyc," not in line)

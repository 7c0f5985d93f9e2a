"""Run `pfbench check` on each built-in method that this branch adds or changes.

From the root of a checkout: python .ci/check_changed_methods.py BASE [FLAGS OF CHECK]
"""

import argparse
import subprocess
import sys
from collections.abc import Iterable
from importlib import resources
from pathlib import Path

from pfbench.catalogue import registry
from pfbench.versions.imports import code_of


def changed_files(base: str) -> list[str]:
    """Under methods/, from where the branch left `base` to the working tree, new files too."""
    changed = _git(
        "diff", "--name-only", "--no-renames", "-z", "--merge-base", base, "--", "methods"
    )
    untracked = _git("ls-files", "--others", "--exclude-standard", "-z", "--", "methods")
    return sorted(changed + untracked)


def methods_using(files: Iterable[str]) -> list[str]:
    """A method uses its own file, those that it imports in turn, and its data files."""
    root = Path(str(resources.files("pfbench.methods"))).resolve().parent
    changed = {root / file for file in files}
    return [
        name
        for name, entry in registry.method_entries().items()
        if entry.built_in
        and entry.file
        and changed & {*code_of(entry.file.resolve()).files.values(), *entry.item.data_files}
    ]


def _git(*words: str) -> list[str]:
    done = subprocess.run(["git", *words], capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"git could not list the changes: {done.stderr.strip()}")
    return [name for name in done.stdout.split("\0") if name]


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base", help="the branch or commit to compare with, such as origin/main")
    parser.add_argument("flags", nargs=argparse.REMAINDER, help="passed on to pfbench check")
    given = parser.parse_args(arguments)
    names = methods_using(changed_files(given.base))
    print(f"Methods added or changed since {given.base}: {', '.join(names) or 'none'}", flush=True)
    command = [sys.executable, "-P", "-m", "pfbench", "check"]
    failed = [name for name in names if subprocess.run([*command, name, *given.flags]).returncode]
    if failed:
        print(f"These do not conform: {', '.join(failed)}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

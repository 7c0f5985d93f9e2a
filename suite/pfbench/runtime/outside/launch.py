"""How a program is started: its command, and the files that go with it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import UsageError
from ...evaluation.programs import command as commands
from ...evaluation.programs.program import File, existing, files_in, with_imports
from ...evaluation.programs.templates import places

_HERE = Path(__file__).resolve().parent
CLIENTS = {".m": _HERE / "clients/pfbench_task.m", ".r": _HERE / "clients/pfbench_task.R"}
# A personal start-up file would be code that no version of the method knows of.
_INTERPRETERS = {
    ".m": ("octave-cli", "--quiet", "--no-init-file", "--no-history"),
    ".r": ("Rscript", "--no-init-file"),
}


@dataclass(frozen=True)
class Launch:
    """copied: into each run's folder. data_files: all that a version of the method depends on."""

    name: str
    words: tuple[commands.Word, ...]
    copied: tuple[Path, ...]
    data_files: tuple[Path, ...]

    @classmethod
    def of(
        cls, program: File | Sequence[File], files: File | Iterable[File], home: Path
    ) -> "Launch":
        copied = [Path(os.path.abspath(path)) for path in existing(files, home)]
        if isinstance(program, str | os.PathLike):
            if (suffix := Path(program).suffix.lower()) not in _INTERPRETERS:
                raise UsageError(
                    f"the program must be a .m or .R script, not {str(program)!r}; or else a list "
                    "of words, such as ['julia', 'mine.jl'], since it is not run through a shell"
                )
            copied = [*existing(program, home), *copied]
            name = copied[0].name
            words: list[commands.Word] = [*_INTERPRETERS[suffix], os.path.join(os.curdir, name)]
        else:
            words = commands.parse(program, home, [path.name for path in copied])
            if places("\n".join(w for w in words if isinstance(w, str)), "the command"):
                raise UsageError("a method's command has no {{places}}: it asks for its options")
            name = " ".join(Path(word).name for word in commands.spelt(words, {}))[:200]
        own = [*files_in(copied), *with_imports(commands.named_files(words, home))]
        suffixes = {file.suffix.lower() for file in own}
        clients = [client for suffix, client in CLIENTS.items() if suffix in suffixes]
        copied = list(dict.fromkeys([*copied, *clients]))
        names = [path.name for path in copied]
        if twice := [name for name in names if names.count(name) > 1]:
            raise UsageError(f"two of the program's files, its client included, are {twice[0]}")
        return cls(name, tuple(words), tuple(copied), tuple(dict.fromkeys([*own, *clients])))

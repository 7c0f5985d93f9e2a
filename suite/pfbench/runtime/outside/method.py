"""Registering an outside program as a method, and one run of it."""

import inspect
import keyword
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from inspect import Parameter
from pathlib import Path
from typing import Any

import numpy as np

from ...catalogue import registry
from ...core.errors import TimeLimitReached, UsageError
from ...core.limits import positive_number
from ...core.outcome import Estimate
from ...evaluation.programs import command as commands
from ...evaluation.programs.program import File, existing, files_in, with_imports
from ...evaluation.programs.templates import places
from ..task import Task
from . import protocol
from .answers import Answers, Refusal
from .process import Process, ProgramFailed

_OPTION = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)  # what a MATLAB struct takes as a field
_HERE = Path(__file__).resolve().parent
CLIENTS = {".m": _HERE / "clients/pfbench_task.m", ".r": _HERE / "clients/pfbench_task.R"}
# A personal start-up file would be code that no version of the method knows of.
_INTERPRETERS = {
    ".m": ("octave-cli", "--quiet", "--no-init-file", "--no-history"),
    ".r": ("Rscript", "--no-init-file"),
}


def outside_method(
    name: str,
    program: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    options: Mapping[str, Any] | None = None,
    files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
    patience: float = 60.0,
    description: str = "",
    needs: Iterable[str] = (),
    max_dimension: int | None = None,
    traits: Iterable[str] = (),
    source: str = "",
) -> Callable[..., Estimate]:
    """Register an outside program as the method `name`. Each run starts it in a new folder.

    program: a .m script for Octave or a .R script for R; or any command, as a list of words.
    options: the name and default of each option. A value must have the type of its default.
    files: other files or folders that it needs, which are copied into its folder. Editing one of
        them, or the program, outdates its runs. A relative path starts beside the calling file.
    patience: the seconds that it may go without a request, after which the run is an error.
    description: for the report, like the docstring of a method in Python.
    needs, max_dimension, traits, source: as for `pfbench.method`.
    """
    caller = sys._getframe(1).f_globals
    home = Path(caller["__file__"]).absolute().parent if "__file__" in caller else Path.cwd()
    launch, patience = Launch.of(program, files, home), positive_number("patience", patience)
    if not isinstance(options, Mapping | None):
        raise UsageError("options must be a dict of names and defaults, such as {'n': 1000}")
    defaults = _checked(options or {})

    def method(task: Task, /, **given: Any) -> Estimate:
        return _run(launch, patience, task, _checked(defaults | given))

    method.__name__, method.__module__ = str(name), caller.get("__name__", "__main__")
    method.__doc__ = description or f"The outside program {launch.name}."
    method.__signature__ = _signature(defaults)  # type: ignore[attr-defined]
    return registry.method(
        name,
        needs=needs,
        max_dimension=max_dimension,
        traits=traits,
        source=source,
        data_files=launch.data_files,
    )(method)


@dataclass(frozen=True)
class Launch:
    """How a program is started.

    copied: into each run's folder. data_files: all that a version of the method depends on.
    """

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


def _run(launch: Launch, patience: float, task: Task, options: Mapping[str, Any]) -> Estimate:
    answers, meter = Answers(task, options), task._meter
    process = Process(patience, meter.check_time)  # no alarm checks it off the main thread
    try:
        with process.running(commands.spelt(launch.words, {}), launch.copied):
            while True:
                request = process.request()
                try:
                    answer = answers.to(request)
                except Refusal:
                    raise
                except ValueError as error:
                    raise ValueError(f"made a wrong request, {request.verb}: {error}") from error
                if isinstance(answer, Estimate):
                    return answer
                process.send(protocol.reply(answer))
    except Refusal:
        raise
    except (ProgramFailed, ValueError) as error:
        # A ValueError stays one: before the first call to g, it may be the fault of an option.
        kind = ValueError if isinstance(error, ValueError) else ProgramFailed
        raise kind(f"{launch.name} {error}{_last_words(process)}") from error
    except TimeLimitReached:
        if isinstance(first := meter.interruption, TimeLimitReached):  # the run reports this one
            first.args = (f"{first}{_last_words(process)}",)
        raise
    finally:
        meter.charge(process.cpu_seconds)


def _last_words(process: Process) -> str:
    return f". Its last output: {said}" if (said := process.last_output()) else ""


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in options.items():
        if not (isinstance(name, str) and _OPTION.fullmatch(name)) or name == "task":
            raise UsageError(
                f"{name!r} cannot name an option: use a letter, then letters, digits and _, "
                "other than 'task'"
            )
        try:
            protocol.spelt(value)
        except ValueError as error:
            raise UsageError(f"option {name} cannot be {value!r:.80}: {error}") from None
    return {
        k: v.tolist() if isinstance(v, np.ndarray | np.generic) else v for k, v in options.items()
    }


def _signature(defaults: Mapping[str, Any]) -> inspect.Signature:
    """The harness learns a method's options from this."""
    parameters = [Parameter("task", Parameter.POSITIONAL_ONLY)]
    for name, default in defaults.items():
        # Python allows a name such as `lambda` for only this kind of parameter.
        kind = Parameter.POSITIONAL_ONLY if keyword.iskeyword(name) else Parameter.KEYWORD_ONLY
        hint = type(default) if type(default) in (bool, int, float, str) else Parameter.empty
        parameters.append(Parameter(name, kind, default=default, annotation=hint))
    return inspect.Signature(sorted(parameters, key=lambda parameter: parameter.kind))

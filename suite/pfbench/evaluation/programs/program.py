"""An outside program as a model: fill a template, run a command, and read the result."""

import inspect
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ...core.encodings import check_encoding
from ...core.errors import CallFailed, UsageError, unknown
from ...core.limit_states import OutsideProgram
from ...core.limits import positive_number
from ...core.numerals import MARKS
from ...core.sources import hash_files, source_files
from ...processes.children import Child
from . import command as commands
from .output import Output, last_line, reader
from .templates import AS_IS, Template, places

File = str | os.PathLike[str]

PRINTED, COMPLAINED = "stdout.txt", "stderr.txt"


class Program(OutsideProgram):
    """A limit state that runs `command` once for each point, in a new folder and with no shell.

    command: a list of words. Like a template, a word may hold {{name}} or {{name:.6e}}.
    template: a file or files, written into the folder with each {{name}} replaced by that input's
        value. In a stochastic problem, {{seed}} is a new whole number for each call.
    files: files or folders that are copied into the folder as they are.
    stdin: the one of those files that the program reads from its standard input.
    output: the file in the folder that holds the result. By default, what the program prints.
    read: a regular expression, whose groups are the result where it last matches; or a function of
        the folder. By default the result is the last line, which must hold only numbers.
    margin: a function that turns the result into g, such as `lambda stress: 235 - stress`.
    time_limit: seconds for one call, after which the program and all that it started are killed.
    folder: where the calls' folders are made. Only those of failed calls are kept.
    encoding: that of the output. By default its byte order mark, its bytes or `read` tell it.
    decimal: the output's decimal mark, "." or ",", for numbers that could be read in two ways.
    template_decimal: the decimal mark with which the inputs' values are written.

    Its files are read anew for each call.
    """

    # All that is in __dict__ reaches the fingerprint, so it holds no absolute path as text.
    __slots__ = ("__dict__", "_checked", "_folder", "_home", "_template_files")
    # In __dict__ only if given, so that the fingerprints of release 0.2 stand.
    _encoding: str | None = None
    _decimal: str | None = None
    _template_decimal = "."

    def __init__(
        self,
        command: Sequence[File],
        *,
        template: File | Iterable[File] = (),
        files: File | Iterable[File] = (),
        stdin: str | None = None,
        output: str = PRINTED,
        read: str | re.Pattern[str] | Callable[[Path], Any] | None = None,
        margin: Callable[[Any], Any] | None = None,
        time_limit: float | None = None,
        folder: File | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        template_decimal: str = ".",
    ) -> None:
        home = self._home = _folder_of_caller()
        self._template_files, self._copied = existing(template, home), existing(files, home)
        self._templates: dict[str, str] = {}
        names = [file.name for file in (*self._template_files, *self._copied)]
        if len({*names, PRINTED, COMPLAINED}) < len(names) + 2:
            raise UsageError(
                f"a program's files need different names, not {PRINTED} or {COMPLAINED}: {names}"
            )
        if stdin is not None and stdin not in names:
            raise unknown("file for stdin", stdin, names)
        if (
            os.path.isabs(output)
            or ".." in Path(output).parts
            or output in [f.name for f in self._copied]
        ):
            # Otherwise a call could read the result of another, or one that was copied in.
            raise UsageError(f"output must be a new file inside the call's folder, not {output!r}")
        if margin is not None and not callable(margin):
            raise UsageError("margin must be a function of the result, such as lambda y: 30 - y")
        self._words = commands.parse(command, home, names)
        self._places: list[str] = []
        self._checked: set[str] = set()
        self._stdin, self._output, self._margin = stdin, os.fspath(output), margin
        self._read = reader(read)
        if callable(read) and self._output != PRINTED:
            fault = f"output={output!r} is not used, since read= is a function of the whole folder"
            warnings.warn(fault, stacklevel=2)
        self._time_limit = None if time_limit is None else positive_number("time_limit", time_limit)
        self._folder = None if folder is None else Path(folder).absolute()
        self._note_contents()
        if encoding is not None:
            check_encoding(encoding)
            self._encoding = encoding
        if decimal is not None:
            self._decimal = _mark("decimal", decimal)
        if template_decimal != ".":
            self._template_decimal = _mark("template_decimal", template_decimal)
        OutsideProgram.is_in_use = True

    @property
    def data_files(self) -> tuple[Path, ...]:
        """The user's files that a call would use now."""
        files = (*self._template_files, *self._other_files())
        return tuple(dict.fromkeys(file.resolve() for file in files))

    def definition(self) -> dict[str, Any]:
        """All that decides the program's values, other than the contents of `data_files`."""
        self._note_contents()
        return {
            "command": list(self._words),
            "templates": [file.name for file in self._template_files],
            "files": [
                file.relative_to(given.parent).as_posix()
                for given in self._copied
                for file in files_in([given])
            ],
            "stdin": self._stdin,
            "output": self._output,
            "read": self._read,
            "margin": self._margin,
            "encoding": self._encoding,
            "decimal": self._decimal,
            "template_decimal": self._template_decimal,
        }

    def check_inputs(self, names: Sequence[str], stochastic: bool) -> None:
        """Refuse a misspelt place, and an input that would never reach the program."""
        known = [*names, *["seed"] * stochastic]
        asked = self._places_in(self._templates_now(known))
        for place in asked:
            if place not in known:
                raise unknown("input in the program's template or command:", place, known)
        _require_places(names, asked)
        self._checked.update(names)

    def __call__(self, /, rng: np.random.Generator | None = None, **given: float) -> Any:
        """The result at one point. If there is none, `CallFailed` names the call's folder."""
        # Only numbers, so that no value can be taken for anything else by the program.
        values = {k: int(v) if isinstance(v, Integral) else float(v) for k, v in given.items()}
        if rng is not None:
            values.setdefault("seed", int(rng.integers(1, 2**31)))
        templates = self._templates_now(values)
        asked = self._places_in(templates)
        if missing := [place for place in asked if place not in values]:
            raise UsageError(f"the program needs a value for {missing[0]!r}")
        _require_places([name for name in values if name in self._checked], asked)
        words = commands.spelt(self._words, values, self._template_decimal)
        if self._folder is not None:
            self._folder.mkdir(parents=True, exist_ok=True)
        folder, keep = Path(tempfile.mkdtemp(prefix="pfbench-call-", dir=self._folder)), False
        try:
            self._prepare(folder, templates, values)
            self._run(words, folder)
            output = Output(self._output, self._read, self._encoding, self._decimal, self._margin)
            result = output.result_in(folder)
        except CallFailed as failure:
            keep = True
            name = Path(words[1 if words[1:] and self._words[0] == ("", None) else 0]).name
            said = last_line(folder / COMPLAINED) or last_line(folder / PRINTED, self._encoding)
            last = f" Its last words: {said[:300]!r}." if said else ""
            raise CallFailed(
                f"{name} {failure}.{last} Its files and output are in {folder}"
            ) from None
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)
        return result if self._margin is None else self._margin(result)

    def _templates_now(self, names: Collection[str] = ()) -> dict[str, Template]:
        return {file.name: Template.read(file, names) for file in self._template_files}

    def _places_in(self, templates: dict[str, Template]) -> list[str]:
        texts = [("the command", "\n".join(w for w in self._words if isinstance(w, str)))]
        texts += [(name, template.text) for name, template in templates.items()]
        return sorted({place for where, text in texts for place in places(text, where)})

    def _other_files(self) -> list[Path]:
        scripts = commands.named_files(self._words, self._home)
        return [*files_in(self._copied), *with_imports(scripts)]

    def _note_contents(self) -> None:
        """For the fingerprint alone, by which release 0.2 named its ledgers and references."""
        self._places = self._places_in(self._templates_now())
        self._templates = {f.name: f.read_bytes().decode(*AS_IS) for f in self._template_files}
        self._contents = [hash_files([file]) for file in self._other_files()]

    def _prepare(
        self, folder: Path, templates: dict[str, Template], values: dict[str, Any]
    ) -> None:
        for name, template in templates.items():
            (folder / name).write_bytes(template.filled(values, self._template_decimal))
            if template.text.startswith("#!"):
                (folder / name).chmod(0o700)
        for file in self._copied:
            (shutil.copytree if file.is_dir() else shutil.copy)(file, folder / file.name)

    def _run(self, words: list[str], folder: Path) -> None:
        program = str(folder / words[0]) if (folder / words[0]).is_file() else words[0]
        with (
            open(folder / self._stdin if self._stdin else os.devnull, "rb") as given,
            open(folder / PRINTED, "wb") as printed,
            open(folder / COMPLAINED, "wb") as complained,
        ):
            try:
                # In our own process group, so that whatever ends the run ends the program too.
                child = Child(
                    [program, *words[1:]],
                    apart=False,
                    stdin=given,
                    stdout=printed,
                    stderr=complained,
                    cwd=folder,
                )
            except OSError as error:  # no call can succeed, so `on_nan` must not hide this
                raise UsageError(f"cannot start {words[0]}: {error.strerror}") from None
        try:
            status = child.status(wait=self._time_limit)
        finally:
            child.end()
        if status is None:
            raise CallFailed(f"gave no answer within {self._time_limit:g} s")
        if status != 0:
            raise CallFailed(f"ended with status {status}")


def _folder_of_caller() -> Path:
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals is globals():
        frame = frame.f_back
    file = frame.f_globals.get("__file__") if frame else None
    return Path(file).absolute().parent if file else Path.cwd()


def existing(given: File | Iterable[File], home: Path) -> list[Path]:
    listed = [given] if isinstance(given, str | os.PathLike) else given
    paths = [commands.locate(path, home) for path in listed]
    for path in paths:
        if not os.path.exists(path):
            raise UsageError(f"the program's file {str(path)[:300]!r} does not exist")
    return paths


def _require_places(names: Iterable[str], asked: Collection[str]) -> None:
    for name in names:
        if name not in asked:
            raise UsageError(
                f"input {name!r} never reaches the program: "
                f"add {{{{{name}}}}} to its template or command"
            )


def _mark(argument: str, given: str) -> str:
    if given not in MARKS:
        raise UsageError(f"{argument} must be '.' or ',', not {given!r}")
    return given


def files_in(paths: Iterable[Path]) -> list[Path]:
    found = (file for path in paths for file in (path, *sorted(path.rglob("*"))))
    return [file for file in found if file.is_file() and "__pycache__" not in file.parts]


def with_imports(scripts: Iterable[Path]) -> list[Path]:
    files = []
    for script in scripts:
        try:
            files += source_files(script) if script.suffix == ".py" else [script]
        except SyntaxError:  # written for a solver's own, older Python
            files.append(script)
    return files

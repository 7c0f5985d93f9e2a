"""What a function's code is, whatever its layout, and which names it reads from outside."""

import ast
import dis
import functools
import linecache
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from types import CodeType

from .loading import content_id, syntax_digest

_WITHOUT_EFFECT = {"NOP", "RESUME", "CACHE", "EXTENDED_ARG", "NOT_TAKEN"}
_ATTRIBUTE = {"LOAD_ATTR", "LOAD_METHOD"}
_KIND_OF_CALL = 0x04 | 0x08  # the flags for *args and **kwargs


@dataclass(frozen=True, order=True)
class Read:
    """`name.attribute.attribute…`, where the name is a global or one of the closure.

    module: it is instead imported inside the function, by this name, which may be relative.
    """

    name: str
    attributes: tuple[str, ...]
    module: str = ""


def spellings(code: CodeType) -> list[str | None]:
    """Digests of the bytecode and of the source. If either is unchanged, so is the function.

    The first needs no file, and the second outlives an upgrade of Python. The source counts only
    if it compiles to this very code, since its file may have been saved again.
    """
    linecache.checkcache(code.co_filename)
    written = _written_in("".join(linecache.getlines(code.co_filename)))
    return [bytecode := _bytecode(code), written.get((code.co_firstlineno, code.co_name, bytecode))]


def reads(code: CodeType) -> list[Read]:
    """Those of the functions inside it too."""
    steps = [s for inner in _nested(code) for s in _steps(inner) if not _passes_cell(s, inner)]
    imported, found = _imports(steps), set()
    for place, step in enumerate(steps):
        if "LOAD_" not in step.opname or step.opname in ("LOAD_CONST", *_ATTRIBUTE):
            continue
        attributes: list[str] = []
        while (after := steps[place + 1 + len(attributes)]).opname in _ATTRIBUTE:
            attributes.append(after.argval)
        names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        for number, name in enumerate(names, start=1):  # one step may load two
            own = tuple(attributes) if number == len(names) else ()
            for module, start in imported.get(name, ()):
                found.add(Read(module.lstrip("."), (*start, *own), module))
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") or name in code.co_freevars:
                found.add(Read(name, own))
    return sorted(found)


def texts(code: CodeType) -> list[str]:
    return sorted({c for inner in _nested(code) for c in inner.co_consts if isinstance(c, str)})


def _passes_cell(step: dis.Instruction, code: CodeType) -> bool:
    """To a function inside, which does the reading. Each Python has its own step for this."""
    is_load = step.opname == "LOAD_CLOSURE" or step.opname.startswith("LOAD_FAST")
    return is_load and step.argval in (*code.co_cellvars, *code.co_freevars)


def _imports(steps: list[dis.Instruction]) -> dict[str, list[tuple[str, tuple[str, ...]]]]:
    """For each name that an import binds: the module, and the attributes that lead to its value."""
    bound: dict[str, list[tuple[str, tuple[str, ...]]]] = {}
    path: tuple[str, ...] = ()
    module, is_plain, is_open = "", True, False
    for place, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, is_plain = steps[place - 2].argval, steps[place - 1].argval is None
            module = "." * level + step.argval
            module, path, is_open = module.partition(".")[0] if is_plain else module, (), True
        elif step.opname == "IMPORT_FROM":
            path, is_open = (*(path if is_plain else ()), step.argval), True
        elif is_open and step.opname.startswith("STORE_"):
            name = step.argval[0] if isinstance(step.argval, tuple) else step.argval
            bound.setdefault(name, []).append((module, path))
            is_open = False
    return bound


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _steps(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname not in _WITHOUT_EFFECT]


def _bytecode(code: CodeType) -> str:
    steps = _steps(code)

    def number(offset: int) -> int:  # since the steps that were left out move the offsets
        return sum(step.offset < offset for step in steps)

    def argument(step: dis.Instruction) -> object:
        if step.opcode in dis.hasconst:
            return _constant(code.co_consts[step.arg or 0])
        return number(step.argval) if step.opcode in dis.hasjrel else repr(step.argval)

    handlers = [[*map(number, entry[:3])] for entry in dis.Bytecode(code).exception_entries]  # type: ignore[attr-defined]
    counts = [code.co_argcount, code.co_kwonlyargcount, code.co_flags & _KIND_OF_CALL]
    body = [[step.opname, argument(step)] for step in steps]
    return content_id([counts, code.co_varnames, body, handlers])


def _constant(value: object) -> object:
    if isinstance(value, CodeType):
        return _bytecode(value)
    # The order of a set differs from process to process.
    return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)


@functools.lru_cache(maxsize=256)
def _written_in(source: str) -> dict[tuple[int, str, str], str]:
    """The digest of each function's source, by its first line, its name and its bytecode."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            module = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return {}
    nodes: dict[tuple[int, str], list[ast.AST]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
            nodes.setdefault((line, getattr(node, "name", "<lambda>")), []).append(node)
    return {
        (code.co_firstlineno, code.co_name, _bytecode(code)): syntax_digest(found[0])
        for code in _nested(module)
        if len(found := nodes.get((code.co_firstlineno, code.co_name), [])) == 1
    }

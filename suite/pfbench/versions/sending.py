"""Sending a model to another process, which can tell whether it has got the very same."""

import contextlib
import pickle
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from ..core import pickling
from .identity import Identity, Walk, change_in_identity
from .imports import is_users_module


class Sent:
    """`holder`, which has the functions that make up a model, to be pickled for another process.

    It goes first with the user's other modules as imports, which a pool of processes needs. It
    also goes with them as they are in memory, for when an import gives other values.
    """

    def __init__(self, holder: object, functions: Sequence[Any], home: Path = Path()) -> None:
        walk, own = Walk([*functions], home), {module_of(functions[0]), "__main__"}
        self._home, self._identity = home.absolute(), _judged(walk)
        self._pickles = [pickled((holder, functions), own)]
        if any(map(is_users_module, walk.modules - own)):
            with contextlib.suppress(Exception):  # then the import has to do
                self._pickles.append(pickled((holder, functions), walk.modules))

    def received(self) -> tuple[Any, str | None]:
        """The holder, and how its model differs here from the one that was sent."""
        for content in self._pickles:
            holder, functions = pickle.loads(content)
            here = _judged(Walk([*functions], self._home))
            if not (change := change_in_identity(self._identity, here)):
                break
        return holder, change


def module_of(function: Any) -> str:
    return getattr(function, "__module__", None) or ""


def pickled(value: object, whole: Iterable[str]) -> bytes:
    """The user's modules among `whole` go as they are in memory: importing one may run a script."""
    already = cloudpickle.list_registry_pickle_by_value()
    names = [name for name in whole if name in sys.modules and name not in already]
    modules = [sys.modules[name] for name in names if is_users_module(name)]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return pickling.dumps(value)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _judged(walk: Walk) -> Identity:
    return walk.identity | {"unjudged": None}

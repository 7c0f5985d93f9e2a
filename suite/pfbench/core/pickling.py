"""Pickling a user's model for another process, where cloudpickle alone would change it."""

import contextlib
import importlib
import io
import pickle
import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import numpy as np


def dumps(value: object) -> bytes:
    with io.BytesIO() as stream, openturns_saving_with(dumps):
        _Pickler(stream).dump(value)
        return stream.getvalue()


@contextlib.contextmanager
def openturns_saving_with(save: Callable[[Any], bytes]) -> Iterator[None]:
    """OpenTURNS shows the Python object behind a function only to the pickler that saves it."""
    picklers: list[Any] = [pickle]
    with contextlib.suppress(ImportError):
        picklers += [importlib.import_module("dill")] if "openturns" in sys.modules else []
    originals = [pickler.dumps for pickler in picklers]
    try:
        for pickler in picklers:
            pickler.dumps = lambda value, *_, **__: save(value)
        yield
    finally:
        for pickler, original in zip(picklers, originals, strict=True):
            pickler.dumps = original


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind.__module__.startswith("scipy.stats.") and "_original_parameters" in dir(value):
            # Made anew with no parameters, a Normal would come back as the standard normal.
            return _blank, (kind,), vars(value)
        # A run seeds the global generators, and a copy would escape that.
        if value is _global_generator(True) or value is _global_generator(False):
            return _global_generator, (isinstance(value, random.Random),)
        return super().reducer_override(value)


def _global_generator(is_pythons: bool) -> object:
    draw: Any = random.random if is_pythons else np.random.random
    return draw.__self__


def _blank(kind: type) -> object:
    return object.__new__(kind)

"""The value of those libraries' objects that pickle cannot take apart, or that pickle with more
than their value: caches, counters, and private parts that change from release to release.
"""

import ctypes
import functools
import io
import logging
import random
import sys
import tempfile
import threading
from pathlib import Path
from types import GetSetDescriptorType, MemberDescriptorType, MethodType
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..core.distributions import Inputs, is_openturns
from ..core.pickling import openturns_saving_with
from ..core.problem import Problem
from ..evaluation.programs.program import Program
from .loading import saved_digest

# What decides an object's behaviour, by the package and the name of its class or of a base.
_ATTRIBUTES = {
    ("builtins", "property"): ("fget",),
    ("builtins", "staticmethod"): ("__func__",),
    ("builtins", "classmethod"): ("__func__",),
    ("concurrent", "Executor"): (),
    ("joblib", "Parallel"): (),
    ("tqdm", "tqdm"): (),
    ("functools", "cached_property"): ("func",),
    ("functools", "_lru_cache_wrapper"): ("__wrapped__",),
    ("numba", "Dispatcher"): ("py_func", "targetoptions"),
    ("numba", "DUFunc"): ("_dispatcher",),
    ("numba", "UFuncDispatcher"): ("py_func",),
    ("numpy", "vectorize"): ("pyfunc", "otypes", "excluded", "signature"),
    ("scipy", "cKDTree"): ("data", "boxsize"),
    ("scipy", "PPoly"): ("c", "x", "extrapolate", "axis"),
    ("scipy", "BPoly"): ("c", "x", "extrapolate", "axis"),
    ("scipy", "BSpline"): ("t", "c", "k", "extrapolate", "axis"),
    ("scipy", "RegularGridInterpolator"): ("grid", "values", "method", "fill_value"),
    ("scipy", "rv_frozen"): ("dist", "args", "kwds"),
    ("scipy", "ContinuousDistribution"): ("_original_parameters",),
}
_NOT_OF_THE_VALUE = {"_random_state", "_sklearn_version"}
_HOLD_NO_VALUE = (
    logging.Logger, type(threading.Lock()), type(threading.RLock()), GetSetDescriptorType,
    MemberDescriptorType,
)  # fmt: skip
_OF_ONE_SAVING = {"id", "member", "callsNumber_", "StudyVisible", "StudyLabel"}
_GIVEN_SEEDS = 2**64  # NumPy draws 128 bits when it is given none


def contents(value: Any) -> list[Any] | None:
    """The values that stand for this object; None where its pickled state will do."""
    kind = type(value)
    package, name = kind.__module__.partition(".")[0], kind.__name__
    if isinstance(value, _HOLD_NO_VALUE) or (isinstance(value, io.IOBase) and _is_sink(value)):
        return ["no value"]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, np.random.Generator):  # its state moves with every draw
        seed: Any = value.bit_generator.seed_seq
        return [name, *((seed.entropy, seed.spawn_key) if _was_given(seed) else ())]
    if isinstance(value, np.ma.MaskedArray):
        return [value.data, np.ma.getmaskarray(value), value.fill_value]
    if isinstance(value, np.random.RandomState | random.Random):  # which keep no seed
        return [name]
    if package == "pfbench":
        return _of_our_own(value)
    if package == "pandas" and name in ("DataFrame", "Series"):
        columns = value.items() if name == "DataFrame" else [(value.name, value)]
        return [name, value.index.to_numpy(), [(k, column.to_numpy()) for k, column in columns]]
    if is_openturns(value) and hasattr(value, "getClassName"):
        return _of_openturns(value)
    if package == "scipy" and name.endswith("_gen"):  # a family of distributions
        return [name, getattr(value, "a", None), getattr(value, "b", None)]
    if isinstance(value, ctypes.CDLL):
        return [Path(value._name).name, saved_digest(Path(value._name))]
    if isinstance(value, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        types = repr([value.argtypes, value.restype])
        return [getattr(value, "__name__", None), types, value._objects]
    for base in () if hasattr(value, "_dist") else kind.__mro__:  # a transformed variable has more
        attributes = _ATTRIBUTES.get((base.__module__.partition(".")[0], base.__name__))
        if attributes is not None:
            return [kind, *(getattr(value, attribute) for attribute in attributes)]
    if package in ("scipy", "sklearn") and _NOT_OF_THE_VALUE & _state(value).keys():
        return [kind, {k: v for k, v in _state(value).items() if k not in _NOT_OF_THE_VALUE}]
    return None


def _is_sink(stream: Any) -> bool:
    return stream in (sys.stdout, sys.stderr) or not stream.readable()


def _was_given(seed: Any) -> bool:
    return not isinstance(seed.entropy, int) or seed.entropy < _GIVEN_SEEDS


def _state(value: Any) -> dict[str, Any]:
    return state if isinstance(state := value.__getstate__(), dict) else {}


def _of_our_own(value: Any) -> list[Any] | None:
    if isinstance(value, Program):
        return [value.definition(), [saved_digest(file) for file in value.data_files]]
    if isinstance(value, Problem):
        data = [saved_digest(file) for file in value.data_files]
        return [value.inputs, value.version or value.limit_state, value.system, data]
    if isinstance(value, Inputs):
        return [value.describe()]
    # An event's limit state holds a digest of its caller's whole file, for its fingerprint.
    is_event = type(value).__module__.endswith(".openturns_events") and hasattr(value, "code")
    return [type(value), vars(value) | {"code": None}] if is_event else None


def _of_openturns(value: Any) -> list[Any]:
    import openturns as ot

    python_objects: list[Any] = []

    def keep(found: Any) -> bytes:
        python_objects.append(found)
        return b"0"

    with tempfile.TemporaryDirectory() as folder, openturns_saving_with(keep):
        study, file = ot.Study(), Path(folder, "saved.xml")
        study.setStorageManager(ot.XMLStorageManager(str(file)))
        study.add("instance", value)
        study.save()
        saved = {element.get("id"): element for element in ElementTree.parse(file).getroot()}
    if not python_objects and any("Python" in e.get("class", "") for e in saved.values()):
        raise TypeError("OpenTURNS did not show its Python objects")

    @functools.cache
    def parts(element: ElementTree.Element) -> list[Any]:
        if element.get("class") is None and element.get("id") in saved:  # a reference
            return parts(saved[element.get("id")])
        own = sorted(item for item in element.attrib.items() if item[0] not in _OF_ONE_SAVING)
        return [own, (element.text or "").strip(), [*map(parts, element)]]

    (root,) = (element for element in saved.values() if element.get("StudyLabel") == "instance")
    return [parts(root), python_objects]

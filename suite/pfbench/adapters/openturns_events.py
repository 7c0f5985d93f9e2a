"""OpenTURNS' events as limit states, and the other way round."""

import inspect
import sys
import traceback
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ..compat.fingerprint import digest
from ..core.distributions import Array
from ..core.errors import UsageError
from ..core.inputs.openturns_inputs import input_names, rowwise
from ..core.labels import in_order_of
from ..core.sources import is_library

Margin = Callable[[Array], Array]

_NEEDS = (
    "from_openturns needs a ThresholdEvent or a DomainEvent on a CompositeRandomVector, "
    "or a union or intersection of such events on the same inputs"
)


def limit_state_of(event: Any) -> Any:
    """g of an event, which has the event's inputs as its `distribution`."""
    try:
        distribution, leaves = event.getAntecedent().getDistribution(), _leaves(event)
        functions = [leaf.getFunction() for leaf in leaves]
    except Exception:
        raise UsageError(_NEEDS) from None
    names = input_names(distribution)
    is_in_order = all(in_order_of(f, names, "the event's function") is f for f in functions)
    if is_in_order and all(map(_has_threshold, leaves)):
        system = _system(event)
        return EventLimitState(event if system is None else system)
    return _Event(distribution, _margin(event, names), functions)


class EventLimitState:
    """g of a threshold event: how far its function stays on the safe side of the threshold."""

    def __init__(self, event: Any) -> None:
        try:
            if isinstance(event, ot.UnionEvent | ot.IntersectionEvent):
                event = event.asComposedEvent()
            self.function = event.getFunction()
            self.threshold = event.getThreshold()
            self.distribution = event.getAntecedent().getDistribution()
            compare = event.getOperator()
        except Exception:
            raise UsageError(_NEEDS) from None
        self.sign, self.strict = _sense(compare)
        # OpenTURNS hides a Python function's code, so the fingerprint takes the calling file's.
        self.code = _callers_digest() if "PythonEvaluation" in repr(self.function) else ""

    def __call__(self, x: Array) -> Array:
        return _compared(self.threshold, self.sign, self.strict, rowwise(self.function, x))


class _Event:
    """g of any other event. Its `margin` is put together from the functions below."""

    def __init__(self, distribution: Any, margin: Margin, functions: list[Any]) -> None:
        self.distribution, self.margin = distribution, margin
        self.code = _callers_digest() if "PythonEvaluation" in repr(functions) else ""

    def __call__(self, x: Array) -> Array:
        return self.margin(x)


def _margin(event: Any, names: list[str]) -> Margin:
    if (system := _system(event)) is not None:
        parts = [_margin(part, names) for part in system.getEventCollection()]
        return partial(_joined, parts, isinstance(system, ot.IntersectionEvent))
    function = in_order_of(event.getFunction(), names, "the event's function")
    if _has_threshold(event):
        of_output = partial(_compared, event.getThreshold(), *_sense(event.getOperator()))
        return partial(_composed, of_output, function)
    return partial(_composed, _outside(event.getDomain(), event.getFunction()), function)


def _outside(domain: Any, source: Any) -> Margin:
    """How far the outputs of `source` are outside the domain."""
    inner = domain.getImplementation()
    if isinstance(inner, ot.Interval):
        low = np.where(inner.getFiniteLowerBound(), inner.getLowerBound(), -np.inf)
        high = np.where(inner.getFiniteUpperBound(), inner.getUpperBound(), np.inf)
        return partial(_outside_box, low, high)
    if isinstance(inner, ot.LevelSet):
        outputs = list(source.getOutputDescription())
        level = in_order_of(inner.getFunction(), outputs, "the level set's function")
        compared = partial(_compared, inner.getLevel(), *_sense(inner.getOperator()))
        return partial(_composed, compared, level)
    warnings.warn(
        f"OpenTURNS tells only whether a point is in a {inner.getClassName()}, so g is 1 or -1, "
        "and only Monte Carlo can use it. A UnionEvent or IntersectionEvent keeps the margins",
        stacklevel=5,
    )
    return partial(_flag, domain)


def _joined(parts: list[Margin], takes_all: bool, x: Array) -> Array:
    return (np.max if takes_all else np.min)([part(x) for part in parts], axis=0)


def _composed(margin: Margin, function: Any, x: Array) -> Array:
    return margin(rowwise(function, x))


def _compared(threshold: float, sign: float, strict: bool, y: Array) -> Array:
    margin = sign * (y.ravel() - threshold)
    # A tie fails here (g ≤ 0), but is safe under a strict comparison.
    return np.where(margin == 0, np.finfo(float).tiny, margin) if strict else margin


def _outside_box(low: Array, high: Array, y: Array) -> Array:
    return np.maximum(low - y, y - high).max(axis=1)


def _flag(domain: Any, y: Array) -> Array:
    return np.where(np.isnan(y).any(axis=1), np.nan, 1.0 - 2.0 * rowwise(domain.contains, y))


def _sense(compare: Any) -> tuple[float, bool]:
    """The sign of the margin, and whether a tie is safe."""
    if compare(0.0, 1.0) == compare(1.0, 0.0):
        raise UsageError("the event must compare with Less or Greater, not with Equal")
    return 1.0 if compare(0.0, 1.0) else -1.0, not compare(0.0, 0.0)


def _system(event: Any) -> Any:
    """The union or intersection that the event is, or None."""
    inner = event.getImplementation() if hasattr(event, "getImplementation") else event
    return inner if isinstance(inner, ot.UnionEvent | ot.IntersectionEvent) else None


def _leaves(event: Any) -> list[Any]:
    if (system := _system(event)) is not None:
        return [leaf for part in system.getEventCollection() for leaf in _leaves(part)]
    if not event.isEvent():
        raise TypeError
    return [event]


def _has_threshold(event: Any) -> bool:
    try:
        event.getThreshold()
    except RuntimeError:
        return False
    return True


def failure_event(g: Callable[[Array], Array], distribution: Any) -> Any:
    """The event g ≤ 0, with g called on whole blocks."""
    function = ot.PythonFunction(
        distribution.getDimension(), 1, func_sample=lambda x: g(np.asarray(x)).reshape(-1, 1)
    )
    response = ot.CompositeRandomVector(function, ot.RandomVector(distribution))
    return ot.ThresholdEvent(response, ot.LessOrEqual(), 0.0)


def _callers_digest() -> str:
    stack = traceback.walk_stack(inspect.currentframe())
    names = [frame.f_globals.get("__name__", "") for frame, _ in stack]
    return digest(next((sys.modules.get(name) for name in names if not is_library(name)), None))

"""OpenTURNS' events as limit states, and the other way round."""

import inspect
import sys
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot

from ..compat.fingerprint import digest
from ..core.distributions import Array
from ..core.errors import UsageError
from ..core.inputs.openturns_inputs import rowwise
from ..core.sources import is_library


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
            raise UsageError(
                "from_openturns needs a ThresholdEvent on a CompositeRandomVector, "
                "or a union or intersection of such events on the same inputs"
            ) from None
        if compare(0.0, 1.0) == compare(1.0, 0.0):
            raise UsageError("the event must compare with Less or Greater, not with Equal")
        self.sign = 1.0 if compare(0.0, 1.0) else -1.0
        self.strict = not compare(0.0, 0.0)
        # OpenTURNS hides a Python function's code, so the fingerprint takes the calling file's.
        self.code = _callers_digest() if "PythonEvaluation" in repr(self.function) else ""

    def __call__(self, x: Array) -> Array:
        margin = self.sign * (rowwise(self.function, x).ravel() - self.threshold)
        # A tie fails here (g ≤ 0), but is safe under a strict comparison.
        return np.where(margin == 0, np.finfo(float).tiny, margin) if self.strict else margin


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

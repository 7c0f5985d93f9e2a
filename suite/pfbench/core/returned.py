"""What g returns with labels: a dict or a table of modes, or a Series with its own index."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .labels import is_pandas, listed


def unlabelled(returned: Any, modes: list[str] | None) -> Any:
    """The values, with a column for each mode. Raises `ValueError` if the labels are in doubt.

    modes: of a system, the names of its columns, which the first call fills in.
    """
    if isinstance(returned, tuple):
        for part in returned:
            _check_rows(part)
    elif isinstance(returned, Mapping):
        # Sorted, so that every process and every run has one order, however g fills its dict.
        named = {str(key): returned[key] for key in sorted(returned, key=str)}
        if not named:
            raise ValueError("it returned an empty dict")
        _order(list(named), [] if modes is None else modes)
        for column in named.values():
            _check_rows(column)
        if any(np.asarray(column).dtype.kind == "b" for column in named.values()):
            raise ValueError("one of its modes is bool; failure is a real g <= 0")
        return np.column_stack(np.broadcast_arrays(*named.values()))
    elif is_pandas(returned) and hasattr(returned, "axes"):
        _check_rows(returned)
        labels = returned.axes[-1]
        if modes is not None and all(isinstance(label, str) for label in labels):
            return np.asarray(returned)[..., _order(list(labels), modes)]
    return returned


def _order(labels: list[str], modes: list[str]) -> list[int]:
    modes += [] if modes else labels
    if labels == modes:
        return list(range(len(modes)))
    if sorted(labels) != sorted(modes) or len(set(labels)) < len(labels):
        raise ValueError(f"its modes were {listed(modes)}, and are now {listed(labels)}")
    return [labels.index(name) for name in modes]


def _check_rows(values: Any) -> None:
    """Row numbers out of order come from a sort or a groupby, or by chance from a look-up."""
    if not (is_pandas(values) and hasattr(values, "axes")):
        return
    index = values.index.get_level_values(-1)  # a groupby puts its keys in front
    if index.dtype.kind in "iu" and not index.is_monotonic_increasing and index.is_unique:
        first = index.min()
        if first in (0, 1) and index.max() == first + len(index) - 1:
            raise ValueError(
                f"its rows are labelled {listed(index.tolist(), 8)}, and the points came as "
                f"{listed(range(first, first + len(index)), 8)}. Add .sort_index(level=-1) if the "
                "labels number the points, or .to_numpy() if the rows are in order as they stand"
            )

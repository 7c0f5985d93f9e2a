"""Reading whatever carries labels by them, and not by position: points, matrices and functions."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MethodType
from typing import Any

import numpy as np

from .arrays import Array
from .errors import UsageError, unknown


def both_orders(what: str, labels: Iterable[Any], names: Iterable[str]) -> str:
    return f"{what} has {listed(labels)}, and the inputs are {listed(names)}"


def listed(names: Iterable[Any], most: int = 20) -> str:
    words = [repr(name) for name in names]
    return f"[{', '.join(words[:most])}{', …' * (len(words) > most)}]"


def is_pandas(thing: object) -> bool:
    return any(kind.__module__.startswith("pandas") for kind in type(thing).__mro__)


def _has_keys(thing: object) -> bool:
    return isinstance(thing, Mapping) or (is_pandas(thing) and hasattr(thing, "keys"))


def _with_keys(given: Any) -> Any:
    """A named tuple as a dict, and a list of labelled rows as a DataFrame."""
    if hasattr(given, "_asdict"):
        return given._asdict()
    first = given[0] if isinstance(given, list | tuple) and given else None
    if _has_keys(first) or hasattr(first, "_asdict"):
        import pandas as pd

        return pd.DataFrame([_with_keys(row) for row in given])
    return given


def as_labels(keys: Iterable[Any], names: Sequence[str]) -> list[str] | None:
    """Keys as text, or None if they only count the positions, as pandas' default labels do."""
    keys = list(keys)
    labels = [str(key) for key in keys]
    counts = all(isinstance(key, int | np.integer) for key in keys) and keys == sorted(keys)
    return None if counts and not set(names) <= set(labels) else labels


def positions(what: str, labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each of `names` is among `labels`, which may hold others too."""
    found: dict[str, list[int]] = {}
    for position, label in enumerate(labels):
        found.setdefault(label, []).append(position)
    for name in names:
        if (count := len(found.get(name, ()))) != 1:
            fault = "is there more than once" if count else "is missing"
            raise UsageError(f"{both_orders(what, labels, names)}: input {name!r} {fault}")
    return [found[name][0] for name in names]


def labelled_points(x: Any, names: Sequence[str]) -> Any:
    """A DataFrame, a dict of columns, or a Series for one point, in the order of `names`."""
    x = _with_keys(x)
    if hasattr(x, "columns"):
        keys = list(x.columns)
    elif _has_keys(x):
        keys = list(x.keys())
        if len(names) == 1 and not isinstance(x, Mapping) and names[0] not in keys:
            return x  # a column of points, whose labels are those of the rows
    elif hasattr(x, "getDescription"):  # an OpenTURNS sample
        order = matched_order("the sample", list(x.getDescription()), names)
        return x if order is None else np.asarray(x)[:, np.argsort(order)]
    else:
        return x
    if (labels := as_labels(keys, names)) is None:
        return x
    columns = [x[keys[i]] for i in positions("the table of points", labels, names)]
    return np.column_stack(np.broadcast_arrays(*columns))


def labelled_matrix(what: str, given: Any, columns: Sequence[str], random: Sequence[str]) -> Any:
    """A matrix with labels, in the order of the `random` inputs. Any other is returned as it is.

    A table may have further rows, and one empty triangle. A dict may leave out what is 0.
    """
    given = _with_keys(given)
    if hasattr(given, "dims") and hasattr(given, "to_pandas"):  # xarray
        given = given.to_pandas()
    if hasattr(given, "columns"):
        return _from_table(what, given, random)
    if not _has_keys(given):
        return given
    where = {name: i for i, name in enumerate(random)}
    matrix = np.full((len(random), len(random)), np.nan)
    for first, second, value in _entries(what, given):
        for name in (first, second):
            if name not in where and name not in columns:
                raise unknown(f"input in {what}", name, columns)
        if first in where and second in where:
            matrix[where[first], where[second]] = value
            if np.isnan(matrix[where[first], where[second]]):
                raise UsageError(f"{what} of {first!r} and {second!r} is not a number")
    matrix = _mirrored(matrix)
    return np.where(np.isnan(matrix), np.eye(len(random)), matrix)


def _entries(what: str, given: Any) -> Iterable[tuple[str, str, Any]]:
    for key, value in given.items():
        if hasattr(value, "items"):
            yield from ((str(key), str(second), entry) for second, entry in value.items())
        elif isinstance(key, tuple) and len(key) == 2:
            yield str(key[0]), str(key[1]), value
        else:
            raise UsageError(
                f"{what} as a dict needs both names of each entry, as in {{'a': {{'b': 0.5}}}} or "
                f"{{('a', 'b'): 0.5}}; {key!r} has {value!r:.60}"
            )


def _from_table(what: str, table: Any, random: Sequence[str]) -> Any:
    values, keys = np.asarray(table), list(table.columns)
    rows = list(getattr(table, "index", range(len(values))))
    if values.size and all(isinstance(cell, str) for cell in values[:, 0]):  # as read from a file
        rows, values, keys = list(values[:, 0]), values[:, 1:], keys[1:]
    across, down = as_labels(keys, random), as_labels(rows, random)
    if not (across or down):
        return values
    if len(rows) != len(keys) and not (across and down):
        raise UsageError(f"{what} is not square, so it needs labels on its rows and its columns")
    order = (positions(what, own or across or down or [], random) for own in (down, across))
    return _mirrored(values[np.ix_(*order)].astype(float))


def _mirrored(matrix: Array) -> Array:
    return np.where(np.isnan(matrix), matrix.T, matrix)


def labelled_values(what: str, given: Any, columns: Sequence[str]) -> dict[str, Any] | None:
    """A dict or a Series with a value for some of `columns`, or None for a plain sequence."""
    given = _with_keys(given)
    if is_pandas(given) and given.ndim == 2:
        given = given.squeeze(axis=0 if len(given) == 1 else 1)
    if not _has_keys(given) or getattr(given, "ndim", 1) != 1:
        return None
    labels = as_labels(given.keys(), columns)
    if labels is None and not isinstance(given, Mapping):
        return None
    values = {str(key): value for key, value in given.items()}
    if len(values) < len(given):
        raise UsageError(f"{what} names an input twice: {listed(given.keys())}")
    return values


def require_like_labels(what: str, *parameters: Any) -> None:
    """Arrays of parameters are paired by position, which their labels must not contradict."""
    labels = [[list(axis) for axis in p.axes] for p in parameters if hasattr(p, "axes")]
    for other in labels[1:]:
        if other != labels[0]:
            first, second = (" by ".join(map(listed, axes)) for axes in (labels[0], other))
            raise UsageError(f"the parameters of {what} have unlike labels: {first} and {second}")


class Reordered:
    """A function that names its arguments, given its own `columns` of each point."""

    def __init__(self, function: Callable[..., Any], columns: Sequence[int]) -> None:
        self.function, self.columns = function, list(columns)

    def __call__(self, x: Any) -> Any:
        return self.function(np.ascontiguousarray(np.asarray(x)[..., self.columns]))


def in_order_of(function: Any, names: Sequence[str], what: str) -> Any:
    """The function, for points with these columns."""
    own = argument_names(function)
    order = None if own is None else matched_order(what, own, names)
    return function if order is None else Reordered(function, order)


def argument_names(function: Any) -> list[str] | None:
    """Of an OpenTURNS function, or of a scikit-learn model that was fitted to a DataFrame."""
    owner: Any = function.__self__ if isinstance(function, MethodType) else function
    # Any other method may be the user's own, which arranges the columns itself.
    name = getattr(function, "__name__", "") if owner is not function else "__call__"
    if name == "__call__" and hasattr(owner, "getInputDescription"):
        return list(owner.getInputDescription())
    is_fitted = name in ("predict", "decision_function") and hasattr(owner, "feature_names_in_")
    return list(owner.feature_names_in_) if is_fitted else None


def matched_order(what: str, own: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Where each of a library's `own` names is among `names`, or None to go by position.

    Libraries make up names, and people use short ones in a formula. So names that have nothing in
    common say nothing, and neither do those that differ but never contradict the positions.
    """
    if list(own) == list(names):
        return None
    theirs, ours = list(own), list(names)
    if not set(theirs) <= set(ours):
        theirs, ours = ([_plain(name) for name in side] for side in (own, names))
    is_made_up = _is_made_up(theirs) or _is_made_up(ours)
    all_match = set(theirs) <= set(ours) and all(len(set(s)) == len(s) for s in (theirs, ours))
    if all_match and not is_made_up:
        return None if theirs == ours else [ours.index(name) for name in theirs]
    moved = (a != b and (a in ours or b in theirs) for a, b in zip(theirs, ours, strict=False))
    if len(theirs) != len(ours) or ((all_match or not is_made_up) and any(moved)):
        raise UsageError(f"{both_orders(what, own, names)}. Give them the same names and order")
    return None


def _plain(name: str) -> str:
    """Without case, spacing or a unit in brackets."""
    return re.sub(r"\s+[(\[].*[)\]]$|[\s_-]", "", name).casefold()


def _is_made_up(names: Sequence[str]) -> bool:
    """As OpenTURNS names what has no name: x0, x1, … or v0, v1, …"""
    return any([n.lower() for n in names] == [f"{c}{i}" for i in range(len(names))] for c in "xv")

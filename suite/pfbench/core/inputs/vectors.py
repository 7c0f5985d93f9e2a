"""Inputs that are given together: as an array of variables, or as one joint distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from ..arrays import Array
from ..errors import UsageError
from ..labels import listed, require_like_labels
from ..limits import MAX_DIMENSION
from .marginals import is_openturns


@dataclass
class Separate:
    """Each input by its own name, and what came with them.

    arrays: for each array of inputs, the names of its elements, nested as it is.
    correlation: of a Gaussian copula. joint: an OpenTURNS distribution with any other.
    """

    named: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, list[Any]] = field(default_factory=dict)
    correlation: Array | None = None
    joint: Any = None
    has_copula: bool = False


def separated(given: Any) -> Separate:
    if _is_multivariate_normal(given):
        given = {"x": given}
    found = Separate(has_copula=is_openturns(given))
    if found.has_copula:
        from .openturns_inputs import split_joint

        given, found.correlation, found.joint = split_joint(given)
    if not isinstance(given, Mapping) or not given:
        raise UsageError(
            "inputs must be a dict of named distributions, such as {'r': stats.norm(5, 1)}, "
            "or one OpenTURNS joint distribution"
        )
    _check_size(len(given))
    blocks = {}
    for key, item in given.items():
        if _is_multivariate_normal(item):
            blocks[len(found.named)], parts = _split_normal(item)
            names = [str(key)] if parts.size == 1 else _numbered(key, parts.shape).tolist()
        elif (parts := _elements(key, item)) is not None:
            names = _numbered(key, parts.shape).ravel().tolist()
            if not isinstance(key, tuple):
                found.arrays[str(key)] = _numbered(key, parts.shape).tolist()
        else:
            names = [str(key)]
        if parts is not None and isinstance(key, tuple):
            names = _own_names(key, item, parts.size)
        for name, part in zip(names, [item] if parts is None else parts.flat, strict=True):
            if name in found.named or name in found.arrays:
                raise UsageError(f"two inputs have the name {name!r}")
            found.named[name] = part
        _check_size(len(found.named))
    if twice := found.arrays.keys() & found.named.keys():
        raise UsageError(f"two inputs have the name {twice.pop()!r}")
    if blocks:
        found.correlation, found.has_copula = np.eye(len(found.named)), True
        for start, block in blocks.items():
            found.correlation[start : start + len(block), start : start + len(block)] = block
    return found


def _check_size(count: int) -> None:
    if count > MAX_DIMENSION:
        raise UsageError(f"{count:,} inputs are past the limit of {MAX_DIMENSION:,}")


def _numbered(key: object, shape: tuple[int, ...]) -> Any:
    names = [f"{key}{'_'.join(str(i + 1) for i in index)}" for index in np.ndindex(shape)]
    return np.reshape(names, shape)


def _own_names(key: tuple[Any, ...], item: Any, size: int) -> list[str]:
    names = list(map(str, key))
    if len(names) != size:
        raise UsageError(f"{key} must be {size} names, one for each component of its distribution")
    for parameter in (*getattr(item, "args", ()), *getattr(item, "kwds", {}).values()):
        labels = list(map(str, parameter.index)) if hasattr(parameter, "axes") else names
        if labels != names and set(labels) & set(names):
            raise UsageError(f"the inputs {listed(names)} have parameters for {listed(labels)}")
    return names


def _is_multivariate_normal(thing: object) -> bool:
    return type(thing).__name__ == "multivariate_normal_frozen"


def _split_normal(normal: Any) -> tuple[Array, Any]:
    """The correlation and the marginals."""
    sds = np.sqrt(np.diag(normal.cov))
    scales = np.where(sds > 0, sds, 1)
    matrix = normal.cov / np.outer(scales, scales)
    np.fill_diagonal(matrix, 1)
    return matrix, np.array(list(map(stats.norm, normal.mean, sds)), dtype=object)


def _elements(key: object, item: Any) -> Any:
    """An array of single distributions, if `item` stands for several."""
    what = f"input {key!r}"
    if isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.ndim):
        return _listed_elements(what, item)
    if isinstance(getattr(item, "dist", None), stats.rv_continuous | stats.rv_discrete):
        make, values, keywords = item.dist, item.args, item.kwds
    elif isinstance(item, stats.Normal):
        make, values, keywords = stats.Normal, (), {"mu": item.mu, "sigma": item.sigma}
    elif isinstance(item, stats.Uniform):
        make, values, keywords = stats.Uniform, (), {"a": item.a, "b": item.b}
    else:
        return None
    parameters = [*values, *keywords.values()]
    # The one parameter of a Poisson binomial count is a list.
    if not any(map(np.ndim, parameters)) or getattr(make, "name", "") == "poisson_binom":
        return None
    require_like_labels(what, *parameters)
    try:
        arrays = np.broadcast_arrays(*map(np.asarray, parameters))
    except ValueError:
        raise UsageError(f"the parameters of {what} have unlike lengths") from None
    if not arrays[0].size:
        raise UsageError(f"{what} is an empty array")
    _check_size(arrays[0].size)
    each = list(zip(*(array.ravel().tolist() for array in arrays), strict=True))
    made = {
        own: make(*own[: len(values)], **dict(zip(keywords, own[len(values) :], strict=True)))
        for own in dict.fromkeys(each)
    }
    return np.fromiter((made[own] for own in each), object).reshape(arrays[0].shape)


def _listed_elements(what: str, items: Any) -> Any:
    def is_list(part: object) -> bool:
        return isinstance(part, list | tuple | np.ndarray)

    shape, parts = [], [items]
    while parts and all(map(is_list, parts)) and len(set(map(len, parts))) == 1:
        shape.append(len(parts[0]))
        parts = [part for row in parts for part in row]
    if any(map(is_list, parts)):
        raise UsageError(f"the rows of {what} have unlike lengths")
    if all(isinstance(part, Real) for part in parts):  # more likely a mean and an sd than constants
        raise UsageError(
            f"{what} must be a number, a distribution such as pfbench.normal(5, 1), or an array "
            f"that holds distributions; got {items!r:.60}"
        )
    return np.fromiter(parts, object).reshape(shape)

"""The one way in which loops are compiled, so that all of them work on a read-only install."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(signature: str | None = None, **options: Any) -> Callable[[Function], Function]:
    """Numba's `njit`. With a signature it compiles at once, and keeps the code on disk if it can.

    Without one, the function is compiled as a part of those that call it.
    """
    from numba import njit  # slow to import, and most commands never need it

    def compile_function(function: Function) -> Function:
        if signature is None:
            return njit(**options)(function)
        try:
            return njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):  # no folder can be written, or the disk is full
            return njit(signature, **options)(function)

    return compile_function

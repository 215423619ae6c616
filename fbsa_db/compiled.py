"""The one way inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use and keep the result on disk. Other threads run meanwhile."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # Nowhere to write the cache, as in a read-only container.
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """For helpers of the hottest loops, where a call would count references to every array."""
    return cast(_Function, numba.njit(inline="always", error_model="numpy")(function))

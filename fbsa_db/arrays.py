"""The array types, and the few numpy idioms that every floor uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

NOBODY = -1


def distinct_rows(matrix: Any) -> tuple[Any, Ints]:
    """The distinct rows of a matrix, and which of them each row is."""
    if matrix.size == 0:
        return matrix[:1], np.zeros(len(matrix), np.int32)
    packed = np.ascontiguousarray(np.packbits(matrix, axis=1) if matrix.dtype == bool else matrix)
    keys = packed.view(np.dtype((np.void, packed.shape[1] * packed.itemsize))).ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    # In order of appearance, which unlike the order of the bytes does not depend on the columns'.
    order = np.argsort(first)
    return matrix[first[order]], np.argsort(order)[inverse].astype(np.int32)


def spread_over(firsts: Ints, lasts: Ints) -> tuple[Ints, Ints]:
    """Every whole number from firsts[i] to lasts[i], and the i that it comes from."""
    counts = lasts - firsts + 1
    if (counts == 1).all():
        return np.arange(len(firsts)), firsts
    sources = np.repeat(np.arange(len(firsts)), counts)
    return sources, np.arange(len(sources)) + (firsts - np.cumsum(counts) + counts)[sources]


def run_starts(keys: Ints) -> Bools:
    """Which of some sorted keys differ from the one before."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return is_first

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


def run_starts(keys: Ints | Floats) -> Bools:
    """Which of some sorted keys differ from the one before."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return is_first


def renumbered(keys: Any) -> tuple[Ints, Ints]:
    """Whole numbers from 0 as their ranks, in the same shape; and where in `flat` each rank is."""
    if keys.max(initial=0) > 4 * keys.size:
        _, places, ranks = np.unique(keys, return_index=True, return_inverse=True)
        return ranks.reshape(keys.shape).astype(np.int32), places
    places = np.full(keys.max(initial=0) + 1, -1)
    places[keys.ravel()] = np.arange(keys.size)
    return (np.cumsum(places >= 0, dtype=np.int32) - 1)[keys], places[places >= 0]


def sums_by(labels: Ints, values: Any, count: int = 0) -> Floats:
    """Per label from 0, the sum of its values. Floats even where there is none."""
    return np.bincount(labels, values, count).astype(np.float64, copy=False)


def ratio(above: Any, below: Any) -> Floats:
    """0 where `below` is not over 0."""
    out = np.zeros(np.broadcast_shapes(np.shape(above), np.shape(below)))
    ratios: Floats = np.divide(above, below, out=out, where=below > 0)
    return ratios


def number_or_none(value: Any) -> float | None:
    """As a column takes it: NaN is null."""
    return None if np.isnan(value) else float(value)

"""Merges members who pass the same slots, and numbers them whatever order they came in.

Sums then run in one order, so the same audience always gives the same result, bit for bit.
"""

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.sparse import Rows


def merge_members(rows: Rows, weights: Floats) -> tuple[Rows, Rows, Floats]:
    """The merged rows, their transpose with each member's likeliest row first, and the weights."""
    keys, checks = _fingerprints(rows, weights.shape[1])
    seen = np.flatnonzero((checks != 0) & weights.any(axis=0))
    keys = keys[seen]
    whole = (weights == np.floor(weights)).all()
    # Fractions must also be added up in one order.
    order = np.argsort(keys) if whole else np.lexsort((*weights[:, seen], keys))
    seen, keys = seen[order], keys[order]
    is_first = np.ones(len(seen), bool)
    is_first[1:] = (keys[1:] != keys[:-1]) | (checks[seen[1:]] != checks[seen[:-1]])
    firsts = np.flatnonzero(is_first)
    numbers = np.full(weights.shape[1], -1, np.int32)
    numbers[seen[firsts]] = np.arange(len(firsts))
    merged_weights = np.add.reduceat(weights[:, seen], firsts, axis=1)
    # Most rows have one probability, so in this order they leave little to sort.
    leading = np.zeros(len(rows.indptr) - 1)
    has_entries = np.diff(rows.indptr) > 0
    leading[has_entries] = rows.probabilities[rows.indptr[:-1][has_entries]]
    renumbered = rows._replace(members=numbers[rows.members])
    columns = _transposed(renumbered, np.argsort(-leading, kind="stable"), len(firsts))
    merged = _transposed(columns, np.arange(len(firsts)), len(leading))
    _put_likeliest_first(columns)
    return merged, columns, np.ascontiguousarray(merged_weights)


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(32))


def _fingerprints(rows: Rows, member_count: int) -> tuple[Ints, Ints]:
    """Two hashes of each member's entries. The first sorts by first row, which suits the cache."""
    keys, checks, first_rows = np.zeros((3, member_count), np.uint64)
    _add_hashes(rows, rows.probabilities.view(np.uint64), keys, checks, first_rows)
    return (first_rows << np.uint64(38)) | (keys >> np.uint64(26)), checks


@compiled
def _add_hashes(rows: Rows, bits: Ints, keys: Ints, checks: Ints, first_rows: Ints) -> None:
    for row in range(len(rows.indptr) - 2, -1, -1):
        salt = _mixed(np.uint64(row + 1))
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            if rows.probabilities[entry] > 0:
                member = rows.members[entry]
                mixed = _mixed(salt + bits[entry])
                keys[member] += mixed
                checks[member] += _mixed(mixed ^ salt)
                first_rows[member] = row


def _transposed(rows: Rows, order: Ints, count: int) -> Rows:
    """Rows, in this order, and members change places. Member -1 and probability 0 are left out."""
    places = np.zeros(count + 2, np.int64)
    numbers, probabilities = np.empty(len(rows.members), np.int32), np.empty(len(rows.members))
    _fill_columns(rows, order, places, numbers, probabilities)
    return Rows(places[:-1], numbers[: places[-1]], probabilities[: places[-1]])


@compiled
def _fill_columns(
    rows: Rows, order: Ints, places: Ints, numbers: Ints, probabilities: Floats
) -> None:
    # Counted two places on and filled one place on, each start ends up in its own.
    for entry, member in enumerate(rows.members):
        if member >= 0 and rows.probabilities[entry] > 0:
            places[member + 2] += 1
    for member in range(1, len(places)):
        places[member] += places[member - 1]
    for row in order:
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            member = rows.members[entry]
            if member >= 0 and rows.probabilities[entry] > 0:
                numbers[places[member + 1]] = row
                probabilities[places[member + 1]] = rows.probabilities[entry]
                places[member + 1] += 1


@compiled
def _put_likeliest_first(columns: Rows) -> None:
    """A shell sort of each member's entries; numba's own sorts take seconds to compile."""
    rows, chances = columns.members, columns.probabilities
    for member in range(len(columns.indptr) - 1):
        start, end = columns.indptr[member], columns.indptr[member + 1]
        gap = end - start
        while gap > 1:
            gap = gap * 5 // 11 if gap > 4 else 1
            for entry in range(start + gap, end):
                row, chance, place = rows[entry], chances[entry], entry
                while place - gap >= start and (
                    chances[place - gap] < chance
                    or (chances[place - gap] == chance and rows[place - gap] > row)
                ):
                    rows[place], chances[place] = rows[place - gap], chances[place - gap]
                    place -= gap
                rows[place], chances[place] = row, chance

"""Merges members who pass the same slots, and numbers them whatever order they came in.

Sums then run in one order, so the same audience always gives the same result, bit for bit.
"""

import numpy as np

from fbsa_db.allocation.sparse import Rows
from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled, inlined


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
    columns = _transposed(Rows(rows.indptr, numbers[rows.members], rows.probabilities), len(firsts))
    merged = _transposed(columns, len(rows.indptr) - 1)
    _put_likeliest_first(columns)
    return merged, columns, np.ascontiguousarray(merged_weights)


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(32))


@compiled
def _fingerprints(rows: Rows, member_count: int) -> tuple[Ints, Ints]:
    """Two hashes of each member's entries. The first sorts by first row, which suits the cache."""
    keys = np.zeros(member_count, np.uint64)
    checks = np.zeros(member_count, np.uint64)
    first_rows = np.zeros(member_count, np.uint64)
    bits = rows.probabilities.view(np.uint64)
    for row in range(len(rows.indptr) - 2, -1, -1):
        salt = _mixed(np.uint64(row + 1))
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            if rows.probabilities[entry] > 0:
                member = rows.members[entry]
                mixed = _mixed(salt + bits[entry])
                keys[member] += mixed
                checks[member] += _mixed(mixed ^ salt)
                first_rows[member] = row
    return (first_rows << np.uint64(38)) | (keys >> np.uint64(26)), checks


@compiled
def _transposed(rows: Rows, count: int) -> Rows:
    """Rows and members change places. Member -1 and probability 0 are left out."""
    indptr = np.zeros(count + 1, np.int64)
    for entry, member in enumerate(rows.members):
        if member >= 0 and rows.probabilities[entry] > 0:
            indptr[member + 1] += 1
    indptr = np.cumsum(indptr)
    filled = indptr[:-1].copy()
    numbers, probabilities = np.empty(indptr[-1], np.int32), np.empty(indptr[-1])
    for row in range(len(rows.indptr) - 1):
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            member = rows.members[entry]
            if member >= 0 and rows.probabilities[entry] > 0:
                numbers[filled[member]] = row
                probabilities[filled[member]] = rows.probabilities[entry]
                filled[member] += 1
    return Rows(indptr, numbers, probabilities)


@compiled
def _put_likeliest_first(columns: Rows) -> None:
    for member in range(len(columns.indptr) - 1):
        start, end = columns.indptr[member], columns.indptr[member + 1]
        for entry in range(start + 1, end):
            if columns.probabilities[entry] > columns.probabilities[entry - 1]:
                order = np.argsort(-columns.probabilities[start:end], kind="mergesort") + start
                columns.members[start:end] = columns.members[order]
                columns.probabilities[start:end] = columns.probabilities[order]
                break

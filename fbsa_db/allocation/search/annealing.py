"""Annealing for batches that many members pass, on a rough copy of the holdings.

Such a search waits on memory. The copy is in single precision, so a sweep takes a third as long.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.prefetch import PER_CACHE_LINE, prefetch
from fbsa_db.allocation.search.batches import SlotBatches
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.compiled import compiled, inlined, wide
from fbsa_db.model.sparse import Rows

# From so many members in a typical batch on, ties between gains are rare.
_MANY_MEMBERS = 30
_SWEEPS = 24
# Here a certain slot leaves this part of a member unreached, so that it divides out again.
_CERTAIN = 2.0**-7
_AHEAD = 32

_Rough = NDArray[np.float32]


class _RoughRows(NamedTuple):
    indptr: Ints
    members: Ints  # Unsigned, which spares numba's test for a negative index.
    missed: _Rough  # Per row: 1 − probability.


def suits_annealing(rows: Rows, batches: SlotBatches) -> bool:
    """Whether batches are crowded and free, and each has one probability, as observed ones do."""
    lengths = np.diff(rows.indptr)
    members = (lengths[batches.rows] * batches.values).sum()
    if members <= _MANY_MEMBERS * batches.values.sum() or batches.costs.any():
        return False
    changes = np.flatnonzero(rows.probabilities[1:] != rows.probabilities[:-1]) + 1
    return bool(np.isin(changes, rows.indptr).all())


def anneal(
    grouped: GroupedInstance,
    rows: Rows,
    batches: SlotBatches,
    owner: Ints,
    goals: Goals,
    shares: Floats,
    sweeps: int = _SWEEPS,
) -> Ints:
    """Owners who waste less of the audience than these. They are only roughly in balance."""
    count, lengths = grouped.advertiser_count, np.diff(rows.indptr)
    probabilities = rows.probabilities.take(rows.indptr[:-1], mode="clip")
    missed = np.maximum(1 - probabilities, _CERTAIN).astype(np.float32)
    rough = _RoughRows(rows.indptr.astype(np.uint64), rows.members.view(np.uint32), missed)
    unit = grouped.weights.max()
    unreached = np.zeros((grouped.weights.shape[1], count + -count % 8), np.float32)
    unreached[:, :count] = (grouped.weights / unit).astype(np.float32).T[:, grouped.valuations]
    influence, owner = np.zeros(count), owner.copy()
    _hold(unreached, influence, rough, batches, owner)

    # Advertisers' gains from a batch differ by about this part. More slack only scrambles.
    likely = np.average(probabilities[batches.rows], weights=batches.values)
    members = np.average(lengths[batches.rows], weights=batches.values)
    overlap = max(1 - influence.sum() * unit / batches.values.sum(), 0)
    spread = 2.2 * np.sqrt(overlap * likely / members)
    least = 1e-3 * shares / unit
    for slack in [*np.linspace(spread, 0, sweeps), 0.0]:
        targets = goals.targets(np.maximum(influence, least) * unit) / unit
        _sweep(unreached, influence, rough, batches, owner, targets, least, slack)
    return owner


@inlined
def _scale(unreached: _Rough, rows: _RoughRows, row: int, advertiser: int, factor: float) -> None:
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        unreached[rows.members[entry], np.uint32(advertiser)] *= np.float32(factor)


@inlined
def _add_up(unreached: _Rough, rows: _RoughRows, row: int, sums: _Rough) -> None:
    width, last = len(sums), np.uint64(len(rows.members) - 1)
    for advertiser in range(width):
        sums[advertiser] = 0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        coming = wide(rows.members[min(entry + np.uint64(_AHEAD), last)]) * width
        for place in range(0, width, 2 * PER_CACHE_LINE):
            prefetch(unreached, coming + place)
        member = rows.members[entry]
        for advertiser in range(width):
            sums[advertiser] += unreached[member, advertiser]


@compiled
def _hold(
    unreached: _Rough, influence: Floats, rows: _RoughRows, batches: SlotBatches, owner: Ints
) -> None:
    for batch, holder in enumerate(owner):
        if holder != NOBODY:
            row = batches.rows[batch]
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                influence[holder] += unreached[rows.members[entry], holder] * (1 - rows.missed[row])
                unreached[rows.members[entry], holder] *= rows.missed[row]


@compiled
def _sweep(
    unreached: _Rough,
    influence: Floats,
    rows: _RoughRows,
    batches: SlotBatches,
    owner: Ints,
    targets: Floats,
    least: Floats,
    slack: float,
) -> None:
    """Each batch to whoever most lowers Σ target² ÷ influence. Its holder bids `slack` less."""
    sums = np.empty(unreached.shape[1], np.float32)
    for batch, holder in enumerate(owner):
        row = batches.rows[batch]
        missed = rows.missed[row]
        _add_up(unreached, rows, row, sums)
        if holder != NOBODY:
            sums[holder] /= missed
            influence[holder] -= sums[holder] * (1 - missed)
        best, highest = wide(holder), 0.0
        for other in range(len(influence)):
            before, gain = max(influence[other], least[other]), sums[other] * (1 - missed)
            bid = gain * targets[other] ** 2 / (before * (before + gain))
            bid *= 1 - slack * (other == holder)
            if bid > highest and batches.allowed[batches.patterns[batch], other]:
                best, highest = other, bid
        if best != NOBODY:
            influence[best] += sums[best] * (1 - missed)
        if best != holder:
            if holder != NOBODY:
                _scale(unreached, rows, row, wide(holder), 1 / missed)
            _scale(unreached, rows, row, best, missed)
            owner[batch] = best

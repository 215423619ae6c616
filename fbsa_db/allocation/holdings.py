"""What every advertiser has reached so far, kept so that a slot can be priced, added or removed."""

from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.prefetch import PER_CACHE_LINE, prefetch
from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import inlined
from fbsa_db.model.sparse import Rows

# A certain slot leaves this part of a member unreached: nothing in any sum, yet it divides out.
CERTAIN = 2.0**-70
# Products that near underflow are scaled up, still to nothing, and the scalings counted.
_LOW, _SCALE = 2.0**-800, 2.0**500
_HIGH = _LOW * _SCALE
# Members lie all over memory, so each is fetched this many entries before its turn.
_AHEAD = 24


class Holdings(NamedTuple):
    # Members × advertisers, so that one pass over a slot's entries prices it for everyone.
    unreached: Floats
    scalings: Ints
    influence: Floats
    spent: Floats


def nothing_held(grouped: GroupedInstance, advertisers: slice = slice(None)) -> Holdings:
    unreached = np.take(grouped.weights.T, grouped.valuations[advertisers], axis=1)
    count = unreached.shape[1]
    return Holdings(
        unreached, np.zeros(unreached.shape, np.int32), np.zeros(count), np.zeros(count)
    )


@inlined
def gain_of(holdings: Holdings, rows: Rows, row: int, advertiser: int) -> float:
    gain = 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        gain += holdings.unreached[rows.members[entry], advertiser] * rows.probabilities[entry]
    return gain


@inlined
def gains_of(holdings: Holdings, rows: Rows, row: int, gains: Floats) -> None:
    count, last = len(gains), len(rows.members) - 1
    for advertiser in range(count):
        gains[advertiser] = 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        coming = rows.members[min(entry + _AHEAD, last)] * count
        for place in range(0, count, PER_CACHE_LINE):
            prefetch(holdings.unreached, coming + place)
        member, probability = rows.members[entry], rows.probabilities[entry]
        for advertiser in range(count):
            gains[advertiser] += holdings.unreached[member, advertiser] * probability


@inlined
def loss_of(holdings: Holdings, rows: Rows, row: int, advertiser: int) -> float:
    loss = 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        probability = rows.probabilities[entry]
        odds = probability / max(1 - probability, CERTAIN)
        loss += holdings.unreached[rows.members[entry], advertiser] * odds
    return loss


@inlined
def take(holdings: Holdings, rows: Rows, row: int, cost: float, advertiser: int) -> None:
    gain = 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        member, probability = rows.members[entry], rows.probabilities[entry]
        left = holdings.unreached[member, advertiser]
        gain += left * probability
        left *= max(1 - probability, CERTAIN)
        if 0 < left < _LOW:
            left *= _SCALE
            holdings.scalings[member, advertiser] += 1
        holdings.unreached[member, advertiser] = left
    holdings.influence[advertiser] += gain
    holdings.spent[advertiser] += cost


@inlined
def give_up(holdings: Holdings, rows: Rows, row: int, cost: float, advertiser: int) -> None:
    loss = 0.0
    for entry in range(rows.indptr[row], rows.indptr[row + 1]):
        member, probability = rows.members[entry], rows.probabilities[entry]
        before = holdings.unreached[member, advertiser]
        left = before / max(1 - probability, CERTAIN)
        if before <= _HIGH < left and holdings.scalings[member, advertiser] > 0:
            left /= _SCALE
            holdings.scalings[member, advertiser] -= 1
        loss += left * probability
        holdings.unreached[member, advertiser] = left
    holdings.influence[advertiser] -= loss
    holdings.spent[advertiser] -= cost

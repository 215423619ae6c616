"""Proven upper bounds on maximin shares. docs/fairness.md has the argument."""

import math
from dataclasses import dataclass

import numpy as np

from fbsa_db.allocation import subsets
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled, inlined
from fbsa_db.cores import on_cores
from fbsa_db.model.fairness import ROUNDING
from fbsa_db.model.sparse import Rows


@dataclass(frozen=True)
class Certificate:
    mms_upper_bound: Floats
    reachable: Floats  # The influence of all the slots that the advertiser may hold.


def certify(grouped: GroupedInstance) -> Certificate:
    """Bound every advertiser's share by its own valuation, once for those who have the same."""
    kinds, firsts = grouped.kinds()
    strengths = strengths_of(grouped.columns)
    figures = np.array(on_cores(lambda first: _bound_and_reach(grouped, strengths, first), firsts))
    return Certificate(figures[kinds, 0], figures[kinds, 1])


def strengths_of(columns: Rows) -> Floats:
    """−ln(1 − probability): what adds up over a member's slots. Infinite for a certain slot."""
    strengths = -columns.probabilities
    with np.errstate(divide="ignore"):
        np.log1p(strengths, out=strengths)
    strengths *= -1
    return strengths


def _bound_and_reach(
    grouped: GroupedInstance, strengths: Floats, advertiser: int
) -> tuple[float, float]:
    count, groups = grouped.advertiser_count, grouped.groups
    weights = grouped.weights[grouped.valuations[advertiser]]
    singles = grouped.singles[grouped.valuations[advertiser]]
    sizes = groups.sizes * (grouped.group_values(advertiser) > 0)
    copies = np.bincount(groups.rows, sizes, len(singles)).astype(np.int64)
    reachable = _most_influence(grouped.columns, strengths, weights, copies, 1)
    slot_count = int(copies.sum())
    if slot_count < count:
        return 0.0, reachable
    if slot_count <= subsets.MAX_SLOTS:
        slot_rows = np.repeat(np.arange(len(copies), dtype=np.int32), copies)
        return subsets.maximin_share(grouped.rows, weights, slot_rows, count), reachable

    bound = _most_influence(grouped.columns, strengths, weights, copies, count) / count
    # Some bundle has at most slots ÷ bundles slots. That says something only if slots are few.
    if slot_count <= 50 * count:
        falling = np.sort(np.repeat(singles, copies))[::-1]
        for dropped in range(count):
            most = (slot_count - dropped) // (count - dropped)
            bound = min(bound, falling[dropped : dropped + most].sum())
    # The k largest slots spoil at most k bundles; the other bundles share the rest.
    for bundles in range(count - 1, 0, -1):
        largest = np.argmax(singles * (copies > 0))
        if singles[largest] < bound / 2:
            break
        copies[largest] -= 1
        total = _most_influence(grouped.columns, strengths, weights, copies, bundles)
        bound = min(bound, total / bundles)
    bound *= 1 + ROUNDING
    if np.isinf(strengths).all() and (weights == np.floor(weights)).all() and weights.max() < 2**53:
        step = np.gcd.reduce(weights.astype(np.int64))  # Every influence is a multiple of it.
        bound = bound // step * step
    return float(bound), reachable


@inlined
def _spread(strength: float, bundles: int) -> float:
    return -bundles * math.expm1(-strength / bundles)


@compiled
def _most_influence(
    columns: Rows, strengths: Floats, weights: Floats, copies: Ints, bundles: int
) -> float:
    """No split of copies[r] slots of each row r into so many bundles has more influence in all."""
    total = 0.0
    for member, weight in enumerate(weights):
        start, end = columns.indptr[member], columns.indptr[member + 1]
        certain, slots, strength, impressions = 0, 0, 0.0, 0.0
        for entry in range(start, end):
            here = copies[columns.members[entry]]
            impressions += here * columns.probabilities[entry]
            if columns.probabilities[entry] == 1:
                certain += here
                start = entry + 1
            else:
                slots += here
                strength += here * strengths[entry]
        if certain >= bundles or certain + slots <= bundles:
            total += weight * (bundles if certain >= bundles else impressions)
            continue

        # A slot stronger than an even spread of what is left does best in a bundle of its own.
        value, free = float(certain), bundles - certain
        while True:
            here = copies[columns.members[start]]
            if here and (here >= free or strengths[start] * free <= strength):
                break
            value += here * columns.probabilities[start]
            strength -= here * strengths[start]
            slots, free, start = slots - here, free - here, start + 1

        # Slots do not split: the `lean` bundles with the fewest have at most `room` between them.
        lean = free - slots % free
        room, strongest = lean * (slots // free), 0.0
        for entry in range(start, end):
            here = min(room, copies[columns.members[entry]])
            strongest += here * strengths[entry]
            room -= here
        if lean < free and strongest * free < strength * lean:
            value += _spread(strongest, lean) + _spread(strength - strongest, free - lean)
        else:
            value += _spread(strength, free)
        total += weight * value
    return total

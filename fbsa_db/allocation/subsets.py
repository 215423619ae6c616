"""Exact answers for a handful of slots, by dynamic programming over their subsets.

A subset is an integer whose bit j stands for slot j.
"""

from collections.abc import Iterable

import numpy as np

from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.model.sparse import Rows

MAX_SLOTS = 12
MAX_ADVERTISERS = 30


def subset_sums(values: Iterable[float]) -> Floats:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums


@compiled
def subset_influences(rows: Rows, weights: Floats, slot_rows: Ints) -> Floats:
    """The influence of every subset of the slots."""
    values = np.zeros(1 << len(slot_rows))
    # Counting upward, a subset is its lowest slot added to one that is still on this stack.
    unreached = np.empty((len(slot_rows) + 1, len(weights)))
    unreached[0] = weights
    depths = np.zeros(len(values), np.int64)
    for subset in range(1, len(values)):
        rest, slot = subset & (subset - 1), 0
        while not subset >> slot & 1:
            slot += 1
        depth = depths[subset] = depths[rest] + 1
        for member in range(len(weights)):
            unreached[depth, member] = unreached[depth - 1, member]
        gain = 0.0
        for entry in range(rows.indptr[slot_rows[slot]], rows.indptr[slot_rows[slot] + 1]):
            reached = unreached[depth, rows.members[entry]] * rows.probabilities[entry]
            unreached[depth, rows.members[entry]] -= reached
            gain += reached
        values[subset] = values[rest] + gain
    return values


def maximin_share(rows: Rows, weights: Floats, slot_rows: Ints, bundles: int) -> float:
    return _best_worst_bundle(subset_influences(rows, weights, slot_rows), bundles)


@compiled
def _best_worst_bundle(values: Floats, bundles: int) -> float:
    best = values.copy()
    for _ in range(bundles - 1):
        for subset in range(len(values) - 1, 0, -1):
            part, worst = subset, 0.0
            while part:
                worst = max(worst, min(values[part], best[subset ^ part]))
                part = (part - 1) & subset
            best[subset] = worst
    return float(best[-1])


@compiled
def best_split(scores: Floats, levels: Floats, slot_count: int) -> Ints:
    """The owners with the highest total score and, among those, the leximin levels.

    Both tables are advertisers × subsets. A score of −∞ forbids the subset.
    """
    count, subsets = scores.shape
    totals, ranked = np.zeros(subsets), np.zeros((subsets, count))
    parts = np.zeros((count, subsets), np.int64)
    trial, best = np.zeros(count), np.zeros(count)
    for advertiser in range(count):
        # Downward, so that the smaller subsets still describe the advertisers before this one.
        for subset in range(subsets - 1, -1, -1):
            part, best_total = subset, -np.inf
            while True:
                rest, level = subset ^ part, levels[advertiser, part]
                total = totals[rest] + scores[advertiser, part]
                if total > best_total or (total == best_total > -np.inf and level >= best[0]):
                    place = advertiser
                    while place > 0 and ranked[rest, place - 1] > level:
                        trial[place] = ranked[rest, place - 1]
                        place -= 1
                    trial[place] = level
                    for lower in range(place):
                        trial[lower] = ranked[rest, lower]
                    place = 0
                    while place < advertiser and trial[place] == best[place]:
                        place += 1
                    if total > best_total or trial[place] >= best[place]:
                        best_total, parts[advertiser, subset] = total, part
                        trial, best = best, trial
                if part == 0:
                    break
                part = (part - 1) & subset
            totals[subset] = best_total
            for place in range(count):
                ranked[subset, place] = best[place]

    owner = np.full(slot_count, NOBODY, np.int32)
    subset = subsets - 1
    for advertiser in range(count - 1, -1, -1):
        for slot in range(slot_count):
            if parts[advertiser, subset] >> slot & 1:
                owner[slot] = advertiser
        subset ^= parts[advertiser, subset]
    return owner

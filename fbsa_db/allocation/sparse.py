"""Sparse rows of (member, probability), and the definitions of influence and impressions."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled


class Rows(NamedTuple):
    """Row r has the entries from indptr[r] up to indptr[r + 1], at most one per member."""

    indptr: Ints
    members: Ints
    probabilities: Floats


@compiled
def single_influences(rows: Rows, weights: Floats) -> Floats:
    """The influence of each row alone, per valuation."""
    singles = np.zeros((len(weights), len(rows.indptr) - 1))
    for valuation in range(len(weights)):
        for row in range(len(rows.indptr) - 1):
            total = 0.0
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                total += weights[valuation, rows.members[entry]] * rows.probabilities[entry]
            singles[valuation, row] = total
    return singles


@compiled
def group_by(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """A counting sort: label k is at order[starts[k]:starts[k + 1]]. Negative ones are left out."""
    starts = np.zeros(count + 1, np.int64)
    for label in labels:
        if label >= 0:
            starts[label + 1] += 1
    starts = np.cumsum(starts)
    order = np.empty(starts[-1], np.int32)
    filled = starts[:-1].copy()
    for position, label in enumerate(labels):
        if label >= 0:
            order[filled[label]] = position
            filled[label] += 1
    return starts, order


@compiled
def influences(
    rows: Rows, weights: Floats, valuations: Ints, slot_rows: Ints, owner: Ints
) -> Floats:
    """Each advertiser's Σ weight · (1 − Π(1 − probability)) over the slots that it holds."""
    starts, slots = group_by(owner, len(valuations))
    totals = np.zeros(len(valuations))
    copies = np.zeros(len(rows.indptr) - 1, np.int32)
    for advertiser, valuation in enumerate(valuations):
        held = slot_rows[slots[starts[advertiser] : starts[advertiser + 1]]]
        for row in held:
            if row >= 0:
                copies[row] += 1
        unreached = weights[valuation].copy()
        for row in held:
            if row < 0 or copies[row] == 0:
                continue
            gained = 0.0
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                chance = rows.probabilities[entry]
                if copies[row] > 1:
                    chance = 1 - (1 - chance) ** copies[row]
                gain = unreached[rows.members[entry]] * chance
                unreached[rows.members[entry]] -= gain
                gained += gain
            totals[advertiser] += gained
            copies[row] = 0
    return totals


def select_rows(rows: Rows, chosen: Ints) -> Rows:
    """A copy that holds the chosen rows, in that order."""
    lengths = np.diff(rows.indptr)[chosen]
    indptr = np.concatenate(([0], np.cumsum(lengths)))
    entries = np.repeat(rows.indptr[chosen] - indptr[:-1], lengths) + np.arange(indptr[-1])
    return Rows(indptr, rows.members[entries], rows.probabilities[entries])

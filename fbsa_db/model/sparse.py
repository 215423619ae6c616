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


def single_influences(rows: Rows, weights: Floats) -> Floats:
    """The influence of each row alone, per valuation."""
    singles = np.zeros((len(weights), len(rows.indptr) - 1))
    _add_singles(rows, weights, singles)
    return singles


@compiled
def _add_singles(rows: Rows, weights: Floats, singles: Floats) -> None:
    for valuation in range(len(weights)):
        for row in range(len(rows.indptr) - 1):
            total = 0.0
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                total += weights[valuation, rows.members[entry]] * rows.probabilities[entry]
            singles[valuation, row] = total


def group_by(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """A counting sort: label k is at order[starts[k]:starts[k + 1]]. Those of -1 are left out."""
    starts, order = np.zeros(count + 2, np.int64), np.empty(len(labels), np.int32)
    _sort_by_label(labels, starts, order)
    return starts[:-1], order[: starts[count]]


@compiled
def _sort_by_label(labels: Ints, starts: Ints, order: Ints) -> None:
    # Counted two places on and filled one place on, each start ends up in its own.
    for label in labels:
        if label >= 0:
            starts[label + 2] += 1
    for label in range(1, len(starts)):
        starts[label] += starts[label - 1]
    for position in range(len(labels)):
        if labels[position] >= 0:
            order[starts[labels[position] + 1]] = position
            starts[labels[position] + 1] += 1


def influences(
    rows: Rows, weights: Floats, valuations: Ints, slot_rows: Ints, owner: Ints
) -> Floats:
    """Each advertiser's Σ weight · (1 − Π(1 − probability)) over the slots that it holds."""
    starts, slots = group_by(owner, len(valuations))
    held, copies = (
        np.split(slot_rows[slots], starts[1:-1]),
        np.zeros(len(rows.indptr) - 1, np.int32),
    )
    return np.array(
        [
            _influence(rows, weights[valuation].copy(), own, copies)
            for valuation, own in zip(valuations, held, strict=True)
        ]
    )


@compiled
def _influence(rows: Rows, unreached: Floats, held: Ints, copies: Ints) -> float:
    """`copies` is all zero, before and after."""
    total = 0.0
    for row in held:
        if row >= 0:
            copies[row] += 1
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
        total += gained
        copies[row] = 0
    return total


def select_rows(rows: Rows, chosen: Ints) -> Rows:
    """A copy that holds the chosen rows, in that order."""
    lengths = np.diff(rows.indptr)[chosen]
    indptr = np.concatenate(([0], np.cumsum(lengths)))
    entries = np.repeat(rows.indptr[chosen] - indptr[:-1], lengths) + np.arange(indptr[-1])
    return Rows(indptr, rows.members[entries], rows.probabilities[entries])

"""Shares the book out tier by tier, each by the ladder of the chosen method."""

from dataclasses import dataclass

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, sums_by
from fbsa_db.planning.aggregate.nodes import Cells
from fbsa_db.planning.relax.levels import MET, Ladder
from fbsa_db.planning.relax.solver import Shares, share_out

_MOST_RETRIES = 6


@dataclass(frozen=True, eq=False)
class Wishes:
    """Per order, in amounts of the forecast."""

    owed: Floats  # Its demand, as fairness counts it.
    needed: Floats  # What makes its promise meet its demand.
    method: str
    floor: float
    lost: Floats | float = 0.0  # In the past of a flight. Its fair share makes up for that.
    margins: Floats | float = 0.0  # Against rounding: parts of the needs, given once all are met.


def share_book(cells: Cells, wishes: Wishes) -> Floats:
    """Per claim: positions of each slot. Nobody gets more than it needs.

    Contracts are placed for good. Orders for audience keep their amounts as later tiers come in,
    but move to make room for them.
    """
    book, claims = cells.instance.book, cells.claims
    fixed = positions = np.zeros(len(claims.orders))
    settled = np.zeros(len(book.units))
    for tier in np.unique(book.tiers).tolist():
        members = book.tiers == tier
        free, left = (left_by(cells, taken) for taken in (fixed, positions))
        # What it could have if earlier orders moved, and what it is sure of where they stand.
        reachable = cells.value(np.minimum(free[claims.cells], cells.useful))[0]
        rivals = cells.instance.rivals(tier, cells.patterns[left > 1e-6])
        even = cells.value(left[claims.cells] / rivals[claims.orders])[0]
        aims = np.minimum(wishes.needed, reachable) * members
        margins = wishes.margins * (tier == book.tiers.max())
        ample = np.minimum((aims + settled) * (1 + margins), reachable)
        first = {
            "maximin": np.minimum(wishes.owed, even + wishes.lost) * members,
            "satisfy": np.minimum(wishes.floor * wishes.needed, aims),
        }.get(wishes.method, 0 * aims)
        if wishes.method == "satisfy":
            can_be_met = members & (reachable >= wishes.needed * MET)
            # Cheapest first, as a part of what is open to it; then the larger budget.
            costs = (aims - first) / np.maximum(even * rivals, 1e-300)
            queue = np.lexsort((-book.budgets, costs.round(9)))
            shares = _satisfying(
                cells, free, settled, first, ample * members, queue[can_be_met[queue]]
            )
        else:
            steps = (aims, ample) if np.any(margins) else (aims,)
            shares = share_out(cells, free, Ladder.of(settled, first, *steps))
        positions = fixed + shares.positions
        if book.is_contract[members].all():
            fixed = fixed + shares.positions * members[claims.orders]
        else:
            settled = np.where(members, shares.amounts, settled)
    return positions


def left_by(cells: Cells, positions: Floats) -> Floats:
    left = cells.free - sums_by(cells.claims.cells, positions, len(cells.free))
    return np.where(left > 1e-9, left, 0)


def _satisfying(
    cells: Cells, free: Floats, settled: Floats, floors: Floats, aims: Floats, queue: Ints
) -> Shares:
    """An order that the queue does not get to its aim would take for nothing, so it leaves."""
    while True:
        shares = share_out(cells, free, Ladder.of(settled, floors, aims, queue=queue))
        is_short: Bools = shares.amounts[queue] < aims[queue] * MET
        has_taken = is_short & (shares.amounts[queue] > floors[queue] + 1e-3 * aims[queue])
        if not is_short.any():
            return shares
        # Those behind it may fit once it has gone. That is tried while they are few.
        leaves = has_taken if has_taken.any() and is_short.sum() <= _MOST_RETRIES else is_short
        queue = queue[~leaves]

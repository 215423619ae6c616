"""What the compiled loops need of single slots, and who holds how much of each node."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, sums_by
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.ads import Lengths
from fbsa_db.model.exposure import Impressions, Screens
from fbsa_db.planning.aggregate.edges import Edges
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import PLAYS, SHARE


class Slots(NamedTuple):
    screens: Screens
    hours: Floats  # Per period.
    impressions: Impressions
    lengths: Lengths
    units: Ints  # Per order, like the next.
    target_audiences: Ints
    categories: Ints  # Per ad.
    edges: Edges
    nodes: Ints  # Periods × billboards, like the next.
    taken: Ints

    @classmethod
    def of(cls, nodes: Nodes, impressions: Impressions | None = None) -> "Slots":
        """With the forecast's impressions, unless others are given."""
        one, book = nodes.instance, nodes.instance.book
        orders = one.lengths, book.units, book.target_audiences, one.ad_categories
        seen = impressions or one.audience.by_slot
        return cls(
            one.screens, one.calendar.hours, seen, *orders, nodes.edges, nodes.of_slot, one.taken
        )


@inlined
def worth_of(slots: Slots, period: int, board: int, order: int) -> float:
    """As an edge's worth, for one slot."""
    column = slots.lengths.columns[order]
    if slots.units[order] == SHARE:
        return float(slots.hours[period] * slots.lengths.spots[board, column])
    if slots.units[order] == PLAYS:
        positions = slots.screens.firsts[board + 1] - slots.screens.firsts[board]
        return float(slots.hours[period] * slots.lengths.plays[board, column] * positions)
    typical, columns, factors = slots.impressions
    return float(
        typical[slots.target_audiences[order], board, columns[period]] * factors[period, board]
    )


def is_negligible(nodes: Nodes, shares: Floats) -> Bools:
    """The edges that mirror ascent has all but left, as others gain more from those positions."""
    edges, totals = nodes.edges, shares * nodes.supply.sizes[nodes.edges.nodes]
    return totals < np.minimum(1e-3 * sums_by(edges.orders, totals)[edges.orders], 0.1)


def carried_over(nodes: Nodes, earlier: Ints) -> tuple[Ints, Floats]:
    """The bookings with the earlier holders that may stay, and the shares that those have."""
    holders, held = nodes.instance.booked.copy(), np.zeros(len(nodes.edges.orders))
    counts = np.zeros(len(nodes.instance.lengths.orders), np.int64)
    _carry_over(Slots.of(nodes), earlier, holders, held, counts)
    return holders, held / nodes.supply.sizes[nodes.edges.nodes]


def moves_between(screens: Screens, earlier: Ints, holders: Ints) -> int:
    """How many positions were taken from their earlier holders, wherever in the loop they are."""
    boards = np.repeat(np.arange(len(screens.chances)), np.diff(screens.firsts)) << 16
    moves = 0
    for before, after in zip(earlier, holders, strict=True):
        (places,) = np.nonzero(before != after)
        keys, pairs = np.unique(
            [boards[places] + before[places] + 1, boards[places] + after[places] + 1],
            return_inverse=True,
        )
        lost = np.subtract(*(np.bincount(one, minlength=len(keys)) for one in pairs.reshape(2, -1)))
        moves += int(lost[(lost > 0) & (keys % 2**16 > 0)].sum())
    return moves


@compiled
def _carry_over(slots: Slots, earlier: Ints, holders: Ints, held: Floats, counts: Ints) -> None:
    """`counts` is all zero, before and after."""
    firsts, edges = slots.screens.firsts, slots.edges
    for period in range(len(holders)):
        for board in range(len(firsts) - 1):
            node, free = slots.nodes[period, board], firsts[board] + slots.taken[period, board]
            for place in range(firsts[board], firsts[board + 1]):
                if earlier[period, place] >= 0:
                    counts[earlier[period, place]] += 1
                if holders[period, place] >= 0:
                    counts[holders[period, place]] -= 1
            for edge in range(edges.starts[node], edges.starts[node + 1]):
                order, width = edges.orders[edge], edges.widths[edge]
                for _ in range(min(counts[order], firsts[board + 1] - free) // width):
                    holders[period, free : free + width] = order
                    held[edge] += 1
                    free += width
            for place in range(firsts[board], firsts[board + 1]):
                counts[max(earlier[period, place], 0)] = counts[max(holders[period, place], 0)] = 0

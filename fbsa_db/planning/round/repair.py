"""Moves single positions, so that what diffusion leaves of its errors makes no order short."""

import math
from collections.abc import Iterator

import numpy as np

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import Impressions, gain_of_next
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.round import repacking
from fbsa_db.planning.round.balances import (
    HARMLESS,
    WITH_CLASHES,
    WITH_HARM,
    Balances,
    Sweep,
    count_off,
    judged,
    may_change,
)
from fbsa_db.planning.round.slots import Slots, carried_over, is_negligible, worth_of
from fbsa_db.planning.sequence import would_clash

_MOST_SWEEPS = 16


def repair(
    nodes: Nodes, shares: Floats, impressions: Impressions, balances: Balances, holders: Ints
) -> int:
    """Changes the holders and the balances. Gives how many positions moved."""
    edges, size, count = nodes.edges, nodes.of_slot.size, len(nodes.supply.free)
    takers, heirs = (
        np.isinf(balances.ceilings)[edges.orders] * (edges.widths == 1) * (shares + 1e-9),
        np.full(count, NOBODY),
    )
    order = np.argsort(takers)[np.sort(takers) > 0]
    heirs[edges.nodes[order]] = edges.orders[order]
    heirs[nodes.left_by(shares) > 1e-6] = NOBODY
    # A stride near the golden section visits the slots evenly over screens and days.
    stride = next(one for one in range(int(size * 0.618), 2 * size) if math.gcd(one, size) == 1)
    slots, moves, is_packed = Slots.of(nodes, impressions), 0, nodes.is_packed
    bench = repacking.Workbench.of(nodes.instance)
    shares = shares * ~is_negligible(nodes, shares)
    # A lack is first passed along, whatever the tiers, toward time that can be spared.
    # Nothing is given up while it may yet be needed.
    keeping = balances._replace(ceilings=balances.ceilings + np.inf)
    is_short = balances.ranks % 2 == 1

    def passing(held: Floats) -> Balances:
        distances = _distances(nodes, held, is_short)
        return keeping._replace(ranks=np.where(is_short, balances.ranks, -1 - distances))

    def rounds() -> Iterator[Balances]:
        yield passing(shares)
        # Long ads leave unsold time in other places than the shares do.
        for _ in range(PARAMETERS.most_repairs * is_packed.any()):
            before = moves
            if ((balances.amounts < balances.floors) & ~is_short).any():
                yield passing(carried_over(nodes, holders)[1])
            if moves == before:
                break
        yield keeping
        np.minimum(balances.wishes, balances.amounts, out=balances.wishes)
        yield balances

    for limits in rounds():
        freedom = HARMLESS
        for sweep in range(_MOST_SWEEPS):
            is_off = (limits.amounts < limits.wishes) | (limits.amounts > limits.ceilings)
            if not is_off.any() or freedom > WITH_CLASHES:
                break
            is_wanted = sums_by(edges.nodes, is_off[edges.orders] & (edges.caps > 0), count) > 0
            way = Sweep(freedom, size * sweep // _MOST_SWEEPS, stride, is_wanted, heirs)
            moved, edge_of = 0, np.zeros(len(is_off), np.int64)
            if (own := is_wanted & ~is_packed).any():
                moved = _sweep(slots, shares, limits, way._replace(is_wanted=own), holders, edge_of)
            if (own := is_wanted & is_packed).any():
                way, is_due = way._replace(is_wanted=own), (limits.amounts < limits.floors).any()
                patience = PARAMETERS.patience_with_long_ads[int(is_due)]
                moved += repacking.sweep(slots, shares, limits, way, holders, bench, patience)
            freedom, moves = freedom + (not moved or sweep >= 4 * freedom), moves + moved
    return moves


def _distances(nodes: Nodes, shares: Floats, is_short: Bools) -> Ints:
    """Per order: through how many others it reaches time that is unsold, or a short order's.

    Of two that are as near, the one with the shorter ad can use more of what is left.
    """
    edges, count = nodes.edges, len(is_short)
    can_move = (edges.worth > 0) & (nodes.instance.book.units != SHARE)[edges.orders]
    left = (nodes.left_by(shares * ~is_short[edges.orders]) * nodes.supply.sizes)[edges.nodes]
    is_reached, widths = left >= edges.widths, np.ones(count, np.int64)
    is_reached &= (edges.widths == 1) | (shares < nodes.fitting(nodes.supply.free))
    np.maximum.at(widths, edges.orders, edges.widths)
    distances = np.full(count, count)
    for distance in range(count):
        is_next = sums_by(edges.orders, can_move & is_reached, count) > 0
        if not (is_next := is_next & (distances == count)).any():
            break
        distances[is_next] = distance
        is_reached |= (sums_by(edges.nodes, shares * is_next[edges.orders]) > 0)[edges.nodes]
    return np.asarray(distances * widths.max() + widths - 1)


@compiled
def _sweep(
    slots: Slots, shares: Floats, balances: Balances, way: Sweep, holders: Ints, edge_of: Ints
) -> int:
    edges, firsts, units = slots.edges, slots.screens.firsts, slots.units
    amounts, floors, wishes, ceilings, _, ranks = balances[:6]

    def held_by(order: int, period: int, first: int, end: int) -> int:
        held = 0
        for place in range(first, end):
            held += holders[period, place] == order
        return held

    def gain(order: int, period: int, board: int, fewer: int) -> float:
        """Of one more position, if it had so many `fewer`."""
        held = held_by(order, period, firsts[board], firsts[board + 1]) - fewer
        more = gain_of_next(float(held), edges.chances[edge_of[order]])
        return float(more * worth_of(slots, period, board, order))

    def lacks_here(order: int, period: int, board: int) -> float:
        """Its share of the slot, less its positions."""
        first = firsts[board] + slots.taken[period, board]
        return float(shares[edge_of[order]] - held_by(order, period, first, firsts[board + 1]))

    def may_move(order: int, period: int, board: int, by: int) -> bool:
        return may_change(way.freedom, units[order], lacks_here(order, period, board), by)

    def place_for(taker: int, period: int, board: int, may_restore: bool) -> int:
        """That of the holder who can best do without it, or -1."""
        chosen, best = -1, -1e300
        for place in range(firsts[board] + slots.taken[period, board], firsts[board + 1]):
            giver = holders[period, place]
            if giver < 0:
                return place
            loss = gain(giver, period, board, 1)
            is_fair, score = judged(balances, way.freedom, taker, giver, loss)
            if (
                amounts[taker] < floors[taker]
                and may_restore
                and max(ranks[giver], ranks[taker]) < 0
            ):
                # The nearer a slot is to its shares, the more it yields in all.
                apart = lacks_here(taker, period, board) - lacks_here(giver, period, board)
                is_fair = apart > (0.5 if is_fair else 1 + 1e-6)
            if is_fair and giver != taker and score > best and may_move(giver, period, board, -1):
                chosen, best = place, score
        return chosen

    def move(period: int, board: int, place: int, taker: int) -> None:
        if holders[period, place] >= 0:
            amounts[holders[period, place]] -= gain(holders[period, place], period, board, 1)
        if taker >= 0:
            amounts[taker] += gain(taker, period, board, 0)
        holders[period, place] = taker

    slot, moves, off, in_vain = way.start, 0, count_off(balances), 0
    for _ in range(slots.nodes.size):
        slot = (slot + way.stride) % slots.nodes.size
        period, board = slot // (len(firsts) - 1), slot % (len(firsts) - 1)
        node, before = slots.nodes[period, board], moves
        if not way.is_wanted[node]:
            continue
        loop = holders[period, firsts[board] : firsts[board + 1]]
        for edge in range(edges.starts[node], edges.starts[node + 1]):
            edge_of[edges.orders[edge]] = edge
        for edge in range(edges.starts[node], edges.starts[node + 1]):
            order, place = edges.orders[edge], -1
            is_able = edges.widths[edge] == 1
            if is_able and amounts[order] < wishes[order] and gain(order, period, board, 0) > 0:
                is_apart = way.freedom == WITH_CLASHES or not would_clash(
                    loop, slots.categories, order
                )
                if is_apart and may_move(order, period, board, 1):
                    is_early = way.freedom == WITH_HARM and moves < PARAMETERS.most_restored
                    place = place_for(order, period, board, is_early)
            if place >= 0:
                move(period, board, place, order)
                moves += 1
        for place in range(firsts[board] + slots.taken[period, board], firsts[board + 1]):
            order, heir = holders[period, place], way.heirs[node]
            if order >= 0 and amounts[order] > ceilings[order]:
                loss = gain(order, period, board, 1)
                if 0 < loss <= amounts[order] - wishes[order] and may_move(
                    order, period, board, -1
                ):
                    is_apart = heir < 0 or not would_clash(loop, slots.categories, heir)
                    move(period, board, place, heir if is_apart else NOBODY)
                    moves += 1
        off, in_vain = (count_off(balances), 0) if moves > before else (off, in_vain + 1)
        if not off or in_vain > PARAMETERS.patience or moves > PARAMETERS.patience:
            break
    return moves

"""Moves single positions, so that what diffusion leaves of its errors makes no order short."""

import math
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import Impressions, gain_of_next
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import PLAYS, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.round.slots import Slots, is_negligible, worth_of
from fbsa_db.planning.sequence import would_clash

# How freely a sweep moves. Each allows what the one before does, and comes once that is stuck.
_HARMLESS, _WITH_HARM, _OFF_THE_SHARES, _WITH_CLASHES = range(4)
_MOST_SWEEPS = 16


class Balances(NamedTuple):
    """Per order, in its unit; for reach, in impressions."""

    amounts: Floats
    floors: Floats  # It may take from an order of a later rank, or one that stays better off.
    wishes: Floats  # Up to here it takes what others can spare.
    ceilings: Floats  # Over this it gives up what it can spare.
    scales: Floats  # Against which a lack is weighed.
    ranks: Ints  # Twice its tier, and 1 more if it is short anyway.


class _Sweep(NamedTuple):
    freedom: int
    start: int
    stride: int
    is_wanted: Bools  # Per node: whether any of its orders needs a move.
    heirs: Ints  # Per node: who gets a position that is given up.


def repair(
    nodes: Nodes, shares: Floats, impressions: Impressions, balances: Balances, holders: Ints
) -> int:
    """Changes the holders and the balances. Gives how many positions moved."""
    edges, size, count = nodes.edges, nodes.of_slot.size, len(nodes.supply.free)
    takers, heirs = (
        np.isinf(balances.ceilings)[edges.orders] * (shares + 1e-9),
        np.full(count, NOBODY),
    )
    order = np.argsort(takers)[np.sort(takers) > 0]
    heirs[edges.nodes[order]] = edges.orders[order]
    heirs[nodes.left_by(shares) > 1e-6] = NOBODY
    # A stride near the golden section visits the slots evenly over screens and days.
    stride = next(one for one in range(int(size * 0.618), 2 * size) if math.gcd(one, size) == 1)
    slots, moves = Slots.of(nodes, impressions), 0
    shares = shares * ~is_negligible(nodes, shares)
    # A lack is first passed along, whatever the tiers, toward time that can be spared.
    # Nothing is given up while it may yet be needed.
    keeping = balances._replace(ceilings=balances.ceilings + np.inf)
    is_short = balances.ranks % 2 == 1
    distances = _distances(nodes, shares, is_short)
    passing = keeping._replace(ranks=np.where(is_short, balances.ranks, -1 - distances))
    for limits in (passing, keeping, balances):
        if limits is balances:
            np.minimum(balances.wishes, balances.amounts, out=balances.wishes)
        freedom = _HARMLESS
        for sweep in range(_MOST_SWEEPS):
            is_off = (limits.amounts < limits.wishes) | (limits.amounts > limits.ceilings)
            if not is_off.any() or freedom > _WITH_CLASHES:
                break
            is_wanted = sums_by(edges.nodes, is_off[edges.orders] & (edges.caps > 0), count) > 0
            way = _Sweep(freedom, size * sweep // _MOST_SWEEPS, stride, is_wanted, heirs)
            moved = _sweep(slots, shares, limits, way, holders, np.zeros(len(is_off), np.int64))
            freedom, moves = freedom + (not moved or sweep >= 4 * freedom), moves + moved
    return moves


def _distances(nodes: Nodes, shares: Floats, is_short: Bools) -> Ints:
    """Per order: through how many others it reaches time that is unsold, or a short order's."""
    edges, count = nodes.edges, len(is_short)
    can_move = (edges.worth > 0) & (nodes.instance.book.units != SHARE)[edges.orders]
    is_reached = nodes.left_by(shares * ~is_short[edges.orders]) * nodes.supply.sizes >= 1
    distances = np.full(count, count)
    for distance in range(count):
        is_next = sums_by(edges.orders, can_move & is_reached[edges.nodes], count) > 0
        if not (is_next := is_next & (distances == count)).any():
            break
        distances[is_next] = distance
        is_reached |= sums_by(edges.nodes, shares * is_next[edges.orders], len(is_reached)) > 0
    return distances


@compiled
def _sweep(
    slots: Slots, shares: Floats, balances: Balances, way: _Sweep, holders: Ints, edge_of: Ints
) -> int:
    edges, firsts, units = slots.edges, slots.screens.firsts, slots.units
    amounts, floors, wishes, ceilings, scales, ranks = balances

    def count_off() -> int:
        count = 0
        for order in range(len(amounts)):
            count += amounts[order] < wishes[order] or amounts[order] > ceilings[order]
        return count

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

    def may_change(order: int, period: int, board: int, by: int) -> bool:
        """A slot stays within a position of the shares while it can, and a share's always."""
        is_near = by * lacks_here(order, period, board) > 1e-6
        is_free = way.freedom >= _OFF_THE_SHARES and units[order] != SHARE
        return is_near or is_free or (by < 0 and units[order] < PLAYS)

    def place_for(taker: int, period: int, board: int, may_restore: bool) -> int:
        """That of the holder who can best do without it, or -1."""
        lacks, chosen, best = (amounts[taker] - floors[taker]) / scales[taker], -1, -1e300
        for place in range(firsts[board] + slots.taken[period, board], firsts[board + 1]):
            giver = holders[period, place]
            if giver < 0:
                return place
            after = amounts[giver] - gain(giver, period, board, 1)
            spare = (after - floors[giver]) / scales[giver]
            if lacks >= 0:
                is_fair = after >= wishes[giver]
            elif spare >= 0 or way.freedom == _HARMLESS:
                is_fair = spare >= 0
            elif ranks[giver] == ranks[taker]:
                is_fair = spare > lacks + 1e-9
            else:
                is_fair = ranks[giver] > ranks[taker]
            if lacks < 0 and may_restore and max(ranks[giver], ranks[taker]) < 0:
                # The nearer a slot is to its shares, the more it yields in all.
                apart = lacks_here(taker, period, board) - lacks_here(giver, period, board)
                is_fair = apart > (0.5 if is_fair else 1 + 1e-6)
            score = spare if spare >= 0 else spare - 1e6 + ranks[giver]
            if is_fair and giver != taker and score > best and may_change(giver, period, board, -1):
                chosen, best = place, score
        return chosen

    def move(period: int, board: int, place: int, taker: int) -> None:
        if holders[period, place] >= 0:
            amounts[holders[period, place]] -= gain(holders[period, place], period, board, 1)
        if taker >= 0:
            amounts[taker] += gain(taker, period, board, 0)
        holders[period, place] = taker

    slot, moves, off, in_vain = way.start, 0, count_off(), 0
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
            if amounts[order] < wishes[order] and gain(order, period, board, 0) > 0:
                is_apart = way.freedom == _WITH_CLASHES or not would_clash(
                    loop, slots.categories, order
                )
                if is_apart and may_change(order, period, board, 1):
                    is_early = way.freedom == _WITH_HARM and moves < PARAMETERS.most_restored
                    place = place_for(order, period, board, is_early)
            if place >= 0:
                move(period, board, place, order)
                moves += 1
        for place in range(firsts[board] + slots.taken[period, board], firsts[board + 1]):
            order, heir = holders[period, place], way.heirs[node]
            if order >= 0 and amounts[order] > ceilings[order]:
                loss = gain(order, period, board, 1)
                if 0 < loss <= amounts[order] - wishes[order] and may_change(
                    order, period, board, -1
                ):
                    is_apart = heir < 0 or not would_clash(loop, slots.categories, heir)
                    move(period, board, place, heir if is_apart else NOBODY)
                    moves += 1
        off, in_vain = (count_off(), 0) if moves > before else (off, in_vain + 1)
        if not off or in_vain > PARAMETERS.patience or moves > PARAMETERS.patience:
            break
    return moves

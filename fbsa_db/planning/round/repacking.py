"""The repair's sweep over loops with long ads.

One ad may need the places of several, and changes the gaps between those that stay. So each move
is tried out on a copy of the loop, and judged by what it does to every order there.
"""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.ads import chances_in
from fbsa_db.planning.instance import MET, PLAYS, SHARE, DatedInstance
from fbsa_db.planning.round.balances import (
    HARMLESS,
    WITH_CLASHES,
    Balances,
    Sweep,
    count_off,
    judged,
    may_change,
)
from fbsa_db.planning.round.slots import Slots, worth_of
from fbsa_db.planning.sequence import Patterns, arrange_loops


class Workbench(NamedTuple):
    patterns: Patterns
    loops: Ints  # As it is tried, the best so far, and one in playing order.
    chances: Floats  # Per position.
    by_order: Floats  # Amounts as the slot is, and as it is tried; ads held; and the share.
    firsts: Ints
    clashing: Ints

    @classmethod
    def of(cls, instance: DatedInstance) -> "Workbench":
        longest, patterns = (
            instance.positions.max(),
            Patterns.of(instance.screens.firsts, instance.ad_categories),
        )
        loops, by_order = np.zeros((3, longest), np.int16), np.zeros((4, len(instance.book.units)))
        marks = np.zeros(2, np.int64), np.zeros(1, np.int64)
        return cls(patterns, loops, np.zeros(longest, np.float32), by_order, *marks)


@compiled
def _amounts_of(
    slots: Slots, bench: Workbench, period: int, board: int, loop: Ints, amounts: Floats
) -> int:
    """For the orders of the slot's node. Gives 1 if rivals meet in the loop."""
    edges, lengths, node = slots.edges, slots.lengths, slots.nodes[period, board]
    playing = bench.loops[2, : len(loop)]
    playing[:], bench.firsts[1], bench.clashing[0] = loop, len(loop), 0
    arrange_loops(bench.loops[2:], bench.firsts, board, bench.patterns, bench.clashing, lengths)
    chances_in(playing, board, lengths, bench.chances)
    for edge in range(edges.starts[node], edges.starts[node + 1]):
        amounts[edges.orders[edge]] = 0
    for place, ad in enumerate(playing):
        if bench.chances[place]:
            order = lengths.orders[ad]
            amounts[order] += 1 / len(loop) if slots.units[order] >= PLAYS else bench.chances[place]
    for edge in range(edges.starts[node], edges.starts[node + 1]):
        order = edges.orders[edge]
        if amounts[order]:
            amounts[order] = min(amounts[order], 1.0) * worth_of(slots, period, board, order)
    return int(bench.clashing[0])


@compiled
def sweep(
    slots: Slots,
    shares: Floats,
    balances: Balances,
    way: Sweep,
    holders: Ints,
    bench: Workbench,
    patience: int,
) -> int:
    """Gives how many moves it made. It ends after so many slots in a row that allow none."""
    firsts, slot, moves, in_vain = slots.screens.firsts, way.start, 0, 0
    edges = slots.edges
    for _ in range(slots.nodes.size):
        slot = (slot + way.stride) % slots.nodes.size
        period, board = slot // (len(firsts) - 1), slot % (len(firsts) - 1)
        node = slots.nodes[period, board]
        if way.is_wanted[node]:
            loop = holders[period, firsts[board] : firsts[board + 1]]
            orders = edges.orders[edges.starts[node] : edges.starts[node + 1]]
            moved = 0
            if _may_move(balances, way.freedom, orders, loop[slots.taken[period, board] :]):
                moved = _repack(slots, shares, balances, way.freedom, bench, period, board, loop)
            moves, in_vain = moves + moved, 0 if moved else in_vain + 1
            if (moved and not count_off(balances)) or in_vain > patience:
                break
    return moves


@inlined
def _may_move(balances: Balances, freedom: int, orders: Ints, free: Ints) -> bool:
    """False for most slots that allow no move, and much quicker than trying."""
    amounts, floors, wishes, ceilings = balances[:4]
    lacks = wishes_more = False
    for order in orders:
        lacks |= amounts[order] < floors[order]
        wishes_more |= amounts[order] < wishes[order]
    for holder in free:
        if holder >= 0 and (amounts[holder] > ceilings[holder] or (lacks and freedom > HARMLESS)):
            return True
        if wishes_more and (holder < 0 or amounts[holder] > (floors if lacks else wishes)[holder]):
            return True
    return False


@compiled
def _repack(
    slots: Slots,
    shares: Floats,
    balances: Balances,
    freedom: int,
    bench: Workbench,
    period: int,
    board: int,
    loop: Ints,
) -> int:
    """Each order of the slot that needs a move gets one, if there is a fair one."""
    edges, units, node = slots.edges, slots.units, slots.nodes[period, board]
    widths, columns, taken = (
        slots.lengths.widths[board],
        slots.lengths.columns,
        slots.taken[period, board],
    )
    first, orders = edges.starts[node], edges.orders[edges.starts[node] : edges.starts[node + 1]]
    amounts, wishes, ceilings = balances.amounts, balances.wishes, balances.ceilings
    before, after = bench.by_order[0], bench.by_order[1]
    held, due = bench.by_order[2], bench.by_order[3]
    tried, chosen = bench.loops[0, : len(loop)], bench.loops[1, : len(loop)]

    def width_of(order: int) -> int:
        return int(widths[columns[order]])

    def count_in(ads: Ints, order: int) -> int:
        positions = 0
        for ad in ads[taken:]:
            positions += ad == order
        return positions

    def swap(ads: Ints, old: int, new: int, positions: int) -> None:
        for place in range(taken, len(ads)):
            if ads[place] == old and positions:
                ads[place], positions = new, positions - 1

    def take_stock() -> None:
        for place, order in enumerate(orders):
            held[order] = count_in(loop, order) // width_of(order)
            due[order] = shares[first + place]

    def may_give(giver: int) -> bool:
        lacks_here = due[giver] - count_in(tried, giver) // width_of(giver)
        return may_change(freedom, units[giver], lacks_here, -1)

    def next_giver(taker: int) -> int:
        """Who can best do without one more ad, if all of its own are worth the same."""
        chosen, best = NOBODY, -1e300
        for giver in tried[taken:]:
            if giver >= 0 and giver != taker and may_give(giver):
                fewer = held[giver] - count_in(tried, giver) // width_of(giver) + 1
                loss = before[giver] * fewer / held[giver]
                is_fair, score = judged(balances, freedom, taker, giver, loss)
                if is_fair and score > best:
                    chosen, best = giver, score
        return chosen

    def score_of(taker: int, giver: int, clashes: int) -> float:
        """Of the move that begins with this giver, if it is fair: how the worst-off loser fares."""
        tried[:] = loop
        if giver >= 0 and not may_give(giver):
            return -np.inf
        # What it loses with its only ad is known without trying.
        if giver >= 0 and held[giver] == 1:
            is_fair, _score = judged(balances, freedom, taker, giver, before[giver])
            if not is_fair:
                return -np.inf
        while giver >= 0 or count_in(tried, NOBODY) < width_of(taker):
            giver = giver if giver >= 0 else next_giver(taker)
            if giver < 0:
                return -np.inf
            swap(tried, giver, NOBODY, width_of(giver))
            giver = NOBODY
        swap(tried, NOBODY, taker, width_of(taker))
        has_clash = _amounts_of(slots, bench, period, board, tried, after) > clashes
        if after[taker] <= before[taker] * (1 + 1e-6) or (has_clash and freedom < WITH_CLASHES):
            return -np.inf
        worst = 1e300
        for order in orders:
            loss = before[order] - after[order]
            if loss > 1e-6 * before[order]:
                is_fair, score = judged(balances, freedom, taker, order, loss)
                worst = min(worst, score if is_fair else -np.inf)
        return worst

    def has_taken(taker: int, clashes: int) -> bool:
        """Unsold time goes first. Each holder is tried once, at its last place."""
        best = -np.inf
        for place in range(len(loop), taken - 1, -1):
            giver = loop[place] if place < len(loop) else NOBODY
            is_new = place == len(loop) or (0 <= giver != taker and giver not in loop[place + 1 :])
            if is_new and best < 1e300:
                score = score_of(taker, giver, clashes)
                if score > best:
                    best, chosen[:] = score, tried
        return best > -np.inf

    def has_given_up(order: int) -> bool:
        chosen[:] = loop
        swap(chosen, order, NOBODY, width_of(order))
        _amounts_of(slots, bench, period, board, chosen, after)
        for other in orders:
            if 1e-6 * before[other] < before[other] - after[other] > amounts[other] - wishes[other]:
                return False
        return bool(after[order] < before[order])

    moves, clashes = 0, _amounts_of(slots, bench, period, board, loop, before)
    take_stock()
    for order in orders:
        by = 1 if amounts[order] < wishes[order] else -int(amounts[order] > ceilings[order])
        goes_on = by != 0 and may_change(freedom, units[order], due[order] - held[order], by)
        is_filling = False
        while goes_on:
            if by < 0:
                goes_on = held[order] > 0
                if goes_on:
                    goes_on = has_given_up(order)
            elif before[order] < worth_of(slots, period, board, order) * MET:
                goes_on = has_taken(order, clashes)
            else:
                goes_on = False
            if not goes_on:
                break
            loop[:], moves = chosen, moves + 1
            clashes = _amounts_of(slots, bench, period, board, loop, after)
            take_stock()
            has_harmed = False
            for other in orders:
                has_harmed = has_harmed or after[other] < before[other]
                amounts[other] += after[other] - before[other]
                before[other] = after[other]
            # What a longer ad has left is used up, before another such ad must go elsewhere.
            is_filling = by > 0 and (has_harmed or is_filling) and amounts[order] < wishes[order]
            room = count_in(loop, NOBODY)
            goes_on = is_filling and room >= width_of(order)
            goes_on = goes_on and (units[order] != SHARE or held[order] < due[order])
    return moves

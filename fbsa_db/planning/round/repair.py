"""Moves single positions, after the deal, so that rounding leaves no order short for nothing."""

import math

import numpy as np

from fbsa_db.arrays import NOBODY, Floats, Ints, sums_by
from fbsa_db.compiled import compiled, inlined
from fbsa_db.planning.aggregate.nodes import Cells
from fbsa_db.planning.instance import PLAYS
from fbsa_db.planning.round.diffusion import Ground, worth_of
from fbsa_db.planning.sequence import would_clash

_SWEEPS = 8
# Past so many slots, a sweep goes on only for contracts: they alone must come out exactly.
_SLOTS_FOR_AUDIENCE = 150_000


def settle(cells: Cells, shares: Floats, holders: Ints, gaps: Floats, targets: Floats) -> bool:
    """`gaps` are what each order has over its target; for reach, both are in impressions.

    A contract ends less than a position over its target. Gives whether anything moved.
    """
    book, claims = cells.instance.book, cells.claims
    # A position that a contract gives up goes to the order with the largest share of the cell.
    takers = np.where(book.is_contract[claims.orders], 0, shares)
    heirs = np.full(len(cells.free), NOBODY)
    order = np.argsort(takers)[np.sort(takers) > 0]
    heirs[claims.cells[order]] = claims.orders[order]
    heirs[cells.free - sums_by(claims.cells, shares, len(heirs)) > 1e-6] = NOBODY
    smallest = np.full(len(gaps), np.inf)
    np.minimum.at(smallest, claims.orders, cells.worth / cells.sizes[claims.cells])
    scales = np.where(book.is_contract, np.minimum(smallest, 1e300), np.maximum(targets, 1e-300))

    # A stride near the golden section visits the slots evenly over screens and days.
    size, moves = cells.of_slot.size, 0
    stride = next(one for one in range(int(size * 0.618), 2 * size) if math.gcd(one, size) == 1)
    terms = Ground.of(cells), book.tiers, shares, heirs, scales, holders, gaps + 1e-7 * scales
    for sweep in range(_SWEEPS):
        moved = _sweep(*terms, stride, sweep)
        moves += moved
        if sweep >= 3 and not moved:
            break
    return moves > 0


@inlined
def _change(ground: Ground, period: int, board: int, order: int, held: int) -> float:
    """What the order gains with one more position than it has `held`."""
    chance = ground.screens.chances[board]
    part = min(chance, max(1 - held * chance, 0.0)) if ground.book.units[order] < PLAYS else 1.0
    return part * worth_of(ground, period, board, order)


@inlined
def _count(loop: Ints, order: int) -> int:
    held = 0
    for holder in loop:
        held += holder == order
    return held


@inlined
def _is_unsettled(units: Ints, gaps: Floats, scales: Floats, visit: int) -> bool:
    found = False
    for order, gap in enumerate(gaps):
        if units[order] >= PLAYS:
            found |= gap < 0 or gap >= scales[order]
        else:
            found |= gap < 0 and visit < _SLOTS_FOR_AUDIENCE
    return found


@compiled
def _sweep(
    ground: Ground,
    tiers: Ints,
    shares: Floats,
    heirs: Ints,
    scales: Floats,
    holders: Ints,
    gaps: Floats,
    stride: int,
    sweep: int,
) -> int:
    """The first sweep harms nobody. From the third on, a slot may depart from its cell's shares.

    Only from the fourth on may a category get more than half of a loop.
    """
    claims, firsts, units = ground.claims, ground.screens.firsts, ground.book.units
    slot, moves, is_unsettled = sweep * _SLOTS_FOR_AUDIENCE * stride, 0, True
    for visit in range(ground.of_slot.size):
        if visit % _SLOTS_FOR_AUDIENCE == 0:
            is_unsettled = _is_unsettled(units, gaps, scales, visit)
        if not is_unsettled:
            break
        slot = (slot + stride) % ground.of_slot.size
        period, board = slot // (len(firsts) - 1), slot % (len(firsts) - 1)
        cell, loop = (
            ground.of_slot[period, board],
            holders[period, firsts[board] : firsts[board + 1]],
        )
        taker, spare, lowest = NOBODY, NOBODY, 0.0
        for claim in range(claims.starts[cell], claims.starts[cell + 1]):
            order = claims.orders[claim]
            if gaps[order] / scales[order] < lowest:
                held = _count(loop, order)
                fits = sweep >= 2 or held < shares[claim] - 1e-6
                fits &= sweep >= 3 or not would_clash(loop, ground.book.categories, order)
                if fits and _change(ground, period, board, order, held) > 0:
                    taker, lowest = order, gaps[order] / scales[order]
            elif (
                units[order] >= PLAYS
                and gaps[order] >= worth_of(ground, period, board, order)
                and _count(loop[ground.taken[period, board] :], order) > shares[claim] * (sweep < 2)
            ):
                spare = order
        if taker == NOBODY and spare == NOBODY:
            continue

        chosen, best = -1, -1e300
        for place in range(ground.taken[period, board], len(loop)):
            giver, after = loop[place], 1e300
            if giver >= 0:
                loss = _change(ground, period, board, giver, _count(loop, giver) - 1)
                after = (gaps[giver] - loss) / scales[giver]
            if taker == NOBODY:
                is_fair = giver == spare
            elif giver < 0 or after >= 0:
                is_fair = giver < 0 or units[giver] < PLAYS or giver == spare
            elif tiers[giver] == tiers[taker]:
                is_fair = sweep > 0 and after > lowest + 1e-9
            else:
                is_fair = sweep > 0 and tiers[giver] > tiers[taker]
            if is_fair and after > best:
                chosen, best = place, after
        if chosen >= 0:
            taker, giver = heirs[cell] if taker == NOBODY else taker, loop[chosen]
            if taker == heirs[cell] >= 0 and giver == spare and sweep < 3:
                taker = NOBODY if would_clash(loop, ground.book.categories, taker) else taker
            if giver >= 0:
                gaps[giver] = best * scales[giver]
            if taker >= 0:
                gaps[taker] += _change(ground, period, board, taker, _count(loop, taker))
            loop[chosen], moves = taker, moves + 1
            is_unsettled = _is_unsettled(units, gaps, scales, visit)
    return moves

"""The compiled steps of the search: each passes over batches and moves those that help."""

import math

import numpy as np

from fbsa_db.allocation.holdings import Holdings, gains_of, give_up, loss_of, take
from fbsa_db.allocation.search.batches import SlotBatches
from fbsa_db.allocation.search.goals import Goals, level_of, levels_of
from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.compiled import compiled, inlined, wide
from fbsa_db.model.sparse import Rows

# A gain below this part of an advertiser's influence is rounding, and no reason to move.
NOISE = 1e-11


@inlined
def may_take(
    held: Holdings, batches: SlotBatches, batch: int, advertiser: int, refund: float
) -> bool:
    return bool(
        batches.allowed[batches.patterns[batch], advertiser]
        and held.spent[advertiser] + batches.costs[batch] - refund <= batches.limits[advertiser]
    )


@inlined
def lowest_of(levels: Floats) -> int:
    lowest = 0
    for place in range(len(levels)):
        if levels[place] < levels[lowest]:
            lowest = place
    return lowest


@inlined
def move(
    held: Holdings, rows: Rows, batches: SlotBatches, owner: Ints, batch: int, to: int
) -> None:
    if owner[batch] != NOBODY:
        give_up(held, rows, batches.rows[batch], batches.costs[batch], owner[batch])
    if to != NOBODY:
        take(held, rows, batches.rows[batch], batches.costs[batch], to)
    owner[batch] = to


@compiled
def adopt(held: Holdings, rows: Rows, batches: SlotBatches, owner: Ints, wanted: Ints) -> None:
    for batch in range(len(owner)):
        if owner[batch] != wanted[batch]:
            move(held, rows, batches, owner, batch, wide(wanted[batch]))


@compiled
def losses(held: Holdings, rows: Rows, batches: SlotBatches, owner: Ints) -> Floats:
    """What each batch's owner would lose without it."""
    lost = np.zeros(len(owner))
    for batch, holder in enumerate(owner):
        if holder != NOBODY:
            lost[batch] = loss_of(held, rows, batches.rows[batch], holder)
    return lost


@compiled
def sweep(
    held: Holdings,
    rows: Rows,
    batches: SlotBatches,
    owner: Ints,
    needs: Floats,
    rates: Floats,
    thrift: Floats,
    slack: float,
    waste: float,
) -> int:
    """Give each batch to whoever most lowers Σ need, and count the moves.

    An advertiser's need falls by the factor exp(−rate · gain). It takes no batch that gains it
    less than `thrift` per unit of cost. To get over plateaus, a move may fall short of even by
    the part `slack`, if it wastes at most the part `waste` of the batch's influence.
    """
    gains, moved = np.empty(len(needs)), 0
    for batch, holder in enumerate(owner):
        row = batches.rows[batch]
        gains_of(held, rows, row, gains)
        loss = raised = 0.0
        if holder != NOBODY:
            loss = loss_of(held, rows, row, holder)
            raised = needs[holder] * math.expm1(min(rates[holder] * loss, 200.0))
        best, lowered = NOBODY, raised * (1 - slack)
        for other in range(len(needs)):
            step = rates[other] * gains[other]
            bar = lowered if gains[other] >= loss * (1 - waste - 1e-9) else max(lowered, raised)
            # The tangent is an upper bound, and spares most of the exponentials.
            if (
                needs[other] * step > bar
                and other != holder
                and gains[other] > NOISE * held.influence[other]
                and gains[other] >= thrift[other] * batches.costs[batch]
                and may_take(held, batches, batch, other, 0.0)
            ):
                exactly = -needs[other] * math.expm1(-step)
                if exactly > bar:
                    best, lowered = other, exactly
        if best != NOBODY:
            if holder != NOBODY:
                needs[holder] = min(needs[holder] + raised, 1e200)
            needs[best] = max(needs[best] * math.exp(-rates[best] * gains[best]), 1e-290)
            move(held, rows, batches, owner, wide(batch), wide(best))
            moved += 1
    return moved


@compiled
def lift(
    held: Holdings,
    rows: Rows,
    batches: SlotBatches,
    owner: Ints,
    order: Ints,
    goals: Goals,
    efficiency: float,
    ceiling: float,
) -> int:
    """Move a batch whenever that improves the leximin order, and count the moves.

    It goes to the worst-off advertiser under `ceiling` who gains `efficiency` times what is lost.
    """
    levels = levels_of(goals, held.influence)
    gains, moved, lowest = np.empty(len(levels)), 0, levels[lowest_of(levels)]
    for batch in order:
        row, holder = batches.rows[batch], owner[batch]
        loss, bar = 0.0, ceiling
        if holder != NOBODY:
            loss = loss_of(held, rows, row, holder)
            if loss > NOISE * held.influence[holder] / 10:
                after = level_of(goals, holder, held.influence[holder] - loss)
                bar = min(bar, after - NOISE * abs(after))
        if bar <= lowest:
            continue
        gains_of(held, rows, row, gains)
        best = NOBODY
        for other in range(len(levels)):
            if (
                levels[other] < bar
                and other != holder
                and gains[other] > NOISE * held.influence[other]
                and gains[other] >= efficiency * loss
                and may_take(held, batches, batch, other, 0.0)
            ):
                best, bar = other, levels[other]
        if best != NOBODY:
            move(held, rows, batches, owner, wide(batch), wide(best))
            levels[best] = level_of(goals, best, held.influence[best])
            if holder != NOBODY:
                levels[holder] = level_of(goals, holder, held.influence[holder])
            moved, lowest = moved + 1, levels[lowest_of(levels)]
    return moved


@compiled
def give_back(
    held: Holdings, rows: Rows, batches: SlotBatches, owner: Ints, kept: Ints, needs: Floats
) -> None:
    """Return every moved batch that its new owner can do without."""
    for batch in range(len(owner) - 1, -1, -1):
        holder, earlier = owner[batch], kept[batch]
        if earlier < 0 or earlier == holder or not may_take(held, batches, batch, earlier, 0.0):
            continue
        if holder != NOBODY:
            loss = loss_of(held, rows, batches.rows[batch], holder)
            if held.influence[holder] - loss < needs[holder]:
                continue
        move(held, rows, batches, owner, batch, wide(earlier))

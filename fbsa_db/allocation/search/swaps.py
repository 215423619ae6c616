"""The compiled steps for when no plain move of a batch helps: exchanges, and moves over a tie."""

import numpy as np

from fbsa_db.allocation.holdings import Holdings, gain_of, gains_of, give_up, loss_of, take
from fbsa_db.allocation.search.batches import SlotBatches
from fbsa_db.allocation.search.goals import Goals, level_of, levels_of
from fbsa_db.allocation.search.moves import NOISE, lowest_of, may_take, move
from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.compiled import compiled, inlined, wide
from fbsa_db.model.sparse import Rows


@compiled
def swap(
    held: Holdings,
    rows: Rows,
    batches: SlotBatches,
    owner: Ints,
    goals: Goals,
    tries: int,
    rng: np.random.Generator,
) -> int:
    """Exchange two batches whenever that improves the leximin order, and count the exchanges.

    Advertisers offer their batches, worst-off first, `tries` in all; each costs a pass.
    """
    swapped, shuffled = 0, np.empty(len(owner), np.int64)
    for place in range(len(owner)):
        shuffled[place] = place
    for place in range(len(owner) - 1, 0, -1):
        pick = int(rng.random() * (place + 1))
        shuffled[place], shuffled[pick] = shuffled[pick], shuffled[place]
    waiting, gains = levels_of(goals, held.influence), np.empty(len(held.influence))
    for _ in range(len(waiting)):
        advertiser = lowest_of(waiting)
        waiting[advertiser] = np.inf
        for place in range(len(owner)):
            offered = int(shuffled[place])
            if tries == 0:
                return swapped
            if owner[offered] != advertiser:
                continue
            tries -= 1
            wanted = _best_exchange(held, rows, batches, owner, goals, offered, gains)
            if wanted >= 0:
                move(held, rows, batches, owner, offered, wide(owner[wanted]))
                move(held, rows, batches, owner, wanted, advertiser)
                swapped += 1
                break
    return swapped


@inlined
def _best_exchange(
    held: Holdings,
    rows: Rows,
    batches: SlotBatches,
    owner: Ints,
    goals: Goals,
    offered: int,
    gains: Floats,
) -> int:
    """The batch to take for the one offered that leaves the worse of the two best off, or -1."""
    advertiser, row, refund = owner[offered], batches.rows[offered], batches.costs[offered]
    if batches.booked[offered] != NOBODY:
        return -1
    gains_of(held, rows, row, gains)
    enough = held.influence[advertiser] * (1 + 100 * NOISE)
    best, best_level = -1, level_of(goals, advertiser, enough)
    give_up(held, rows, row, 0.0, advertiser)
    for batch, other in enumerate(owner):
        if held.influence[advertiser] + batches.values[batch] <= enough:
            break
        if other == advertiser or not may_take(held, batches, batch, advertiser, refund):
            continue
        mine = held.influence[advertiser] + gain_of(held, rows, batches.rows[batch], advertiser)
        level = level_of(goals, advertiser, mine)
        if level <= best_level:
            continue
        if other != NOBODY:
            if not may_take(held, batches, offered, other, batches.costs[batch]):
                continue
            # Where the two batches overlap, the other ends up better off than this.
            loss = loss_of(held, rows, batches.rows[batch], other)
            if loss > gains[other]:
                theirs = held.influence[other] - loss + gains[other]
                level = min(level, level_of(goals, other, theirs))
        if level > best_level:
            best, best_level = batch, level
    take(held, rows, row, 0.0, advertiser)
    return best


@compiled
def break_ties(held: Holdings, rows: Rows, batches: SlotBatches, owner: Ints, goals: Goals) -> int:
    """Move a batch if the giver falls just to where the taker was, who rises above the giver.

    Whole people make such ties: one to spare lifts 16 of 32 further than 20 of 40.
    """
    levels, moved = levels_of(goals, held.influence), 0
    for batch, holder in enumerate(owner):
        if holder == NOBODY:
            continue
        row = batches.rows[batch]
        after = level_of(goals, holder, held.influence[holder] - loss_of(held, rows, row, holder))
        best, best_level = NOBODY, levels[holder] + 100 * NOISE * abs(levels[holder])
        for other in range(len(levels)):
            is_tied = abs(levels[other] - after) <= NOISE * abs(after)
            if is_tied and other != holder and may_take(held, batches, batch, other, 0.0):
                gain = gain_of(held, rows, row, other)
                level = level_of(goals, other, held.influence[other] + gain)
                if level > best_level:
                    best, best_level = other, level
        if best != NOBODY:
            move(held, rows, batches, owner, wide(batch), wide(best))
            levels[holder], levels[best], moved = after, best_level, moved + 1
    return moved

"""What happens to slots that no advertiser needs: they are dealt evenly, or stay unsold."""

import numpy as np

from fbsa_db.allocation.groups import TOLERANCE, Lots, Problem
from fbsa_db.allocation.holdings import Holdings, give_up, loss_of, nothing_held, take
from fbsa_db.allocation.sparse import Rows
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.compiled import compiled


def share_out(problem: Problem, owner: Ints, rng: np.random.Generator) -> Ints:
    """Deal every free slot that anyone may hold and pay for."""
    lots, count = problem.lots, problem.advertiser_count
    owner = owner.copy()
    held = owner >= 0
    spent = np.zeros(count)
    if lots.costs.any():
        spent += np.bincount(owner[held], lots.costs[problem.slot_lots[held]], count)
    left = problem.limits - spent
    if (lots.kept >= 0).any():
        _keep_most(problem, owner, left, rng)
    _deal(owner, problem.slot_lots, lots, problem.allowed, left, problem.periods)
    return owner


def _keep_most(problem: Problem, owner: Ints, left: Floats, rng: np.random.Generator) -> None:
    """Free slots stay with their earlier holders, but for an even part for each newcomer."""
    lots, count = problem.lots, problem.advertiser_count
    free = np.flatnonzero((owner == NOBODY) & (lots.kept[problem.slot_lots] >= 0))
    free_lots = problem.slot_lots[free]
    takers, drawn = lots.kept[free_lots], rng.integers(count, size=len(free))
    is_new = ~np.isin(np.arange(count), lots.kept)
    takers = np.where(
        is_new[drawn] & problem.allowed[lots.patterns[free_lots], drawn], drawn, takers
    )
    for advertiser in np.flatnonzero(np.isfinite(left)):
        offered = np.flatnonzero(takers == advertiser)
        costs = lots.costs[free_lots[offered]]
        too_dear = np.cumsum(costs) > left[advertiser]
        takers[offered[too_dear]] = NOBODY
        left[advertiser] -= costs[~too_dear].sum()
    owner[free] = takers


@compiled
def _deal(
    owner: Ints, slot_lots: Ints, lots: Lots, allowed: Bools, left: Floats, periods: int
) -> None:
    """Each slot to whoever was dealt least on its billboard, then at its time, then in all."""
    count = len(left)
    # One number orders all three: billboard << 46 | time << 28 | total.
    at_time = np.zeros((min(periods, len(owner)), count), np.int32)
    elsewhere = np.zeros(count, np.int64)
    for slot in range(len(owner)):
        period, lot = slot % periods, slot_lots[slot]
        if period == 0:
            elsewhere &= (1 << 28) - 1
        if owner[slot] != NOBODY:
            continue
        best, least, pattern, cost = NOBODY, 1 << 62, lots.patterns[lot], lots.costs[lot]
        for advertiser in range(count):
            dealt = elsewhere[advertiser] + (np.int64(at_time[period, advertiser]) << 28)
            if dealt < least and allowed[pattern, advertiser] and cost <= max(left[advertiser], 0):
                best, least = advertiser, dealt
        if best != NOBODY:
            owner[slot] = best
            left[best] -= cost
            at_time[period, best] += 1
            elsewhere[best] += (1 << 46) + 1
            if elsewhere[best] >> 61:
                elsewhere -= (elsewhere >> 46) // 2 << 46


def leave_unsold(problem: Problem, owner: Ints) -> Ints:
    """Take from satisfied advertisers every slot that they can spare, the smallest first."""
    lots, owner = problem.lots, owner.copy()
    slots = np.flatnonzero(owner >= 0)
    slot_lots = problem.slot_lots[slots]
    values = problem.singles[problem.valuations[owner[slots]], lots.rows[slot_lots]]
    slots = slots[np.lexsort((values, lots.kept[slot_lots] == owner[slots]))]
    demands = problem.demands * (1 - TOLERANCE / 2)
    _trim(nothing_held(problem), problem.rows, lots, problem.slot_lots, owner, slots, demands)
    return owner


@compiled
def _trim(
    held: Holdings,
    rows: Rows,
    lots: Lots,
    slot_lots: Ints,
    owner: Ints,
    slots: Ints,
    demands: Floats,
) -> None:
    for slot in slots:
        take(held, rows, lots.rows[slot_lots[slot]], 0.0, owner[slot])
    # One pass is enough: giving slots up only makes the others harder to spare.
    for slot in slots:
        lot, holder = slot_lots[slot], owner[slot]
        without = held.influence[holder] - loss_of(held, rows, lots.rows[lot], holder)
        if without >= demands[holder] and lots.booked[lot] == NOBODY:
            give_up(held, rows, lots.rows[lot], 0.0, holder)
            owner[slot] = NOBODY

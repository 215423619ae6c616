"""What happens to slots that no advertiser needs: they are dealt evenly, or stay unsold."""

import numpy as np

from fbsa_db.allocation.groups import GroupedInstance, SlotGroups
from fbsa_db.allocation.holdings import Holdings, give_up, loss_of, nothing_held, take
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.model.fairness import TOLERANCE
from fbsa_db.model.sparse import Rows


def share_out(grouped: GroupedInstance, owner: Ints, rng: np.random.Generator) -> Ints:
    """Deal every free slot that anyone may hold and pay for."""
    groups, count = grouped.groups, grouped.advertiser_count
    owner = owner.copy()
    held = owner >= 0
    spent = np.zeros(count)
    if groups.costs.any():
        spent += np.bincount(owner[held], groups.costs[grouped.slot_groups[held]], count)
    left = grouped.limits - spent
    if (groups.kept >= 0).any():
        _keep_most(grouped, owner, left, rng)
    counts = (
        np.zeros((min(grouped.periods, len(owner)), count), np.int32),
        np.zeros(count, np.int64),
    )
    _deal(owner, grouped.slot_groups, groups, grouped.allowed, left, *counts)
    return owner


def _keep_most(
    grouped: GroupedInstance, owner: Ints, left: Floats, rng: np.random.Generator
) -> None:
    """Free slots stay with their earlier holders, but for an even part for each newcomer."""
    groups, count = grouped.groups, grouped.advertiser_count
    free = np.flatnonzero((owner == NOBODY) & (groups.kept[grouped.slot_groups] >= 0))
    free_groups = grouped.slot_groups[free]
    takers, drawn = groups.kept[free_groups], rng.integers(count, size=len(free))
    is_new = ~np.isin(np.arange(count), groups.kept)
    takers = np.where(
        is_new[drawn] & grouped.allowed[groups.patterns[free_groups], drawn], drawn, takers
    )
    for advertiser in np.flatnonzero(np.isfinite(left)):
        offered = np.flatnonzero(takers == advertiser)
        costs = groups.costs[free_groups[offered]]
        too_dear = np.cumsum(costs) > left[advertiser]
        takers[offered[too_dear]] = NOBODY
        left[advertiser] -= costs[~too_dear].sum()
    owner[free] = takers


@compiled
def _deal(
    owner: Ints,
    slot_groups: Ints,
    groups: SlotGroups,
    allowed: Bools,
    left: Floats,
    at_time: Ints,
    elsewhere: Ints,
) -> None:
    """Each slot to whoever was dealt least on its billboard, then at its time, then in all."""
    periods, count = at_time.shape
    # One number orders all three: billboard << 46 | time << 28 | total.
    for slot in range(len(owner)):
        period, group = slot % periods, slot_groups[slot]
        if period == 0:
            for advertiser in range(count):
                elsewhere[advertiser] &= (1 << 28) - 1
        if owner[slot] != NOBODY:
            continue
        best, least, pattern, cost = NOBODY, 1 << 62, groups.patterns[group], groups.costs[group]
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
                for advertiser in range(count):
                    elsewhere[advertiser] -= (elsewhere[advertiser] >> 46) // 2 << 46


def leave_unsold(grouped: GroupedInstance, owner: Ints) -> Ints:
    """Take from satisfied advertisers every slot that they can spare, the smallest first."""
    groups, owner = grouped.groups, owner.copy()
    slots = np.flatnonzero(owner >= 0)
    slot_groups = grouped.slot_groups[slots]
    values = grouped.singles[grouped.valuations[owner[slots]], groups.rows[slot_groups]]
    slots = slots[np.lexsort((values, groups.kept[slot_groups] == owner[slots]))]
    demands = grouped.demands * (1 - TOLERANCE / 2)
    _trim(nothing_held(grouped), grouped.rows, groups, grouped.slot_groups, owner, slots, demands)
    return owner


@compiled
def _trim(
    held: Holdings,
    rows: Rows,
    groups: SlotGroups,
    slot_groups: Ints,
    owner: Ints,
    slots: Ints,
    demands: Floats,
) -> None:
    for slot in slots:
        take(held, rows, groups.rows[slot_groups[slot]], 0.0, owner[slot])
    # One pass is enough: giving slots up only makes the others harder to spare.
    for slot in slots:
        group, holder = slot_groups[slot], owner[slot]
        without = held.influence[holder] - loss_of(held, rows, groups.rows[group], holder)
        if without >= demands[holder] and groups.booked[group] == NOBODY:
            give_up(held, rows, groups.rows[group], 0.0, holder)
            owner[slot] = NOBODY

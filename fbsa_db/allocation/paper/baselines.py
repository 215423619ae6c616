"""The paper's baselines: each advertiser in turn takes slots until its demand is met."""

import numpy as np

from fbsa_db.allocation.groups import GroupedInstance, SlotGroups
from fbsa_db.allocation.holdings import Holdings, gain_of, nothing_held, take
from fbsa_db.allocation.paper import heap
from fbsa_db.arrays import Ints
from fbsa_db.compiled import compiled
from fbsa_db.model.fairness import TOLERANCE
from fbsa_db.model.sparse import Rows


def serve_in_order(grouped: GroupedInstance, method: str, rng: np.random.Generator) -> Ints:
    """`greedy` takes by marginal gain, `top-k` by single influence, `random` at random."""
    groups, rows = grouped.groups, grouped.rows
    left = groups.sizes.copy()
    picks: list[Ints] = []
    shuffled = (
        rng.permutation(grouped.slot_groups) if method == "random" else grouped.slot_groups[:0]
    )
    for advertiser in range(grouped.advertiser_count):
        holdings = nothing_held(grouped, slice(advertiser, advertiser + 1))
        booked = np.flatnonzero(groups.booked == advertiser).astype(np.int32)
        picks.append(np.repeat(booked, groups.sizes[booked]))
        _take_in_order(holdings, rows, groups, left, picks[-1], np.inf, np.inf)
        goal = grouped.demands[advertiser] * (1 - TOLERANCE), grouped.limits[advertiser]

        if method == "random":
            places = np.flatnonzero((grouped.may_hold(advertiser) & (groups.booked < 0))[shuffled])
            taken = places[_take_in_order(holdings, rows, groups, left, shuffled[places], *goal)]
            chosen, shuffled = shuffled[taken], np.delete(shuffled, taken)
        else:
            values = grouped.group_values(advertiser)
            useful = np.flatnonzero((values > 0) & (left > 0))
            if method == "greedy":
                keys = heap.sorted_keys(values[useful], useful)
                chosen = _take_by_gain(holdings, rows, groups, left, keys, int(left.sum()), *goal)
            else:
                useful = useful[np.argsort(-values[useful], kind="stable")].astype(np.int32)
                order = np.repeat(useful, left[useful])
                chosen = order[_take_in_order(holdings, rows, groups, left, order, *goal)]
        picks[-1] = np.concatenate([picks[-1], chosen], dtype=np.int32)
    owners = np.repeat(np.arange(len(picks), dtype=np.int32), [len(part) for part in picks])
    return scatter_picks(grouped, np.concatenate(picks), owners, rng)


def scatter_picks(
    grouped: GroupedInstance, groups: Ints, owners: Ints, rng: np.random.Generator
) -> Ints:
    """Each slot's owner, if every pick is a slot of its group drawn at random."""
    unsold = grouped.groups.sizes - np.bincount(groups, minlength=len(grouped.groups.sizes))
    groups = np.concatenate([groups, np.repeat(np.arange(len(unsold), dtype=np.int32), unsold)])
    owners = np.concatenate([owners, np.full(unsold.sum(), -1, np.int32)])
    order = rng.permutation(len(groups))
    return grouped.owner_of_picks(groups[order], owners[order], np.ones(len(groups), np.int32))


@compiled
def _take_in_order(
    holdings: Holdings,
    rows: Rows,
    groups: SlotGroups,
    left: Ints,
    order: Ints,
    demand: float,
    limit: float,
) -> Ints:
    """The places in `order` whose slot was taken."""
    taken, count = np.empty(len(order), np.int64), 0
    for place, group in enumerate(order):
        if holdings.influence[0] >= demand:
            break
        if holdings.spent[0] + groups.costs[group] <= limit:
            take(holdings, rows, groups.rows[group], groups.costs[group], 0)
            left[group] -= 1
            taken[count] = place
            count += 1
    return taken[:count]


@compiled
def _take_by_gain(
    holdings: Holdings,
    rows: Rows,
    groups: SlotGroups,
    left: Ints,
    keys: Ints,
    slots: int,
    demand: float,
    limit: float,
) -> Ints:
    """The groups picked. Gains only fall, so only the top of the heap need be priced again."""
    picks, count, size = np.empty(slots, np.int64), 0, len(keys)
    while size and holdings.influence[0] < demand:
        group = heap.group_of(keys[0])
        gain = gain_of(holdings, rows, groups.rows[group], 0)
        useless = gain <= 1e-15 * holdings.influence[0]
        if useless or left[group] == 0 or holdings.spent[0] + groups.costs[group] > limit:
            size = heap.pop(keys, size)
        elif heap.key_of(gain, group) < keys[0]:
            heap.replace_top(keys, size, heap.key_of(gain, group))
        else:
            take(holdings, rows, groups.rows[group], groups.costs[group], 0)
            left[group] -= 1
            picks[count] = group
            count += 1
    return picks[:count]

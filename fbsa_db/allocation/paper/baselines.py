"""The paper's baselines: each advertiser in turn takes slots until its demand is met."""

import numpy as np

from fbsa_db.allocation.groups import TOLERANCE, Lots, Problem
from fbsa_db.allocation.holdings import Holdings, gain_of, nothing_held, take
from fbsa_db.allocation.paper import heap
from fbsa_db.allocation.sparse import Rows
from fbsa_db.arrays import Ints
from fbsa_db.compiled import compiled


def serve_in_order(problem: Problem, method: str, rng: np.random.Generator) -> Ints:
    """`greedy` takes by marginal gain, `top-k` by single influence, `random` at random."""
    lots, rows = problem.lots, problem.rows
    left = lots.sizes.copy()
    picks: list[Ints] = []
    shuffled = rng.permutation(problem.slot_lots) if method == "random" else problem.slot_lots[:0]
    for advertiser in range(problem.advertiser_count):
        holdings = nothing_held(problem, slice(advertiser, advertiser + 1))
        booked = np.flatnonzero(lots.booked == advertiser).astype(np.int32)
        picks.append(np.repeat(booked, lots.sizes[booked]))
        _take_in_order(holdings, rows, lots, left, picks[-1], np.inf, np.inf)
        goal = problem.demands[advertiser] * (1 - TOLERANCE), problem.limits[advertiser]

        if method == "random":
            places = np.flatnonzero((problem.may_hold(advertiser) & (lots.booked < 0))[shuffled])
            taken = places[_take_in_order(holdings, rows, lots, left, shuffled[places], *goal)]
            chosen, shuffled = shuffled[taken], np.delete(shuffled, taken)
        else:
            values = problem.lot_values(advertiser)
            useful = np.flatnonzero((values > 0) & (left > 0))
            if method == "greedy":
                keys = heap.sorted_keys(values[useful], useful)
                chosen = _take_by_gain(holdings, rows, lots, left, keys, *goal)
            else:
                useful = useful[np.argsort(-values[useful], kind="stable")].astype(np.int32)
                order = np.repeat(useful, left[useful])
                chosen = order[_take_in_order(holdings, rows, lots, left, order, *goal)]
        picks[-1] = np.concatenate([picks[-1], chosen])
    owners = np.repeat(np.arange(len(picks), dtype=np.int32), [len(part) for part in picks])
    return scatter_picks(problem, np.concatenate(picks), owners, rng)


def scatter_picks(problem: Problem, lots: Ints, owners: Ints, rng: np.random.Generator) -> Ints:
    """Each slot's owner, if every pick is a slot of its lot drawn at random."""
    unsold = problem.lots.sizes - np.bincount(lots, minlength=len(problem.lots.sizes))
    lots = np.concatenate([lots, np.repeat(np.arange(len(unsold), dtype=np.int32), unsold)])
    owners = np.concatenate([owners, np.full(unsold.sum(), -1, np.int32)])
    order = rng.permutation(len(lots))
    return problem.owner_of_picks(lots[order], owners[order], np.ones(len(lots), np.int32))


@compiled
def _take_in_order(
    holdings: Holdings, rows: Rows, lots: Lots, left: Ints, order: Ints, demand: float, limit: float
) -> Ints:
    """The places in `order` whose slot was taken."""
    taken, count = np.empty(len(order), np.int64), 0
    for place, lot in enumerate(order):
        if holdings.influence[0] >= demand:
            break
        if holdings.spent[0] + lots.costs[lot] <= limit:
            take(holdings, rows, lots.rows[lot], lots.costs[lot], 0)
            left[lot] -= 1
            taken[count] = place
            count += 1
    return taken[:count]


@compiled
def _take_by_gain(
    holdings: Holdings, rows: Rows, lots: Lots, left: Ints, keys: Ints, demand: float, limit: float
) -> Ints:
    """The lots picked. Gains only fall, so only the top of the heap need be priced again."""
    picks, count, size = np.empty(left.sum(), np.int32), 0, len(keys)
    while size and holdings.influence[0] < demand:
        lot = heap.lot_of(keys[0])
        gain = gain_of(holdings, rows, lots.rows[lot], 0)
        useless = gain <= 1e-15 * holdings.influence[0]
        if useless or left[lot] == 0 or holdings.spent[0] + lots.costs[lot] > limit:
            size = heap.pop(keys, size)
        elif heap.key_of(gain, lot) < keys[0]:
            heap.replace_top(keys, size, heap.key_of(gain, lot))
        else:
            take(holdings, rows, lots.rows[lot], lots.costs[lot], 0)
            left[lot] -= 1
            picks[count] = lot
            count += 1
    return picks[:count].copy()

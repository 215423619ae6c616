"""Algorithms 1 and 2 of the paper. docs/paper.md gives each reading that they rest on."""

import math

import numpy as np

from fbsa_db.allocation.bounds.share import Certificate
from fbsa_db.allocation.groups import GroupedInstance, SlotGroups
from fbsa_db.allocation.holdings import Holdings, gain_of, nothing_held, take
from fbsa_db.allocation.paper import heap
from fbsa_db.allocation.paper.baselines import scatter_picks
from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.sparse import Rows


def guarantee_factor(epsilon: float) -> float:
    """The part of the maximin share that the paper claims. None is left from ε = 1 − 1/e on."""
    return (1 - 1 / math.e - epsilon) / 3


def round_robin(
    grouped: GroupedInstance, certificate: Certificate, seed: int, epsilon: float, lambda_: float
) -> Ints:
    """Algorithm 2: lower the thresholds of those who miss theirs until nobody does."""
    factor = guarantee_factor(epsilon)
    contends = (certificate.mms_upper_bound > 0) & (factor > 0)
    thresholds = np.where(contends, factor * certificate.reachable, np.inf)
    favourites = _favourites(grouped)
    passes: dict[bytes, tuple[Ints, Ints, Floats]] = {}
    short = contends
    while True:
        thresholds[short] /= 1 + lambda_
        singles = _large_slots(grouped, favourites, thresholds)
        if singles.tobytes() not in passes:
            passes = {singles.tobytes(): take_turns(grouped, singles, seed, epsilon)}
        groups, owners, influence = passes[singles.tobytes()]
        short = contends & (influence < thresholds)
        if not short.any():
            return scatter_picks(grouped, groups, owners, np.random.default_rng(seed))


def _favourites(grouped: GroupedInstance) -> list[tuple[Ints, Floats]]:
    """Each advertiser's n best groups and their values: the others can take only n − 1 slots."""
    favourites: list[tuple[Ints, Floats]] = []
    for advertiser in range(grouped.advertiser_count):
        values = grouped.group_values(advertiser) * (grouped.groups.booked < 0)
        best = np.flatnonzero(values)
        best = best[np.argsort(-values[best], kind="stable")[: grouped.advertiser_count]]
        favourites.append((best, values[best]))
    return favourites


def _large_slots(
    grouped: GroupedInstance, favourites: list[tuple[Ints, Floats]], thresholds: Floats
) -> Ints:
    """The threshold phase: the group whose one slot is enough for each advertiser, or -1."""
    singles = np.full(grouped.advertiser_count, -1, np.int32)
    for advertiser, (groups, values) in enumerate(favourites):
        for group in groups[values >= thresholds[advertiser]]:
            if np.count_nonzero(singles == group) < grouped.groups.sizes[group]:
                singles[advertiser] = group
                break
    return singles


def take_turns(
    grouped: GroupedInstance, singles: Ints, seed: int, epsilon: float
) -> tuple[Ints, Ints, Floats]:
    """The rest of Algorithm 1: the group and owner of every pick, in order, and the influences."""
    groups = grouped.groups
    booked = np.flatnonzero(groups.booked >= 0)
    booked = np.repeat(booked, groups.sizes[booked])
    served = np.flatnonzero(singles >= 0)
    picks = np.empty((2, len(grouped.slot_groups)), np.int32)
    count = len(booked) + len(served)
    picks[0, :count] = np.concatenate([booked, singles[served]])
    picks[1, :count] = np.concatenate([groups.booked[booked], served])

    heaps = np.empty((grouped.advertiser_count, len(groups.rows)), np.int64)
    sizes = np.empty(grouped.advertiser_count, np.int64)
    for advertiser in range(grouped.advertiser_count):
        candidates = np.flatnonzero(grouped.may_hold(advertiser))
        sizes[advertiser] = len(candidates)
        values = grouped.group_values(advertiser)[candidates]
        heaps[advertiser, : len(candidates)] = heap.sorted_keys(values, candidates)

    holdings = nothing_held(grouped)
    arrays = holdings, grouped.rows, groups, grouped.allowed, heaps, sizes, picks
    left, remaining = groups.sizes.copy(), np.zeros_like(sizes)
    count = _pick_in_turns(
        *arrays,
        left,
        remaining,
        count,
        singles < 0,
        -math.log(epsilon),
        np.random.default_rng(seed),
    )
    return picks[0, :count], picks[1, :count], holdings.influence


@compiled
def _pick_in_turns(
    holdings: Holdings,
    rows: Rows,
    groups: SlotGroups,
    allowed: Bools,
    heaps: Ints,
    sizes: Ints,
    picks: Ints,
    left: Ints,
    remaining: Ints,
    count: int,
    active: Bools,
    log_inverse_epsilon: float,
    rng: np.random.Generator,
) -> int:
    """Add to the first `count` picks until no slot is left that anyone may hold."""
    for pick in range(count):
        take(holdings, rows, groups.rows[picks[0, pick]], 0.0, picks[1, pick])
        left[picks[0, pick]] -= 1
    for group, pattern in enumerate(groups.patterns):
        for advertiser in range(len(active)):
            remaining[advertiser] += left[group] * allowed[pattern, advertiser]
    passed_over = np.empty(len(left), np.int64)

    while True:
        players = waiting = 0
        for advertiser in range(len(active)):
            waiting += remaining[advertiser] > 0
            players += active[advertiser] and remaining[advertiser] > 0
        if waiting == 0:
            return count
        if players == 0:  # Those who left with one large slot come back for the rest.
            active[:] = True
            continue
        for advertiser in range(len(active)):
            slots = remaining[advertiser]
            if not active[advertiser] or slots == 0:
                continue
            sample = min(slots, max(1, math.ceil(slots / players * log_inverse_epsilon)))
            keys, size, draw = heaps[advertiser], sizes[advertiser], 1 - rng.random()
            # Walk down by gain; the first slot that falls in the sample is the sample's best.
            missed, passed, negligible = 1.0, 0, 1e-15 * holdings.influence[advertiser]
            while True:
                group = heap.group_of(keys[0])
                if left[group] == 0:
                    size = heap.pop(keys, size)
                    continue
                gain = gain_of(holdings, rows, groups.rows[group], advertiser)
                key = heap.key_of(gain if gain > negligible else 0.0, group)
                if key < keys[0]:
                    heap.replace_top(keys, size, key)
                    continue
                missed = _chance_to_miss(missed, slots, left[group], sample, draw)
                if missed < draw:
                    break
                slots -= left[group]
                passed_over[passed] = keys[0]
                passed += 1
                size = heap.pop(keys, size)
            for place in range(passed - 1, -1, -1):
                size = heap.push(keys, size, passed_over[place])
            sizes[advertiser] = size

            take(holdings, rows, groups.rows[group], 0.0, advertiser)
            left[group] -= 1
            for other in range(len(active)):
                remaining[other] -= allowed[groups.patterns[group], other]
            picks[0, count], picks[1, count] = group, advertiser
            count += 1


@inlined
def _chance_to_miss(missed: float, slots: int, more: int, sample: int, enough: float) -> float:
    """The chance that a sample also misses `more` of `slots`, worked out until below `enough`."""
    if more * sample > 40 * slots:  # Under e^-40, and so under any draw.
        return 0.0
    for passed in range(more):
        missed *= 1 - sample / (slots - passed)
        if missed < enough:
            break
    return missed

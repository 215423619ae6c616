"""Algorithms 1 and 2 of the paper. docs/paper.md gives each reading that they rest on."""

import math

import numpy as np

from fbsa_db.allocation.bounds.share import Certificate
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.paper.baselines import scatter_picks
from fbsa_db.allocation.paper.turns import Turns
from fbsa_db.arrays import Floats, Ints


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
    kinds, firsts = grouped.kinds()
    favourites = _favourites(grouped, firsts)
    turns, short = Turns(grouped, seed, epsilon), contends
    passes: dict[bytes, Floats] = {}
    while True:
        thresholds[short] /= 1 + lambda_
        singles = _large_slots(grouped.groups.sizes, kinds, *favourites, thresholds)
        if singles.tobytes() not in passes:
            passes = {singles.tobytes(): turns.play(singles)}
        short = contends & (passes[singles.tobytes()] < thresholds)
        if not short.any():
            return scatter_picks(grouped, *turns.finish(), np.random.default_rng(seed))


def _favourites(grouped: GroupedInstance, firsts: Ints) -> tuple[Ints, Floats]:
    """Each kind's n best groups and their values, then 0: the others take only n − 1 slots."""
    groups = np.zeros((len(firsts), grouped.advertiser_count + 1), np.int32)
    worth = np.zeros(groups.shape)
    for kind, advertiser in enumerate(firsts):
        values = grouped.group_values(advertiser) * (grouped.groups.booked < 0)
        best = np.flatnonzero(values)
        best = best[np.argsort(-values[best], kind="stable")[: grouped.advertiser_count]]
        groups[kind, : len(best)], worth[kind, : len(best)] = best, values[best]
    return groups, worth


def _large_slots(
    sizes: Ints, kinds: Ints, favourites: Ints, values: Floats, thresholds: Floats
) -> Ints:
    """The threshold phase: the group whose one slot is enough for each advertiser, or -1."""
    singles, left = np.full(len(kinds), -1, np.int32), sizes.copy()
    gone = [0] * len(favourites)  # So many of each kind's favourites.
    for advertiser in np.flatnonzero(values[kinds, 0] >= thresholds):
        kind = kinds[advertiser]
        while values[kind, gone[kind]] >= thresholds[advertiser]:
            group = favourites[kind, gone[kind]]
            if left[group]:
                singles[advertiser] = group
                left[group] -= 1
                break
            gone[kind] += 1
    return singles

"""What an owner would do with no audience data: the plans that a backtest must beat."""

import numpy as np

from fbsa_db.allocation.instance import Instance
from fbsa_db.arrays import NOBODY, Bools, Ints

DEALS = 20


def rotation(instance: Instance) -> Ints:
    """Advertisers take turns, slot after slot and billboard after billboard."""
    turns = np.arange(len(instance.slot_rows), dtype=np.int32)
    return in_turn(instance.allowed, instance.slot_patterns, turns)


def random_deal(instance: Instance, rng: np.random.Generator) -> Ints:
    turns = rng.permutation(len(instance.slot_rows)).astype(np.int32)
    return in_turn(instance.allowed, instance.slot_patterns, turns)


def in_turn(allowed: Bools, patterns: Ints, turns: Ints) -> Ints:
    """Each slot to the advertiser whose turn it is, among those who may hold it."""
    takers = np.argsort(~allowed, axis=1, kind="stable").astype(np.int32)
    counts = allowed.sum(axis=1, dtype=np.int32)
    takers[counts == 0] = NOBODY
    owner: Ints = takers[patterns, turns % np.maximum(counts, 1)[patterns]]
    return owner

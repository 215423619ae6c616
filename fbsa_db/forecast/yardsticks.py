"""What an owner would do with no audience data: the plans that a backtest must beat."""

import numpy as np

from fbsa_db.allocation.instance import Instance
from fbsa_db.arrays import NOBODY, Ints


def rotation(instance: Instance) -> Ints:
    """Advertisers take turns, slot after slot and billboard after billboard."""
    return _in_turn(instance, np.arange(len(instance.slot_rows), dtype=np.int32))


def random_deal(instance: Instance, rng: np.random.Generator) -> Ints:
    return _in_turn(instance, rng.permutation(len(instance.slot_rows)).astype(np.int32))


def _in_turn(instance: Instance, turns: Ints) -> Ints:
    """Each slot to the advertiser whose turn it is, among those who may hold it."""
    takers = np.argsort(~instance.allowed, axis=1, kind="stable").astype(np.int32)
    counts = instance.allowed.sum(axis=1, dtype=np.int32)
    takers[counts == 0] = NOBODY
    patterns = instance.slot_patterns
    owner: Ints = takers[patterns, turns % np.maximum(counts, 1)[patterns]]
    return owner

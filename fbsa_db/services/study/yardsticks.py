"""What an owner would do with no audience data: the plans that a backtest must beat."""

from collections.abc import Callable

import numpy as np

from fbsa_db.allocation.instance import Instance
from fbsa_db.arrays import NOBODY, Bools, Ints, run_starts, spread_over
from fbsa_db.planning.instance import DatedInstance

DEALS = 20
# After so many, what is left of a loop is taken to fit no ad.
_DRAWS_PER_POSITION = 5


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


def in_whole_ads(
    instance: DatedInstance,
    periods: Ints,
    places: Ints,
    draw: Callable[[Ints], Ints],
    rng: np.random.Generator,
) -> Ints:
    """Deals some positions, which stand slot by slot. `draw` gives an order for some of them.

    A long ad is drawn as much less often as it is longer, so that all have the same time.
    """
    holders, lengths = draw(np.arange(len(places))), instance.lengths
    if not lengths.has_long_ads:
        return holders
    boards = np.searchsorted(instance.screens.firsts, places, "right") - 1
    nexts = np.flatnonzero(run_starts(periods * len(instance.positions) + boards))
    ends, holders[:] = np.append(nexts[1:], len(places)), NOBODY
    for _ in range(_DRAWS_PER_POSITION * int(instance.positions.max())):
        if not len(nexts := nexts[is_open := nexts < ends]):
            break
        ends, orders = ends[is_open], draw(nexts)
        widths = lengths.widths[boards[nexts], lengths.columns[orders]]
        is_taken = (nexts + widths <= ends) & (rng.random(len(nexts)) * widths < 1)
        own, some = spread_over(nexts[is_taken], (nexts + widths - 1)[is_taken])
        holders[some], nexts = orders[is_taken][own], nexts + widths * is_taken
    return holders

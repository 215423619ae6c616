"""Divides what is held into parts that each rest on enough people. docs/privacy.md has the rules.

Every sum that a reader sees is made of these parts, so no difference of two gives a smaller one.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, run_starts, sums_by
from fbsa_db.model.entries import Entries
from fbsa_db.model.sparse import group_by


@dataclass(frozen=True, eq=False)
class Crowd:
    """Which cells have enough people. A cell is one billboard during `span` slots."""

    least: int
    span: int
    is_full: Bools  # Valuations × cells.
    few: list[tuple[Ints, Ints]]  # Per valuation: the cells that are not, and who is in them.

    @classmethod
    def of(
        cls, entries: Entries, shape: tuple[int, int], counted: Iterable[Ints | None], least: int
    ) -> "Crowd":
        """`shape` is billboards × slots. Per valuation, the `counted` trajectories, or all."""
        width = shape[1] // entries.span
        keys = entries.billboards.astype(np.int64) * width
        keys += entries.slot_indexes // entries.span
        keys <<= 32
        keys |= entries.trajectories.view(np.uint32)
        keys.sort()
        keys = keys[run_starts(keys)]
        is_full, few = [], []
        for ids in counted:
            own = keys if ids is None else keys[np.isin(keys.astype(np.int32), ids)]
            is_full.append(np.bincount(own >> 32, minlength=shape[0] * width) >= least)
            own = own[~is_full[-1][own >> 32]]
            few.append((own >> 32, own.astype(np.int32)))
        return cls(least, entries.span, np.array(is_full), few)

    def people_in(self, valuation: int, cells: Ints) -> Ints:
        """Of cells that are not full."""
        places, people = self.few[valuation]
        return np.unique(people[np.isin(places, cells)])

    def is_full_for_all(self, cells: Ints) -> Bools:
        """Of cells with an audience: whether no valuation has only a few people there."""
        thin = np.concatenate([places for places, _ in self.few])
        return np.asarray(self.is_full[:, cells].any(axis=0) & ~np.isin(cells, thin))

    def is_enough(self, cells: Ints) -> bool:
        """Whether some cells together may be shown. If nobody is known to be there, they may."""
        people = np.concatenate([self.people_in(one, cells) for one in range(len(self.few))])
        return bool(self.is_full[:, cells].any()) or not 0 < len(np.unique(people)) < self.least


class Parcels(NamedTuple):
    """An element for what one holder has of one cell, if that is full or has any audience."""

    holders: Ints
    cells: Ints
    sizes: Floats  # In slots or hours.
    values: Floats  # Kinds × parcels. The last kind is impressions.


class Pools(NamedTuple):
    is_shown: Bools  # Valuations × cells.
    rates: Floats  # Kinds × holders: the value of each size that is not shown.
    totals: Floats  # Kinds × holders.
    is_merged: Bools  # Holders who share one pool, as some of them reach too few people.
    is_known: bool  # False if even all together reach too few. Then all rates are 0.


def pools_of(
    crowd: Crowd,
    parcels: Parcels,
    valuations: Ints,
    sizes: Floats,
    is_wanting: Bools,
    is_large: Bools,
) -> Pools:
    """`sizes` has all that each holder holds, empty slots too.

    Those that are `is_wanting` have figures on others' slots. `is_large` ones are known to reach
    enough people whatever the crowd says, which is nothing if its incidence has gone.
    """
    count, (holders, cells) = len(valuations), parcels[:2]
    is_shown, has_value = crowd.is_full.copy(), parcels.values[-1] > 0
    is_full, people = is_shown[valuations[holders], cells], []
    is_large, has_few = is_large.copy(), np.zeros(count, bool)
    starts, order = group_by(np.where(has_value, holders, -1).astype(np.int32), count)
    owns, has_any = np.split(order, starts[1:-1]), np.diff(starts) > 0

    def give_up_a_cell(holder: int) -> None:
        if len(full := owns[holder][is_full[owns[holder]]]):
            is_shown[valuations[holder], cells[full[parcels.values[-1, full].argmin()]]] = False

    for holder, own in enumerate(owns):
        thin = own[~is_full[own]]
        people.append(crowd.people_in(valuations[holder], cells[thin]))
        has_few[holder] = len(people[-1]) < crowd.least
        is_large[holder] |= len(thin) < len(own) or not has_few[holder]
        if len(thin) and has_few[holder]:
            give_up_a_cell(holder)

    is_merged = ~is_large & (has_any | is_wanting)
    together = np.concatenate([[], *(people[one] for one in np.flatnonzero(is_merged))])
    needs_more = is_merged.any() and len(np.unique(together)) < crowd.least
    is_known = bool(is_large.any() or not needs_more)
    if needs_more and is_known:
        totals = sums_by(holders, parcels.values[-1], count)
        smallest = int(np.where(is_large, totals, np.inf).argmin())
        is_merged[smallest] = True
        if has_few[smallest]:
            give_up_a_cell(smallest)

    shown = is_shown[valuations[holders], cells]
    rest = np.maximum(sizes - sums_by(holders, parcels.sizes * shown, count), 0)
    pools = np.where(is_merged, count, np.arange(count))
    pooled = np.array([sums_by(pools[holders], one * ~shown, count + 1) for one in parcels.values])
    rates = ratio(pooled, sums_by(pools, rest, count + 1))[:, pools] * is_known
    kept = np.array([sums_by(holders, one * shown, count) for one in parcels.values])
    return Pools(is_shown, rates, kept + rates * rest, is_merged, is_known)


def pooled_offer(
    offered: Floats, kept: Floats, sold: Floats, thin_hours: Floats, *, is_spread: bool
) -> Floats:
    """Per billboard, the impressions on offer: those `kept`, or all that is `sold` if that is more.

    What is then missing from the total goes to the billboards by their `thin_hours`.
    """
    least = np.maximum(kept, sold)
    missing = max(offered.sum() - least.sum(), 0) * is_spread
    return least + missing * ratio(thin_hours, thin_hours.sum())


def pooled_slots(
    crowd: Crowd,
    owners: Ints,
    figures: list[Floats],
    offered: tuple[Floats, Floats],
    pool: Callable[[Parcels], Pools],
    valuations: Ints,
) -> tuple[Pools, Bools, Floats]:
    """An allocation's pools, which slots are pooled, and each billboard's impressions on offer.

    `owners` is billboards × slots, and `figures` are flat. `offered` is hours and impressions.
    """
    (count, width), owner, impressions = owners.shape, owners.ravel(), figures[-1]
    held, unsold = (np.flatnonzero(one & (impressions > 0)) for one in (owner >= 0, owner < 0))
    values = np.array([one[held] for one in figures])
    parcels = Parcels(owner[held], held // crowd.span, np.ones(len(held)), values)
    pools, is_pooled = pool(parcels), np.ones(len(owner), bool)
    is_pooled[held] = ~pools.is_shown[valuations[parcels.holders], parcels.cells]
    shown = np.where(is_pooled, np.append(pools.rates[-1], 0)[owner], impressions)
    sold, (hours, total) = shown.reshape(owners.shape).sum(axis=1), offered

    # No unsold slot is ever shown, so their sum may be if it must include one that is full.
    left = np.maximum(total - sums_by(held // width, values[-1], count), 0)
    thin = unsold[~crowd.is_full_for_all(unsold // crowd.span)]
    is_safe = left > sums_by(thin // width, impressions[thin], count) + 1e-9 * total
    thin = thin[(~is_safe & (left > 1e-9 * total))[thin // width]]
    is_spread = pools.is_known and crowd.is_enough(thin // crowd.span)
    total = pooled_offer(total, sold + left * is_safe, sold, hours * ~is_safe, is_spread=is_spread)
    return pools, is_pooled.reshape(owners.shape), total

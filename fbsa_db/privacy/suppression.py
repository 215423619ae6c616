"""Small-cell suppression: divides what is held into parts that each rest on enough people.

Every sum that a reader sees is made of these parts, so no difference of two gives a smaller one.
docs/privacy.md has the rules.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, run_starts, sums_by
from fbsa_db.model.entries import Entries
from fbsa_db.model.sparse import group_by


def needs_pooling(least: int, group_size: int | None) -> bool:
    """Not where enough people share each weight. The views ask the same, in SQL."""
    return least > (group_size or 1)


@dataclass(frozen=True, eq=False)
class CellCounts:
    """Which cells have enough people. A cell is one billboard during `span` slots."""

    least: int
    span: int
    is_full: Bools  # Target audiences × cells.
    few: list[tuple[Ints, Ints]]  # Per target audience: the cells that are not, and who is in them.

    @classmethod
    def of(
        cls, entries: Entries, shape: tuple[int, int], counted: Iterable[Ints | None], least: int
    ) -> "CellCounts":
        """`shape` is billboards × slots. `counted` are each target audience's people, or all."""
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

    def people_in(self, target: int, cells: Ints) -> Ints:
        """Of cells that are not full."""
        places, people = self.few[target]
        return np.unique(people[np.isin(places, cells)])

    def is_full_for_all(self, cells: Ints) -> Bools:
        """Of cells with an audience: whether no target audience has only a few people there."""
        thin = np.concatenate([places for places, _ in self.few])
        return np.asarray(self.is_full[:, cells].any(axis=0) & ~np.isin(cells, thin))

    def is_enough(self, cells: Ints) -> bool:
        """Whether some cells together may be shown. If nobody is known to be there, they may."""
        people = np.concatenate([self.people_in(one, cells) for one in range(len(self.few))])
        return bool(self.is_full[:, cells].any()) or not 0 < len(np.unique(people)) < self.least


class Holdings(NamedTuple):
    """An element for what one holder has of one cell, if that is full or has any audience."""

    holders: Ints
    cells: Ints
    sizes: Floats  # In slots or hours.
    values: Floats  # Kinds × holdings. The last kind is impressions.


class Suppression(NamedTuple):
    is_shown: Bools  # Target audiences × cells.
    rates: Floats  # Kinds × holders: the value of each size that is not shown.
    totals: Floats  # Kinds × holders.
    is_merged: Bools  # Holders who share one pool, as some of them reach too few people.
    is_known: bool  # False if even all together reach too few. Then all rates are 0.


def suppress_small_cells(
    cell_counts: CellCounts,
    holdings: Holdings,
    target_audiences: Ints,
    sizes: Floats,
    is_wanting: Bools,
    is_large: Bools,
) -> Suppression:
    """`sizes` has all that each holder holds, empty slots too.

    Those that are `is_wanting` have figures on others' slots. `is_large` ones are known to reach
    enough people whatever the cells' counts say, which is nothing if the incidence has gone.
    """
    count, (holders, cells) = len(target_audiences), holdings[:2]
    is_shown, has_value = cell_counts.is_full.copy(), holdings.values[-1] > 0
    is_full, people = is_shown[target_audiences[holders], cells], []
    is_large, has_few = is_large.copy(), np.zeros(count, bool)
    starts, order = group_by(np.where(has_value, holders, -1).astype(np.int32), count)
    owns, has_any = np.split(order, starts[1:-1]), np.diff(starts) > 0

    def give_up_a_cell(holder: int) -> None:
        if len(full := owns[holder][is_full[owns[holder]]]):
            is_shown[target_audiences[holder], cells[full[holdings.values[-1, full].argmin()]]] = (
                False
            )

    for holder, own in enumerate(owns):
        thin = own[~is_full[own]]
        people.append(cell_counts.people_in(target_audiences[holder], cells[thin]))
        has_few[holder] = len(people[-1]) < cell_counts.least
        is_large[holder] |= len(thin) < len(own) or not has_few[holder]
        if len(thin) and has_few[holder]:
            give_up_a_cell(holder)

    is_merged = ~is_large & (has_any | is_wanting)
    together = np.concatenate([[], *(people[one] for one in np.flatnonzero(is_merged))])
    needs_more = is_merged.any() and len(np.unique(together)) < cell_counts.least
    is_known = bool(is_large.any() or not needs_more)
    if needs_more and is_known:
        totals = sums_by(holders, holdings.values[-1], count)
        smallest = int(np.where(is_large, totals, np.inf).argmin())
        is_merged[smallest] = True
        if has_few[smallest]:
            give_up_a_cell(smallest)

    shown = is_shown[target_audiences[holders], cells]
    rest = np.maximum(sizes - sums_by(holders, holdings.sizes * shown, count), 0)
    pools = np.where(is_merged, count, np.arange(count))
    pooled = np.array([sums_by(pools[holders], one * ~shown, count + 1) for one in holdings.values])
    rates = ratio(pooled, sums_by(pools, rest, count + 1))[:, pools] * is_known
    kept = np.array([sums_by(holders, one * shown, count) for one in holdings.values])
    return Suppression(is_shown, rates, kept + rates * rest, is_merged, is_known)


def pooled_offer(
    offered: Floats, kept: Floats, sold: Floats, thin_hours: Floats, *, is_spread: bool
) -> Floats:
    """Per billboard, the impressions on offer: those `kept`, or all that is `sold` if that is more.

    What is then missing from the total goes to the billboards by their `thin_hours`. What is over
    it comes off what is kept and not sold.
    """
    least = np.maximum(kept, sold)
    missing = (offered.sum() - least.sum()) * is_spread
    parts = thin_hours if missing > 0 else least - sold
    return np.asarray(np.maximum(least + missing * ratio(parts, parts.sum()), sold))


def pooled_slots(
    cell_counts: CellCounts,
    owners: Ints,
    figures: list[Floats],
    offered: tuple[Floats, Floats],
    pool: Callable[[Holdings], Suppression],
    target_audiences: Ints,
) -> tuple[Suppression, Bools, Floats]:
    """An allocation's pools, which slots are pooled, and each billboard's impressions on offer.

    `owners` is billboards × slots, and `figures` are flat. `offered` is hours and impressions.
    """
    (count, width), owner, impressions = owners.shape, owners.ravel(), figures[-1]
    held, unsold = (np.flatnonzero(one & (impressions > 0)) for one in (owner >= 0, owner < 0))
    values = np.array([one[held] for one in figures])
    holdings = Holdings(owner[held], held // cell_counts.span, np.ones(len(held)), values)
    pools, is_pooled = pool(holdings), np.ones(len(owner), bool)
    is_pooled[held] = ~pools.is_shown[target_audiences[holdings.holders], holdings.cells]
    shown = np.where(is_pooled, np.append(pools.rates[-1], 0)[owner], impressions)
    sold, (hours, total) = shown.reshape(owners.shape).sum(axis=1), offered

    # No unsold slot is ever shown, so their sum may be if it must include one that is full.
    left = np.maximum(total - sums_by(held // width, values[-1], count), 0)
    thin = unsold[~cell_counts.is_full_for_all(unsold // cell_counts.span)]
    is_safe = left > sums_by(thin // width, impressions[thin], count) + 1e-9 * total
    thin = thin[(~is_safe & (left > 1e-9 * total))[thin // width]]
    is_spread = pools.is_known and cell_counts.is_enough(thin // cell_counts.span)
    total = pooled_offer(total, sold + left * is_safe, sold, hours * ~is_safe, is_spread=is_spread)
    return pools, is_pooled.reshape(owners.shape), total

"""An instance boiled down for the allocators: merged members, and groups in place of slots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.instance import Instance
from fbsa_db.allocation.members import merge_members
from fbsa_db.allocation.sparse import Rows, group_by, influences, single_influences
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.compiled import compiled

# Sums of floats are inexact, so a demand or a budget counts as met within this part of it.
TOLERANCE = 1e-9


class SlotGroups(NamedTuple):
    """A group is a set of slots that nothing tells apart. The many empty slots make a few."""

    rows: Ints
    sizes: Ints
    patterns: Ints
    costs: Floats  # Of one slot.
    booked: Ints
    kept: Ints  # Who held the slots in the plan to keep.


@dataclass(frozen=True, eq=False)
class GroupedInstance:
    rows: Rows  # The last row is empty.
    columns: Rows  # Per member: its rows, likeliest first.
    weights: Floats
    valuations: Ints
    singles: Floats  # Valuations × rows.
    groups: SlotGroups
    slot_groups: Ints
    allowed: Bools  # Patterns × advertisers. A booked group's pattern allows its holder alone.
    demands: Floats
    limits: Floats  # What each may spend on slots; infinite where budgets do not bind.
    periods: int

    @classmethod
    def of(
        cls, instance: Instance, *, budgets_bind: bool, keep: Ints | None = None
    ) -> "GroupedInstance":
        count, slot_count = len(instance.demands), len(instance.slot_rows)
        indptr = np.append(instance.rows.indptr, instance.rows.indptr[-1])
        rows, columns, weights = merge_members(
            instance.rows._replace(indptr=indptr), instance.weights
        )
        empty_row = len(indptr) - 2
        own_row = np.where(np.diff(rows.indptr) > 0, np.arange(empty_row + 1), empty_row)
        slot_rows = own_row.astype(np.int32)[instance.slot_rows]

        costs, limits = np.zeros(slot_count), np.full(count, np.inf)
        if budgets_bind and instance.costs is not None and instance.budgets is not None:
            costs, limits = instance.costs, instance.budgets * (1 + TOLERANCE / 1000)
        nobody: Ints = np.full(slot_count, NOBODY, np.int32)
        allowed, patterns, booked = instance.allowed, instance.slot_patterns, nobody
        if instance.booked is not None:
            booked = instance.booked
            patterns = np.where(booked >= 0, len(allowed) + booked, patterns)
            allowed = np.vstack([allowed, np.eye(count, dtype=bool)])
        kept = nobody
        if keep is not None:
            kept = np.where((keep >= 0) & allowed[patterns, keep], keep, nobody)

        slot_groups, firsts, sizes = _find_groups(slot_rows, patterns, costs, kept, empty_row + 1)
        return cls(
            rows=rows,
            columns=columns,
            weights=weights,
            valuations=instance.valuations,
            singles=single_influences(rows, weights),
            groups=SlotGroups(
                slot_rows[firsts],
                sizes,
                patterns[firsts],
                costs[firsts],
                booked[firsts],
                kept[firsts],
            ),
            slot_groups=slot_groups,
            allowed=allowed,
            demands=instance.demands,
            limits=limits,
            periods=instance.periods,
        )

    @property
    def advertiser_count(self) -> int:
        return len(self.demands)

    def is_offered(self) -> Bools:
        """Per group: whether anyone may hold it."""
        offered: Bools = np.asarray(self.allowed.any(axis=1))[self.groups.patterns]
        return offered

    def group_values(self, advertiser: int) -> Floats:
        """What one slot of each group is worth alone; nothing where it is not allowed."""
        values: Floats = self.singles[self.valuations[advertiser]][self.groups.rows]
        return values * self.may_hold(advertiser)

    def may_hold(self, advertiser: int) -> Bools:
        allowed: Bools = self.allowed[:, advertiser][self.groups.patterns]
        return allowed

    def influence(self, owner: Ints) -> Floats:
        slot_rows = self.groups.rows[self.slot_groups]
        return influences(self.rows, self.weights, self.valuations, slot_rows, owner)

    def owner_of_picks(self, groups: Ints, owners: Ints, sizes: Ints) -> Ints:
        """Each slot's owner, if owners[i] takes the next sizes[i] slots of groups[i]."""
        return _hand_out(self.slot_groups, len(self.groups.rows), groups, owners, sizes)


@compiled
def _find_groups(
    rows: Ints, patterns: Ints, costs: Floats, kept: Ints, row_count: int
) -> tuple[Ints, Ints, Ints]:
    """Each slot's group, and each group's first slot and size."""
    slot_groups = np.empty(len(rows), np.int32)
    firsts, sizes = np.empty(len(rows), np.int32), np.zeros(len(rows), np.int32)
    # Most slots belong to the group that their row was last seen in; only the others are hashed.
    latest = np.full(row_count, -1, np.int32)
    known = {(np.int32(-1), np.int32(0), 0.0, np.int32(0)): np.int32(0)}
    count = 0
    for slot, row in enumerate(rows):
        key = (row, patterns[slot], costs[slot], kept[slot])
        group = latest[row]
        if group >= 0:
            first = firsts[group]
            latest_key = (row, patterns[first], costs[first], kept[first])
            if latest_key != key:
                known[latest_key] = group
                group = known[key] if key in known else np.int32(-1)
        if group < 0:
            group = np.int32(count)
            firsts[group] = slot
            count += 1
        slot_groups[slot] = latest[row] = group
        sizes[group] += 1
    return slot_groups, firsts[:count].copy(), sizes[:count].copy()


@compiled
def _hand_out(slot_groups: Ints, group_count: int, groups: Ints, owners: Ints, sizes: Ints) -> Ints:
    owner = np.full(len(slot_groups), NOBODY, np.int32)
    next_free, slots = group_by(slot_groups, group_count)
    for pick, group in enumerate(groups):
        for _ in range(sizes[pick]):
            owner[slots[next_free[group]]] = owners[pick]
            next_free[group] += 1
    return owner

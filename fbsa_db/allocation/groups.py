"""An instance boiled down for the allocators: merged members, and groups in place of slots."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.members import merge_members
from fbsa_db.allocation.problem import Problem
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, distinct_rows
from fbsa_db.compiled import compiled
from fbsa_db.model.fairness import TOLERANCE
from fbsa_db.model.sparse import Rows, group_by, influences, single_influences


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
        cls, instance: Problem, *, budgets_bind: bool, keep: Ints | None = None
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

    def kinds(self) -> tuple[Ints, Ints]:
        """Each advertiser's kind, and the first of each kind. One kind values all slots alike."""
        in_use = self.allowed[np.unique(self.groups.patterns)]
        _, targetings = distinct_rows(in_use.T)
        _, kinds = distinct_rows(np.column_stack([self.valuations, targetings]))
        return kinds, np.unique(kinds, return_index=True)[1]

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
        owner = np.full(len(self.slot_groups), NOBODY, np.int32)
        _hand_out(owner, *group_by(self.slot_groups, len(self.groups.rows)), groups, owners, sizes)
        return owner


def _find_groups(
    rows: Ints, patterns: Ints, costs: Floats, kept: Ints, row_count: int
) -> tuple[Ints, Ints, Ints]:
    """Each slot's group, and each group's first slot and size."""
    slot_groups, firsts = np.empty((2, len(rows)), np.int32)
    table = np.zeros(2 << len(rows).bit_length(), np.int32)
    keys = rows, patterns, (costs + 0.0).view(np.int64), kept
    count = _number_groups(*keys, slot_groups, firsts, np.zeros(row_count, np.int32), table)
    return slot_groups, firsts[:count], np.bincount(slot_groups, minlength=count).astype(np.int32)


@compiled
def _number_groups(
    rows: Ints,
    patterns: Ints,
    costs: Ints,
    kept: Ints,
    slot_groups: Ints,
    firsts: Ints,
    latest: Ints,
    table: Ints,
) -> int:
    """`latest` (per row) and the hash `table` hold groups from 1, and 0 for none.

    Most slots belong to the group that their row was last seen in; only the others are hashed.
    """
    count = 0
    for slot in range(len(rows)):
        row, place = rows[slot], -1
        group = latest[row]
        while True:
            if group:
                first = firsts[group - 1]
                if (
                    rows[first] == row
                    and patterns[first] == patterns[slot]
                    and costs[first] == costs[slot]
                    and kept[first] == kept[slot]
                ):
                    break
            if place < 0:
                mixed = (costs[slot] ^ (costs[slot] >> 32)) * 40_503 + patterns[slot]
                mixed = (mixed * 10_007 + kept[slot]) * 0x5851F42D4C957F2D
                place = (mixed >> 32) + 2 * row  # Neighbouring rows stay close in memory.
            place = (place + 7919) & (len(table) - 1)
            group = table[place]
            if not group:
                firsts[count] = slot
                count += 1
                group = table[place] = count
                break
        latest[row] = group
        slot_groups[slot] = group - 1
    return count


@compiled
def _hand_out(
    owner: Ints, next_free: Ints, slots: Ints, groups: Ints, owners: Ints, sizes: Ints
) -> None:
    for pick, group in enumerate(groups):
        for _ in range(sizes[pick]):
            owner[slots[next_free[group]]] = owners[pick]
            next_free[group] += 1

"""Who passes which slot, as columns of entries, and what those people are worth."""

from dataclasses import dataclass, replace

import numpy as np

from fbsa_db.arrays import Floats, Ints, run_starts


@dataclass(frozen=True, eq=False)
class Entries:
    """One element per entry. An observed entry may be repeated, and counts once."""

    billboards: Ints  # Positions in the inventory.
    slot_indexes: Ints
    trajectories: Ints
    visit_keys: Ints | None = None  # When counting visits.
    # Only in a forecast, where an entry stands for `span` slots from its slot index on.
    chances: Floats | None = None
    scales: Floats | None = None
    span: int = 1
    rates: Floats | None = None  # The expected passes of one slot.


@dataclass(frozen=True, eq=False)
class People:
    """What trajectories are worth. Ids are in rising order."""

    default_weight: float
    weighted: Ints
    weights: Floats
    segments: list[Ints | None]  # Per target audience: who counts, or None for everyone.
    # So many people at least share each weight: 1 if weights are exact, None if nobody has one.
    group_size: int | None = None
    moved: float = 0  # By grouping: all changes of weight, as a part of all weight.

    @property
    def all_alike(self) -> bool:
        return not len(self.weighted) and all(members is None for members in self.segments)

    def worth(self, trajectories: Ints) -> Floats:
        """Target audiences × trajectories."""
        weights = np.full(len(trajectories), float(self.default_weight))
        if len(self.weighted):
            places = np.searchsorted(self.weighted, trajectories) % len(self.weighted)
            weights = np.where(self.weighted[places] == trajectories, self.weights[places], weights)
        return np.array(
            [
                weights if ids is None else weights * np.isin(trajectories, ids)
                for ids in self.segments
            ]
        )

    def counted(self, trajectories: Ints) -> list[Ints | None]:
        """Per target audience: those who are worth anything, or None if all are."""
        return [None if one.all() else trajectories[one > 0] for one in self.worth(trajectories)]

    def as_heads(self) -> "People":
        """The same people, each worth 1 if it is worth anything."""
        return replace(self, default_weight=1, weights=np.sign(self.weights))


def number_members(trajectories: Ints, visit_keys: Ints | None) -> tuple[Ints, Ints]:
    """Each entry's member, numbered from 0, and each member's trajectory."""
    if visit_keys is None:
        lowest = trajectories.min(initial=2**31 - 1)
        is_present = np.zeros(max(trajectories.max(initial=0) - lowest + 1, 0), bool)
        is_present[trajectories - lowest] = True
        numbers = np.cumsum(is_present, dtype=np.int32) - 1
        return numbers[trajectories - lowest], np.flatnonzero(is_present) + lowest
    keys = visit_keys + trajectories.astype(np.int64)  # Keys are random, so sums do not collide.
    order = np.argsort(keys)
    is_first = run_starts(keys[order])
    members = np.empty(len(keys), np.int32)
    members[order] = np.cumsum(is_first, dtype=np.int32) - 1
    return members, trajectories[order[is_first]]

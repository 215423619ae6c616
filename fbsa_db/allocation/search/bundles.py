"""Makes any allocation envy-free up to one slot. docs/fairness.md says why that always works."""

import numpy as np

from fbsa_db.allocation.envy import appraise, forget, views_of
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.holdings import nothing_held
from fbsa_db.allocation.search import transfers
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.model.fairness import TOLERANCE

# Transfers mostly end within ten rounds, but large slots can go round in circles.
_MOST_ROUNDS = 40


class Bundles:
    """Who holds each slot of value, and what all make of each other's. It is changed in place."""

    def __init__(self, grouped: GroupedInstance, owner: Ints) -> None:
        self.grouped, self._start = grouped, owner
        values = grouped.singles.max(axis=0)[grouped.groups.rows][grouped.slot_groups]
        slots = np.flatnonzero(values > 0)
        self.slots = slots[np.lexsort((grouped.slot_groups[slots], -values[slots]))]
        self.groups = grouped.slot_groups[self.slots]
        self.owner: Ints = np.full(len(self.slots), NOBODY, np.int32)
        self.held, self.views = nothing_held(grouped), views_of(grouped)
        self._audience = grouped.rows, grouped.groups
        # Bundles × kinds of advertiser.
        shape = grouped.advertiser_count, self.views.weights.shape[1]
        self._whole, self._less_one = np.zeros((2, *shape))
        self._has_changed = np.zeros(grouped.advertiser_count + 1, bool)  # The last is nobody.
        self.adopt(owner[self.slots])
        self._sold = self.owner != NOBODY

    @property
    def influence(self) -> Floats:
        return self.held.influence

    def adopt(self, wanted: Ints) -> None:
        moves = self.owner != wanted
        self._has_changed[self.owner[moves]] = self._has_changed[wanted[moves]] = True
        transfers.adopt(self.held, *self._audience, self.groups, self.owner, wanted)

    def give(self, slot: int, to: int) -> None:
        wanted = self.owner.copy()
        wanted[slot] = to
        self.adopt(wanted)

    def slot_owner(self) -> Ints:
        owner: Ints = self._start.copy()
        owner[self.slots] = self.owner
        return owner

    def end_envy(self) -> None:
        for _ in range(_MOST_ROUNDS):
            if not self._give_way(to_nobody=False):
                break
        # Each of these rounds leaves fewer slots held, so they end.
        while self._give_way(to_nobody=True):
            pass
        while self._deal():
            pass

    def _appraise(self) -> None:
        """Works out anew the bundles that have changed."""
        for holder in np.flatnonzero(self._has_changed[:-1]).tolist():
            forget(self.views, *self._audience, self._view(holder))
            self.influence[holder] = self._whole[holder, self.views.kinds[holder]]
        self._has_changed[:] = False

    def _view(self, holder: int) -> Ints:
        bundle: Ints = self.groups[self.owner == holder]
        appraise(self.views, *self._audience, bundle, self._whole[holder], self._less_one[holder])
        return bundle

    def _prefers(self, values: Floats) -> Bools:
        """Per advertiser, whether it would rather have what each kind values so."""
        capped = np.minimum(values[..., self.views.kinds], self.grouped.demands)
        return np.maximum(self.influence, 0) < capped * (1 - TOLERANCE / 2)

    def _give_way(self, *, to_nobody: bool) -> bool:
        """A round in which whoever is envied by more than one slot gives some up. Did any move?"""
        self._appraise()
        grouped = self.grouped
        for holder in range(grouped.advertiser_count):
            less_one = self._less_one[holder]
            if not self._prefers(less_one).any():
                continue
            bundle, is_held = self._view(holder), self.owner == holder
            enviers, owner = np.flatnonzero(self._prefers(less_one)), self.owner[is_held]
            parts = self.influence[enviers] / less_one[self.views.kinds[enviers]]
            enviers = enviers[np.argsort(parts, kind="stable")]
            transfers.give_way(
                self.held, self.views, *self._audience, bundle, owner, holder, enviers,
                less_one.copy(), grouped.demands, grouped.limits, to_nobody,
            )  # fmt: skip
            forget(self.views, *self._audience, bundle)
            if (owner != holder).any():
                self.owner[is_held] = owner
                self._has_changed[owner] = self._has_changed[holder] = True
        return bool(self._has_changed.any())

    def _deal(self) -> bool:
        """Sells again what was given up, each slot to one whom nobody who may hold it envies.

        Whether there may be more to deal.
        """
        grouped, groups, dealt = self.grouped, self.grouped.groups, False
        self._appraise()
        envied = self._prefers(self._whole)  # Holders × enviers.
        for slot in np.flatnonzero(self._sold & (self.owner == NOBODY)).tolist():
            group = self.groups[slot]
            allowed = grouped.allowed[groups.patterns[group]]
            can_pay = self.held.spent + groups.costs[group] <= grouped.limits
            takers = np.flatnonzero(allowed & can_pay & ~envied[:, allowed].any(axis=1))
            if len(takers):
                fills = self.influence[takers] / grouped.demands[takers]
                self.give(slot, int(takers[fills.argmin()]))
                self._appraise()
                envied, dealt = self._prefers(self._whole), True
            elif np.isinf(grouped.limits).all():
                self._eliminate_cycle(envied & allowed, int(allowed.argmax()))
                return True
        return dealt

    def _eliminate_cycle(self, envied: Bools, first: int) -> None:
        """Follows enviers back until they form a cycle, in which each gets the bundle it envies."""
        path = [first]
        while (envier := int(envied[path[-1]].argmax())) not in path:
            path.append(envier)
        cycle = path[path.index(envier) :]
        heirs = np.append(np.arange(len(envied), dtype=np.int32), np.int32(NOBODY))
        heirs[cycle] = np.roll(cycle, -1)
        groups, wanted = self.grouped.groups, heirs[self.owner]
        wanted[~self.grouped.allowed[groups.patterns[self.groups], wanted]] = NOBODY
        booked = groups.booked[self.groups]
        self.adopt(np.where(booked != NOBODY, booked, wanted))

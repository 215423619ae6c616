"""Our methods: what each aims at, and which solver gets there."""

from dataclasses import dataclass

import numpy as np

from fbsa_db.allocation.bounds.share import Certificate
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.allocation.search.local import Search
from fbsa_db.allocation.search.satisfy import satisfy_most
from fbsa_db.allocation.search.tiny import Tiny
from fbsa_db.arrays import Floats, Ints
from fbsa_db.model.fairness import TOLERANCE, fairness_of


@dataclass(frozen=True)
class FairDivision:
    grouped: GroupedInstance
    certificate: Certificate
    rng: np.random.Generator

    @property
    def owed(self) -> Floats:
        return np.minimum(self.grouped.demands, self.certificate.mms_upper_bound)

    @property
    def maximin_goals(self) -> Goals:
        return Goals(self.owed, self.grouped.demands)

    def worst_fairness(self, owner: Ints) -> float:
        return float(fairness_of(self.grouped.influence(owner), self.owed).min())

    def maximin(self) -> Ints:
        return self.leximin(self.maximin_goals)

    def fill(self) -> Ints:
        return self.leximin(self._fill_goals(1.0))

    def satisfy(self, floor: float, revenues: Floats) -> Ints:
        base = self._fill_goals(floor)
        if Tiny.fits(self.grouped):
            tiny = Tiny(self.grouped)
            owner = tiny.leximin(base)
            met = base.floors_met(self.grouped.influence(owner))
            return tiny.most_satisfied(base, revenues) if met else owner
        search = self.new_search()
        search.solve(base)
        if base.floors_met(search.influence):
            satisfy_most(search, base, self.certificate.reachable, revenues)
        return search.slot_owner()

    def new_search(self) -> Search:
        return Search(self.grouped, self.certificate.mms_upper_bound, self.rng)

    def _fill_goals(self, part: float) -> Goals:
        """Everyone is to get a part of its demand, and then as much of all of it as can be.

        An order that no allocation could meet would swallow the inventory on its way up, so it
        claims only that part of its maximin share, unless it can have the part of its demand.
        """
        demands, reachable = self.grouped.demands, self.certificate.reachable
        hopeless = reachable < demands * (1 - TOLERANCE)
        if hopeless.all():
            return Goals(part * demands, demands)
        beyond = reachable < part * demands * (1 - TOLERANCE)
        floors = part * np.where(beyond, self.certificate.mms_upper_bound, demands)
        return Goals(floors, np.where(hopeless & (reachable > 0), reachable, demands))

    def leximin(self, goals: Goals) -> Ints:
        if Tiny.fits(self.grouped):
            return Tiny(self.grouped).leximin(goals)
        search = self.new_search()
        search.solve(goals)
        return search.slot_owner()

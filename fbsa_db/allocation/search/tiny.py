"""Our methods on an instance so small that every allocation can be weighed."""

import numpy as np

from fbsa_db.allocation import subsets
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.search.goals import Goals, levels_of
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.model.fairness import TOLERANCE


class Tiny:
    """Every advertiser's influence for every subset of the slots that are worth something."""

    def __init__(self, grouped: GroupedInstance) -> None:
        groups = grouped.groups
        self.grouped = grouped
        self.groups = np.repeat(np.arange(len(groups.rows), dtype=np.int32), _valued_sizes(grouped))
        tables = [
            subsets.subset_influences(grouped.rows, weights, groups.rows[self.groups])
            for weights in grouped.weights
        ]
        self.values = np.array(tables)[grouped.valuations]
        self.permitted = np.array([self._permitted(one) for one in range(len(self.values))])

    @staticmethod
    def fits(grouped: GroupedInstance) -> bool:
        few = _valued_sizes(grouped).sum() <= subsets.MAX_SLOTS
        return bool(few) and grouped.advertiser_count <= subsets.MAX_ADVERTISERS

    def leximin(self, goals: Goals) -> Ints:
        return self._best(goals, np.where(self.permitted, 0.0, -np.inf))

    def most_satisfied(self, goals: Goals, revenues: Floats) -> Ints:
        """With every floor met: the most demands met, then the most revenue, then leximin."""
        met = self.values >= self.grouped.demands[:, None] * (1 - TOLERANCE)
        above_floor = self.values >= goals.floors[:, None] * (1 - TOLERANCE)
        # Whole numbers, so that equal totals are equal whatever the order of adding.
        worth = 2.0**42 + np.round(revenues / (revenues.sum() or 1) * 2.0**41)
        return self._best(
            goals, np.where(self.permitted & above_floor, met * worth[:, None], -np.inf)
        )

    def _permitted(self, advertiser: int) -> Bools:
        groups = self.grouped.groups
        booked = groups.booked == advertiser
        barred = subsets.subset_sums(1.0 * ~self.grouped.may_hold(advertiser)[self.groups])
        kept = subsets.subset_sums(1.0 * booked[self.groups])
        spent = subsets.subset_sums(np.where(booked, 0.0, groups.costs)[self.groups])
        left = self.grouped.limits[advertiser] - (groups.costs * groups.sizes)[booked].sum()
        return np.asarray((barred == 0) & (kept == kept[-1]) & (spent <= max(left, 0)))

    def _best(self, goals: Goals, scores: Floats) -> Ints:
        width = self.values.shape[1]
        each = Goals(np.repeat(goals.floors, width), np.repeat(goals.aims, width))
        fractions, exponents = np.frexp(levels_of(each, self.values.ravel()))
        levels = np.ldexp(np.round(fractions, 11), exponents).reshape(self.values.shape)
        owners = subsets.best_split(scores, levels, len(self.groups))
        owner = self.grouped.owner_of_picks(self.groups, owners, np.ones(len(owners), np.int32))
        booked = self.grouped.groups.booked[self.grouped.slot_groups]
        return np.where(booked != NOBODY, booked, owner)


def _valued_sizes(grouped: GroupedInstance) -> Ints:
    groups = grouped.groups
    valued = (grouped.singles.max(axis=0)[groups.rows] > 0) & grouped.is_offered()
    sizes: Ints = groups.sizes * valued
    return sizes

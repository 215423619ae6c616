"""Our three methods on an instance so small that every allocation can be weighed."""

import numpy as np

from fbsa_db.allocation import subsets
from fbsa_db.allocation.groups import TOLERANCE, Problem
from fbsa_db.allocation.search.goals import Goals, levels_of
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints


class Tiny:
    """Every advertiser's influence for every subset of the slots that are worth something."""

    def __init__(self, problem: Problem) -> None:
        lots = problem.lots
        self.problem = problem
        self.lots = np.repeat(np.arange(len(lots.rows), dtype=np.int32), _valued_sizes(problem))
        tables = [
            subsets.subset_influences(problem.rows, weights, lots.rows[self.lots])
            for weights in problem.weights
        ]
        self.values = np.array(tables)[problem.valuations]
        self.permitted = np.array([self._permitted(one) for one in range(len(self.values))])

    @staticmethod
    def fits(problem: Problem) -> bool:
        few = _valued_sizes(problem).sum() <= subsets.MAX_SLOTS
        return bool(few) and problem.advertiser_count <= subsets.MAX_ADVERTISERS

    def leximin(self, goals: Goals) -> Ints:
        return self._best(goals, np.where(self.permitted, 0.0, -np.inf))

    def most_satisfied(self, goals: Goals, revenues: Floats) -> Ints:
        """With every floor met: the most demands met, then the most revenue, then leximin."""
        met = self.values >= self.problem.demands[:, None] * (1 - TOLERANCE)
        above_floor = self.values >= goals.floors[:, None] * (1 - TOLERANCE)
        # Whole numbers, so that equal totals are equal whatever the order of adding.
        worth = 2.0**42 + np.round(revenues / (revenues.sum() or 1) * 2.0**41)
        return self._best(
            goals, np.where(self.permitted & above_floor, met * worth[:, None], -np.inf)
        )

    def _permitted(self, advertiser: int) -> Bools:
        lots = self.problem.lots
        booked = lots.booked == advertiser
        barred = subsets.subset_sums(1.0 * ~self.problem.may_hold(advertiser)[self.lots])
        kept = subsets.subset_sums(1.0 * booked[self.lots])
        spent = subsets.subset_sums(np.where(booked, 0.0, lots.costs)[self.lots])
        left = self.problem.limits[advertiser] - (lots.costs * lots.sizes)[booked].sum()
        return np.asarray((barred == 0) & (kept == kept[-1]) & (spent <= max(left, 0)))

    def _best(self, goals: Goals, scores: Floats) -> Ints:
        width = self.values.shape[1]
        each = Goals(np.repeat(goals.floors, width), np.repeat(goals.aims, width))
        fractions, exponents = np.frexp(levels_of(each, self.values.ravel()))
        levels = np.ldexp(np.round(fractions, 11), exponents).reshape(self.values.shape)
        owners = subsets.best_split(scores, levels, len(self.lots))
        owner = self.problem.owner_of_picks(self.lots, owners, np.ones(len(owners), np.int32))
        booked = self.problem.lots.booked[self.problem.slot_lots]
        return np.where(booked != NOBODY, booked, owner)


def _valued_sizes(problem: Problem) -> Ints:
    lots = problem.lots
    valued = (problem.singles.max(axis=0)[lots.rows] > 0) & problem.is_offered()
    sizes: Ints = lots.sizes * valued
    return sizes

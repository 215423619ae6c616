"""Local search for the leximin of a set of goals. docs/fairness.md describes it."""

import numpy as np

from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.holdings import nothing_held
from fbsa_db.allocation.search import moves
from fbsa_db.allocation.search.annealing import anneal, suits_annealing
from fbsa_db.allocation.search.batches import cut_into_batches
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.allocation.search.refining import refine
from fbsa_db.arrays import NOBODY, Floats, Ints

# Gentle sweeps find who values what; steep ones close the gaps between advertisers.
_STEEPNESS = (10, 20, 40, 80, 160, 320, 640, 1500, 4000, 15000)
_RESUMED_STEEPNESS = (40, 80, 160, 320, 640, 1500, 4000)
# After annealing, a gap under this is not worth more passes over a large audience.
_LEVEL = 3e-4


class Search:
    """An allocation of batches that is improved in place."""

    def __init__(self, grouped: GroupedInstance, shares: Floats, rng: np.random.Generator) -> None:
        self.grouped, self.rng = grouped, rng
        self.batches, self.rows = cut_into_batches(grouped)
        self.held = nothing_held(grouped)
        self.owner: Ints = np.full(len(self.batches.rows), NOBODY, np.int32)
        self._state = (self.held, self.rows, self.batches, self.owner)
        self._smallest_first = np.arange(len(self.owner))[::-1].copy()
        typical = self.batches.values.mean() if len(self.owner) else 1.0
        self._shares = np.where(shares > 0, shares, typical or 1.0)
        self._thrift = np.zeros(grouped.advertiser_count)
        self.adopt(self.batches.booked)

    @property
    def influence(self) -> Floats:
        return self.held.influence

    def adopt(self, owner: Ints) -> None:
        moves.adopt(*self._state, owner)

    def slot_owner(self) -> Ints:
        return self.grouped.owner_of_picks(self.batches.groups, self.owner, self.batches.sizes)

    def solve(self, goals: Goals) -> None:
        self.build(goals)
        self.improve(goals)

    def improve(self, goals: Goals) -> None:
        """All that follows `build`."""
        is_wasteful = self.influence.sum() < 0.999 * self._shares.sum()
        if is_wasteful and suits_annealing(self.rows, self.batches):
            state = self.rows, self.batches, self.owner
            self.adopt(anneal(self.grouped, *state, goals, self._shares))
            if self._level(goals):
                return
            self.balance(goals, ())
        else:
            self.wander(goals)
            self.balance(goals, _STEEPNESS)
        self.refine(goals)

    def build(self, goals: Goals) -> None:
        """Hand out the batches, largest first, each to whoever is furthest behind for its gain."""
        targets = goals.targets(self._shares)
        scales = targets * (self._shares.sum() / targets.sum())
        rates = 5 / scales
        needs = scales * np.exp(-np.minimum(rates * self.influence, 500))
        moves.sweep(*self._state, needs, rates, self._thrift, 0.0, 0.0)

    def wander(self, goals: Goals) -> None:
        """Allow moves that do not pay, ever less so, while overlap is still wasting audience."""
        if (self.rows.probabilities == 1).all():
            # Whole people make wide plateaus: shake hard, then roam them without losing anyone.
            steps = [(10, 0.5 * 0.85**sweep, 0.5 * 0.85**sweep) for sweep in range(12)]
            steps += [(10, 0.5, 0.0)] * 20
        else:
            steps = [(5, 0.05 * 0.8**sweep, 0.05 * 0.8**sweep) for sweep in range(9)]
        for steepness, slack, waste in steps:
            if self.influence.sum() >= self._shares.sum():
                return
            moves.sweep(*self._state, *self._needs(goals, steepness), self._thrift, slack, waste)

    def balance(self, goals: Goals, steepnesses: tuple[int, ...] = _RESUMED_STEEPNESS) -> None:
        for steepness in steepnesses:
            self._sweep(goals, steepness)
        self._thrift[:] = 0
        for efficiency in (1.0, 0.7, 0.3, 0.0, 0.0):
            if not self.lift(goals, efficiency) and not efficiency:
                break

    def lift(
        self, goals: Goals, efficiency: float, ceiling: float = np.inf, largest_first: bool = False
    ) -> int:
        order = np.arange(len(self.owner)) if largest_first else self._smallest_first
        return moves.lift(*self._state, order, goals, efficiency, ceiling)

    def refine(self, goals: Goals, effort: float = 1.0) -> None:
        refine(*self._state, goals, effort, self.rng)

    def _sweep(self, goals: Goals, steepness: int) -> None:
        for _ in range(4):
            if steepness <= 160:
                self._ration()
            needs = self._needs(goals, steepness)
            if moves.sweep(*self._state, *needs, self._thrift, 0.0, 0.0) <= len(self.owner) // 200:
                break

    def _level(self, goals: Goals) -> bool:
        """Closes the gaps that annealing leaves. False if finer moves could still matter."""
        for steepness in _STEEPNESS:
            # A gentler sweep would hardly tell the advertisers apart.
            if steepness * self._gap(goals) > 0.3 or steepness == _STEEPNESS[-1]:
                self._sweep(goals, steepness)
                is_hopeless = self.influence.sum() < goals.floors.sum() * (1 - _LEVEL)
                if self._gap(goals) < _LEVEL and (is_hopeless or goals.floors_met(self.influence)):
                    return True
        return False

    def _gap(self, goals: Goals) -> float:
        """The part by which the worst-off is behind the best-off."""
        scales = np.maximum(self.influence, 1e-3 * self._shares)
        heights = scales / goals.targets(scales)
        return float(1 - heights.min() / heights.max())

    def _needs(self, goals: Goals, steepness: float) -> tuple[Floats, Floats]:
        """Needs that fall as (influence ÷ target) ^ −steepness, and the rates at which they do."""
        scales = np.maximum(self.influence, 1e-3 * self._shares)
        targets = goals.targets(scales)
        heights = np.log(scales / targets)
        # Whoever is under its floor must not wait behind those who only want more.
        under = (scales < goals.floors) & (targets > goals.floors).any()
        if under.any():
            lowest = heights[targets > goals.floors].min()
            behind = lowest + np.log(scales[under] / goals.floors[under])
            heights[under] = np.minimum(heights[under], behind)
        order = np.argsort(heights)
        gaps = np.diff(heights[order], prepend=heights.min()) * steepness
        # Wide gaps only need to keep their order; narrowing them keeps every need above underflow.
        while gaps.sum() > 500:
            gaps = np.minimum(gaps, gaps.max() / 2)
        needs = np.empty(len(order))
        needs[order] = np.exp(-np.cumsum(gaps))
        return needs * scales / scales.max(), steepness / scales

    def _ration(self) -> None:
        """Whoever has spent its budget gives up its worst buys, and takes only better ones."""
        costs, limits = self.batches.costs, self.batches.limits
        if not costs.any():
            return
        exhausted = self.held.spent + np.median(costs[costs > 0]) > limits
        self._thrift[~exhausted] *= 0.7
        losses = moves.losses(*self._state)
        wanted = self.owner.copy()
        for advertiser in np.flatnonzero(exhausted):
            bought = np.flatnonzero(
                (self.owner == advertiser) & (costs > 0) & (self.batches.booked < 0)
            )
            if len(bought):
                returns = losses[bought] / costs[bought]
                self._thrift[advertiser] = np.quantile(returns, 0.4)
                wanted[bought[returns < self._thrift[advertiser]]] = NOBODY
        self.adopt(wanted)

"""A new order with nothing sold: its capacity, and the range and list price of an amount."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, ratio
from fbsa_db.planning.aggregate.grades import Grading
from fbsa_db.planning.aggregate.nodes import Nodes, aggregate
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import IMPRESSIONS, REACH, SHARE
from fbsa_db.services.sell.network import Network
from fbsa_db.services.sell.problem import MergedProblem, Owed, by_slot

# Halvings, in the search for the part of every slot that gives an amount.
_STEPS = 20


class Spread(NamedTuple):
    """An amount, taken evenly from all that is open to the order."""

    low: float
    high: float
    impressions: Floats  # Per billboard, like the next.
    hours: Floats  # Of the whole screen.


@dataclass(frozen=True, eq=False)
class Alone:
    problem: MergedProblem
    owed: Owed
    network: Network

    @cached_property
    def nodes(self) -> Nodes:
        nodes = aggregate(self.problem.instance(self.owed), None, Grading(0))
        return nodes.asking(np.maximum(self.owed.scales, 1e-9))

    @cached_property
    def open_parts(self) -> Floats:
        """Periods × billboards: what is neither barred to it nor blocked."""
        instance = self.nodes.instance
        unblocked = 1 - instance.blocked / instance.positions
        return np.asarray(instance.allowed[instance.patterns, 0] * unblocked)

    @cached_property
    def capacity(self) -> float:
        return float(self._promised(self.nodes.edges.caps)[0])

    @cached_property
    def _ratio(self) -> float:
        return float(ratio(self.capacity, self.nodes.amounts(self.nodes.edges.caps)[0]))

    def spread(self, amount: float) -> Spread:
        nodes, instance, part = self.nodes, self.nodes.instance, float(ratio(amount, self.capacity))
        if instance.book.units[0] == REACH and 0 < part < 1:
            low, high = 0.0, part
            for _ in range(_STEPS):
                is_over = (
                    nodes.amounts(nodes.edges.caps * (low + high) / 2)[0] * self._ratio > amount
                )
                low, high = (low, (low + high) / 2) if is_over else ((low + high) / 2, high)
            part = high
        shares = nodes.edges.caps * part
        expected, low, high = self._promised(np.minimum(shares, nodes.edges.caps))
        sums = by_slot(nodes, shares, 0)
        impressions = sums[IMPRESSIONS].sum(axis=0)
        if instance.book.units[0] == IMPRESSIONS:
            impressions *= ratio(amount, impressions.sum())
        low, high = amount * ratio(np.array([low, high]), expected)
        return Spread(low, high, impressions, sums[SHARE].sum(axis=0))

    def _promised(self, shares: Floats) -> Floats:
        """Expected, low and high."""
        holdout = Holdout(self.problem.promise, self.problem.forecast.audience.by_slot)
        return np.concatenate(self.nodes.promised(holdout, shares)[1])

"""A new order against the others on some nodes. On the rest, all stays as it is sold."""

import bisect

import numpy as np

from fbsa_db.arrays import Bools, Floats, ratio, sums_by
from fbsa_db.planning.avails.sold import Sold, is_full, reserves_for, slots_in
from fbsa_db.planning.instance import MET, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.levels import Levels, Ramps
from fbsa_db.planning.relax.solver import Solution, Solver

# A share is offered in so many parts of the whole.
_BASIS_POINTS = 10_000


class Contest:
    """The others get their `needs`, then the new order all it can, then they their reserves."""

    def __init__(self, sold: Sold, newcomer: int, is_open: Bools) -> None:
        self.sold, self.is_new = sold, np.arange(len(sold.keeps)) == newcomer
        takes_part = (sold.keeps > 0) | self.is_new
        self.is_kept = is_open[sold.nodes.edges.nodes] & takes_part[sold.nodes.edges.orders]
        nodes = sold.nodes.only(self.is_kept, sold.shares)
        self.needs = nodes.amounts(sold.shares[self.is_kept])
        self.solver = Solver(nodes.asking(nodes.booked + self.needs), nodes.supply.free)
        self.is_own, self.is_share = (
            self.is_new[nodes.edges.orders],
            nodes.instance.book.units == SHARE,
        )
        self._reserves = reserves_for(nodes, self.needs)

    def in_all(self, found: Solution) -> Floats:
        """The shares of all nodes."""
        shares = self.sold.shares.copy()
        shares[self.is_kept] = found.shares
        return shares

    def most(self) -> Solution:
        return self._largest_share() if self.is_share[self.is_new].any() else self.greedy()

    def greedy(self) -> Solution:
        """A share too takes all that it can of each slot."""
        self._ask(self._hours)
        nodes = self.solver.nodes
        most = np.minimum(nodes.edges.caps, nodes.fitting(self._left_by_shares))
        return self._solved(nodes.amounts(most * self.is_own))

    def is_tight(self, found: Solution) -> bool:
        """Whether an order that could move is left with nothing to spare."""
        is_pressed = found.amounts < (self.needs + self._reserves) * MET
        is_near = self.sold.has_reserve | self.holders_beside(found)
        return bool((is_pressed & is_near & (self._reserves > 0)).any())

    def holders_beside(self, found: Solution) -> Bools:
        """Per order: whether it has time in a node that the new one helps to fill."""
        edges, is_held = found.nodes.edges, found.shares > 1e-6
        is_shared = sums_by(edges.nodes, self.is_own, len(edges.starts) - 1) > 0
        is_beside = (is_shared & is_full(found.nodes, found.shares))[edges.nodes] & is_held
        return np.asarray(sums_by(edges.orders, is_beside & ~self.is_own, len(self.needs)) > 0)

    def rounding(self, found: Solution) -> float:
        """In the new order's unit: each order rounds up, by a part of an ad."""
        nodes, edges, own = found.nodes, found.nodes.edges, found.shares * self.is_own
        slopes = nodes.tangent(found.shares).with_slopes(edges, found.shares * 0.99)[1]
        mean = ratio(slopes @ own, (slots_in(nodes)[edges.nodes] * edges.widths) @ own)
        widths = np.zeros(len(self.needs))
        np.maximum.at(widths, edges.orders, edges.widths * (found.shares > 1e-6))
        return float(PARAMETERS.rounding_reserve * mean * widths.sum())

    @property
    def _hours(self) -> float:
        """Of a whole screen, in all that is open to the new order."""
        nodes, edges = self.solver.nodes, self.solver.nodes.edges
        ads = nodes.supply.unblocked[edges.nodes] / nodes.per_edge(nodes.instance.lengths.spots)
        return float((edges.worth * edges.chances * ads)[self.is_own].sum())

    @property
    def _left_by_shares(self) -> Floats:
        nodes, edges = self.solver.nodes, self.solver.nodes.edges
        return nodes.left_by(edges.caps * self.is_share[edges.orders] * ~self.is_own)

    def _ask(self, hours: float) -> None:
        """Only a share's caps follow its demand."""
        nodes = self.solver.nodes
        if self.is_share[self.is_new].any():
            self.solver.nodes = nodes.asking(
                nodes.booked + np.where(self.is_new, hours, self.needs)
            )

    def _solved(self, wish: Floats) -> Solution:
        nodes, orders = self.solver.nodes, np.arange(len(self.needs))
        most = nodes.amounts(nodes.edges.caps)
        amounts = np.where(self.is_new, wish, np.minimum(self.needs, most))
        more = np.minimum(self.needs + self._reserves, most) * (self._reserves > 0)
        aims = Ramps(orders, 1 * self.is_new, amounts, 0 * amounts, amounts)
        spare = Ramps(orders, np.full(len(orders), 2), more, 0 * more, more)
        return self.solver.solve(Levels.of(aims, spare), Levels.of(aims))

    def _largest_share(self) -> Solution:
        """It is owed on each screen and day, so it can be no larger than where it gets least."""
        step, left = self._hours / _BASIS_POINTS, self._left_by_shares

        def is_too_large(points: int) -> bool:
            self._ask(points * step)
            nodes, own = self.solver.nodes, self.solver.nodes.edges.caps * self.is_own
            is_over = own * nodes.edges.widths > left[nodes.edges.nodes] + 1e-6
            return bool(is_over.any() or nodes.amounts(own)[self.is_new] < points * step * MET)

        points = bisect.bisect(range(1, _BASIS_POINTS + 1), False, key=is_too_large)
        for tries in range(_BASIS_POINTS):
            self._ask(points * step)
            found = self._solved(self.is_new * points * step)
            edges = found.nodes.edges
            if found.amounts[self.is_new] >= points * step * MET:
                break
            # Newton's step: down to its mean where it is short. Later ones are surer of an end.
            hours = edges.worth * edges.chances * (self.is_own & (found.shares < edges.caps * MET))
            part = float(ratio(hours @ found.shares, hours @ edges.caps))
            points = max(min(int(points * part), points - 2**tries), 0)
        return found

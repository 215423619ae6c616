"""A new order against the others on some nodes. On the rest, all stays as it is sold."""

import bisect
from dataclasses import replace

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.planning.avails.sold import Sold, is_full, largest_ads, reserves_for, slots_in
from fbsa_db.planning.instance import MET, REACH, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.levels import Levels, Ramps
from fbsa_db.planning.relax.refit import Trial
from fbsa_db.planning.relax.solver import Solution, Solver

# A share is offered in so many parts of the whole.
_BASIS_POINTS = 10_000


class Contest:
    """The others get their `needs`, then the new order all it can, then they their reserves."""

    def __init__(self, sold: Sold, newcomer: int, is_open: Bools) -> None:
        self.sold, self.is_new = sold, np.arange(len(sold.keeps)) == newcomer
        takes_part = (sold.keeps > 0) | self.is_new
        self.is_kept = is_open[sold.nodes.edges.nodes] & takes_part[sold.nodes.edges.orders]
        nodes = replace(sold.nodes, bias=sold.bias).only(self.is_kept, sold.shares)
        self.needs = nodes.amounts(sold.shares[self.is_kept])
        self.solver = Solver(nodes.asking(nodes.booked + self.needs), nodes.supply.free)
        self.is_own, self.is_share = (
            self.is_new[nodes.edges.orders],
            nodes.instance.book.units == SHARE,
        )
        self._unfitted, self._reserves = nodes, reserves_for(nodes, self.needs)
        if self.is_share[newcomer]:
            # What a share keeps back is spread over all its slots, and others may need it in one.
            self.needs += largest_ads(nodes) * sold.has_reserve * (self._reserves > 0)
        self._most = nodes.amounts(self.solver.nodes.edges.caps)
        # Once the others have held a share back: the largest that fitted. Their needs only rise.
        self._ceiling: int | None = None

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
        wish = nodes.amounts(most * self.is_own)
        # The last people take most of the time, and any plan may miss them.
        return self._solved(wish * np.where(self._units == REACH, PARAMETERS.most_reach, 1))

    def is_tight(self, found: Solution) -> bool:
        """Whether an order that could move is left with nothing to spare."""
        is_pressed = found.amounts < (self.needs + self._reserves) * MET
        is_near = self.sold.has_reserve | self.holders_beside(found)
        return self._ceiling is not None or bool(
            (is_pressed & is_near & (self._reserves > 0)).any()
        )

    def holders_beside(self, found: Solution) -> Bools:
        """Per order: whether it has time in a node that the new one helps to fill."""
        edges, is_held = found.nodes.edges, found.shares > 1e-6
        is_shared = sums_by(edges.nodes, self.is_own, len(edges.starts) - 1) > 0
        is_beside = (is_shared & is_full(found.nodes, found.shares))[edges.nodes] & is_held
        return np.asarray(sums_by(edges.orders, is_beside & ~self.is_own, len(self.needs)) > 0)

    def lost_to_long_ads(self, found: Solution) -> Floats:
        """Per order: how much less its shares give in whole loops than by themselves."""
        if not found.nodes.is_packed.any():
            return 0 * self.needs
        dealt = found.amounts * Trial.of(found.nodes, found.shares).parts
        return np.maximum(self._unfitted.amounts(found.shares) - dealt, 0)

    def rounding(self, found: Solution) -> float:
        """In the new order's unit: each order rounds up, and a contract by up to a whole ad."""
        nodes, edges, own = found.nodes, found.nodes.edges, found.shares * self.is_own
        slopes = nodes.tangent(found.shares).with_slopes(edges, found.shares * 0.99)[1]
        mean = ratio(slopes @ own, (slots_in(nodes)[edges.nodes] * edges.widths) @ own)
        widths = np.zeros(len(self.needs))
        np.maximum.at(widths, edges.orders, edges.widths * (found.shares > 1e-6))
        widths *= self._tied(found)
        is_exact = nodes.instance.book.is_contract & ~self.is_new
        return float(mean * widths @ np.where(is_exact, 1, PARAMETERS.rounding_reserve))

    def _tied(self, found: Solution) -> Bools:
        """Per order: whether what it takes in rounding can come to be the new one's loss."""
        edges, is_held, is_tied = found.nodes.edges, found.shares > 1e-6, self.is_new
        presses = is_full(found.nodes, found.shares)[edges.nodes] & (
            is_held | ~self.is_share[edges.orders]
        )
        while True:
            gives = is_held & (is_tied & (self.is_new | ~self.is_share))[edges.orders]
            is_reached = (sums_by(edges.nodes, gives) > 0)[edges.nodes] & presses
            more = is_tied | (sums_by(edges.orders, is_reached, len(is_tied)) > 0)
            if (more == is_tied).all():
                return np.asarray(is_tied)
            is_tied = more

    @property
    def _units(self) -> Ints:
        return self.sold.nodes.instance.book.units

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

    def _solved(self, wish: Floats, *, goes_first: bool = False) -> Solution:
        orders, most = np.arange(len(self.needs)), self._most
        amounts = np.where(self.is_new, wish, np.minimum(self.needs, most))
        more = np.minimum(self.needs + self._reserves, most) * (self._reserves > 0)
        aims = Ramps(orders, 1 * (self.is_new != goes_first), amounts, 0 * amounts, amounts)
        spare = Ramps(orders, np.full(len(orders), 2), more, 0 * more, more)
        return self.solver.solve(Levels.of(aims, spare), Levels.of(aims))

    def _largest_share(self) -> Solution:
        """It is owed on each screen and day, so it can be no larger than where it gets least."""
        step, left = self._hours / _BASIS_POINTS, self._left_by_shares

        def is_too_large(points: int) -> bool:
            self._ask(points * step)
            nodes, own = self.solver.nodes, self.solver.nodes.edges.caps * self.is_own
            is_over = own * nodes.edges.widths > left[nodes.edges.nodes] + 1e-6
            return bool(
                is_over.any()
                or (nodes.edges.worth * nodes.edges.chances) @ own < points * step * MET
            )

        points = self._ceiling
        if points is None:
            points = bisect.bisect(range(1, _BASIS_POINTS + 1), False, key=is_too_large)
        low, high, best, misses = 0, points, None, list[tuple[int, float]]()
        while best is None or high - low > PARAMETERS.share_precision * high:
            self._ask(points * step)
            found = self._solved(self.is_new * points * step, goes_first=True)
            aims = np.minimum(self.needs, self._most)
            lack = float(ratio(aims - found.amounts, aims).max())
            if lack < 1 - MET or not points:
                low, best = points, found
            else:
                high, misses = points - 1, [*misses[-1:], (points, lack)]
            points = (low + high + 1) // 2 if low else int(high * max(1 - 2 * lack, 0.85))
            if len(misses) == 2 and misses[0][1] > misses[1][1]:
                # Their worst lack is convex in the share, so a secant's root is still too large.
                (first, more), (last, less) = misses
                high = min(high, max(int(last - less * (first - last) / (more - less)), low))
                points = int(high * (1 - PARAMETERS.share_precision / 2))
            points = min(max(points, low + (best is not None)), high)
        self._ceiling = low if misses else self._ceiling
        return best

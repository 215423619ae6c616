"""Fits nodes to what whole ads allow at some shares, where long ones are in the way.

Shares can fit a node and its loops not: 40 s and 30 s do not go into a minute. And a long ad can
leave a short one no room in some loops, and too little to be spread in others.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, spread_over, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import chance_of
from fbsa_db.planning.aggregate.edges import Edges
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import MET
from fbsa_db.planning.packing import Bidders, pack
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.supply import long_widths
from fbsa_db.planning.sequence import arrange


class Trial(NamedTuple):
    """What some shares come to in whole ads."""

    limits: Floats  # As those of `Nodes`.
    chances: Floats  # Per edge: the chance for each ad that gives what its share really gets.
    parts: Floats  # Per order: what it really gets ÷ what the nodes say.
    room: float  # The positions that its limits add to those of the nodes, as a part of them.

    @classmethod
    def of(cls, nodes: Nodes, shares: Floats) -> "Trial":
        edges, (limits, parts) = nodes.edges, _limits(nodes, shares)
        chances, count = _chances(nodes, shares * parts), len(nodes.instance.book.units)
        said, real = (
            sums_by(edges.orders, edges.worth * chance_of(*terms), count)
            for terms in ((shares, edges.chances), (shares * parts, chances))
        )
        before = np.zeros(limits.shape) + (np.inf if nodes.limits is None else nodes.limits)
        old, new = (
            np.where(np.isinf(before), 0, one) * nodes.supply.sizes for one in (before, limits)
        )
        room = float(ratio((new - old).clip(0).sum(), old.sum()))
        return cls(limits, chances, np.where(said > 1e-9, ratio(real, said), 1), room)

    def fitted(self, nodes: Nodes, step: float) -> Nodes:
        """A `step` of 1 just takes in what is lost."""
        edges = nodes.edges
        # With all of the loop to itself, an order loses nothing.
        least = np.minimum(self.chances, 1 / nodes.fitting(nodes.supply.positions).clip(1))
        lower = np.maximum(edges.chances * (self.chances / edges.chances) ** step, least)
        chances = np.where(self.chances < edges.chances, lower, self.chances)
        fitted = replace(nodes, edges=edges._replace(chances=chances), limits=self.limits)
        return fitted.asking(nodes.instance.book.demands)


def _limits(nodes: Nodes, shares: Floats) -> tuple[Floats, Floats]:
    """The `limits` at which this mix of widths fits, and the part of each share that is left."""
    edges, free, widths = nodes.edges, nodes.supply.free, np.array(long_widths(nodes.edges), int)
    ads = np.zeros((len(free), len(widths)))
    for place, width in enumerate(widths):
        ads[:, place] = sums_by(edges.nodes, shares * (edges.widths == width), len(free))
    limits = np.full(ads.shape[::-1], np.inf) if nodes.limits is None else nodes.limits.copy()
    # Where a limit holds the ads back, this mix may fit more than the one that it was found for.
    is_held = np.cumsum(ads * widths, axis=1) > limits.T * MET
    scales, slots = np.where(is_held, 2.0, 1), np.zeros(int(free.max()) + 1)
    most = np.ones(ads.shape)
    _scale(free.astype(np.int64), widths, ads, scales, most, slots)
    # Each width scales all wider ones with it.
    parts, filled = np.cumprod(most[:, ::-1], axis=1)[:, ::-1], np.zeros(len(free))
    for place, width in enumerate(widths):
        filled = filled + ads[:, place] * width
        limits[place] = np.where(scales[:, place] != 1, filled * scales[:, place], limits[place])
        filled *= most[:, place]
    places = np.searchsorted(-widths, -edges.widths)
    return limits, np.pad(parts, ((0, 0), (0, 1)), constant_values=1)[edges.nodes, places]


def _chances(nodes: Nodes, shares: Floats) -> Floats:
    """Deals each node's shares for some slots, and puts the loops in order."""
    instance, edges = nodes.instance, nodes.edges
    has_audience = ~instance.book.is_contract[edges.orders] & (shares > 1e-9)
    is_tried = nodes.is_packed & (sums_by(edges.nodes, has_audience, len(nodes.boards)) > 0)
    (tried,) = np.nonzero(is_tried)
    periods, boards = np.divmod(nodes.supply.examples[tried], nodes.of_slot.shape[1])
    firsts = np.append(0, np.cumsum(instance.positions[boards]))
    if not len(tried):
        return edges.chances
    count = int(np.clip(PARAMETERS.most_trial_slots // len(tried), *PARAMETERS.trial_slots))
    own, places = spread_over(*(instance.screens.firsts[boards + end] - end for end in (0, 1)))
    loops = np.tile(instance.booked[periods[own], places], (count, 1))
    bidders = Bidders.of(
        len(instance.book.units), instance.positions.max(), len(long_widths(edges)) + 1
    )
    starts = firsts[1:] - nodes.supply.free[tried].astype(np.int64)
    _deal(edges, shares, tried, starts, firsts, bidders, loops)
    lengths = instance.lengths.on(boards)
    arrange(loops, firsts, instance.ad_categories, lengths)

    held, seen = np.zeros((2, len(shares)))
    chances, scratch = lengths.chances_of(loops, firsts), np.zeros((2, len(instance.book.units)))
    _add_up(edges, tried, firsts, lengths.orders_of(loops), chances, held, seen, scratch)
    alone = nodes.per_edge(instance.lengths.chances)
    parts = ratio(seen / count, chance_of(held / count, alone)) * has_audience
    is_less = (parts > 0) & (parts < 1 - PARAMETERS.least_gain / 2)
    unless_less = np.where(parts > 0, alone, edges.chances)
    return np.where(is_less, ratio(parts * chance_of(shares, alone), shares), unless_less)


@compiled
def _scale(
    free: Ints, widths: Ints, ads: Floats, highest: Floats, scales: Floats, slots: Floats
) -> None:
    """Per node and width: lowers the `highest` factor of the ads so wide or wider until they fit.

    The widest go in first. `scales` are those factors, but at most 1.
    """

    def fits(node: int, last: int) -> bool:
        """`slots` has the part of all slots with each number of positions left."""
        slots[: free[node] + 1], slots[free[node]] = 0, 1
        for place in range(last + 1):
            width, wanted = widths[place], ads[node, place]
            for later in range(place, last + 1):
                wanted *= scales[node, later]
            for waste in range(width):
                for room in range(width + waste, free[node] + 1, width):
                    part = min(slots[room], wanted / (room // width))
                    slots[room], slots[waste] = slots[room] - part, slots[waste] + part
                    wanted -= part * (room // width)
            if wanted > 1e-9:
                return False
        return True

    for node in range(len(free)):
        for last in range(len(widths)):
            low, high = 0.0, highest[node, last]
            scales[node, last] = high
            if ads[node, last] > 1e-9 and not fits(node, last):
                for _ in range(24):
                    scales[node, last] = (low + high) / 2
                    if fits(node, last):
                        low = scales[node, last]
                    else:
                        high = scales[node, last]
                highest[node, last] = low
            scales[node, last] = min(highest[node, last], 1)


@compiled
def _deal(
    edges: Edges,
    shares: Floats,
    tried: Ints,
    starts: Ints,
    firsts: Ints,
    bidders: Bidders,
    loops: Ints,
) -> None:
    for at, node in enumerate(tried):
        count = 0
        for edge in range(edges.starts[node], edges.starts[node + 1]):
            bidders.ads[count], bidders.widths[count] = edges.orders[edge], edges.widths[edge]
            bidders.due[count], bidders.costs[count] = shares[edge], 0
            count += shares[edge] > 1e-9
        for loop in loops:
            pack(bidders, count, loop[starts[at] : firsts[at + 1]], 0)
            for one in range(count):
                bidders.costs[one] += bidders.given[one] - bidders.due[one]


@compiled
def _add_up(
    edges: Edges,
    tried: Ints,
    firsts: Ints,
    orders: Ints,
    chances: Floats,
    held: Floats,
    seen: Floats,
    scratch: Floats,
) -> None:
    """Per edge, over all loops: its ads and its chances."""
    for at, node in enumerate(tried):
        for loop in range(len(orders)):
            for edge in range(edges.starts[node], edges.starts[node + 1]):
                scratch[0, edges.orders[edge]] = scratch[1, edges.orders[edge]] = 0
            for place in range(firsts[at], firsts[at + 1]):
                if chances[loop, place]:
                    scratch[0, orders[loop, place]] += 1
                    scratch[1, orders[loop, place]] += chances[loop, place]
            for edge in range(edges.starts[node], edges.starts[node + 1]):
                held[edge] += scratch[0, edges.orders[edge]]
                seen[edge] += min(scratch[1, edges.orders[edge]], 1.0)

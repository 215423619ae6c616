"""Fair shares go by client: a slot is split among clients, and a client's part among its orders."""

from collections.abc import Iterator

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, renumbered, sums_by
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.levels import Ramps


def fair_split(nodes: Nodes, placed: Floats | None = None) -> Floats:
    """Shares, tier by tier, of what the `placed` shares of earlier ones leave.

    Without those, only orders for a share are known to be in the way: all others may move.
    """
    edges, book, free = nodes.edges, nodes.instance.book, nodes.supply.free
    placed = edges.caps * (book.units == SHARE)[edges.orders] if placed is None else placed
    tiers, left, shares = book.tiers[edges.orders], free.copy(), np.zeros(len(edges.orders))
    order = np.argsort(tiers, kind="stable")
    order = order[edges.caps[order] > 0]
    for own in np.split(order, np.flatnonzero(np.diff(tiers[order])) + 1):
        places, orders = edges.nodes[own], edges.orders[own]
        teams, examples = renumbered(places * len(book.clients) + book.clients[orders])
        clients = np.bincount(places[examples], minlength=len(free))
        # Earlier orders may yet move away, so a slot that they fill still counts for a little.
        split = np.maximum(left, 1e-3 * free)[places] / clients[places]
        shares[own] = split / np.bincount(teams)[teams] / edges.widths[own]
        left -= sums_by(places, placed[own] * edges.widths[own], len(free))
    return shares if nodes.coverage is None else shares * nodes.coverage


def fair_ramps(nodes: Nodes, split: Floats, aims: Floats, lost: Floats, position: Floats) -> Ramps:
    """Each order rises by its fair share, after what it has `lost`. A tier is a level."""
    book, edges = nodes.instance.book, nodes.edges
    # A share cannot move, so what it could not use of one slot is no claim on another.
    split = np.where((book.units == SHARE)[edges.orders], np.minimum(split, edges.caps), split)
    rates = nodes.amounts(split)
    # All start from the same height, at which even the order that lost most is due nothing.
    behind, deepest = np.minimum(ratio(lost, rates), 10), np.zeros(book.tiers.max() + 1)
    np.maximum.at(deepest, book.tiers, behind)
    offsets = (deepest[book.tiers] - behind) * rates
    ramps: list[tuple[Ints, Floats, Floats]] = [(np.arange(len(rates)), rates, offsets)]

    yields = edges.worth * edges.chances * split
    yields *= ratio(rates, sums_by(edges.orders, yields, len(rates)))[edges.orders]
    # A met order holds whole positions, and its client is charged for those.
    clients, whole = book.siblings, np.ceil(ratio(aims, position) - 1e-6) * position
    whole = np.maximum(whole, aims)
    (shared,) = np.nonzero((np.bincount(clients)[clients] > 1)[edges.orders] & (split > 0))
    shared = shared[np.argsort(clients[edges.orders[shared]], kind="stable")]
    for own in np.split(shared, np.flatnonzero(np.diff(clients[edges.orders[shared]])) + 1):
        orders, places = np.unique(edges.orders[own], return_inverse=True)
        terms = places, renumbered(edges.nodes[own])[0], yields[own], offsets[orders], whole[orders]
        ramps += [
            (orders[some], rate[some], offset[some]) for some, rate, offset in _passed_on(*terms)
        ]
    orders, rates, offsets = map(np.concatenate, zip(*ramps, strict=True))
    return Ramps(orders, book.tiers[orders], rates, offsets, aims[orders])


def _passed_on(
    orders: Ints, nodes: Ints, yields: Floats, offsets: Floats, aims: Floats
) -> Iterator[tuple[Bools, Floats, Floats]]:
    """For the edges of one client: as each order is met, its part of a node goes to the others.

    Gives the orders whose ramps then steepen, and the new rates and offsets.
    """
    rates = recorded = sums_by(orders, yields)
    is_open, count, level = rates > 0, np.bincount(nodes), 0.0
    while is_open.sum() > 1:
        ends = np.where(is_open, ratio(aims + offsets, rates), np.inf)
        level = max(float(ends.min()), level * (1 + PARAMETERS.least_gain))
        is_open &= ends > level
        steeper = sums_by(orders, yields * ratio(count, sums_by(nodes, is_open[orders]))[nodes])
        rates, offsets = steeper, offsets + (steeper - rates) * level
        has_risen = is_open & (rates > recorded * (1 + PARAMETERS.least_gain))
        recorded = np.where(has_risen, rates, recorded)
        yield has_risen, rates, offsets

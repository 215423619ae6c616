"""Why an order is short, and who holds what it lacks."""

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.planning.aggregate.edges import pair_sums
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import MET, SHARE


def causes(nodes: Nodes, held: Floats, reachable: Floats, lost: Floats) -> list[str]:
    """Per order: the first thing, in the order in which time is given out, that leaves too little.

    `held` are the plan's shares, and `reachable` is what all free time would be promised.
    """
    edges, supply, book = nodes.edges, nodes.supply, nodes.instance.book
    tiers, is_share = book.tiers[edges.orders], (book.units == SHARE)[edges.orders]
    free, by_contracts = nodes.fitting(supply.free), held * book.is_contract[edges.orders]
    left = free.copy()
    for tier in range(1, book.tiers.max() + 1):
        left[tiers == tier] = nodes.fitting(nodes.left_by(by_contracts * (tiers < tier)))[
            tiers == tier
        ]
    at_most = nodes.booked + nodes.amounts(free)
    scales = np.where(at_most > 0, ratio(reachable, at_most), 1)

    def is_too_little(shares: Floats, more: Floats | float = 0) -> Bools:
        return (nodes.booked + nodes.amounts(shares)) * scales + more < book.demands * MET

    whole = nodes.fitting(supply.positions)
    unrounded = supply.positions[edges.nodes] / nodes.per_edge(nodes.instance.lengths.spots)
    tests = {
        "length": is_too_little(whole, lost) & (book.is_too_long | ~is_too_little(unrounded, lost)),
        "targeting": is_too_little(whole, lost),
        "outage": is_too_little(whole),
        "blocked": is_too_little(nodes.fitting(supply.unblocked)),
        # A share cannot make up on one screen for what it lacks on another.
        "bookings": is_too_little(np.where(is_share, edges.caps, free)),
        "contracts": is_too_little(np.where(is_share, np.minimum(edges.caps, left), left)),
    }
    return list(np.select(list(tests.values()), list(tests), "competition").tolist())


def rivals(nodes: Nodes, held: Floats, wants: Bools, tiers: Ints) -> list[Ints]:
    """Per order that `wants` more: who holds the time that it could use, most first.

    Later tiers are in nobody's way.
    """
    edges = nodes.edges
    is_full = nodes.fitting(nodes.left_by(held)) < 1e-3
    lacks = wants[edges.orders] & is_full & (held < edges.caps - 1e-3)
    if not lacks.any():
        return [np.zeros(0, np.int16)] * len(tiers)
    sums = pair_sums(
        edges,
        lacks.astype(float),
        held * edges.widths * nodes.supply.sizes[edges.nodes],
        len(tiers),
    )
    np.fill_diagonal(sums, 0)
    return [ranked(row * (tiers <= tier)) for row, tier in zip(sums, tiers, strict=True)]


def buyers(nodes: Nodes, order: int) -> Ints:
    """Whose bookings lie in the time that is open to an order, most first."""
    instance = nodes.instance
    is_open = np.repeat(instance.allowed[:, order][instance.patterns], instance.positions, axis=1)
    held = sums_by(
        instance.lengths.orders_of(instance.booked[is_open]) + 1, None, len(instance.book.units) + 1
    )[1:]
    return ranked(held * (np.arange(len(held)) != order))


def ranked(held: Floats) -> Ints:
    (some,) = np.nonzero(held > 0.01)
    return some[np.argsort(-held[some], kind="stable")].astype(np.int16)

"""Shares out the time that nobody needs."""

import numpy as np

from fbsa_db.arrays import Bools, Floats, ratio, renumbered, sums_by
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import MET
from fbsa_db.planning.relax.supply import Room, divided, rooms_in


def with_leftovers(nodes: Nodes, shares: Floats, most: Floats) -> Floats:
    """What is still free goes to the paying orders for audience, until each has its `most`."""
    takes = ~(nodes.instance.book.is_contract | nodes.instance.book.is_preemptible)
    if np.isinf(most[takes]).all():
        return _with_all(nodes, shares, takes[nodes.edges.orders])
    while (takes := takes & (nodes.amounts(shares) < most * MET)).any():
        extra = _with_all(nodes, shares, takes[nodes.edges.orders]) - shares
        is_over = takes & (nodes.amounts(shares + extra) > most)
        if not is_over.any():
            return shares + extra
        # Amounts are concave, so Newton's method comes to the most from below.
        parts = np.zeros(len(most))
        for _ in range(12):
            more = shares + extra * parts[nodes.edges.orders]
            amounts, slopes = nodes.tangent(more).with_slopes(nodes.edges, more)
            if not (is_over & (amounts < most * MET)).any():
                break
            rates = sums_by(nodes.edges.orders, slopes * extra, len(most))
            parts = np.minimum(parts + is_over * ratio(most - amounts, rates), 1)
        shares, takes = more, takes & ~is_over
    return shares


def with_held(nodes: Nodes, shares: Floats, held: Floats) -> Floats:
    """Whoever `held` more than it needs keeps that, as far as nobody else needs it."""
    extra = np.maximum(held - shares, 0)
    wanted = sums_by(nodes.edges.nodes, extra * nodes.edges.widths, len(nodes.supply.free))
    parts = np.minimum(ratio(nodes.left_by(shares), wanted), 1)
    return np.asarray(shares + extra * parts[nodes.edges.nodes])


def _with_all(nodes: Nodes, shares: Floats, takes: Bools) -> Floats:
    """The edges that `takes` marks get all that is free, in proportion to what they have."""
    edges, more = nodes.edges, _spread(nodes, shares, takes)
    # Rivals get no spare time that would put them next to each other.
    categories = nodes.instance.book.categories[edges.orders]
    teams, _ = renumbered(edges.nodes * (categories.max(initial=0) + 2) + categories + 1)
    has_rival = (categories >= 0) & (sums_by(teams, more > 1e-9) > 1)[teams]
    if has_rival.any():
        half, extra = nodes.supply.positions[edges.nodes] // 2, np.maximum(more - shares, 0)
        room = np.maximum(half - sums_by(teams, shares * edges.widths)[teams], 0)
        parts = np.minimum(ratio(room, sums_by(teams, extra * edges.widths)[teams]), 1)
        takes = takes & ~has_rival
        more = _spread(nodes, np.where(has_rival, shares + extra * parts, shares), takes)
    # Positions past those that add impressions still add plays.
    uncapped, rooms = (
        edges._replace(caps=(nodes.fitting(nodes.supply.free) - more).clip(0)),
        _rooms(nodes, more, takes),
    )
    rooms = [Room(width, room - _filled(nodes, more * takes, width)) for width, room in rooms]
    return (
        more + divided(uncapped, np.where(takes, 40, -np.inf), nodes.supply.positions, rooms).shares
    )


def _spread(nodes: Nodes, shares: Floats, takes: Bools) -> Floats:
    edges = nodes.edges
    wanted = np.where(takes, np.log(shares * edges.widths + 1e-12) + 40, -np.inf)
    more = divided(edges, wanted, nodes.supply.positions, _rooms(nodes, shares, takes)).shares
    return np.where(takes, more, shares)


def _rooms(nodes: Nodes, shares: Floats, takes: Bools) -> list[Room]:
    """For the takers. A long ad gets no spare time for which others would have to make way."""
    *inner, whole = rooms_in(nodes, nodes.left_by(shares * ~takes))
    own = (
        Room(width, np.maximum(room, _filled(nodes, shares * takes, width)))
        for width, room in inner
    )
    return [*own, whole]


def _filled(nodes: Nodes, shares: Floats, width: int) -> Floats:
    """Per node: the positions of the ads that are at least so wide."""
    widths = nodes.edges.widths
    return sums_by(nodes.edges.nodes, shares * widths * (widths >= width), len(nodes.supply.free))

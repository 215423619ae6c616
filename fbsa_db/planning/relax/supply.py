"""Divides each node's positions by the orders' weights. Long ads get only what they can fill."""

import math
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.planning.aggregate.edges import Edges
from fbsa_db.planning.aggregate.nodes import Nodes, whole_ads


class Room(NamedTuple):
    """For ads of at least this width, in each node."""

    width: int
    positions: Floats


class Division(NamedTuple):
    """Per edge."""

    shares: Floats
    yielding: Floats  # Its part of what a full room gives up as others press.
    rooms: Ints  # Which room holds it back. Without long ads, that is its node.


def long_widths(edges: Edges) -> list[int]:
    return list(np.unique(edges.widths[edges.widths > 1])[::-1].tolist())


def rooms_in(nodes: Nodes, free: Floats) -> list[Room]:
    """Those that are smaller than all that is free, the widest first; and then that."""
    edges, rooms, steps = nodes.edges, [], np.zeros(len(free), np.int64)
    for place, width in enumerate(long_widths(edges)):
        is_there = sums_by(edges.nodes, edges.widths == width, len(free)) > 0
        is_there &= nodes.supply.free >= width
        steps = np.gcd(steps, width * is_there)
        room = whole_ads(free, steps.clip(1)) * steps
        room = room if nodes.limits is None else np.minimum(room, nodes.limits[place])
        if (is_less := is_there & (room < free - 1e-9)).any():
            rooms.append(Room(width, np.where(is_less, room, np.inf)))
    return [*rooms, Room(1, free)]


def divided(edges: Edges, wanted: Floats, positions: Floats, rooms: list[Room]) -> Division:
    """An edge gets e^wanted of the loop, up to its cap; less, if a room that it is in is full.

    Each room lies within the next, so what an edge gets of one is its cap in the next.
    """
    caps, yielding, held_by = edges.caps * edges.widths, np.zeros(len(wanted)), edges.nodes
    for place, (width, room) in enumerate(rooms):
        takes_part = (edges.widths >= width) & np.isfinite(room)[edges.nodes] if width > 1 else True
        got, own = np.zeros(len(wanted)), np.zeros(len(wanted))
        _divide(edges.starts, caps * takes_part, wanted, positions, room, got, own)
        if len(rooms) == 1:
            return Division(np.where(got < caps, got / edges.widths, edges.caps), own, held_by)
        is_held = (
            takes_part & (got < caps) & (sums_by(edges.nodes, own, len(room)) > 0)[edges.nodes]
        )
        is_held |= takes_part & (room <= 0)[edges.nodes]
        yielding = np.where(is_held | (got < caps) & (width == 1), own, yielding)
        held_by = np.where(is_held, edges.nodes + (len(rooms) - 1 - place) * len(room), held_by)
        caps = np.where(is_held, got, caps)
    is_capped = got == edges.caps * edges.widths
    yielding = ratio(yielding, sums_by(held_by, yielding)[held_by])
    return Division(np.where(is_capped, edges.caps, got / edges.widths), yielding, held_by)


def by_room(edges: Edges, rooms: Ints) -> tuple[Edges, Ints | slice]:
    """With rooms in the place of nodes, and the order in which they then stand."""
    if rooms is edges.nodes:
        return edges, slice(None)
    order = np.argsort(rooms, kind="stable")
    starts = np.searchsorted(rooms[order], np.arange(rooms.max() + 2))
    return Edges._make([starts, *(one[order] for one in edges._replace(nodes=rooms)[1:])]), order


@compiled
def _divide(
    starts: Ints,
    caps: Floats,
    wanted: Floats,
    positions: Floats,
    free: Floats,
    got: Floats,
    yielding: Floats,
) -> None:
    for node, left in enumerate(free):
        first, end = starts[node], starts[node + 1]
        is_done = left <= 0
        while not is_done:
            most, total = -1e300, 0.0
            for edge in range(first, end):
                if got[edge] < caps[edge]:
                    most = max(most, wanted[edge])
            for edge in range(first, end):
                is_open = got[edge] < caps[edge] and wanted[edge] > most - 30
                yielding[edge] = math.exp(wanted[edge] - most) if is_open else 0.0
                total += yielding[edge]
            alone = positions[node] * math.exp(min(most, 50.0))
            is_full = alone * total > left
            scale, is_done = max(left, 0.0) / total if is_full else alone, True
            for edge in range(first, end):
                if got[edge] < caps[edge]:
                    got[edge] = min(scale * yielding[edge], caps[edge])
                    if got[edge] == caps[edge]:
                        left, is_done = left - caps[edge], False
                yielding[edge] = yielding[edge] / total if is_full else 0.0

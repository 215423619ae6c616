"""The book as the relaxation serves it, which says what each order keeps."""

from dataclasses import dataclass, replace

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import MET, REACH, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.correction import Correction
from fbsa_db.planning.relax.methods import Entitlements, share_out
from fbsa_db.planning.relax.solver import Solution, Solver


@dataclass(frozen=True, eq=False)
class Sold:
    nodes: Nodes
    shares: Floats
    bias: Floats  # The solver's, at which it found them.
    is_wanted: Bools  # Per node: whether an order that is short would take any that came free.
    keeps: Floats  # Per order, like the rest: what it adds to its bookings, on the forecast.
    ratios: Floats  # Its promise ÷ its forecast.
    has_reserve: Bools  # Whether there is room for that too.

    @classmethod
    def of(cls, nodes: Nodes, holdout: Holdout, method: str = "fill") -> "Sold":
        """Preemptible orders get nothing."""
        book, solver = nodes.instance.book, Solver(nodes, nodes.supply.free)
        is_paying = ~(book.is_preemptible | book.asks_nothing)
        demands = book.demands * (1 + PARAMETERS.reach_reserve * (book.units == REACH))

        def served(ratios: Floats) -> tuple[Entitlements, Solution]:
            needs = np.maximum(demands / ratios - nodes.booked, 0) * is_paying
            due = Entitlements(
                needs, 0 * needs, reserves_for(nodes, needs), 0 * needs, book.had / ratios
            )
            return due, share_out(solver, due, method)

        first = Correction.at_first(nodes, holdout)
        due, found = served(first.ratios)
        ratios = first.at(found.nodes, holdout, found.shares).ratios
        if np.allclose(ratios, first.ratios, PARAMETERS.least_gain / 10):
            ratios = first.ratios
        else:
            due, found = served(ratios)
        needs = due.needs
        is_short, keeps = found.amounts < needs * MET, np.minimum(found.amounts, needs)
        has_reserve = found.amounts >= (needs + due.margins) * MET
        edges, shares = nodes.edges, found.shares
        lacks = sums_by(
            edges.nodes, is_short[edges.orders] & (shares < edges.caps - 1e-3), len(nodes.boards)
        )
        is_wanted = is_full(nodes, shares) & (lacks > 0)
        return cls(nodes, shares, solver.bias, is_wanted, keeps, ratios, has_reserve)

    @property
    def promised(self) -> Floats:
        return (self.nodes.booked + self.keeps) * self.ratios

    @property
    def met(self) -> Floats:
        """What each order is promised of its demand."""
        return np.minimum(self.promised, self.nodes.instance.book.demands)

    @property
    def yields(self) -> Floats:
        """What each order is promised for each hour that its ads play, if evenly spread."""
        nodes, edges, calendar = self.nodes, self.nodes.edges, self.nodes.instance.calendar
        hours = sums_by(nodes.of_slot.ravel(), np.repeat(calendar.hours, nodes.of_slot.shape[1]))
        played = (hours / nodes.supply.positions)[edges.nodes]
        played *= nodes.per_edge(nodes.instance.lengths.spots)

        def hours_of(shares: Floats | Bools) -> Floats:
            return sums_by(edges.orders, played * shares, len(self.keeps))

        # Reach depends on how much it has. Its ads would also play where nobody passes.
        even = (nodes.supply.free > 0)[edges.nodes] * (
            1.0 if nodes.coverage is None else nodes.coverage
        )
        ads = ratio(hours_of(self.shares), hours_of(even * (edges.worth > 0)))
        even = even * np.where(nodes.instance.book.units == REACH, ads, 1)[edges.orders]
        return ratio(nodes.amounts(even) * self.ratios, hours_of(even))

    def on(self, nodes: Nodes, parents: Ints) -> "Sold":
        """On finer nodes, each of which is a part of its parent. The shares give just the keeps."""
        was, edges, count = self.nodes, nodes.edges, len(self.keeps)
        # Edges are in the order of their nodes, and then of their orders.
        keys = np.append(was.edges.nodes * count + was.edges.orders, len(was.edges.starts) * count)
        wanted = parents[edges.nodes].astype(np.int64) * count + edges.orders
        places = np.searchsorted(keys, wanted)

        def inherited(values: Floats) -> Floats:
            return np.asarray(np.append(values, 0)[places] * (keys[places] == wanted))

        shares, bias = inherited(self.shares), inherited(self.bias)
        if was.coverage is not None:
            covered = inherited(was.coverage)
            parts = ratio(1 if nodes.coverage is None else nodes.coverage, covered)
            shares *= parts
            bias += np.log(np.where(parts > 0, parts, 1))
            can_move = (covered == 1) & (nodes.instance.book.units != SHARE)[edges.orders]
            shares = _levelled(nodes, parents, shares, can_move)
        shares *= np.minimum(ratio(self.keeps, nodes.amounts(shares)), 1)[edges.orders]
        return replace(
            self, nodes=nodes, shares=shares, bias=bias, is_wanted=self.is_wanted[parents]
        )


def _levelled(nodes: Nodes, parents: Ints, shares: Floats, can_move: Bools) -> Floats:
    """Orders that span all of a parent give way on its busy days, and make up on the others."""
    edges, slots = nodes.edges, slots_in(nodes)
    room = nodes.left_by(shares * ~can_move)
    even = sums_by(edges.nodes, shares * edges.widths * can_move, len(room))
    held, whole = np.minimum(even, room), sums_by(parents, even * slots)
    while (lack := whole - sums_by(parents, held * slots)).any():
        has_room = (held < room) & (lack > 1e-9 * whole)[parents] & (even > 0)
        if not has_room.any():
            break
        more = ratio(lack, sums_by(parents, even * slots * has_room))[parents] * even
        held = np.minimum(held + more * has_room, room)
    return np.where(can_move, shares * ratio(held, even)[edges.nodes], shares)


def is_full(nodes: Nodes, shares: Floats) -> Bools:
    return np.asarray(nodes.left_by(shares) < 1e-3 * nodes.supply.positions)


def reserves_for(nodes: Nodes, needs: Floats) -> Floats:
    """With so much more to spare, an order is met however a plan rounds."""
    can_move = (needs > 0) & (nodes.instance.book.units != SHARE)
    return np.asarray((PARAMETERS.avails_reserve * needs + largest_ads(nodes)) * can_move)


def largest_ads(nodes: Nodes) -> Floats:
    """Per order: the most that one ad in one slot gives it."""
    edges, largest = nodes.edges, np.zeros(len(nodes.instance.book.units))
    np.maximum.at(largest, edges.orders, edges.worth * edges.chances / slots_in(nodes)[edges.nodes])
    return largest


def slots_in(nodes: Nodes) -> Floats:
    """Per node, also where a period stands for several."""
    calendar = nodes.instance.calendar
    slots = np.maximum(calendar.hours * calendar.slots_per_day / 24, 1)
    return np.asarray(nodes.supply.sizes * slots[nodes.periods], float)

"""Pools slots into supply nodes, within which every order gets the same share.

Slots of a node are open to the same orders, have the same loop and free positions, and an
audience of like make-up. That keeps the problem small, and keeps a plan from chasing noise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows, ratio, renumbered, sums_by
from fbsa_db.forecast.replay import Promise
from fbsa_db.model.exposure import Fractions, Showing, chance_of, useful_positions
from fbsa_db.planning.aggregate.edges import Edges, Tangent
from fbsa_db.planning.aggregate.grades import graded
from fbsa_db.planning.aggregate.reach import ReachModel
from fbsa_db.planning.figures import Figures, figures_of, fresh_parts
from fbsa_db.planning.holdout import Holdout, in_own_units
from fbsa_db.planning.instance import PLAYS, REACH, SHARE, DatedInstance


class Supply(NamedTuple):
    """An element per node: its slots, and what each of them has."""

    sizes: Ints
    patterns: Ints
    positions: Floats
    unblocked: Floats
    free: Floats  # Neither blocked nor booked.
    day_kinds: Ints  # 0, unless a share must go round bookings on its screen's day.


@dataclass(frozen=True, eq=False)
class Nodes:
    """Shares have an element per edge: the positions that its order has of each slot."""

    instance: DatedInstance
    of_slot: Ints  # Periods × billboards.
    supply: Supply
    edges: Edges
    bookings: Figures
    reach: ReachModel | None
    # Per edge, where far days are merged: the part of the node that lies in its order's dates.
    coverage: Floats | None = None
    bias: Floats | None = None  # Per edge: what the solver's starts from.

    @property
    def booked(self) -> Floats:
        return self.bookings.own(self.instance.book.units)

    def tangent(self, shares: Floats) -> Tangent:
        linear = Tangent.linear(self.edges.worth, len(self.instance.book.units))
        return self.reach.tangent(self.edges, shares, linear) if self.reach else linear

    def amounts(self, shares: Floats) -> Floats:
        """Per order, on the forecast and in its unit: what shares add to its bookings."""
        return self.tangent(shares).amounts(self.edges, shares)

    def promised(self, holdout: Holdout, shares: Floats) -> tuple[Floats, Promise]:
        """Per order, in its unit and with its bookings: the forecast, and the promise."""
        instance, forecast = self.instance, self.booked + self.amounts(shares)
        if instance.book.is_contract.all():
            return forecast, Promise(forecast, forecast, forecast)
        fresh: Floats | float = 1.0
        if self.reach and instance.met_before is not None:
            met = np.maximum(self.reach.met(self.edges, shares) - instance.met_before, 0)
            fresh = fresh_parts(instance, met)
        promise = holdout.promise(self.showing(shares))
        return forecast, in_own_units(instance.book, promise, forecast, fresh)

    def left_by(self, shares: Floats) -> Floats:
        left = self.supply.free - sums_by(self.edges.nodes, shares, len(self.supply.free))
        return np.where(left > 1e-9, left, 0)

    @property
    def position_worth(self) -> Floats:
        """Per edge: what one position of one slot gives. For reach, in impressions."""
        return self.edges.worth * self.edges.chances / self.supply.sizes[self.edges.nodes]

    def showing(self, shares: Floats) -> Showing:
        (held,) = np.nonzero((shares > 1e-9) & ~self.instance.book.is_contract[self.edges.orders])
        starts = np.searchsorted(held, self.edges.starts)
        chances = chance_of(shares[held], self.edges.chances[held])
        fractions = Fractions(self.of_slot, starts, self.edges.orders[held], chances)
        return self.instance.showing(self.instance.booked)._replace(fractions=fractions)

    def asking(self, demands: Floats) -> "Nodes":
        """The same nodes for other demands, from which the caps of shares follow."""
        book = self.instance.book._replace(demands=demands)
        edges, free = self.edges, self.supply.free[self.edges.nodes]
        caps = np.minimum(useful_positions(edges.chances), free) * (edges.worth > 0)
        (own,) = np.nonzero(book.units[edges.orders] == SHARE)
        coverage = np.ones(len(caps)) if self.coverage is None else self.coverage
        if len(own):
            needs = np.maximum(demands - self.booked, 0)
            caps[own] = _quotas(
                edges._replace(worth=edges.worth * coverage), self.supply, own, needs
            )
        caps *= coverage
        instance = replace(self.instance, book=book)
        return replace(self, instance=instance, edges=edges._replace(caps=caps))


def aggregate(instance: DatedInstance, apart: Bools | Ints | None = None) -> Nodes:
    """Periods that differ in `apart` share no node."""
    screens, book = instance.screens, instance.book
    _, loops = distinct_rows(np.column_stack([instance.positions, screens.chances, screens.plays]))
    kinds = _crossed(instance.patterns, loops, instance.taken, instance.blocked)
    day_kinds = _day_kinds(instance, kinds)
    kinds = _crossed(kinds, day_kinds, np.zeros(1, int) if apart is None else apart[:, None])
    of_slot, examples = renumbered(graded(instance, kinds))

    count, boards = len(examples), examples % of_slot.shape[1]
    positions = instance.positions[boards].astype(float)
    supply = Supply(
        np.bincount(of_slot.ravel()),
        instance.patterns.flat[examples],
        positions,
        positions - instance.blocked.flat[examples],
        positions - instance.taken.flat[examples],
        np.broadcast_to(day_kinds, of_slot.shape).flat[examples],
    )
    nodes, orders = (one.copy() for one in np.nonzero(instance.allowed[supply.patterns]))
    typical, dayparts, factors = instance.audience.by_slot
    impressions = np.array(
        [sums_by(of_slot.ravel(), (one.T[dayparts] * factors).ravel(), count) for one in typical]
    )
    hours = sums_by(of_slot.ravel(), np.repeat(instance.calendar.hours, of_slot.shape[1]))
    worth = np.select(
        [book.units[orders] == PLAYS, book.units[orders] == SHARE],
        [(hours * positions * screens.plays[boards])[nodes], hours[nodes]],
        impressions[book.target_audiences[orders], nodes],
    )
    chances = np.where(
        book.is_contract[orders], 1 / positions[nodes], screens.chances[boards][nodes]
    )
    starts = np.searchsorted(nodes, np.arange(count + 1))
    edges = Edges(starts, orders, nodes, worth, chances, supply.free[nodes])
    bookings = figures_of(instance, instance.booked[: None if instance.taken.any() else 0])
    reach = ReachModel.of(instance, of_slot, bookings) if (book.units == REACH).any() else None
    return Nodes(instance, of_slot, supply, edges, bookings, reach).asking(book.demands)


def _crossed(kinds: Ints, *traits: Ints | Bools) -> Ints:
    """Slots are of one kind if they were before, and agree in all the traits."""
    for trait in traits:
        if most := int(trait.max()):
            kinds, _ = renumbered(kinds * np.int64(most + 1) + trait)
    return kinds


def _day_kinds(instance: DatedInstance, kinds: Ints) -> Ints:
    """Periods × billboards. Days of a screen are alike if they have the same kinds of slot."""
    days, is_booked = instance.calendar.days, instance.taken > instance.blocked
    if not ((instance.book.units == SHARE).any() and is_booked.any()):
        return np.zeros(1, int)
    # Sums of random numbers tell one list of kinds from another.
    marks = np.random.default_rng(0).integers(1, 2**40, size=kinds.max() + 1)
    firsts = np.searchsorted(days, np.arange(days[-1] + 1))
    has_bookings = np.logical_or.reduceat(is_booked & (instance.patterns > 0), firsts)
    sums = np.add.reduceat(marks[kinds], firsts) * has_bookings
    return np.searchsorted(np.union1d(sums, [0]), sums)[days]


def _quotas(edges: Edges, supply: Supply, own: Ints, demands: Floats) -> Floats:
    """For the edges of shares: an equal part of every slot.

    What a booking takes of that is made up on the same screen and day, as far as there is room.
    """
    orders, nodes, hours = edges.orders[own], edges.nodes[own], (edges.worth * edges.chances)[own]
    unblocked, free = supply.unblocked[nodes], supply.free[nodes]
    parts = ratio(demands, sums_by(orders, hours * unblocked, len(demands)))[orders]
    days, _ = renumbered(supply.day_kinds[nodes] * len(demands) + orders)
    owed, is_full = sums_by(days, hours * unblocked * parts), np.zeros(len(own), bool)
    while (is_over := ~is_full & (parts * unblocked > free)).any():
        is_full |= is_over
        rest = owed - sums_by(days, hours * free * is_full)
        parts = np.maximum(ratio(rest, sums_by(days, hours * unblocked * ~is_full))[days], parts)
    return np.where(is_full, free, parts * unblocked)

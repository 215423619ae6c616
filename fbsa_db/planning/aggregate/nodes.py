"""Pools slots into supply nodes, within which every order gets the same share.

Slots of a node are open to the same orders, have the same loop and free positions, and an
audience of like make-up. That keeps the problem small, and keeps a plan from chasing noise.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows, ratio, renumbered, sums_by
from fbsa_db.forecast.replay import Promise
from fbsa_db.model.exposure import Fractions, Showing, chance_of, useful_positions
from fbsa_db.planning.aggregate.edges import Edges, Tangent
from fbsa_db.planning.aggregate.grades import Grading, graded
from fbsa_db.planning.aggregate.reach import ReachModel
from fbsa_db.planning.figures import Figures, figures_of, fresh_parts
from fbsa_db.planning.holdout import Holdout, in_own_units
from fbsa_db.planning.instance import PLAYS, REACH, SHARE, DatedInstance
from fbsa_db.planning.sequence import as_played


class Supply(NamedTuple):
    """An element per node: its slots, and what each of them has."""

    sizes: Ints
    patterns: Ints
    positions: Floats
    unblocked: Floats
    free: Floats  # Neither blocked nor booked.
    day_kinds: Ints  # 0, unless a share must go round bookings on its screen's day.
    booked_ads: Ints  # With blocked positions. Fewer than are taken, if some are long.
    examples: Ints  # One of the slots, as its place in `of_slot.flat`.


@dataclass(frozen=True, eq=False)
class Nodes:
    """Shares have an element per edge: the ads that its order has in each slot."""

    instance: DatedInstance
    of_slot: Ints  # Periods × billboards.
    supply: Supply
    edges: Edges
    bookings: Figures
    booked_loops: Ints  # The instance's `booked`, as they would play alone.
    reach: ReachModel | None
    # Per edge, where far days are merged: the part of the node that lies in its order's dates.
    coverage: Floats | None = None
    bias: Floats | None = None  # Per edge: what the solver's starts from.
    # Per width, and then per node: the most positions that ads so wide or wider were found to fill.
    limits: Floats | None = None

    @property
    def boards(self) -> Ints:
        """Per node: that of its example."""
        return np.asarray(self.supply.examples % self.of_slot.shape[1])

    @property
    def periods(self) -> Ints:
        """Per node: that of its example."""
        return np.asarray(self.supply.examples // self.of_slot.shape[1])

    @property
    def widest(self) -> Ints:
        """Per node: the positions of the longest ad that can be given any there."""
        edges, widest = self.edges, np.ones(len(self.supply.free), np.int64)
        np.maximum.at(widest, edges.nodes, edges.widths * (self.fitting(self.supply.free) > 0))
        return widest

    @property
    def is_packed(self) -> Bools:
        """Per node: whether long ads can be in its loops."""
        supply = self.supply
        return np.asarray((self.widest > 1) | (supply.booked_ads < supply.positions - supply.free))

    def per_edge(self, table: Floats) -> Floats:
        """From one of the tables of `Lengths`."""
        columns = self.instance.lengths.columns[self.edges.orders]
        return table[self.boards[self.edges.nodes], columns]

    def fitting(self, positions: Floats) -> Floats:
        """Per edge: how many of its ads fit into so many positions of each node."""
        return whole_ads(positions[self.edges.nodes], self.edges.widths)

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
        left = self.supply.free - sums_by(
            self.edges.nodes, shares * self.edges.widths, len(self.supply.free)
        )
        return np.where(left > 1e-9, left, 0)

    @property
    def position_worth(self) -> Floats:
        """Per edge: what one ad in one slot gives. For reach, in impressions."""
        return self.edges.worth * self.edges.chances / self.supply.sizes[self.edges.nodes]

    def showing(self, shares: Floats) -> Showing:
        (held,) = np.nonzero((shares > 1e-9) & ~self.instance.book.is_contract[self.edges.orders])
        starts = np.searchsorted(held, self.edges.starts)
        chances = chance_of(shares[held], self.edges.chances[held])
        fractions = Fractions(self.of_slot, starts, self.edges.orders[held], chances)
        return self.instance.showing(self.booked_loops)._replace(fractions=fractions)

    def only(self, is_kept: Bools, shares: Floats) -> "Nodes":
        """With some of the edges. Reach starts from whom the `shares` of the others meet."""
        kept: list[Any] = [one[is_kept] for one in self.edges[1:]]
        edges = Edges(np.searchsorted(kept[1], np.arange(len(self.edges.starts))), *kept)
        reach = self.reach and self.reach.after(self.edges, shares * ~is_kept, edges)
        coverage, bias = (
            None if one is None else one[is_kept] for one in (self.coverage, self.bias)
        )
        return replace(self, edges=edges, reach=reach, coverage=coverage, bias=bias)

    def asking(self, demands: Floats) -> "Nodes":
        """The same nodes for other demands, from which the caps of shares follow."""
        book = self.instance.book._replace(demands=demands)
        edges, free = self.edges, self.fitting(self.supply.free)
        caps = np.minimum(useful_positions(edges.chances), free) * (edges.worth > 0)
        (own,) = np.nonzero(book.units[edges.orders] == SHARE)
        coverage = np.ones(len(caps)) if self.coverage is None else self.coverage
        if len(own):
            needs = np.maximum(demands - self.booked, 0)
            # In spots, which are the same time for ads of any length.
            spots = self.per_edge(self.instance.lengths.spots)
            in_spots = edges._replace(worth=edges.worth * coverage / spots, caps=free * spots)
            caps[own] = np.minimum(
                _quotas(in_spots, self.supply, own, needs) / spots[own], free[own]
            )
        caps *= coverage
        instance = replace(self.instance, book=book)
        return replace(self, instance=instance, edges=edges._replace(caps=caps))


def whole_ads(positions: Floats, widths: Ints) -> Floats:
    """How many fit. Between two whole numbers of positions, slots are a mix of them."""
    whole = np.floor(positions + 1e-9)
    is_nearly = (whole + 1) % widths == 0
    return np.where(
        widths > 1, whole // widths + is_nearly * (positions - whole).clip(0), positions
    )


def aggregate(
    instance: DatedInstance, apart: Bools | Ints | None = None, grading: Grading | None = None
) -> Nodes:
    """Slots that differ in `apart`, which is periods × billboards or × 1, share no node."""
    book, lengths = instance.book, instance.lengths
    traits = instance.positions, lengths.chances, lengths.plays, lengths.spots
    booked_loops = as_played(instance, instance.booked) if instance.taken.any() else instance.booked
    further = _further_positions(instance, booked_loops)
    loops = distinct_rows(np.column_stack(traits))[1]
    kinds = _crossed(instance.patterns, loops, instance.taken, instance.blocked, further)
    day_kinds = _day_kinds(instance, kinds)
    kinds = _crossed(kinds, day_kinds, np.zeros(1, int) if apart is None else apart)
    of_slot, examples = renumbered(graded(instance, kinds, grading or Grading()))

    count, boards = len(examples), examples % of_slot.shape[1]
    positions = instance.positions[boards].astype(float)
    supply = Supply(
        np.bincount(of_slot.ravel()),
        instance.patterns.flat[examples],
        positions,
        positions - instance.blocked.flat[examples],
        positions - instance.taken.flat[examples],
        np.broadcast_to(day_kinds, of_slot.shape).flat[examples],
        (instance.taken - further).flat[examples].astype(np.int64),
        examples,
    )
    nodes, orders = (one.copy() for one in np.nonzero(instance.allowed[supply.patterns]))
    typical, dayparts, factors = instance.audience.by_slot
    impressions = np.array(
        [sums_by(of_slot.ravel(), (one.T[dayparts] * factors).ravel(), count) for one in typical]
    )
    hours = sums_by(of_slot.ravel(), np.repeat(instance.calendar.hours, of_slot.shape[1]))
    own = boards[nodes], lengths.columns[orders]
    worth = np.select(
        [book.units[orders] == PLAYS, book.units[orders] == SHARE],
        [(hours * positions)[nodes] * lengths.plays[own], hours[nodes] * lengths.spots[own]],
        impressions[book.target_audiences[orders], nodes],
    )
    chances = np.where(book.is_contract[orders], 1 / positions[nodes], lengths.chances[own])
    starts = np.searchsorted(nodes, np.arange(count + 1))
    edges = Edges(starts, orders, nodes, worth, chances, supply.free[nodes], lengths.widths[own])
    bookings = figures_of(instance, booked_loops[: None if instance.taken.any() else 0])
    reach = ReachModel.of(instance, of_slot, bookings) if (book.units == REACH).any() else None
    return Nodes(instance, of_slot, supply, edges, bookings, booked_loops, reach).asking(
        book.demands
    )


def _further_positions(instance: DatedInstance, booked_loops: Ints) -> Ints:
    """Periods × billboards: those that booked ads take after their first."""
    if not (instance.lengths.has_long_ads and instance.taken.any()):
        return np.zeros(1, int)
    firsts = instance.screens.firsts
    goes_on = instance.lengths.starts_of(booked_loops, firsts) == 0
    return np.asarray(np.add.reduceat(goes_on, firsts[:-1], axis=1, dtype=np.int16))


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

    What a booking takes of that is made up on the same screen and day, as far as their caps allow.
    """
    orders, nodes, hours = edges.orders[own], edges.nodes[own], (edges.worth * edges.chances)[own]
    unblocked, free = supply.unblocked[nodes], edges.caps[own]
    parts = ratio(demands, sums_by(orders, hours * unblocked, len(demands)))[orders]
    days, _ = renumbered(supply.day_kinds[nodes] * len(demands) + orders)
    owed, is_full = sums_by(days, hours * unblocked * parts), np.zeros(len(own), bool)
    while (is_over := ~is_full & (parts * unblocked > free)).any():
        is_full |= is_over
        rest = owed - sums_by(days, hours * free * is_full)
        parts = np.maximum(ratio(rest, sums_by(days, hours * unblocked * ~is_full))[days], parts)
    return np.where(is_full, free, parts * unblocked)

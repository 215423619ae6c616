"""The reach of shares of nodes. Unlike the other units, it is no sum over them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, renumbered, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import chance_of
from fbsa_db.model.sparse import Rows, select_rows
from fbsa_db.planning.aggregate.edges import Edges, Tangent
from fbsa_db.planning.figures import Figures, met_by, reach_and_gains, reach_of
from fbsa_db.planning.instance import REACH, DatedInstance


class _Links(NamedTuple):
    """A row of members has so many whole slots in a node."""

    rows: Ints
    nodes: Ints
    slots: Floats


@dataclass(frozen=True, eq=False)
class ReachModel:
    """Columns of the audience that lie in the same nodes are added up into one row."""

    instance: DatedInstance
    rows: Rows
    links: _Links
    places: Ints  # Per order: which of those for reach it is, or -1.
    booked_met: Floats  # Members × orders for reach: the impressions of bookings and earlier days.
    booked: Floats  # Their reach.

    @classmethod
    def of(cls, instance: DatedInstance, of_slot: Ints, bookings: Figures) -> "ReachModel":
        audience, nodes, count = instance.audience, of_slot.ravel(), int(of_slot.max()) + 1
        _, billboards, width = audience.impressions.shape
        columns = (np.arange(billboards) * width + audience.dayparts[:, None]).ravel()
        # Sums of random numbers tell one list of nodes from another.
        marks = np.random.default_rng(0).integers(2**32, size=count).astype(float)
        sums = sums_by(columns, marks[nodes], billboards * width)
        rows = np.unique(sums, return_inverse=True)[1]
        lengths = np.diff(audience.rows.indptr)
        sizes = sums_by(np.repeat(np.arange(len(rows)), lengths), audience.rows[2], len(rows))
        parts = ratio(sizes, sums_by(rows, sizes)[rows])
        (passed,) = np.nonzero((parts > 0)[columns])
        links, examples = renumbered(rows[columns[passed]] * count + nodes[passed])
        slots = sums_by(links, parts[columns[passed]] * audience.factors.ravel()[passed])
        examples = passed[examples]

        order = np.argsort(rows, kind="stable")
        entries, members = select_rows(audience.rows, order), max(len(audience.scales), 1)
        keys = np.repeat(rows[order], lengths[order]) * members + entries.members
        places, firsts = renumbered(keys)
        indptr = np.searchsorted(keys[firsts] // members, np.arange(rows.max() + 2))
        reaches = instance.book.units == REACH
        met = bookings.met.compress(reaches, axis=1)
        met = met if instance.met_before is None else met + instance.met_before
        return cls(
            instance,
            Rows(indptr, entries.members[firsts], sums_by(places, entries.probabilities)),
            _Links(rows[columns[examples]], nodes[examples].astype(np.int64), slots),
            np.where(reaches, np.cumsum(reaches) - 1, -1),
            met,
            reach_of(audience, instance.book.target_audiences[reaches], met),
        )

    def met(self, edges: Edges, shares: Floats) -> Floats:
        """Members × orders for reach: impressions, with those of `booked_met`."""
        exposure = self._exposure(edges, shares)
        return self.booked_met + met_by(self.rows, exposure, len(self.booked_met))

    def after(self, edges: Edges, shares: Floats, rest: Edges) -> "ReachModel | None":
        """With some shares taken as booked, and only the orders that have one of the `rest`."""
        reaches = (self.places >= 0) & (np.bincount(rest.orders, minlength=len(self.places)) > 0)
        if not reaches.any():
            return None
        own, targets = self.places[reaches], self.instance.book.target_audiences[reaches]
        exposure = self._exposure(edges, shares)[:, own]
        met = self.booked_met[:, own] + met_by(self.rows, exposure, len(self.booked_met))
        is_open = (np.diff(rest.starts) > 0)[self.links.nodes]
        rows, examples = renumbered(self.links.rows[is_open])
        return ReachModel(
            self.instance,
            select_rows(self.rows, self.links.rows[is_open][examples]),
            _Links(rows.astype(np.int64), self.links.nodes[is_open], self.links.slots[is_open]),
            np.where(reaches, np.cumsum(reaches) - 1, -1),
            np.ascontiguousarray(met),
            reach_of(self.instance.audience, targets, met),
        )

    def tangent(self, edges: Edges, shares: Floats, linear: Tangent) -> Tangent:
        """`linear`, with the orders for reach put right."""
        reaches, book = self.places >= 0, self.instance.book
        seen = book.target_audiences[reaches], self._exposure(edges, shares), self.booked_met
        reach, gains = reach_and_gains(self.rows, self.instance.audience, *seen)
        # An order that has met everybody must still lose something with its positions.
        worth = edges.worth * np.where(reaches[edges.orders], 1e-12, 1)
        _walk(self.links, edges, self.places, worth, gains, True)
        yields, added = linear._replace(worth=worth).amounts(edges, shares), np.zeros(len(reaches))
        added[reaches] = reach - self.booked
        is_curved = reaches & (yields > 0) & (added > 0)
        elasticities = np.where(is_curved, ratio(yields, added), 1)
        # Nearly flat curves are steepened, so that one solve does not give up all positions.
        bounded = elasticities.clip(0.01, 1)
        worth *= (bounded / elasticities)[edges.orders]
        return Tangent(worth, bounded**2, ratio(1 - bounded, added))

    def _exposure(self, edges: Edges, shares: Floats) -> Floats:
        exposure = np.zeros((len(self.rows.indptr) - 1, len(self.booked)))
        _walk(self.links, edges, self.places, chance_of(shares, edges.chances), exposure, False)
        return exposure


@compiled
def _walk(
    links: _Links, edges: Edges, places: Ints, by_edge: Floats, by_row: Floats, into_edges: bool
) -> None:
    """Adds chances up into each row's exposure, or the rows' gains into each edge's worth."""
    for link, node in enumerate(links.nodes):
        row, slots = links.rows[link], links.slots[link]
        for edge in range(edges.starts[node], edges.starts[node + 1]):
            place = places[edges.orders[edge]]
            if place >= 0 and into_edges:
                by_edge[edge] += slots * by_row[row, place]
            elif place >= 0:
                by_row[row, place] += slots * by_edge[edge]

"""Screens, their loops, and the chance that a pass meets what they show.

The exposure rule stands here, and for SQL in `fbsa.chance_of`. ads.py extends it to other lengths.
"""

from typing import Any, NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.compiled import also_inlined, compiled
from fbsa_db.model.ads import Ad, Lengths
from fbsa_db.model.calendars import Calendar


def chance_of_one(dwells: Floats, spots: Floats, loops: Floats) -> Floats:
    """That a pass meets one given position. All three are in seconds."""
    return np.minimum((dwells + spots) / loops, 1)


@also_inlined
def chance_of(positions: Any, chance: Any) -> Any:
    """That a pass meets one of so many positions; between whole numbers, of a mix of the two."""
    whole = np.floor(positions)
    below = np.minimum(whole * chance, 1.0)
    return below + (positions - whole) * np.minimum(chance, 1.0 - below)


@also_inlined
def gain_of_next(positions: Any, chance: Any) -> Any:
    """What one more position adds to `chance_of`."""
    whole = np.floor(positions)
    return chance_of(whole + 1.0, chance) - chance_of(whole, chance)


@also_inlined
def useful_positions(chance: Any) -> Any:
    """The fewest that every pass meets."""
    return np.ceil(1 / chance - 1e-9)


class Screens(NamedTuple):
    """An element per billboard."""

    firsts: Ints  # Billboard b has the positions from firsts[b] up to firsts[b + 1].
    chances: Floats  # That a pass meets one given position.
    plays: Floats  # Of one position in an hour.
    probabilities: Floats
    loops: Floats  # In seconds, like the next. 0 is none.
    dwells: Floats
    # Per ad: its order, and its seconds or 0 for each screen's spot. Empty if all are plain.
    ad_orders: Ints = np.zeros(0, np.int64)
    ad_seconds: Floats = np.zeros(0)

    @property
    def spots(self) -> Floats:
        """In seconds."""
        return np.round(3600 / self.plays / np.diff(self.firsts), 9)

    @classmethod
    def of(cls, loops: Floats, spots: Floats, dwells: Floats, probabilities: Floats) -> "Screens":
        """From seconds. A loop of 0 is none: one position, which every pass meets."""
        turns = np.where(loops > 0, loops, spots)
        positions = np.floor(turns / spots + 1e-9).astype(np.int64)
        chances = chance_of_one(dwells, spots, turns)
        firsts = np.concatenate([[0], np.cumsum(positions)])
        return cls(firsts, chances, 3600 / spots / positions, probabilities, loops, dwells)

    def measured(self, boards: Ints, dwells: Floats) -> "Screens":
        """With the mean chance of each billboard's passes. A dwell of NaN is its usual one."""
        count = len(self.loops)
        chances = chance_of_one(dwells, self.spots[boards], np.maximum(self.loops[boards], 1e-9))
        more = sums_by(boards, np.nan_to_num(chances - self.chances[boards]), count)
        chances = (self.chances + ratio(more, np.bincount(boards, minlength=count))).round(12)
        dwells = np.where(more != 0, np.maximum(chances * self.loops - self.spots, 0), self.dwells)
        return self._replace(chances=chances, dwells=dwells)

    def playing(self, ads: list[Ad]) -> "Screens":
        seconds = np.array([ad.seconds or 0 for ad in ads], float)
        return self._replace(ad_orders=np.array([ad.order for ad in ads]), ad_seconds=seconds)

    def lengths(self, orders: int) -> Lengths:
        """On a screen with no loop, an ad plays over and over in the only position."""
        is_given = len(self.ad_orders) > 0
        given, columns = np.unique(
            self.ad_seconds if is_given else np.zeros(orders), return_inverse=True
        )
        spots, loops, dwells, chances, plays = (
            one[:, None] for one in (self.spots, self.loops, self.dwells, self.chances, self.plays)
        )
        seconds = np.where(given > 0, given, spots)
        parts, is_spot = np.where(loops > 0, seconds / spots, 1), seconds == spots
        return Lengths(
            self.ad_orders if is_given else np.arange(orders),
            columns,
            seconds,
            np.ceil(parts - 1e-9).astype(np.int64),
            np.where(is_spot, chances, chance_of_one(dwells, seconds, np.maximum(loops, 1e-9))),
            np.where(is_spot | (loops > 0), plays, 3600 / seconds),
            parts,
            self.loops,
            self.dwells,
            self.spots,
        )


class Impressions(NamedTuple):
    """What each slot gives an order that every pass meets: its column's figure × its factor."""

    typical: Floats  # Target audiences × billboards × columns.
    columns: Ints  # Per period.
    factors: Floats  # Periods × billboards.


class Fractions(NamedTuple):
    """Parts of positions, which are not rounded yet. Slots of one node have the same."""

    nodes: Ints  # Periods × billboards. Empty if there are no such parts.
    starts: Ints  # Node n has the elements of the next two from starts[n] on.
    orders: Ints
    chances: Floats  # That a pass meets the order.


NO_FRACTIONS = Fractions(
    np.zeros((0, 0), np.int32), np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0)
)


class Showing(NamedTuple):
    """Who holds each position in each period."""

    holders: Ints  # Periods × the positions of all billboards: an order; negative for nobody.
    firsts: Ints  # Billboard b has the columns from firsts[b] up to firsts[b + 1].
    chances: Floats  # Per billboard: that a pass meets one given position.
    probabilities: Floats
    target_audiences: Ints  # Per order.
    periods: Ints  # Kinds of day × slots of the day; -1 for one that the clock skips.
    day_kinds: Ints  # Per day of the flight.
    by_position: Floats = np.zeros((0, 0), np.float32)  # See `Lengths.chances_of`.
    fractions: Fractions = NO_FRACTIONS  # What the orders have besides.

    def of_only(self, is_wanted: Bools) -> "Showing":
        """Without the fractions of other orders."""
        nodes, starts, orders, chances = self.fractions
        (kept,) = np.nonzero(is_wanted[orders])
        own = Fractions(nodes, np.searchsorted(kept, starts), orders[kept], chances[kept])
        return self._replace(fractions=own)

    def seen_by_billboard(self, impressions: Impressions) -> Floats:
        """Billboards × orders: how many of those impressions each order gets."""
        count, nodes = len(self.target_audiences), len(self.fractions.starts) - 1
        seen = np.zeros((len(self.chances), count))
        scratch = (
            np.zeros(count),
            np.zeros((nodes, len(impressions.typical))),
            np.zeros(nodes, np.bool_),
        )
        _add_seen(self, impressions, seen, *scratch)
        return seen


def showing_of(
    holders: Ints, screens: Screens, calendar: Calendar, target_audiences: Ints
) -> Showing:
    """`holders` are in playing order.

    A pass in an hour that the clock repeats is taken to be in the first of the two.
    """
    periods = np.full((calendar.days[-1] + 1, calendar.slots_per_day), -1, np.int32)
    periods[calendar.days[::-1], calendar.slots[::-1]] = np.arange(len(calendar.days))[::-1]
    loops = screens.firsts, screens.chances, screens.probabilities
    lengths = screens.lengths(len(target_audiences))
    orders, chances = lengths.orders_of(holders), lengths.chances_of(holders, screens.firsts)
    return Showing(orders, *loops, target_audiences, periods, np.arange(len(periods)), chances)


@compiled
def _add_seen(
    showing: Showing,
    impressions: Impressions,
    seen: Floats,
    held: Floats,
    by_node: Floats,
    is_met: Bools,
) -> None:
    """The last three are all zero, before and after."""
    weights, rows, factors = impressions
    nodes, starts, orders, chances = showing.fractions
    targets, firsts, holders = showing.target_audiences, showing.firsts, showing.holders
    own = showing.by_position
    for board, chance in enumerate(showing.chances):
        for period in range(len(holders)):
            for place in range(firsts[board], firsts[board + 1]):
                if holders[period, place] >= 0:
                    held[holders[period, place]] += own[period, place] if len(own) else chance
            for place in range(firsts[board], firsts[board + 1]):
                order = holders[period, place]
                if order >= 0 and held[order]:
                    weight = weights[targets[order], board, rows[period]] * factors[period, board]
                    seen[board, order] += weight * min(held[order], 1.0)
                    held[order] = 0
        for period in range(len(nodes)):
            node = nodes[period, board]
            is_met[node] = True
            for target in range(len(weights)):
                weight = weights[target, board, rows[period]]
                by_node[node, target] += weight * factors[period, board]
        for period in range(len(nodes)):
            node = nodes[period, board]
            if is_met[node]:
                for edge in range(starts[node], starts[node + 1]):
                    order = orders[edge]
                    seen[board, order] += by_node[node, targets[order]] * chances[edge]
                by_node[node], is_met[node] = 0, False

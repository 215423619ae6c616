"""What a plan divides: the positions of dated slots, their audience, and the book of orders."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows, renumbered
from fbsa_db.forecast.dated import DatedForecast
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.entries import People, number_members
from fbsa_db.model.exposure import Impressions, Screens, Showing, showing_of
from fbsa_db.model.sparse import Rows, group_by, single_influences

# In the order of an order's figures: reach, impressions, plays, and hours of a whole screen.
UNITS = ("reach", "impressions", "plays", "share")
REACH, IMPRESSIONS, PLAYS, SHARE = range(4)
# Of one that only holds bookings, or the past of a plan.
NO_DEMAND = 1e-30
# So much of an amount counts as all of it.
MET = 1 - 1e-6


class Book(NamedTuple):
    """An element per order."""

    units: Ints
    demands: Floats  # For the flight. A share is in hours of a whole screen.
    budgets: Floats
    is_held: Bools
    target_audiences: Ints
    categories: Ints  # From 0; -1 if no other order has the same.
    priorities: Ints
    clients: Ints  # From 0. An order with no client is its own.

    @property
    def is_contract(self) -> Bools:
        return self.units >= PLAYS

    @property
    def asks_nothing(self) -> Bools:
        return self.demands <= NO_DEMAND

    def is_met_by(self, amounts: Floats) -> Bools:
        return (amounts >= self.demands * MET) | self.asks_nothing

    @property
    def is_preemptible(self) -> Bools:
        return self.priorities < 0

    @property
    def tiers(self) -> Ints:
        """From 0: booked, held, preemptible. Within each by priority, and contracts first."""
        stages = np.where(self.is_preemptible, 2, self.is_held)
        keys = stages * 2**34 - self.priorities.astype(np.int64) * 2 + ~self.is_contract
        return np.unique(keys, return_inverse=True)[1]

    @property
    def siblings(self) -> Ints:
        """The same number for the orders of one client in one tier."""
        return renumbered(self.tiers * len(self.clients) + self.clients)[0]


class Audience(NamedTuple):
    """A column is one billboard at one daypart, on every date."""

    rows: Rows  # Per column: members, and their impressions in one slot of a typical day.
    weights: Floats  # Target audiences × members.
    scales: Floats  # A member with Λ impressions is reached scale × (1 − e^(−Λ ÷ scale)) times.
    impressions: Floats  # Target audiences × billboards × dayparts, in one slot of a typical day.
    factors: Floats  # Periods × billboards: a slot's audience ÷ that of its column.
    dayparts: Ints  # Per period.

    @property
    def by_slot(self) -> Impressions:
        return Impressions(self.impressions, self.dayparts, self.factors)

    @classmethod
    def of(
        cls, forecast: DatedForecast, people: People, screens: Screens, calendar: Calendar, day: int
    ) -> "Audience":
        """`day` is the number of the flight's first."""
        entries, (count, _, width) = forecast.entries, forecast.factors.shape
        assert entries.rates is not None
        members, trajectories = number_members(entries.trajectories, None)
        columns = entries.billboards * width + entries.slot_indexes // entries.span
        indptr, order = group_by(columns.astype(np.int32), count * width)
        rates = entries.rates * screens.probabilities[entries.billboards]
        rows, weights = Rows(indptr, members[order], rates[order]), people.worth(trajectories)
        scales = np.ones(len(trajectories))
        scales[members] = entries.scales
        dayparts = calendar.slots // entries.span
        factors = forecast.factors.astype(np.float32)[:, (day + calendar.days) % 7, dayparts]
        factors *= forecast.dates[calendar.days]
        impressions = single_influences(rows, weights).reshape(-1, count, width)
        return cls(rows, weights, scales, impressions, np.ascontiguousarray(factors.T), dayparts)


@dataclass(frozen=True, eq=False)
class DatedInstance:
    screens: Screens
    calendar: Calendar
    book: Book
    audience: Audience
    allowed: Bools  # Patterns × orders. Pattern 0 is for slots that are not on offer.
    patterns: Ints  # Periods × billboards.
    booked: Ints  # Periods × positions: an order, or NOBODY. Those of a slot come first in it.
    taken: Ints  # Periods × billboards: how many positions are booked or blocked.
    blocked: Ints  # Of those, how many are blocked.
    neighbours: Rows
    smoothing_hours: float

    @cached_property
    def positions(self) -> Ints:
        return np.diff(self.screens.firsts)

    def rivals(self, patterns: Ints, tier: int | None = None) -> Ints:
        """Per order: how many of its tier share any of these patterns with it, itself included.

        With a `tier`, that is worked out only for its orders.
        """
        allowed = self.allowed[np.bincount(patterns, minlength=len(self.allowed)) > 0]
        rivals, tiers = np.ones(allowed.shape[1], np.int64), self.book.tiers
        for one in np.unique(tiers) if tier is None else [tier]:
            targetings, kinds = distinct_rows(allowed[:, tiers == one].T)
            open_to = targetings.astype(np.float32)
            rivals[tiers == one] = ((open_to @ open_to.T > 0) @ np.bincount(kinds))[kinds]
        return np.maximum(rivals, 1)

    def showing(self, holders: Ints) -> Showing:
        return showing_of(holders, self.screens, self.calendar, self.book.target_audiences)

"""What a plan divides: the positions of dated slots, their audience, and the book of orders."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows, renumbered
from fbsa_db.forecast.dated import DatedForecast
from fbsa_db.model.ads import Lengths
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.entries import Entries, People, number_members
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
    had: Floats | float = 0.0  # Before its demand, which is what is left. Fills count both.
    # Only in a roll: what it must get now to keep its total, and whether it has later days.
    paces: Floats | float = 0.0
    goes_on: Bools | np.bool_ = np.False_
    is_too_long: Bools | np.bool_ = np.False_  # For the loop of a screen that it targets.

    def after(self, credits: Floats) -> "Book":
        """Once each order has had so much of its demand."""
        left = np.where(self.is_met_by(credits), NO_DEMAND, self.demands - credits)
        paces = np.maximum(self.paces - credits, 0)
        return self._replace(demands=left, had=self.had + credits, paces=paces)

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
    def typical(
        cls, entries: Entries, people: People, probabilities: Floats, width: int
    ) -> "Audience":
        """With so many dayparts, and no periods."""
        assert entries.rates is not None
        members, trajectories = number_members(entries.trajectories, None)
        columns = entries.billboards * width + entries.slot_indexes // entries.span
        indptr, order = group_by(columns.astype(np.int32), len(probabilities) * width)
        rates = entries.rates * probabilities[entries.billboards]
        rows, weights = Rows(indptr, members[order], rates[order]), people.worth(trajectories)
        scales = np.ones(len(trajectories))
        scales[members] = entries.scales
        impressions = single_influences(rows, weights).reshape(-1, len(probabilities), width)
        return cls(rows, weights, scales, impressions, np.zeros((0, 0)), np.zeros(0, int))

    @classmethod
    def of(
        cls, forecast: DatedForecast, people: People, screens: Screens, calendar: Calendar, day: int
    ) -> "Audience":
        """`day` is the number of the flight's first."""
        width, dayparts = forecast.factors.shape[2], calendar.slots // forecast.entries.span
        factors = forecast.factors.astype(np.float32)[:, (day + calendar.days) % 7, dayparts]
        factors *= forecast.dates[calendar.days]
        typical = cls.typical(forecast.entries, people, screens.probabilities, width)
        return typical._replace(factors=np.ascontiguousarray(factors.T), dayparts=dayparts)


@dataclass(frozen=True, eq=False)
class DatedInstance:
    screens: Screens
    calendar: Calendar
    book: Book
    audience: Audience
    allowed: Bools  # Patterns × orders. Pattern 0 is for slots that are not on offer.
    patterns: Ints  # Periods × billboards.
    booked: Ints  # Periods × positions: an ad, or NOBODY. Those of a slot come first in it.
    taken: Ints  # Periods × billboards: how many positions are booked or blocked.
    blocked: Ints  # Of those, how many are blocked.
    neighbours: Rows
    smoothing_hours: float
    # Members × orders for reach: their impressions from earlier days. Only new people count.
    met_before: Floats | None = None

    @cached_property
    def positions(self) -> Ints:
        return np.diff(self.screens.firsts)

    @cached_property
    def lengths(self) -> Lengths:
        return self.screens.lengths(len(self.book.units))

    @property
    def ad_categories(self) -> Ints:
        return self.book.categories[self.lengths.orders]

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

"""What a plan divides: the positions of dated slots, their audience, and the book of orders."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.forecast.dated import DatedForecast
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.entries import People, number_members
from fbsa_db.model.exposure import Screens, Showing, showing_of
from fbsa_db.model.sparse import Rows, group_by, single_influences
from fbsa_db.planning.relax.levels import MET

# In the order of an order's figures: reach, impressions, plays, and hours of a whole screen.
UNITS = ("reach", "impressions", "plays", "share")
REACH, IMPRESSIONS, PLAYS, SHARE = range(4)
# Of one that only holds bookings, or the past of a plan.
NO_DEMAND = 1e-30


class Book(NamedTuple):
    """An element per order."""

    units: Ints
    demands: Floats  # For the flight. A share is in hours of a whole screen.
    budgets: Floats
    is_held: Bools
    target_audiences: Ints
    categories: Ints  # From 0; -1 if no other order has the same.

    @property
    def is_contract(self) -> Bools:
        return self.units >= PLAYS

    @property
    def asks_nothing(self) -> Bools:
        return self.demands <= NO_DEMAND

    def is_met_by(self, amounts: Floats) -> Bools:
        return (amounts >= self.demands * MET) | self.asks_nothing

    @property
    def tiers(self) -> Ints:
        """From 0: booked contracts for time, booked audience, and then the same held."""
        return 2 * self.is_held + ~self.is_contract


class Audience(NamedTuple):
    """A column is one billboard at one daypart, on every date."""

    rows: Rows  # Per column: members, and their impressions in one slot of a typical day.
    weights: Floats  # Target audiences × members.
    scales: Floats  # A member with Λ impressions is reached scale × (1 − e^(−Λ ÷ scale)) times.
    impressions: Floats  # Target audiences × billboards × dayparts, in one slot of a typical day.
    factors: Floats  # Periods × billboards: a slot's audience ÷ that of its column.
    dayparts: Ints  # Per period.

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
    neighbours: Rows
    smoothing_hours: float

    @cached_property
    def positions(self) -> Ints:
        return np.diff(self.screens.firsts)

    def rivals(self, tier: int, patterns: Ints) -> Ints:
        """Per order: how many of a tier share any of these patterns with it, itself included."""
        allowed = self.allowed[np.bincount(patterns, minlength=len(self.allowed)) > 0]
        open_to = (allowed & (self.book.tiers == tier)).astype(np.float32)
        rivals: Ints = np.maximum((open_to.T @ open_to > 0).sum(axis=1), 1)
        return rivals

    def showing(self, holders: Ints) -> Showing:
        return showing_of(holders, self.screens, self.calendar, self.book.target_audiences)

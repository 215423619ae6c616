"""What a plan divides: the positions of dated slots, their audience, and the book of orders."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.entries import People, number_members
from fbsa_db.allocation.sparse import Rows, group_by, single_influences
from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.compiled import inlined
from fbsa_db.forecast.dated import DatedForecast
from fbsa_db.forecast.replay import Showing
from fbsa_db.planning.ladder import MET

# In the order of an order's figures: reach, impressions, plays, and hours of a whole screen.
UNITS = ("reach", "impressions", "plays", "share")
REACH, IMPRESSIONS, PLAYS, SHARE = range(4)
# Of one that only holds bookings, or the past of a plan.
NO_DEMAND = 1e-30


class Screens(NamedTuple):
    """An element per billboard."""

    firsts: Ints  # Billboard b has the positions from firsts[b] up to firsts[b + 1].
    chances: Floats  # That a pass meets one given position.
    plays: Floats  # Of one position in an hour.
    probabilities: Floats

    @property
    def spots(self) -> Floats:
        """In seconds."""
        return np.round(3600 / self.plays / np.diff(self.firsts), 9)

    @classmethod
    def of(cls, loops: Floats, spots: Floats, dwells: Floats, probabilities: Floats) -> "Screens":
        """From seconds. A loop of 0 is none: one position, which every pass meets."""
        loops = np.where(loops > 0, loops, spots)
        positions = np.floor(loops / spots + 1e-9).astype(np.int64)
        chances = np.minimum((dwells + spots) / loops, 1)
        firsts = np.concatenate([[0], np.cumsum(positions)])
        return cls(firsts, chances, 3600 / spots / positions, probabilities)

    def measured(self, loops: Floats, boards: Ints, dwells: Floats) -> "Screens":
        """With the mean chance of each billboard's passes. A dwell of NaN is its usual one."""
        chances = np.minimum((dwells + self.spots[boards]) / np.maximum(loops[boards], 1e-9), 1)
        more = sums_by(boards, np.nan_to_num(chances - self.chances[boards]), len(loops))
        passes = np.bincount(boards, minlength=len(loops))
        return self._replace(chances=(self.chances + ratio(more, passes)).round(12))


class Calendar(NamedTuple):
    """An element per period: the time of one slot on every billboard."""

    days: Ints  # Counted from the flight's first.
    slots: Ints  # Of the local day. One can be skipped or repeated when the clocks change.
    hours: Floats  # Its length.
    slots_per_day: int


class Book(NamedTuple):
    """An element per order."""

    units: Ints
    demands: Floats  # For the flight. A share is in hours of a whole screen.
    budgets: Floats
    is_held: Bools
    valuations: Ints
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
    """A column is one billboard at one stretch of the day, on every date."""

    rows: Rows  # Per column: members, and their impressions in one slot of a typical day.
    weights: Floats  # Valuations × members.
    scales: Floats  # A member with Λ impressions is reached scale × (1 − e^(−Λ ÷ scale)) times.
    impressions: Floats  # Valuations × billboards × stretches, in one slot of a typical day.
    factors: Floats  # Periods × billboards: a slot's audience ÷ that of its column.
    stretches: Ints  # Per period.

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
        stretches = calendar.slots // entries.span
        factors = forecast.factors.astype(np.float32)[:, (day + calendar.days) % 7, stretches]
        factors *= forecast.dates[calendar.days]
        impressions = single_influences(rows, weights).reshape(-1, count, width)
        return cls(rows, weights, scales, impressions, np.ascontiguousarray(factors.T), stretches)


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
        return showing_of(holders, self.screens, self.calendar, self.book.valuations)


def showing_of(holders: Ints, screens: Screens, calendar: Calendar, valuations: Ints) -> Showing:
    """A pass in an hour that the clock repeats is taken to be in the first of the two."""
    periods = np.full((calendar.days[-1] + 1, calendar.slots_per_day), -1, np.int32)
    periods[calendar.days[::-1], calendar.slots[::-1]] = np.arange(len(calendar.days))[::-1]
    loops = screens.firsts, screens.chances, screens.probabilities
    return Showing(holders, *loops, valuations, periods, np.arange(len(periods)))


@inlined
def chance_of(positions: float, chance: float) -> float:
    """That a pass meets one of so many positions; between whole numbers, of a mix of the two."""
    whole = float(int(positions))
    below = min(whole * chance, 1.0)
    return below + (positions - whole) * min(chance, 1 - below)

"""Days to come, with like slots merged so that a year of them costs about what a fortnight does.

Nothing here needs a stored grid, so it only reads.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import Bools, Floats, Ints, distinct_rows, ratio, renumbered, sums_by
from fbsa_db.db.eligibility import BookedShares, pull_eligibility
from fbsa_db.db.inventory import Billboard, Order
from fbsa_db.forecast.history import DAY, day_number
from fbsa_db.forecast.replay import holdout_days
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Impressions, Screens
from fbsa_db.planning.lookahead import Later
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.round.bookings import share_of_slots
from fbsa_db.services.plan.bookings import AdList, Booked, ByBillboard, open_screens
from fbsa_db.services.plan.forecasts import Forecast
from fbsa_db.services.run.book import Flight
from fbsa_db.settings import midnight

# Runs of days grow as their distance plus this many days.
_NEAR_DAYS = 14


class Week(NamedTuple):
    """Who may hold what on any date."""

    allowed: Bools  # Patterns × orders. Pattern 0 is for slots that are not on offer.
    patterns: Ints  # Slots of the week × billboards.
    too_short: Ints  # As an `Eligibility`'s.

    @classmethod
    def read(
        cls,
        connection: Connection,
        market_id: int,
        billboards: list[Billboard],
        orders: list[Order],
        width: int,
    ) -> "Week":
        """A day has `width` slots."""
        asked = market_id, None, np.full(7 * width, 24 / width), billboards, orders
        rules = pull_eligibility(connection, *asked, with_bookings=False, with_loops=True)
        return cls(rules.allowed, rules.slot_patterns.reshape(-1, 7 * width).T, rules.too_short)

    def with_last(self, other: "Week") -> "Week":
        """With the only order of another in place of its last."""
        keys = np.append(0, self.patterns * np.int64(len(other.allowed)) + other.patterns)
        patterns, examples = renumbered(keys)
        own, theirs = np.divmod(keys[examples], len(other.allowed))
        return Week(
            np.column_stack([self.allowed[own, :-1], other.allowed[theirs]]),
            patterns[1:].reshape(self.patterns.shape),
            np.append(self.too_short[:-1], other.too_short),
        )

    def kinds(self, dayparts: int) -> Ints:
        """Slots of the week are alike if they are open to the same orders, and of one daypart."""
        width = len(self.patterns) // 7
        parts = np.arange(7 * width) % width * dayparts // width
        return renumbered(distinct_rows(self.patterns)[1] * np.int64(width) + parts)[0]

    def most_runs(self, screens: Screens, is_within: Bools, kinds: Ints, most: "Sizes") -> int:
        """Into how many runs days may be cut, for the slots and the edges that each one adds."""
        loops = distinct_rows(np.column_stack([np.diff(screens.firsts), screens.loops]))[1]
        nodes = np.unique(self.patterns * np.int64(len(loops)) + loops) // len(loops)
        edges = max(float(self.allowed[nodes].sum(axis=0) @ is_within.mean(axis=0)), 1)
        slots = most.slots / ((int(kinds.max()) + 1) * len(loops))
        return max(int(min(slots, most.edges / edges)), PARAMETERS.fewest_later_runs)


class Sizes(NamedTuple):
    slots: int
    edges: int


@dataclass(frozen=True, eq=False)
class Days:
    """Local days of `width` slots each. One that the clock skips lasts no time."""

    flight: Flight
    zone: str
    width: int

    @cached_property
    def numbers(self) -> Ints:
        return np.arange(day_number(self.flight[0]), day_number(self.flight[1]) + 1)

    @cached_property
    def edges(self) -> Floats:
        """Of the slots, in Unix seconds."""
        days = [self.flight[0] + timedelta(n) for n in range(len(self.numbers) + 1)]
        midnights = np.array([midnight(day, self.zone).timestamp() for day in days])
        offsets = np.arange(self.width) * DAY / self.width
        edges = midnights[:-1, None] + offsets
        for odd in np.flatnonzero(np.diff(midnights) != DAY):
            clock = datetime.combine(days[odd], time(), ZoneInfo(self.zone))
            edges[odd, 1:] = [(clock + timedelta(seconds=one)).timestamp() for one in offsets[1:]]
        return np.minimum.accumulate(np.append(edges, midnights[-1])[::-1])[::-1].copy()

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges) / 3600

    @cached_property
    def in_week(self) -> Ints:
        """Per slot: which of the week's it is."""
        first = self.flight[0].weekday() * self.width
        return (first + np.arange(len(self.hours))) % (7 * self.width)

    def places_of(self, flight: Flight) -> tuple[int, int]:
        """Of its first day, and of the one after its last."""
        return (flight[0] - self.flight[0]).days, (flight[1] - self.flight[0]).days + 1

    def within(self, spans: list[Flight | None]) -> Bools:
        """Days × spans."""
        starts, ends = np.array([one or (date.max, date.min) for one in spans], "M8[D]").T
        dates = np.datetime64(self.flight[0]) + np.arange(len(self.numbers))[:, None]
        return np.asarray((starts <= dates) & (dates <= ends))

    def changes(self, is_within: Bools, bookings: list[BookedShares]) -> Ints:
        """The days, after the first, on which an order or a booking begins or has ended."""
        moments = np.concatenate([[], *(end for one in bookings for end in (one.starts, one.ends))])
        midnights = self.edges[:: self.width]
        around = (
            np.searchsorted(midnights, moments),
            np.searchsorted(midnights, moments, "right") - 1,
        )
        changes = np.flatnonzero((is_within[1:] != is_within[:-1]).any(axis=1)) + 1
        firsts = np.unique(np.concatenate([changes, *around]))
        return np.asarray(firsts[(firsts > 0) & (firsts < len(is_within))])


def thinned(firsts: Ints, start: int, end: int, most: int) -> Ints:
    """Enough of some days for so many runs, which grow longer the further off they are."""
    if len(firsts) < most:
        return firsts
    wanted = start + np.geomspace(_NEAR_DAYS, end - start + _NEAR_DAYS, most + 1)[1:-1] - _NEAR_DAYS
    return np.unique(firsts[np.abs(firsts - wanted[:, None]).argmin(axis=1)])


@dataclass(frozen=True, eq=False)
class Horizon:
    """A period stands for the slots of one kind in a run of days. Its "day" is that run."""

    days: Days
    firsts: Ints  # The days that begin a run, after the first.
    kinds: Ints  # Per slot of the week.
    periods: Ints  # Per slot of the days.
    examples: Ints  # Per period: one of those.
    calendar: Calendar

    @classmethod
    def of(cls, days: Days, firsts: Ints, kinds: Ints) -> "Horizon":
        runs = np.searchsorted(firsts, np.arange(len(days.numbers)), "right")
        keys = np.repeat(runs, days.width) * len(kinds) + kinds[days.in_week]
        (real,) = np.nonzero(days.hours)
        distinct, places, periods = np.unique(keys[real], return_index=True, return_inverse=True)
        periods = periods[np.searchsorted(real, np.arange(len(keys))).clip(max=len(real) - 1)]
        slots, hours = real[places] % days.width, sums_by(periods, days.hours)
        calendar = Calendar(distinct // len(kinds), slots, hours, days.width)
        return cls(days, firsts, kinds, periods, real[places], calendar)

    @classmethod
    def dated(cls, days: Days) -> "Horizon":
        """With nothing merged."""
        return cls.of(days, np.arange(1, len(days.numbers)), np.arange(7 * days.width) % days.width)

    @property
    def is_dated(self) -> bool:
        return len(self.examples) == np.count_nonzero(self.days.hours)

    def during(self, days: Days) -> "Horizon":
        """Some of its days, merged in the same way."""
        firsts = self.firsts - self.days.places_of(days.flight)[0]
        return Horizon.of(days, firsts[(firsts > 0) & (firsts < len(days.numbers))], self.kinds)

    def summed(self, places: Ints, count: int, weights: Floats | float = 1.0) -> Floats:
        """Periods × so many places, one for each slot of the days: how many slots each has."""
        slots = self.days.hours * self.days.width / 24 * weights
        keys, size = self.periods * count + places, len(self.examples) * count
        return sums_by(keys, slots, size).reshape(-1, count)

    def shares_of(self, since: Floats, until: Floats, shares: Floats) -> Floats:
        by_slot = share_of_slots(since, until, shares, self.days.edges)
        return sums_by(self.periods, by_slot * self.days.hours) / self.calendar.hours

    def later(
        self,
        week: Week,
        is_within: Bools,
        screens: Screens,
        ads: AdList,
        bookings: ByBillboard,
        usual: "Usual",
    ) -> Later:
        days, calendar, slots = self.days, self.calendar, self.days.in_week[self.examples]
        by_day = self.summed(np.arange(len(days.hours)) // days.width, len(days.numbers))
        coverage = np.minimum(by_day @ is_within / by_day.sum(axis=1, keepdims=True), 1)
        taking_part, sets = distinct_rows(coverage > 0)
        open_to = (taking_part[:, None] & week.allowed).reshape(-1, coverage.shape[1])
        (allowed, rows), patterns = distinct_rows(open_to), week.patterns[slots]
        booked = Booked.of(screens, patterns > 0, calendar.slots, bookings, self.shares_of)
        holders = booked.holders(screens, ads)
        season = np.repeat(usual.forecast.season_on(days.numbers), days.width)
        factors = (self.summed(days.in_week, 7 * days.width, season) @ usual.factors).astype("f4")
        dayparts = calendar.slots * usual.dayparts // days.width
        audience = usual.forecast.audience._replace(factors=factors, dayparts=dayparts)
        return Later(
            screens.playing(ads.ads),
            calendar,
            allowed,
            rows.reshape(len(taking_part), -1)[sets[:, None], patterns].astype(np.int32),
            holders,
            booked.taken,
            booked.blocked,
            factors,
            dayparts,
            self._promised(usual.forecast.over(days.numbers, audience)),
            coverage,
        )

    def _promised(self, forecast: Forecast) -> Impressions:
        if forecast.calibration or not forecast.outlook:
            return forecast.audience.by_slot
        width, terms = self.days.width, (forecast.people, forecast.screens.probabilities)
        typical, kinds, scales = holdout_days(forecast.outlook, *terms, width)
        places = (kinds[:, None] * width + np.arange(width)).ravel()
        slots = self.summed(places, typical.shape[2], np.repeat(scales, width))
        ones = np.ones_like(forecast.audience.factors)
        return Impressions(typical @ slots.T, np.arange(len(slots)), ones)


def share_hours(later: Later, is_share: Bools) -> Floats:
    """Periods × orders: the hours of a whole screen that each share is a share of."""
    unblocked, hours = (
        1 - later.blocked / np.diff(later.screens.firsts),
        np.zeros(later.coverage.shape),
    )
    hours[:, is_share] = open_screens(later.patterns, later.allowed[:, is_share], unblocked)
    return hours * later.coverage * later.calendar.hours[:, None]


class Usual(NamedTuple):
    """The audience of a week like the days of a forecast's flight."""

    forecast: Forecast
    factors: Floats  # Slots of the week × billboards.

    @classmethod
    def of(cls, forecast: Forecast, calendar: Calendar, first: date) -> "Usual":
        factors = forecast.audience.factors
        width, weekdays = calendar.slots_per_day, first.weekday() + calendar.days
        places = weekdays % 7 * width + calendar.slots
        is_then = (places == np.arange(7 * width)[:, None]).astype(factors.dtype)
        sums = (is_then @ factors).reshape(7, width, -1)
        slots = sums_by(places, calendar.hours * width / 24, 7 * width).reshape(7, width, 1)
        any_day = ratio(sums.sum(axis=0), slots.sum(axis=0))
        usual = np.where(slots > 0, ratio(sums, slots), any_day)
        return cls(forecast, usual.reshape(7 * width, -1))

    @property
    def dayparts(self) -> int:
        return int(self.forecast.audience.impressions.shape[2])

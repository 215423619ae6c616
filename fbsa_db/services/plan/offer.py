"""A market's flight as arrays: its screens, slots and book, waiting for an audience."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY, Ints
from fbsa_db.db import inventory, plans
from fbsa_db.errors import InputError
from fbsa_db.forecast.dated import DatedForecast, dated_forecast
from fbsa_db.forecast.outlook import Outlook
from fbsa_db.planning.instance import REACH, Audience, Book, Calendar, DatedInstance, Screens
from fbsa_db.services.run.snapshot import Snapshot, flight_days, take_snapshot
from fbsa_db.settings import PlanSettings, seconds_of

MAX_POSITIONS = 400_000_000


@dataclass(frozen=True, eq=False)
class Offer:
    snapshot: Snapshot
    settings: PlanSettings
    days: Ints  # Of the flight.
    screens: Screens
    calendar: Calendar
    starts: Ints  # Per period, in Unix seconds.

    def forecast(self, outlook: Outlook) -> DatedForecast:
        assert self.snapshot.neighbours is not None
        smoothing = seconds_of(self.settings.smoothing)
        return dated_forecast(
            outlook, self.settings.slot_seconds, smoothing, self.snapshot.neighbours
        )

    def instance(self, forecast: DatedForecast) -> DatedInstance:
        snapshot, eligibility = self.snapshot, self.snapshot.eligibility
        positions, count = np.diff(self.screens.firsts), len(snapshot.orders)
        patterns = np.ascontiguousarray(
            eligibility.slot_patterns.reshape(len(positions), -1).T, np.int32
        )
        booked = np.full((len(patterns), positions.sum()), NOBODY, np.int16)
        if eligibility.booked is not None:
            whole = eligibility.booked.reshape(len(positions), -1).T.astype(np.int16)
            booked[:] = np.repeat(whole, positions, axis=1)
        units, is_held = np.full(count, REACH), np.zeros(count, bool)
        return DatedInstance(
            self.screens,
            self.calendar,
            Book(units, snapshot.demands, snapshot.budgets, is_held, snapshot.valuations),
            Audience.of(forecast, snapshot.people, self.screens, self.calendar, int(self.days[0])),
            eligibility.allowed,
            patterns,
            booked,
            (patterns == 0) * positions.astype(np.int16),
            forecast.neighbours,
            forecast.smoothing.seconds / 3600,
        )


def read_offer(
    connection: Connection, market: str, settings: PlanSettings, *, is_backtest: bool = False
) -> Offer:
    if settings.flight is None:
        raise InputError("Name the dates to plan, as in --flight 2027-03-01..2027-03-28.")
    snapshot = take_snapshot(connection, market, settings, is_backtest=is_backtest)
    screens = inventory.pull_screens(connection, snapshot.market, snapshot.billboards)
    if (total := len(snapshot.hours) * int(screens.firsts[-1])) > MAX_POSITIONS:
        raise InputError(
            f"That makes {total:,} positions, and the limit is {MAX_POSITIONS:,}. The flight is too"
            " long: shorten it, or use a longer --slot."
        )
    grid = snapshot.grid.stored_id(connection), settings.flight[0], settings.slot_seconds
    calendar, starts = plans.pull_calendar(connection, *grid)
    return Offer(snapshot, settings, flight_days(settings.flight), screens, calendar, starts)

"""A market's flight as arrays: its screens, slots and book, waiting for an audience."""

from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.db import plans
from fbsa_db.db.eligibility import pull_bookings
from fbsa_db.db.inventory import Order, pull_orders, pull_people, pull_screens
from fbsa_db.db.markets import get_market
from fbsa_db.db.plans import StoredPlan
from fbsa_db.db.records import Orders, order_ids
from fbsa_db.errors import InputError
from fbsa_db.forecast.dated import DatedForecast
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Screens
from fbsa_db.planning.instance import SHARE, Audience, Book, DatedInstance
from fbsa_db.planning.round.bookings import share_of_slots
from fbsa_db.planning.round.restating import restated
from fbsa_db.planning.sequence import CLOSED
from fbsa_db.services.plan.book import book_of, from_ledger, units_of
from fbsa_db.services.plan.bookings import (
    AdList,
    Booked,
    ByBillboard,
    SharesOf,
    Shortage,
    blocked_later,
    by_billboard,
    open_screens,
)
from fbsa_db.services.plan.snapshot import take_snapshot, without_order
from fbsa_db.services.run.book import Resumed, moved_to, span_of
from fbsa_db.services.run.snapshot import Snapshot, flight_days, renumbering
from fbsa_db.settings import PlanSettings, checked

MAX_POSITIONS = 400_000_000


@dataclass(frozen=True, eq=False)
class Inventory:
    snapshot: Snapshot
    settings: PlanSettings
    days: Ints  # Of the flight.
    screens: Screens  # With the usual dwells, which a facing may correct.
    ads: AdList  # `as_today` adds those of earlier plans.
    calendar: Calendar
    starts: Ints  # Per period, in Unix seconds.
    booked: Ints  # As in a `DatedInstance`, like the next.
    taken: Ints
    blocked: Ints  # Periods × billboards: positions that nobody can have.
    bookings: ByBillboard
    short_bookings: list[Shortage]
    is_retired: Bools  # Per billboard. Only a plan that carries the past has any.

    @property
    def flight(self) -> tuple[date, date]:
        assert self.settings.flight
        return self.settings.flight

    @property
    def today(self) -> date:
        return date.fromisoformat(self.snapshot.marks["today"])

    @property
    def is_study(self) -> bool:
        return self.flight[1] < self.today

    @property
    def is_roll(self) -> bool:
        return self.settings.is_roll

    def shut(self, is_shut: Bools) -> None:
        """Closes some of the periods × billboards, before anything is worked out from them."""
        rules, sizes = self.snapshot.eligibility, np.diff(self.screens.firsts)
        rules.slot_patterns[is_shut.T.ravel()], rules.offered[is_shut.T] = 0, False
        self.taken[is_shut] = self.blocked[is_shut] = np.broadcast_to(sizes, is_shut.shape)[is_shut]
        self.booked[np.repeat(is_shut, sizes, axis=1)] = NOBODY

    @cached_property
    def patterns(self) -> Ints:
        by_billboard = self.snapshot.eligibility.slot_patterns.reshape(
            len(self.screens.chances), -1
        )
        return np.ascontiguousarray(by_billboard.T, np.int32)

    @cached_property
    def units(self) -> Ints:
        return units_of(self.snapshot.orders)

    @cached_property
    def open_hours(self) -> Floats:
        """Periods × orders: the hours of a whole screen that each share is a share of."""
        is_share, found = self.units == SHARE, np.zeros((len(self.starts), len(self.units)))
        if is_share.any():
            allowed = self.snapshot.eligibility.allowed[:, is_share]
            blocked = self.blocked / np.diff(self.screens.firsts)
            screens = open_screens(self.patterns, allowed, 1 - blocked)
            if not self.is_study:
                saved_at = np.array([one.saved_at for one in self.snapshot.orders])[is_share]
                terms = self.bookings, _shares_of(self.calendar, self.starts), saved_at
                screens += blocked_later(self.patterns, allowed, blocked, *terms)
            found[:, is_share] = screens * self.calendar.hours[:, None]
        return found

    @cached_property
    def scales(self) -> Floats:
        """Per order: what the planner counts for 1 of its unit. A share of 1 is all its hours."""
        return np.where(self.units == SHARE, np.maximum(self.open_hours.sum(axis=0), 1e-9), 1)

    @property
    def from_ledger(self) -> Floats:
        return from_ledger(self.units)

    def with_orders(self, orders: list[Order]) -> "Inventory":
        """The same orders with other amounts. What is worked out already does not rest on those."""
        other = copy(self)
        vars(other)["snapshot"] = replace(self.snapshot, orders=orders)
        return other

    def closed(self) -> Bools:
        """Periods × positions: those of screens that show nothing then."""
        sizes = np.diff(self.screens.firsts)
        return np.repeat(self.blocked == sizes, sizes, axis=1)

    def as_today(self, stored: StoredPlan) -> Ints:
        """A plan's holders on these screens and dates, as ads of these orders."""
        _, periods, stored_periods = np.intersect1d(self.starts, stored.starts, return_indices=True)
        orders = renumbering(stored.advertisers, self.snapshot.orders).tolist()
        ads = (ad._replace(order=orders[ad.order]) for ad in stored.ads)
        known = (NOBODY if ad.order < 0 else self.ads.number(ad) for ad in ads)
        numbers = np.array([*known, CLOSED, NOBODY])
        was, now = (one.playing(stored.ads).lengths(0) for one in (stored.screens, self.screens))
        # One that was deleted and loaded again has its code still.
        places = {key: place for place, one in enumerate(stored.billboards) for key in one[:2]}
        holders = np.full(self.booked.shape, CLOSED, np.int16)
        for board, billboard in enumerate(self.snapshot.billboards):
            if (place := places.get(billboard.id, places.get(billboard.code))) is not None:
                first, end = self.screens.firsts[board : board + 2]
                loops = stored.holders[stored_periods, slice(*stored.screens.firsts[place:][:2])]
                lengths = was.on(np.array([place])), now.on(np.array([board]))
                loops = restated(loops, end - first, self.calendar.slots[periods], *lengths)
                holders[periods, first:end] = numbers[loops]
        return holders

    @property
    def book(self) -> Book:
        snapshot, orders = self.snapshot, self.snapshot.orders
        demands = snapshot.demands * self.scales * [one.is_order for one in orders]
        return book_of(orders, demands, snapshot.valuations, snapshot.eligibility.too_short)

    def instance(
        self, screens: Screens, audience: Audience, forecast: DatedForecast
    ) -> DatedInstance:
        return DatedInstance(
            screens.playing(self.ads.ads),
            self.calendar,
            self.book,
            audience,
            self.snapshot.eligibility.allowed,
            self.patterns,
            self.booked,
            self.taken,
            self.blocked,
            forecast.neighbours,
            forecast.smoothing.seconds / 3600,
        )


def read_inventory(
    connection: Connection,
    market: str,
    settings: PlanSettings,
    *,
    is_backtest: bool = False,
    resumed: Resumed | None = None,
    changes: Orders | None = None,
    schedule_id: int | None = None,
) -> Inventory:
    found = get_market(connection, market)
    orders = pull_orders(connection, found, changes)
    if settings.flight is None:
        settings = checked(PlanSettings, **vars(settings) | {"flight": span_of(orders)})
    assert settings.flight
    orders = resumed.dated(orders) if resumed else orders
    orders = moved_to(orders, settings.flight) if is_backtest else orders
    snapshot = take_snapshot(connection, found, settings, orders, schedule_id, resumed)
    screens = pull_screens(connection, snapshot.market, snapshot.billboards)
    if (total := len(snapshot.hours) * int(screens.firsts[-1])) > MAX_POSITIONS:
        raise InputError(
            f"That makes {total:,} positions, and the limit is {MAX_POSITIONS:,}. The flight is too"
            " long: shorten it, or use a longer --slot."
        )
    grid_id = snapshot.grid.stored_id(connection)
    calendar, starts = plans.pull_calendar(
        connection, grid_id, settings.flight[0], settings.slot_seconds
    )
    during = snapshot.grid.starts_at, snapshot.grid.ends_at
    bookings = by_billboard(
        snapshot.billboards, [] if is_backtest else pull_bookings(connection, found.id, *during)
    )
    names, is_open = [order.name for order in snapshot.orders], snapshot.eligibility.offered.T
    shares_of = _shares_of(calendar, starts)
    booked = Booked.of(screens, is_open, calendar.slots, bookings, shares_of)
    names = list(dict.fromkeys(names + booked.buyers))
    others = _without_orders(connection, snapshot, names, resumed.orders if resumed else [])
    clients = [without_order(name, creative, settings.flight, it) for name, creative, it in others]
    snapshot = _with_clients(connection, snapshot, clients)
    ads = AdList(snapshot.orders)
    return Inventory(
        snapshot,
        settings,
        flight_days(settings.flight),
        screens,
        ads,
        calendar,
        starts,
        booked.holders(screens, ads),
        booked.taken,
        booked.blocked,
        bookings,
        booked.shortages,
        np.isin([one.id for one in snapshot.billboards], resumed.retired if resumed else []),
    )


def _shares_of(calendar: Calendar, starts: Ints) -> SharesOf:
    return partial(share_of_slots, edges=np.append(starts, starts[-1] + 3600 * calendar.hours[-1]))


def _without_orders(
    connection: Connection, snapshot: Snapshot, names: list[str], carried: list[Any]
) -> list[tuple[str, str | None, int | None]]:
    """Name, creative and id of the buyers that end `names`, and of those with only a past."""
    ids = order_ids(connection, snapshot.market.id)
    present = {order_id: name for name, order_id in ids.items()}
    creatives: dict[str, str | None] = dict.fromkeys(names[len(snapshot.orders) :])
    for one, place in zip(carried, renumbering(carried, snapshot.orders), strict=False):
        if (
            place == NOBODY
            and (name := present.get(one.order_id, one.name)) not in names[: len(snapshot.orders)]
        ):
            creatives[name] = one.creative
    return [(name, creative, ids.get(name)) for name, creative in creatives.items()]


def _with_clients(connection: Connection, snapshot: Snapshot, clients: list[Order]) -> Snapshot:
    """Each stands in the plan as an order for nothing, with no slot."""
    if not clients:
        return snapshot
    orders, rules = snapshot.orders + clients, snapshot.eligibility
    people, target_audiences = pull_people(
        connection, snapshot.market, [one.segments for one in orders]
    )
    allowed = np.pad(rules.allowed, ((0, 0), (0, len(clients))))
    is_limited = np.pad(rules.is_limited, (0, len(clients)))
    too_short = np.pad(rules.too_short, (0, len(clients)))
    rules = replace(rules, allowed=allowed, is_limited=is_limited, too_short=too_short)
    return replace(
        snapshot, orders=orders, eligibility=rules, people=people, valuations=target_audiences
    )

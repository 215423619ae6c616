"""A market's flight as arrays: its screens, slots and book, waiting for an audience."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, sums_by
from fbsa_db.db import plans
from fbsa_db.db.eligibility import BookedShares, pull_bookings
from fbsa_db.db.inventory import positions, pull_people, pull_screens
from fbsa_db.db.markets import get_market
from fbsa_db.db.plans import StoredPlan
from fbsa_db.db.records import Orders
from fbsa_db.errors import InputError
from fbsa_db.forecast.dated import DatedForecast
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Screens
from fbsa_db.planning.instance import NO_DEMAND, SHARE, UNITS, Audience, Book, DatedInstance
from fbsa_db.planning.round.bookings import share_of_slots, whole_positions
from fbsa_db.planning.sequence import CLOSED
from fbsa_db.services.plan.snapshot import take_snapshot, without_order
from fbsa_db.services.run.book import Resumed, moved_to, span_of
from fbsa_db.services.run.snapshot import Snapshot, flight_days, read_orders, renumbering
from fbsa_db.settings import PlanSettings, checked

MAX_POSITIONS = 400_000_000


@dataclass(frozen=True, eq=False)
class Inventory:
    snapshot: Snapshot
    settings: PlanSettings
    days: Ints  # Of the flight.
    screens: Screens  # With the usual dwells, which a facing may correct.
    loops: Floats  # In seconds.
    calendar: Calendar
    starts: Ints  # Per period, in Unix seconds.
    booked: Ints  # As in a `DatedInstance`, like the next.
    taken: Ints
    blocked: Ints  # Periods × billboards: positions that nobody can have.

    @cached_property
    def patterns(self) -> Ints:
        by_billboard = self.snapshot.eligibility.slot_patterns.reshape(
            len(self.screens.chances), -1
        )
        return np.ascontiguousarray(by_billboard.T, np.int32)

    @cached_property
    def units(self) -> Ints:
        return np.array([UNITS.index(order.unit) for order in self.snapshot.orders])

    @cached_property
    def categories(self) -> Ints:
        names = [(order.category or "").lower() for order in self.snapshot.orders]
        numbers = _numbered([name or place for place, name in enumerate(names)])
        return np.where(np.bincount(numbers)[numbers] > 1, numbers, -1)

    @cached_property
    def scales(self) -> Floats:
        """Per order: what the planner counts for 1 of its unit. A share of 1 is all its hours."""
        if not (self.units == SHARE).any():
            return np.ones(len(self.units))
        allowed = self.snapshot.eligibility.allowed
        hours = self.calendar.hours[:, None] * (1 - self.blocked / np.diff(self.screens.firsts))
        open_to = sums_by(self.patterns.ravel(), hours.ravel(), len(allowed)) @ allowed
        return np.where(self.units == SHARE, np.maximum(open_to, 1e-9), 1)

    def closed(self) -> Bools:
        """Periods × positions: those of screens that show nothing then."""
        sizes = np.diff(self.screens.firsts)
        return np.repeat(self.blocked == sizes, sizes, axis=1)

    def as_today(self, stored: StoredPlan) -> Ints:
        """A plan's holders on these screens and dates, as positions among these orders."""
        _, periods, stored_periods = np.intersect1d(self.starts, stored.starts, return_indices=True)
        numbers = np.insert(renumbering(stored.advertisers, self.snapshot.orders), -1, CLOSED)
        places = {billboard.code: place for place, billboard in enumerate(stored.billboards)}
        holders = np.full(self.booked.shape, CLOSED, np.int16)
        for board, billboard in enumerate(self.snapshot.billboards):
            if (place := places.get(billboard.code)) is not None:
                first, end = self.screens.firsts[board : board + 2]
                loops = stored.holders[stored_periods, slice(*stored.screens.firsts[place:][:2])]
                holders[periods, first:end] = numbers[_resized(loops, end - first)]
        return holders

    def instance(
        self, screens: Screens, audience: Audience, forecast: DatedForecast
    ) -> DatedInstance:
        snapshot, orders = self.snapshot, self.snapshot.orders
        book = Book(
            self.units,
            np.where([one.is_order for one in orders], snapshot.demands * self.scales, NO_DEMAND),
            snapshot.budgets,
            np.array([order.status == "held" for order in orders]),
            snapshot.valuations,
            self.categories,
            np.array([order.priority for order in orders]),
            _numbered(
                [(order.client or "").casefold() or place for place, order in enumerate(orders)]
            ),
        )
        return DatedInstance(
            screens,
            self.calendar,
            book,
            audience,
            snapshot.eligibility.allowed,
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
    orders = read_orders(connection, found, changes)
    if settings.flight is None:
        settings = checked(PlanSettings, **vars(settings) | {"flight": span_of(orders)})
    assert settings.flight
    orders = resumed.dated(orders) if resumed else orders
    orders = moved_to(orders, settings.flight) if is_backtest else orders
    snapshot = take_snapshot(connection, found, settings, orders, schedule_id)
    screens, loops = pull_screens(connection, snapshot.market, snapshot.billboards)
    if (total := len(snapshot.hours) * int(screens.firsts[-1])) > MAX_POSITIONS:
        raise InputError(
            f"That makes {total:,} positions, and the limit is {MAX_POSITIONS:,}. The flight is too"
            " long: shorten it, or use a longer --slot."
        )
    grid_id = snapshot.grid.stored_id(connection)
    calendar, starts = plans.pull_calendar(
        connection, grid_id, settings.flight[0], settings.slot_seconds
    )
    bookings = [] if is_backtest else pull_bookings(connection, snapshot.market.id, grid_id)
    names = [order.name for order in snapshot.orders]
    booked = _booked_positions(snapshot, screens, calendar, starts, bookings, names)
    earlier = resumed.orders if resumed else {}
    names += [name for name in earlier if name not in names]
    others = {
        name: earlier[name].creative if name in earlier else None
        for name in names[len(snapshot.orders) :]
    }
    snapshot = _with_clients(connection, snapshot, others, settings.flight)
    return Inventory(
        snapshot,
        settings,
        flight_days(settings.flight),
        screens,
        loops,
        calendar,
        starts,
        *booked,
    )


def _numbered(keys: list[str | int]) -> Ints:
    numbers: dict[str | int, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _resized(loops: Ints, size: int) -> Ints:
    """Loops of another length, with the same shares on average."""
    if loops.shape[1] == size:
        return loops
    places = (np.arange(size) + np.arange(len(loops))[:, None] * 0.618 % 1) * loops.shape[1] / size
    return np.take_along_axis(np.sort(loops), places.astype(int), axis=1)


def _booked_positions(
    snapshot: Snapshot,
    screens: Screens,
    calendar: Calendar,
    starts: Ints,
    bookings: list[BookedShares],
    names: list[str],
) -> tuple[Ints, Ints, Ints]:
    """The `booked`, `taken` and `blocked` of an inventory. Buyers with no order join `names`."""
    is_open, sizes = snapshot.eligibility.offered.T, np.diff(screens.firsts).astype(np.int16)
    booked = np.full((len(starts), screens.firsts[-1]), NOBODY, np.int16)
    blocked = np.ascontiguousarray(~is_open * sizes)
    taken, edges = blocked.copy(), np.append(starts, starts[-1] + 3600 * calendar.hours[-1])
    by_billboard = defaultdict(list)
    boards = positions(snapshot.billboards, [one.billboard_id for one in bookings])
    for board, booking in zip(boards.tolist(), bookings, strict=True):
        by_billboard[board].append(booking)
    for board, parties in sorted(by_billboard.items()):
        shares = np.column_stack([share_of_slots(*one[2:], edges) for one in parties])
        counts = whole_positions(
            shares * is_open[:, board, None], int(sizes[board]), calendar.slots
        )
        loops, places = (
            booked[:, screens.firsts[board] : screens.firsts[board + 1]],
            np.arange(sizes[board]),
        )
        for party, count in zip(parties, counts.T, strict=True):
            if party.buyer is None:
                blocked[:, board] += count
            elif count.any():
                names += [party.buyer] * (party.buyer not in names)
                offsets = places - taken[:, board, None]
                loops[(offsets >= 0) & (offsets < count[:, None])] = names.index(party.buyer)
            taken[:, board] += count
    return booked, taken, blocked


def _with_clients(
    connection: Connection,
    snapshot: Snapshot,
    names: dict[str, str | None],
    flight: tuple[date, date],
) -> Snapshot:
    """Each name, with its creative, stands in the plan as an order for nothing, with no slot."""
    if not names:
        return snapshot
    clients = [without_order(name, creative, flight) for name, creative in names.items()]
    orders, rules = snapshot.orders + clients, snapshot.eligibility
    people, target_audiences = pull_people(
        connection, snapshot.market, [one.segments for one in orders]
    )
    allowed = np.pad(rules.allowed, ((0, 0), (0, len(names))))
    rules = replace(rules, allowed=allowed, is_limited=np.pad(rules.is_limited, (0, len(names))))
    return replace(
        snapshot, orders=orders, eligibility=rules, people=people, valuations=target_audiences
    )

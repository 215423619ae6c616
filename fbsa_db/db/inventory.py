"""What is for sale and who wants it, pulled into arrays."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
from psycopg.types.json import Jsonb
from sqlalchemy import Connection

from fbsa_db.arrays import Floats, Ints
from fbsa_db.db.connection import one, run
from fbsa_db.db.markets import Market, check_loops
from fbsa_db.db.packed import unpacked
from fbsa_db.db.records import Orders, stored_records
from fbsa_db.errors import InputError
from fbsa_db.files.kinds import order
from fbsa_db.model.entries import People
from fbsa_db.model.exposure import Screens
from fbsa_db.model.sparse import Rows
from fbsa_db.privacy.weights import in_groups


class Billboard(NamedTuple):
    id: int
    code: str
    longitude: float
    latitude: float
    probability: float
    cost_per_hour: float | None
    facing: float | None = None


class Order(NamedTuple):
    name: str
    category: str | None
    demand: float
    budget: float  # Its price, also if that is by a CPM.
    unit_value: float
    segments: list[str]
    days: list[int]  # The weekdays that it targets, from 1 for Monday.
    unit: str
    starts_on: date | None
    ends_on: date | None
    status: str
    client: str | None
    creative: str | None
    priority: int
    is_live: bool  # Not cancelled, and no hold that has lapsed.
    record: order.Order  # As the book has it, with all its targeting.
    is_order: bool = True  # Else a client that only has bookings.
    order_id: int | None = None
    number: str | None = None
    spot_seconds: float | None = None
    saved_at: float = math.inf  # In Unix seconds.
    part: float = 1.0  # The flight's, of the days that the order has from the flight's start on.
    later: tuple[date, date] | None = None  # In a roll: its dates after the flight.

    @property
    def flight(self) -> tuple[date, date] | None:
        """Once it is cut to some days. A buyer of bookings has none."""
        if self.is_order and self.starts_on and self.ends_on:
            return self.starts_on, self.ends_on
        return None

    @property
    def has_total(self) -> bool:
        """One with no end has nothing to carry from plan to plan."""
        return bool(self.order_id and self.record.ends_on)


@dataclass(frozen=True)
class Grid:
    """How time is cut. Recurring slots have dates only in a flight."""

    timezone: str
    cycle: str
    slot_seconds: int
    periods: int
    starts_at: datetime | None = None
    ends_at: datetime | None = None

    def stored_id(self, connection: Connection) -> int:
        return int(one(connection, "inventory.grid", **vars(self)).id)

    def hours(self, connection: Connection) -> Floats:
        return unpacked(
            one(connection, "inventory.hours", grid_id=self.stored_id(connection)).hours, "f8"
        )


def positions(rows: list[Billboard], ids: Any) -> Ints:
    """Where each id is in a list, or -1."""
    known = np.array([row.id for row in rows])
    order = np.argsort(known)
    places = order[np.searchsorted(known, ids, sorter=order) % len(known)]
    return np.where(known[places] == ids, places, -1).astype(np.int32)


def probabilities_of(billboards: list[Billboard]) -> Floats:
    return np.array([one.probability for one in billboards])


def pull_billboards(
    connection: Connection, market: Market, retired: Collection[int] = ()
) -> list[Billboard]:
    """With the `retired` ones, which have no audience."""
    rows = run(connection, "inventory.billboards", market_id=market.id, retired=list(retired))
    if len(billboards := [Billboard(*row) for row in rows]) == len(retired):
        raise InputError(f"Market {market.name!r} has no billboards. Use `fbsa load billboards`.")
    unsized = one(connection, "markets.unsized", market_id=market.id)
    if unsized.billboards:
        raise InputError(
            f"Billboard {unsized.example!r} has neither a size nor a probability, while others have"
            " a size. Give it one."
        )
    return billboards


def pull_screens(connection: Connection, market: Market, billboards: list[Billboard]) -> Screens:
    check_loops(connection, market.id)
    found = one(connection, "inventory.loops", ids=[one.id for one in billboards])
    loops, spots, dwells = (unpacked(column, "f8") for column in found)
    return Screens.of(loops, spots, dwells, probabilities_of(billboards))


def pull_orders(
    connection: Connection, market: Market, changes: Orders | None, *, with_stored: bool = True
) -> list[Order]:
    """The market's book, as it would be with `changes` written to it."""
    book = stored_records(connection, market.id, order.Order) if with_stored else {}
    book |= changes or {}
    records = Jsonb({name: one.as_json() for name, one in book.items()})
    asked = {"market_id": market.id, "book": records, "timezone": market.timezone}
    rows = run(connection, "inventory.orders", **asked)
    return [Order(**row._asdict(), record=book[row.name]) for row in rows]


def pull_people(
    connection: Connection, market: Market, segments: list[list[str]]
) -> tuple[People, Ints]:
    """What trajectories are worth to advertisers with these segments, and each one's valuation.

    Every figure takes its weights from here, which is what keeps a person's own from readers.
    """
    distinct = list(dict.fromkeys(map(tuple, segments)))
    members = [
        unpacked(
            one(
                connection, "inventory.segment_members", market_id=market.id, segments=list(names)
            ).ids,
            "i4",
        )
        if names
        else None
        for names in distinct
    ]
    is_grouped = one(connection, "inventory.grouping", market_id=market.id).is_needed
    found = one(connection, "inventory.weights", market_id=market.id, of_all=is_grouped)
    ids, weights = unpacked(found.ids, "i4"), unpacked(found.weights, "f8")
    people = People(market.default_weight, ids, weights, members, 1 if len(ids) else None)
    if is_grouped:
        people = in_groups(people, market.min_audience)
    return people, np.array([distinct.index(tuple(names)) for names in segments], np.int32)


def pull_neighbours(
    connection: Connection, market: Market, billboards: list[Billboard], radius: float
) -> Rows:
    found = one(connection, "inventory.neighbours", market_id=market.id, reach=2.0 * radius)
    rows, others = (positions(billboards, unpacked(ids, "i4")) for ids in (found.ids, found.others))
    parts = unpacked(found.parts, "f8")
    order = np.lexsort((others, rows))
    order = order[parts[order] > 0]
    return Rows(
        np.searchsorted(rows[order], np.arange(len(billboards) + 1)), others[order], parts[order]
    )

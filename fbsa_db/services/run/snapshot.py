"""One state of a market as a run sees it: billboards, orders, slots, and who may hold which."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.db import inventory
from fbsa_db.db.connection import one
from fbsa_db.db.eligibility import Eligibility
from fbsa_db.db.incidence import Question
from fbsa_db.db.inventory import Billboard, Grid, Order
from fbsa_db.db.markets import Market, unknown_names
from fbsa_db.errors import InputError
from fbsa_db.forecast.history import day_number
from fbsa_db.model.entries import People
from fbsa_db.model.sparse import Rows


@dataclass(frozen=True, eq=False)
class Snapshot:
    market: Market
    billboards: list[Billboard]
    orders: list[Order]
    question: Question
    grid: Grid
    hours: Floats
    eligibility: Eligibility
    people: People
    valuations: Ints  # Per order.
    neighbours: Rows | None  # Only a forecast needs them.
    notes: list[str]
    keep_run_id: int | None
    marks: dict[str, Any]  # The state of the market, to tell later what has changed.

    @property
    def demands(self) -> Floats:
        return np.array([order.demand for order in self.orders])

    @property
    def budgets(self) -> Floats:
        return np.array([order.budget for order in self.orders])

    @property
    def probabilities(self) -> Floats:
        return inventory.probabilities_of(self.billboards)

    @property
    def targeted(self) -> Bools:
        return self.eligibility.is_limited | [bool(order.segments) for order in self.orders]


class Unplannable(InputError):
    """Some orders stand in the way of a run. It could go on without them."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


def require_known_names(connection: Connection, market: Market, orders: list[Order]) -> None:
    names, problems = unknown_names(connection, market.id, {one.name: one.record for one in orders})
    if names:
        raise Unplannable("\n".join(problems), names)


def marks_of(
    connection: Connection, market: Market, since: datetime | None, until: datetime | None
) -> dict[str, Any]:
    """The two bound the time whose bookings the run heeds."""
    during = {"since": since, "until": until}
    return dict(one(connection, "results.marks", market_id=market.id, **during).marks)


def no_orders(market: Market) -> InputError:
    return InputError(f"Market {market.name!r} has no advertisers. Use `fbsa load advertisers`.")


def no_open_slot() -> InputError:
    return InputError(
        "No slot lies wholly within any advertiser's targeting and the billboards' opening"
        " hours. Try a shorter --slot."
    )


def no_audience(connection: Connection, market: Market, question: Question) -> InputError:
    metres = one(connection, "inventory.nearest", market_id=market.id).metres
    window = " between --since and --until" if question.since or question.until else ""
    way_out = (
        f"Visits and billboards are about {metres / 1000:,.0f} km apart: are they of the same city?"
        if metres > 20_000
        else "Try a larger --radius."
    )
    return InputError(
        f"No visit{window} comes within {question.radius:g} m of a billboard. {way_out}"
    )


def flight_days(flight: tuple[date, date]) -> Ints:
    return np.arange(day_number(flight[0]), day_number(flight[1]) + 1)


def renumbering(earlier: list[Any], orders: list[Order]) -> Ints:
    """Where each advertiser of an earlier run is among today's. A last element is for nobody.

    One whose id is not there, or that has none, goes by its name, unless that is another's now.
    """
    ids = {order.order_id: place for place, order in enumerate(orders) if order.order_id}
    known = {one.order_id for one in earlier} & ids.keys()
    names = {one.name: place for place, one in enumerate(orders) if one.order_id not in known}
    places = (ids.get(one.order_id, names.get(one.name, NOBODY)) for one in earlier)
    return np.array([*places, NOBODY], np.int32)

"""A market as a plan sees it: dated slots, and the orders of a flight."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import Connection

from fbsa_db.db import inventory
from fbsa_db.db.connection import one
from fbsa_db.db.counts import has_counts
from fbsa_db.db.eligibility import pull_bookings, pull_eligibility
from fbsa_db.db.incidence import Question
from fbsa_db.db.inventory import Grid, Order
from fbsa_db.db.markets import Market
from fbsa_db.db.plans import pull_calendar
from fbsa_db.errors import InputError
from fbsa_db.files.kinds import order
from fbsa_db.planning.instance import NO_DEMAND, PLAYS, UNITS
from fbsa_db.services.run import book
from fbsa_db.services.run.keeping import run_to_keep
from fbsa_db.services.run.snapshot import (
    Snapshot,
    Unplannable,
    marks_of,
    no_open_slot,
    no_orders,
    require_known_names,
)
from fbsa_db.services.run.windows import Window, bounds_of, checked_grid
from fbsa_db.settings import MAX_ADVERTISERS, PlanSettings, duration_text


def take_snapshot(
    connection: Connection,
    market: Market,
    settings: PlanSettings,
    every_order: list[Order],
    schedule_id: int | None = None,
    resumed: book.Resumed | None = None,
) -> Snapshot:
    flight, seconds, notes = settings.flight, settings.slot_seconds, list[str]()
    assert flight
    billboards = inventory.pull_billboards(connection, market, resumed.retired if resumed else ())
    must_go_on = settings.is_roll or resumed is not None
    if settings.is_roll:
        live = orders = book.rolling(every_order, flight, notes)
    else:
        orders = book.within(live := book.live_orders(every_order, notes), flight, notes)
    require_known_names(connection, market, orders)
    if len(orders) > MAX_ADVERTISERS:
        raise InputError(
            f"The flight has {len(orders):,} orders, and the limit is {MAX_ADVERTISERS:,}."
            " Plan a shorter one."
        )
    window = Window.of(connection, market, settings.since, settings.until)
    if wants_an_audience(orders) and not has_counts(connection, market.id):
        with needing_an_audience(orders):
            window.require_visits(connection, market)
    periods = one(connection, "inventory.periods", slot_seconds=seconds, cycle="day").periods
    periods *= (flight[1] - flight[0]).days + 1
    grid = Grid(market.zone, "dated", seconds, periods, *bounds_of(flight, market.zone))
    way_out = "The flight is too long: shorten it, or use a longer --slot."
    keys = market.id, checked_grid(connection, grid, len(billboards), way_out).stored_id(connection)
    keep = run_to_keep(
        connection, market, settings.keep, schedule_id, partial(_objection, grid), notes
    )

    def has_bookings() -> bool:
        bookings = pull_bookings(connection, market.id, grid.starts_at, grid.ends_at)
        return any(one.buyer is not None for one in bookings)

    if not orders:
        # A book that is cancelled still needs filler. An empty one is more likely a mistake.
        if (live or not every_order) and not (must_go_on or has_bookings()):
            raise book.none_left(f"outside {flight[0]}..{flight[1]}") if live else no_orders(market)
        notes.append("Warning: no order is left to plan, so the plan has only bookings and filler.")
        orders = [without_order("", None, flight)]
    calendar, _ = pull_calendar(connection, keys[1], flight[0], seconds)
    days, hours = np.datetime64(flight[0]) + calendar.days[:, None], grid.hours(connection)
    firsts, lasts = np.array([(one.starts_on, one.ends_on) for one in orders], "M8[D]").T
    # A plan takes bookings by their shares, and not by whole slots.
    eligible = pull_eligibility(
        connection,
        *keys,
        hours,
        billboards,
        orders,
        with_bookings=False,
        with_loops=True,
        within_dates=(firsts <= days) & (days <= lasts),
    )
    if not (eligible.has_an_open_slot or eligible.too_short.any() or must_go_on or has_bookings()):
        raise no_open_slot()
    question = Question(settings.radius, seconds, "dated", *window, "people")
    audiences = inventory.pull_people(connection, market, [order.segments for order in orders])
    neighbours = inventory.pull_neighbours(connection, market, billboards, settings.radius)
    return Snapshot(
        market,
        billboards,
        orders,
        question,
        grid,
        hours,
        eligible,
        *audiences,
        neighbours,
        notes,
        keep,
        marks_of(connection, market, grid.starts_at, None if settings.is_roll else grid.ends_at),
    )


def wants_an_audience(orders: list[Order]) -> bool:
    return any(order.unit in UNITS[:PLAYS] for order in orders)


@contextmanager
def needing_an_audience(orders: list[Order]) -> Iterator[None]:
    """What is wrong with the audience stands in the way only of the orders for one."""
    try:
        yield
    except InputError as error:
        raise Unplannable(
            str(error), (one.name for one in orders if wants_an_audience([one]))
        ) from None


def without_order(
    name: str, creative: str | None, flight: book.Flight, order_id: int | None = None
) -> Order:
    """What stands in a plan for a buyer of bookings, or for an order that has only a past."""
    return Order(
        name=name,
        category=None,
        demand=NO_DEMAND,
        budget=0,
        unit_value=0,
        segments=[],
        days=[],
        unit="plays",
        starts_on=flight[0],
        ends_on=flight[1],
        status="booked",
        client=name,
        creative=creative,
        priority=0,
        is_live=True,
        record=order.Order(demand=NO_DEMAND),
        is_order=False,
        order_id=order_id,
    )


def _objection(grid: Grid, earlier: Any) -> str | None:
    if earlier.cycle != grid.cycle:
        return f"--keep: run {earlier.id} was made by `fbsa allocate`, which can keep it."
    if earlier.slot_seconds != grid.slot_seconds:
        slot = duration_text(earlier.slot_seconds)
        return f"--keep needs the slots of run {earlier.id}: --slot {slot}."
    if not (earlier.starts_at < grid.ends_at and grid.starts_at < earlier.ends_at):
        return f"--keep: run {earlier.id} has no date in common with this flight."
    return None

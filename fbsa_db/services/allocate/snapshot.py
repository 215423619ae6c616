"""A market as an allocation sees it: slots that recur, and orders for reach with no dates."""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import Connection

from fbsa_db.allocation import Instance
from fbsa_db.allocation.entries import instance_of
from fbsa_db.db import inventory
from fbsa_db.db.connection import one
from fbsa_db.db.eligibility import pull_eligibility
from fbsa_db.db.incidence import Question
from fbsa_db.db.inventory import Grid, Order
from fbsa_db.db.markets import Market, get_market
from fbsa_db.db.records import Orders
from fbsa_db.errors import InputError
from fbsa_db.model.entries import Entries
from fbsa_db.services.run import book
from fbsa_db.services.run.keeping import run_to_keep
from fbsa_db.services.run.snapshot import (
    Snapshot,
    marks_of,
    no_open_slot,
    no_orders,
    require_known_names,
)
from fbsa_db.services.run.windows import Window, bounds_of, checked_grid
from fbsa_db.settings import RunSettings, duration_text, midnight


def take_snapshot(
    connection: Connection,
    market_name: str,
    settings: RunSettings,
    *,
    is_backtest: bool = False,
    changes: Orders | None = None,
    schedule_id: int | None = None,
) -> Snapshot:
    market, notes = get_market(connection, market_name), list[str]()
    billboards = inventory.pull_billboards(connection, market)
    if not (orders := inventory.pull_orders(connection, market, changes)):
        raise no_orders(market)
    if not (orders := book.live_orders(orders, notes)):
        raise book.none_left(book.NOT_LIVE)
    require_known_names(connection, market, orders)
    orders = book.as_reach(orders, settings.flight, notes)
    question, grid = cut_time(
        connection, market, settings, _cycle(settings, orders), len(billboards)
    )
    keep = run_to_keep(
        connection, market, settings.keep, schedule_id, partial(_objection, grid), notes
    )
    hours, keys = grid.hours(connection), (market.id, grid.stored_id(connection))
    eligible = pull_eligibility(
        connection, *keys, hours, billboards, orders, with_bookings=not is_backtest
    )
    if eligible.booked is None and not eligible.has_an_open_slot:
        raise no_open_slot()
    if settings.within_budget and all(one.cost_per_hour is None for one in billboards):
        raise InputError("--within-budget needs costs, and no billboard has a cost_per_hour.")
    audiences = inventory.pull_people(connection, market, [order.segments for order in orders])
    neighbours = None
    if is_backtest or settings.flight:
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
        marks_of(connection, market, grid.starts_at, grid.ends_at),
    )


def cut_time(
    connection: Connection, market: Market, settings: RunSettings, cycle: str, billboard_count: int
) -> tuple[Question, Grid]:
    zone, seconds = market.zone, settings.slot_seconds
    since, until = window = Window.of(connection, market, settings.since, settings.until)
    first, last = window.require_visits(connection, market)
    periods = one(connection, "inventory.periods", slot_seconds=seconds, cycle=cycle).periods
    dates: tuple[datetime, ...] = bounds_of(settings.flight, zone) if settings.flight else ()
    if cycle == "none":
        since = since or midnight(first.date(), zone)
        until = until or midnight(last.date() + timedelta(days=1), zone)
        dates, periods = (since, until), math.ceil((until - since).total_seconds() / seconds)
    way_out = (
        "Use a longer --slot, a shorter cycle, or with --cycle none a narrower --since and --until."
    )
    grid = checked_grid(
        connection, Grid(zone, cycle, seconds, periods, *dates), billboard_count, way_out
    )
    return Question(settings.radius, seconds, cycle, since, until, settings.count), grid


def instance_for(snapshot: Snapshot, entries: Entries) -> Instance:
    """What there is to divide, if this is the audience."""
    rates = [one.cost_per_hour for one in snapshot.billboards]
    has_costs = any(rate is not None for rate in rates)
    instance = instance_of(
        entries,
        snapshot.probabilities,
        snapshot.grid.periods,
        snapshot.people,
        snapshot.demands,
        valuations=snapshot.valuations,
        budgets=snapshot.budgets,
        costs=np.outer([rate or 0 for rate in rates], snapshot.hours).ravel()
        if has_costs
        else None,
        allowed=snapshot.eligibility.allowed,
        slot_patterns=snapshot.eligibility.slot_patterns,
        booked=snapshot.eligibility.booked,
        neighbours=snapshot.neighbours,
    )
    return replace(
        instance,
        advertisers=tuple(order.name for order in snapshot.orders),
        billboards=tuple(one.code for one in snapshot.billboards),
    )


def _cycle(settings: RunSettings, orders: list[Order]) -> str:
    by_day = [order.name for order in orders if order.days]
    if by_day and settings.cycle == "day":
        raise InputError(f"Advertiser {by_day[0]!r} targets days, which needs --cycle week.")
    return settings.cycle or ("week" if by_day else "day")


def _objection(grid: Grid, earlier: Any) -> str | None:
    if earlier.cycle == "dated":
        return f"--keep: run {earlier.id} was made by `fbsa plan`, which can keep it."
    is_alike = (earlier.cycle, earlier.slot_seconds) == (grid.cycle, grid.slot_seconds)
    has_its_window = (earlier.starts_at, earlier.ends_at) == (grid.starts_at, grid.ends_at)
    if not is_alike or (grid.cycle == "none" and not has_its_window):
        return (
            f"--keep needs the same slots as run {earlier.id}: --cycle {earlier.cycle} --slot"
            f" {duration_text(earlier.slot_seconds)}, and with cycle none the same window."
        )
    return None

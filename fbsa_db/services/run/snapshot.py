"""One state of a market as a run sees it: billboards, orders, slots, and who may hold which."""

import math
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from fbsa_db.allocation import Instance
from fbsa_db.allocation.entries import instance_of
from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.db import inventory
from fbsa_db.db.clocks import require_agreement
from fbsa_db.db.connection import one
from fbsa_db.db.counts import has_counts
from fbsa_db.db.eligibility import Eligibility, pull_eligibility
from fbsa_db.db.incidence import Question
from fbsa_db.db.inventory import Billboard, Grid, Order
from fbsa_db.db.markets import Market, get_market, unknown_names
from fbsa_db.db.plans import pull_calendar
from fbsa_db.db.records import Records
from fbsa_db.errors import InputError
from fbsa_db.forecast.history import day_number
from fbsa_db.model.entries import Entries, People
from fbsa_db.model.sparse import Rows
from fbsa_db.services.run import book
from fbsa_db.services.run.keeping import run_to_keep
from fbsa_db.settings import PlanSettings, RunSettings, in_utc, midnight

MAX_SLOTS = 50_000_000
MAX_PERIODS = 1_000_000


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

    def instance(self, entries: Entries) -> Instance:
        """What there is to divide, if this is the audience."""
        rates = [one.cost_per_hour for one in self.billboards]
        has_costs = any(rate is not None for rate in rates)
        return instance_of(
            entries,
            self.probabilities,
            self.grid.periods,
            self.people,
            self.demands,
            valuations=self.valuations,
            budgets=self.budgets,
            costs=np.outer([rate or 0 for rate in rates], self.hours).ravel()
            if has_costs
            else None,
            allowed=self.eligibility.allowed,
            slot_patterns=self.eligibility.slot_patterns,
            booked=self.eligibility.booked,
            neighbours=self.neighbours,
        )


def take_snapshot(
    connection: Connection,
    market_name: str,
    settings: RunSettings | PlanSettings,
    *,
    is_backtest: bool = False,
    resumed: book.Resumed | None = None,
    changes: Records | None = None,
    schedule_id: int | None = None,
) -> Snapshot:
    """`changes` are records of orders, to be taken as if they were written to the book."""
    market = get_market(connection, market_name)
    billboards = inventory.pull_billboards(connection, market)
    notes: list[str] = []
    every_order = inventory.pull_orders(connection, market, changes)
    orders = book.live_orders(every_order, notes)
    flight = settings.flight if isinstance(settings, PlanSettings) else None
    if flight is None:
        orders = book.as_reach(orders, settings.flight, notes)
    else:
        orders = resumed.dated(orders) if resumed else orders
        orders = (
            book.moved_to(orders, flight) if is_backtest else book.within(orders, flight, notes)
        )
    records = {order.name: order.record for order in every_order}
    if problems := unknown_names(connection, market.id, records):
        raise InputError("\n".join(problems))
    question, grid = cut_time(
        connection, market, settings, _cycle(settings, orders), len(billboards)
    )
    keep_run_id = run_to_keep(connection, market, grid, settings.keep, schedule_id, notes)
    hours, grid_id = grid.hours(connection), grid.stored_id(connection)
    within_dates = None
    if flight:
        calendar, _ = pull_calendar(connection, grid_id, flight[0], grid.slot_seconds)
        days = np.datetime64(flight[0]) + calendar.days[:, None]
        firsts, lasts = np.array([(one.starts_on, one.ends_on) for one in orders], "M8[D]").T
        within_dates = (firsts <= days) & (days <= lasts)
    # A plan takes bookings by their shares, and not by whole slots.
    eligible = pull_eligibility(
        connection,
        market.id,
        grid_id,
        hours,
        billboards,
        orders,
        with_bookings=not (is_backtest or flight),
        within_dates=within_dates,
    )
    is_open = np.bincount(eligible.slot_patterns, minlength=len(eligible.allowed)) > 0
    if eligible.booked is None and not eligible.allowed[is_open].any():
        raise InputError(
            "No slot lies wholly within any advertiser's targeting and the billboards' opening"
            " hours. Try a shorter --slot."
        )
    has_costs = any(one.cost_per_hour is not None for one in billboards)
    if isinstance(settings, RunSettings) and settings.within_budget and not has_costs:
        raise InputError("--within-budget needs costs, and no billboard has a cost_per_hour.")
    people, valuations = inventory.pull_people(
        connection, market, [order.segments for order in orders]
    )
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
        people,
        valuations,
        neighbours,
        notes,
        keep_run_id,
    )


def cut_time(
    connection: Connection,
    market: Market,
    settings: RunSettings | PlanSettings,
    cycle: str,
    billboard_count: int,
) -> tuple[Question, Grid]:
    zone, seconds = market.zone, settings.slot_seconds
    since, until = (in_utc(moment, zone) for moment in (settings.since, settings.until))
    if since and until and since >= until:
        raise InputError("The window is empty: --until must be later than --since.")
    extent = one(connection, "markets.extent", market=market.name)
    if cycle != "dated" or not has_counts(connection, market.id):
        first, last = _check_visits(connection, market, extent, since, until)
    if extent[0] is not None:
        history = max(extent[0], since or extent[0]), min(extent[1], until or extent[1])
        require_agreement(connection, zone, *history)

    repeating = "day" if cycle == "dated" else cycle
    periods = one(connection, "inventory.periods", slot_seconds=seconds, cycle=repeating).periods
    dates: tuple[datetime, ...] = ()
    if cycle == "none":
        since = since or midnight(first.date(), zone)
        until = until or midnight(last.date() + timedelta(days=1), zone)
        dates, periods = (since, until), math.ceil((until - since).total_seconds() / seconds)
    elif settings.flight:
        dates = (
            midnight(settings.flight[0], zone),
            midnight(settings.flight[1] + timedelta(days=1), zone),
        )
        periods *= (settings.flight[1] - settings.flight[0]).days + 1 if cycle == "dated" else 1
    if periods * billboard_count > MAX_SLOTS or periods > MAX_PERIODS:
        way_out = (
            "The flight is too long: shorten it, or use a longer --slot."
            if cycle == "dated"
            else "Use a longer --slot, a shorter cycle, or with --cycle none a narrower --since and"
            " --until."
        )
        raise InputError(
            f"That makes {periods * billboard_count:,} slots ({periods:,} on each billboard). The"
            f" limits are {MAX_SLOTS:,} and {MAX_PERIODS:,}. {way_out}"
        )
    if dates:
        require_agreement(connection, zone, *dates)
    count = settings.count if isinstance(settings, RunSettings) else "people"
    question = Question(settings.radius, seconds, cycle, since, until, count)
    return question, Grid(zone, cycle, seconds, periods, *dates)


def _check_visits(
    connection: Connection,
    market: Market,
    extent: Any,
    since: datetime | None,
    until: datetime | None,
) -> tuple[datetime, datetime]:
    """The local times of the first and the last."""
    if extent[0] is None:
        way_out = "Use `fbsa load trajectories`, or for a plan `fbsa load counts`."
        if has_counts(connection, market.id):
            way_out = "Only `fbsa plan` works from counts; else use `fbsa load trajectories`."
        raise InputError(f"Market {market.name!r} has no visits. {way_out}")
    first, last = (moment.astimezone(ZoneInfo(market.zone)) for moment in extent)
    window = {"market_id": market.id, "since": since, "until": until}
    if (since or until) and not one(connection, "inventory.has_visits", **window).has_visits:
        raise InputError(
            f"No visit falls between --since and --until. The market's visits run from"
            f" {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, local time."
        )
    return first, last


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
    """Where each advertiser of an earlier run is among today's. A last element is for nobody."""
    names = {order.name: position for position, order in enumerate(orders)}
    return np.array([*(names.get(one.name, NOBODY) for one in earlier), NOBODY], np.int32)


def _cycle(settings: RunSettings | PlanSettings, orders: list[Order]) -> str:
    if isinstance(settings, PlanSettings):
        return "dated"
    by_day = [order.name for order in orders if order.days]
    if by_day and settings.cycle == "day":
        raise InputError(f"Advertiser {by_day[0]!r} targets days, which needs --cycle week.")
    return settings.cycle or ("week" if by_day else "day")

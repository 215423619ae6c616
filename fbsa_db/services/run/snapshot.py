"""Settings made concrete for one market: its billboards and orders, the slots, and the rules."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from fbsa_db.allocation.entries import Offer
from fbsa_db.arrays import Floats
from fbsa_db.db import inventory
from fbsa_db.db.connection import one
from fbsa_db.db.eligibility import Rules, pull_rules, unknown_names
from fbsa_db.db.incidence import Question
from fbsa_db.db.inventory import Billboard, Grid, Order
from fbsa_db.db.markets import Market, get_market
from fbsa_db.errors import InputError
from fbsa_db.settings import RunSettings

MAX_SLOTS = 50_000_000
MAX_PERIODS = 1_000_000


@dataclass(frozen=True, eq=False)
class Scope:
    market: Market
    billboards: list[Billboard]
    orders: list[Order]
    question: Question
    grid: Grid
    hours: Floats
    rules: Rules
    offer: Offer


def midnight(day: date, zone: str) -> datetime:
    return datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC)


def find_scope(
    connection: Connection, market_name: str, settings: RunSettings, *, is_backtest: bool = False
) -> Scope:
    market = get_market(connection, market_name)
    billboards, orders = (
        inventory.pull_billboards(connection, market),
        inventory.pull_orders(connection, market),
    )
    if problems := unknown_names(connection, market.id):
        raise InputError("\n".join(problems))
    question, grid = cut_time(
        connection, market, settings, _cycle(settings, orders), len(billboards)
    )
    hours, grid_id = grid.hours(connection), grid.stored_id(connection)
    rules = pull_rules(
        connection, market.id, grid_id, hours, billboards, orders, with_bookings=not is_backtest
    )
    if rules.booked is None and not rules.allowed[np.unique(rules.slot_patterns)].any():
        raise InputError(
            "No slot lies wholly within any advertiser's targeting and the billboards' opening"
            " hours. Try a shorter --slot."
        )
    costs = None
    if any(one.cost_per_hour is not None for one in billboards):
        costs = np.outer([one.cost_per_hour or 0 for one in billboards], hours).ravel()
    elif settings.within_budget:
        raise InputError("--within-budget needs costs, and no billboard has a cost_per_hour.")
    people, valuations = inventory.pull_people(
        connection, market, [order.segments for order in orders]
    )
    is_forecast = is_backtest or settings.flight is not None
    offer = Offer(
        probabilities=np.array([one.probability for one in billboards]),
        periods=grid.periods,
        people=people,
        demands=np.array([order.demand for order in orders]),
        valuations=valuations,
        budgets=np.array([order.budget for order in orders]),
        costs=costs,
        allowed=rules.allowed,
        slot_patterns=rules.slot_patterns,
        booked=rules.booked,
        neighbours=inventory.pull_neighbours(connection, market, billboards, settings.radius)
        if is_forecast
        else None,
    )
    return Scope(market, billboards, orders, question, grid, hours, rules, offer)


def cut_time(
    connection: Connection, market: Market, settings: RunSettings, cycle: str, billboard_count: int
) -> tuple[Question, Grid]:
    zone, seconds = market.zone, settings.slot_seconds
    since, until = (_in_utc(moment, zone) for moment in (settings.since, settings.until))
    if since and until and since >= until:
        raise InputError("The window is empty: --until must be later than --since.")
    first, last = one(connection, "markets.extent", market=market.name)
    if first is None:
        raise InputError(f"Market {market.name!r} has no visits. Use `fbsa load trajectories`.")
    first, last = first.astimezone(ZoneInfo(zone)), last.astimezone(ZoneInfo(zone))
    window = {"market_id": market.id, "since": since, "until": until}
    if (since or until) and not one(connection, "inventory.has_visits", **window).has_visits:
        raise InputError(
            f"No visit falls between --since and --until. The market's visits run from"
            f" {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, local time."
        )

    periods = one(connection, "inventory.periods", slot_seconds=seconds, cycle=cycle).periods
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
    if periods * billboard_count > MAX_SLOTS or periods > MAX_PERIODS:
        raise InputError(
            f"That makes {periods * billboard_count:,} slots ({periods:,} on each billboard). The"
            f" limits are {MAX_SLOTS:,} and {MAX_PERIODS:,}. Use a longer --slot, a shorter cycle,"
            " or with --cycle none a narrower --since and --until."
        )
    question = Question(settings.radius, seconds, cycle, since, until, settings.count)
    return question, Grid(zone, cycle, seconds, periods, *dates)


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


def _cycle(settings: RunSettings, orders: list[Order]) -> str:
    by_day = [order.name for order in orders if order.has_days]
    if by_day and settings.cycle == "day":
        raise InputError(f"Advertiser {by_day[0]!r} targets days, which needs --cycle week.")
    return settings.cycle or ("week" if by_day else "day")


def _in_utc(moment: datetime | None, zone: str) -> datetime | None:
    if moment is None:
        return None
    return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(zone), microsecond=0).astimezone(UTC)

"""Checks an order, a question or the whole book against what is sold."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import ratio
from fbsa_db.cores import sums_in_one_order
from fbsa_db.db.connection import one, run, transaction
from fbsa_db.db.inventory import Order, pull_orders
from fbsa_db.db.markets import Market, get_market, refuse_hidden
from fbsa_db.errors import InputError, listed, so_many
from fbsa_db.files.kinds import order
from fbsa_db.planning.instance import NO_DEMAND
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.progress import Progress
from fbsa_db.services.plan.snapshot import wants_an_audience
from fbsa_db.services.run.book import Flight, within
from fbsa_db.services.sell.answer import answer_to, nothing_for, price_notes
from fbsa_db.services.sell.avails import AvailsResult
from fbsa_db.services.sell.enquiry import Quote
from fbsa_db.services.sell.weighing import FURTHEST, MarketState, WeighedBook
from fbsa_db.settings import MAX_FLIGHT_DAYS, Enquiry, in_utc, midnight

# An order with no end is checked for so long, if the book ends sooner.
_USUAL_FLIGHT = timedelta(27)


@sums_in_one_order()
def warm_up(market: str) -> None:
    """Reads and weighs all that the next question will rest on."""
    with transaction(snapshot=True) as connection:
        _whole_book(MarketState.read(connection, get_market(connection, market)))


def check_question(
    connection: Connection,
    market: Market,
    enquiry: Enquiry,
    record: order.Order,
    progress: Progress,
) -> AvailsResult:
    """Its demand counts only if the enquiry has one."""
    progress("Reading the market")
    state = MarketState.read(connection, market, enquiry.radius)
    is_reader = one(connection, "markets.is_reader").is_reader
    if is_reader:
        refuse_hidden(market, record)
    first, notes = _first_day(state, enquiry.flight, enquiry.from_)
    demand = None if enquiry.demand is None else record.demand
    [new] = pull_orders(connection, market, {"": record}, with_stored=False)
    if not (cut := within([new], (max(first, enquiry.flight[0]), enquiry.flight[1]), [])):
        return nothing_for(new, demand, [*notes, f"Days before {first} hold nothing."])
    if first > enquiry.flight[0]:
        notes.append(f"Days before {first} hold nothing.")
    progress("Weighing the book")
    try:
        quote = Quote.read(state, cut[0], first)
    except InputError as error:
        text = str(error).replace("Advertiser ''", "The question")
        raise InputError(text.replace("''", "the question")) from None
    found = answer_to(quote, demand, is_reader=is_reader, by=enquiry.by)
    return replace(found, notes=notes + found.notes + price_notes(quote, found))


@sums_in_one_order()
def check_order(
    connection: Connection, market: Market, name: str, *, is_enlarged: bool
) -> AvailsResult:
    """Of an order that is written, for what is left of it.

    One that is not enlarged has its time already, so it needs no reserve and moves nobody.
    """
    state = MarketState.read(connection, market)
    [new] = [one for one in state.orders if one.name == name]
    start = new.starts_on or state.today
    last = new.ends_on or max(
        start + _USUAL_FLIGHT, *(one.ends_on or start for one in state.orders)
    )
    first = _first_day(state, (start, last), None)[0]
    start = max(first, new.starts_on or min(state.today, last))
    if not (cut := within([new], (start, min(last, start + FURTHEST)), [])):
        found = nothing_for(new, None, [f"It has no day from {first} on."])
        return replace(found, fits=not is_enlarged, would_be_short=[name] * is_enlarged)
    quote = Quote.read(state, cut[0], first)
    # A share that has no time at all is owed none, and still does not fit.
    left, scale = quote.owed.demands[-1], quote.owed.scales[-1]
    demand = float(left / scale) if scale else new.record.demand
    is_reader = one(connection, "markets.is_reader").is_reader
    found = answer_to(quote, demand, is_reader=is_reader)
    if wants_an_audience([new]) and (most := min(demand, quote.alone.capacity)):
        _store_yields(connection, [new], [most / quote.alone.spread(most).hours.sum()])
    if scale and not is_enlarged:
        found = replace(found, fits=found.fits or not quote.short_by("fill"), would_move=[])
    if found.fits:
        return found
    short = [] if found.pooled or not scale else quote.short_by("maximin")
    return replace(found, would_be_short=short or [name])


@sums_in_one_order()
def book_notes(connection: Connection, market: Market) -> list[str]:
    """Whether the book still fits."""
    try:
        book = _whole_book(MarketState.read(connection, market))
    except InputError:
        return []  # Files come in any order, and a run will say what is missing.
    orders, (demands, had, *_) = book.problem.orders, book.owed
    _store_yields(connection, orders, book.sold.yields)
    notes = []
    # Such a share is owed nothing, so no fill shows it.
    if idle := [
        repr(one.name) for one, scale in zip(orders, book.owed.scales, strict=True) if not scale
    ]:
        notes.append(f"Warning: no slot is open to {listed(idle, 10)}.")
    if book.left_out:
        names = listed([*map(repr, book.left_out)], 10)
        notes.append(f"Not weighed, as they cannot be planned: {names}.")
    fills = np.where(demands > NO_DEMAND, ratio(had + book.sold.promised, had + demands), 1)
    if short := [
        f"{orders[at].name!r} at {int(fills[at] * 1000) / 1000:.1%}"
        for at in np.argsort(fills, kind="stable")
        if fills[at] < 1 - PARAMETERS.avails_reserve
    ]:
        notes.append(
            f"Warning: the book does not fit. Under --method fill, {so_many(len(short), 'order')}"
            f" would end short: {listed(short, 10)}."
        )
    elif book.cuts.are_too_few(0, len(book.problem.horizon.days.numbers)):
        notes.append(
            "The book fits on the whole, but is too large to weigh each far day by itself."
        )
    elif any(one.is_order for one in orders):
        notes.append("The book fits: every order to come can be met.")
    return notes


def _store_yields(connection: Connection, orders: list[Order], yields: Iterable[float]) -> None:
    """For the view `availability`, which cannot forecast."""
    rows = [
        (order.order_id, order.unit, float(own))
        for order, own in zip(orders, yields, strict=True)
        if order.order_id and wants_an_audience([order])
    ]
    if rows:
        ids, units, per_hours = map(list, zip(*rows, strict=True))
        run(connection, "selling.store_yields", order_ids=ids, units=units, per_hours=per_hours)


def _whole_book(state: MarketState) -> WeighedBook:
    first = state.today + timedelta(1)
    ahead = [one for one in state.orders if (one.ends_on or date.max) >= first]
    starts = [max(one.starts_on or first, first) for one in ahead] or [first]
    lasts = (
        one.ends_on or start + _USUAL_FLIGHT for one, start in zip(ahead, starts, strict=False)
    )
    start, last = min(starts), max(lasts, default=first)
    return state.weighed((start, min(last, start + timedelta(MAX_FLIGHT_DAYS))), first)


def _first_day(
    state: MarketState, flight: Flight, given: datetime | None
) -> tuple[date, list[str]]:
    """That may change. Today is on air, but a study may use any day."""
    zone, is_study = state.network.market.zone, flight[1] < state.today
    earliest = date.min if is_study else state.today + timedelta(1)
    if (moment := in_utc(given, zone)) is None:
        return earliest, []
    day = moment.astimezone(ZoneInfo(zone)).date()
    day += timedelta(moment > midnight(day, zone))
    if day < earliest:
        return earliest, [f"What is on air stays, so --from is moved to {earliest}."]
    return day, []

"""What a seller's flags make of an order, and whether that needs a check."""

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

from sqlalchemy import Connection

from fbsa_db.db.connection import one, run
from fbsa_db.db.markets import Market, refuse_hidden, unknown_names
from fbsa_db.db.records import former_names, order_ids, stored_records
from fbsa_db.errors import InputError
from fbsa_db.files.kinds.order import Order, targeting_in
from fbsa_db.files.records.amendments import differing
from fbsa_db.services.sell.book import no_such_order, order_named
from fbsa_db.services.sell.terms import (
    AmendmentSettings,
    has_lapsed,
    name_in,
    order_from,
)

_TARGETING = {"hours", "days", "zones", "attributes", "billboards", "segments", "category"}
# `save` adds an order or changes it, whichever its name calls for.
Intent = Literal["add", "set", "save"]


@dataclass(frozen=True)
class Change:
    market: Market
    today: date
    seller: Any  # The row of `orders.seller`.
    old_name: str | None
    name: str
    before: Order | None
    after: Order
    is_over: bool  # It has no day left, and is no study.
    notes: list[str]

    @property
    def terms(self) -> list[str]:
        if self.before is None:
            return []
        found = ["name"] * (self.name != self.old_name) + differing(self.before, self.after)
        return found + ["status"] * (self.before.retired and "status" not in found)

    @property
    def is_enlarged(self) -> bool:
        """Whether it asks for time that it had no claim to."""
        before, after = self.before, self.after
        if before is None or not _takes_avails(before, self.today):
            return True
        if "flight" in self.terms:
            # More days make a share larger, and fewer days crowd any other order.
            inner, outer = (after, before) if after.unit == "share" else (before, after)
            if not _lies_within(inner, outer):
                return True
        # With no length, an ad is as long as each screen's spot. A share's shorter one may leave
        # more of its positions as filler.
        is_longer = (after.spot_seconds or math.inf) > (before.spot_seconds or 0)
        return (
            after.unit != before.unit
            or after.demand > before.demand
            or ("spot" in self.terms and (is_longer or after.unit == "share"))
            or not _TARGETING.isdisjoint(self.terms)
        )

    @property
    def needs_check(self) -> bool:
        before, after = self.before, self.after
        if self.is_over or not _takes_avails(after, self.today):
            return False
        return (
            before is None
            or self.is_enlarged
            or "flight" in self.terms
            or (before.status, after.status) == ("held", "booked")
            or after.priority > before.priority
            # A shorter ad is seen by fewer.
            or ("spot" in self.terms and after.unit in ("impressions", "reach"))
        )


def _takes_avails(order: Order, today: date) -> bool:
    is_off = order.retired or order.status == "cancelled" or has_lapsed(order, today)
    return not is_off and order.priority >= 0


def _lies_within(inner: Order, outer: Order) -> bool:
    starts_within = (outer.starts_on or "") <= (inner.starts_on or "")
    return starts_within and (inner.ends_on or "9") <= (outer.ends_on or "9")


def read_change(
    connection: Connection, intent: Intent, asked: str, market: Market, flags: AmendmentSettings
) -> Change:
    """What the flags make of the book as it stands. Nothing is written."""
    seller = one(connection, "orders.seller", market_id=market.id)
    book = stored_records(connection, market.id, Order)
    former = former_names(connection, market.name, order_ids(connection, market.id))
    old_name = order_named(asked, book, former)
    if old_name is None and intent == "set":
        raise no_such_order(asked, [name for name, order in book.items() if not order.retired])
    before = book[old_name] if old_name else None
    targeted = Order(demand=1, **targeting_in(vars(flags)))
    if seller.is_reader:
        refuse_hidden(market, targeted)
    notes = [f"{asked!r} is the order {old_name!r}."] * (old_name not in (None, asked))
    name = flags.name or old_name or new_name(asked)
    if before and before.retired and (intent == "add" or not flags.status):
        raise InputError(
            f"The order {old_name!r} is retired, and keeps its name in the ledger. Give a new order"
            f" another name, or revive that one with `{_setting(name, market)} --status booked`."
        )
    base = None if intent == "add" else before
    after = order_from(flags, base, lambda name: seller.is_reader and market.hides(name))
    if before and intent == "add":
        if others := differing(before, after):
            raise InputError(
                f"{' '.join(notes) or f'There is an order {name!r} already.'} It differs in its"
                f" {', '.join(others)}. Change it with `{_setting(name, market)}`, or give this"
                " one another name."
            )
        after = before
    if before and intent == "save" and _is_another_clients(before, after):
        raise InputError(
            f"The order {name!r} is for {before.client!r}. Give a new order another name, or to"
            ' change the client of that one, send its name as "order".'
        )
    if flags.name and name != old_name:
        _check_free(name, old_name, book, former)
    is_over = False
    if before and (after.ends_on or "9") <= str(seller.today):
        played = {row.name for row in run(connection, "records.played", market_id=market.id)}
        is_over = old_name in played or (before.ends_on or "9") >= str(seller.today)
    change = Change(market, seller.today, seller, old_name, name, before, after, is_over, notes)
    if after is not before:
        _check_terms(connection, change, flags, targeted)
    return change


def new_name(asked: object) -> str:
    try:
        return name_in(asked)
    except InputError as error:
        raise InputError(f"Bad name: {error}.") from None


def _setting(name: str, market: Market) -> str:
    flags = ["--market", market.name] * (market.name != "default")
    return shlex.join(["fbsa", "order", "set", name, *flags])


def _is_another_clients(before: Order, after: Order) -> bool:
    return bool(before.client) and str(before.client).casefold() != (after.client or "").casefold()


def _check_free(
    name: str, own: str | None, book: Mapping[str, Order], former: Mapping[str, str]
) -> None:
    """Files and logs would not know which order a name means that two have had."""
    others = [one for one in book if one != own]
    if holder := order_named(name, others, {was: now for was, now in former.items() if now != own}):
        whose = "the name" if holder.casefold() == name.casefold() else "a former name"
        raise InputError(f"Bad name: {name!r} is {whose} of the order {holder!r}.")


def _check_terms(
    connection: Connection, change: Change, flags: AmendmentSettings, targeted: Order
) -> None:
    after, today = change.after, change.today
    if has_lapsed(after, today):
        lapsed = f"The hold until {after.hold_until} has lapsed: today is {today}."
        if flags.hold or flags.status:
            raise InputError(f"{lapsed} Give a later day with --hold.")
        change.notes.append(f"{lapsed} Renew it with --hold, or confirm it with --status booked.")
    if problems := unknown_names(connection, change.market.id, {change.name: targeted})[1]:
        raise InputError(" ".join(one.replace("Advertiser", "Order", 1) for one in problems))
    if change.before is None or "flight" in change.terms:
        change.notes.extend(_notes_on_dates(after, change.before, today))
    if change.is_over and change.is_enlarged and _takes_avails(after, today):
        change.notes.append("Warning: it has no day left, so it will get no more than it has.")


def _notes_on_dates(order: Order, before: Order | None, today: date) -> list[str]:
    """The ledger assumes days of which it has no record, and a mistyped date would earn money."""
    if before and (before.starts_on or "") <= (order.starts_on or ""):
        return []
    assumed = "Past days with no plan and no logs count as delivered."
    if (order.ends_on or "9") < str(today):
        return [f"Warning: its flight is over, so it is a study and will not play. {assumed}"]
    if (order.starts_on or "9") <= str(today):
        tomorrow = today + timedelta(1)
        return [f"Warning: it starts before {tomorrow}, the first day that may change. {assumed}"]
    return []

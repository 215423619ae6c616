"""Saves and checks an order in one transaction, so that no time is sold twice."""

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, Literal, Unpack

from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.connection import Overtaken, one, run, transaction
from fbsa_db.db.markets import Market, get_market, refuse_hidden, unknown_names
from fbsa_db.db.measuring import measure_reach
from fbsa_db.db.records import former_names, order_ids, stored_records, write_records
from fbsa_db.errors import InputError, bookable, listed
from fbsa_db.files.kinds.order import Order, targeting_in
from fbsa_db.files.records.amendments import differing, signed
from fbsa_db.keywords import AmendmentKeywords, OrderKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.sell.avails import AvailsResult
from fbsa_db.services.sell.book import no_such_order, order_named
from fbsa_db.services.sell.terms import (
    AmendmentSettings,
    OrderSettings,
    has_lapsed,
    name_in,
    order_from,
)
from fbsa_db.settings import checked

_ATTEMPTS = 5
_MOST_NAMED = 20
_TARGETING = {"hours", "days", "zones", "attributes", "billboards", "segments", "category"}
# `save` adds an order or changes it, whichever its name calls for.
_Intent = Literal["add", "set", "save"]


@dataclass(frozen=True)
class OrderResult:
    """What became of an order that was sent."""

    outcome: str  # added, changed, unchanged or refused.
    order_id: int | None  # None for a new order that was refused.
    name: str
    terms: dict[str, Any]  # Its row of the view `advertiser`; if refused, as that would have been.
    changed: list[str]  # The terms in which it differs from what was stored.
    check: AvailsResult | None  # None if it needed none.
    needs: str | None  # If refused, the flag that would save it: move-others or overbook.
    notes: list[str]


class Refused(InputError):
    """The order does not fit as it was sent, and nothing was saved. `result` has the check."""

    def __init__(self, text: str, result: OrderResult) -> None:
        super().__init__(text)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result)


def add_order(
    name: str,
    market: str = "default",
    *,
    progress: Progress = silent,
    **flags: Unpack[OrderKeywords],
) -> OrderResult:
    """Book or hold a new order, if it fits. If not, this raises `Refused`.

    Args:
        name: The order's name. Sending the same order again saves nothing more.
        market: The market's name.
        progress: Is told each step as it begins.
        **flags: The command's flags. `keywords.OrderKeywords` says what each is.
    """
    given = vars(checked(OrderSettings, **flags))
    return _save("add", name, market, AmendmentSettings.model_construct(**given), progress)


def set_order(
    order: str,
    /,
    market: str = "default",
    *,
    progress: Progress = silent,
    **flags: Unpack[AmendmentKeywords],
) -> OrderResult:
    """Change what is given of an order, if it then fits. If not, this raises `Refused`.

    Args:
        order: The order's name. The keyword `name` gives it a new one.
        market: The market's name.
        progress: Is told each step as it begins.
        **flags: The command's flags. `keywords.AmendmentKeywords` says what each is.
    """
    return _save("set", order, market, checked(AmendmentSettings, **flags), progress)


def save_order(market: str, terms: Mapping[str, Any]) -> OrderResult:
    """For SQL. `name` adds an order or changes it; `order` changes one, and `name` then renames."""
    flags = dict(terms)
    intent: _Intent = "save" if flags.get("order") is None else "set"
    name = flags.pop("order", None) if intent == "set" else flags.pop("name", None)
    flags.pop("order", None)
    if name is None:
        raise InputError('The terms need a "name", or the "order" that is to be changed.')
    return _save(intent, name, market, checked(AmendmentSettings, **flags), silent)


@dataclass(frozen=True)
class _Change:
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
        # With no length, an ad is as long as each screen's spot.
        is_longer = (after.spot_seconds or math.inf) > (before.spot_seconds or 0)
        return (
            after.unit != before.unit
            or after.demand > before.demand
            or ("spot" in self.terms and is_longer)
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


def _save(
    intent: _Intent, name: str, market: str, flags: AmendmentSettings, progress: Progress
) -> OrderResult:
    name = name if isinstance(name, str) else _new_name(name)
    with transaction(snapshot=True) as connection:
        change = _change(connection, intent, name, get_market(connection, market), flags)
    # What is slow is done before other sellers have to wait.
    obstacle = _warm_up(market, flags, progress) if change.needs_check else None
    progress("Saving the order")
    attempts = 0
    while True:
        try:
            with transaction() as connection:
                found = get_market(connection, market)
                run(connection, "ledger.take_turn", market_id=found.id)
                change = _change(connection, intent, name, found, flags)
                return _write(connection, change, flags, obstacle)
        except Overtaken:
            if (attempts := attempts + 1) == _ATTEMPTS:
                raise


def _warm_up(market: str, flags: OrderSettings, progress: Progress) -> str | None:
    """Gives the reason why the market cannot be asked, if the order is to be saved anyway."""
    from fbsa_db.services.sell.check import warm_up

    progress("Reading the market")
    try:
        warm_up(market)
    except InputError as error:
        if flags.overbook:
            return str(error)
        raise InputError(
            f"Nothing was saved, since the order cannot be checked: {error} To save it unchecked,"
            " add --overbook."
        ) from None
    return None


def _change(
    connection: Connection, intent: _Intent, asked: str, market: Market, flags: AmendmentSettings
) -> _Change:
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
    name = flags.name or old_name or _new_name(asked)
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
    change = _Change(market, seller.today, seller, old_name, name, before, after, is_over, notes)
    if after is not before:
        _check_terms(connection, change, flags, targeted)
    return change


def _new_name(asked: object) -> str:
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
    connection: Connection, change: _Change, flags: AmendmentSettings, targeted: Order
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


def _write(
    connection: Connection, change: _Change, flags: OrderSettings, obstacle: str | None
) -> OrderResult:
    """Raises `Refused`, and so rolls back."""
    market, name, notes, check = change.market, change.name, change.notes, None
    outcome = "added" if change.before is None else "changed" if change.terms else "unchanged"
    if outcome != "unchanged":
        _store(connection, change)
        measure_reach(connection, market.name)
    if change.needs_check and obstacle:
        notes = [*notes, f"Warning: it was not checked. {obstacle}"]
    elif change.needs_check:
        from fbsa_db.services.sell.check import check_order

        check = check_order(connection, market, name, is_enlarged=change.is_enlarged)
    [terms] = views.rows(connection, "advertiser", market=market.name, advertiser=name)
    result = OrderResult(outcome, terms["order_id"], name, terms, change.terms, check, None, notes)
    if check is None or (check.fits and not check.would_move):
        return result
    needs = "move-others" if check.fits else "overbook"
    if flags.overbook or (check.fits and flags.move_others):
        warning = "" if check.fits else f"Warning: it is overbooked. {_room(check, change)} "
        return replace(result, notes=[*notes, warning + _effects(check, "will")])
    verdict = "fits only if others move" if check.fits else "does not fit"
    order_id = result.order_id if change.before else None
    reasons = " ".join([_room(check, change), _effects(check, "would"), *check.notes])
    raise Refused(
        f"Nothing was saved: {name!r} {verdict}. {reasons} To save it all the same, add --{needs}.",
        replace(
            result,
            outcome="refused",
            order_id=order_id,
            terms=terms | {"order_id": order_id},
            needs=needs,
        ),
    )


def _store(connection: Connection, change: _Change) -> None:
    before, key = change.before, {"market_id": change.market.id, "name": change.name}
    is_renamed = before is not None and change.name != change.old_name
    if is_renamed:
        run(connection, "orders.rename", **key, old_name=change.old_name)
    by, at = change.seller.role, change.seller.signed_at
    order = signed(before, change.after, by, at, is_renamed=is_renamed)
    write_records(connection, change.market.id, "advertisers", {change.name: order})
    if before and change.is_enlarged and (before.starts_on or "") > str(change.today):
        run(connection, "orders.sell_anew", **key)


def _room(check: AvailsResult, change: _Change) -> str:
    order, today = change.after, change.today
    if (asked := check.demand) is None:
        return "Today is on air, and cannot change."
    free, available = (bookable(one, check.unit) for one in (check.free, check.available))
    is_whole = math.isclose(asked, order.demand, rel_tol=1e-6)
    wanted = f"{asked * 100:.4g}%" if check.unit == "share" else f"{asked:,.0f} {check.unit}"
    moving = f", or {free} with nobody moved" * (free != available)
    most = f"{wanted}, and the most that fits is {available}{moving}."
    if is_whole:
        return f"It asks for {most}"
    total = bookable(order.demand - asked + check.available, check.unit)
    is_begun = check.unit != "share" and order.ends_on and (order.starts_on or "") <= str(today)
    return f"It still needs {most}" + f" That is a --demand of {total} in all." * bool(is_begun)


def _effects(check: AvailsResult, verb: str) -> str:
    if check.fits:
        names = listed([*map(repr, check.would_move)], _MOST_NAMED)
        return f"{names} {verb} move to other dates or screens, and still be met."
    names = listed([*map(repr, check.would_be_short)], _MOST_NAMED)
    return f"{names or 'It'} {verb} be short."

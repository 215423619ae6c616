"""Saves and checks an order in one transaction, so that no time is sold twice."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any, Unpack

from sqlalchemy import Connection

from fbsa_db.arguments import builtin
from fbsa_db.db import views
from fbsa_db.db.connection import Overtaken, run, transaction
from fbsa_db.db.markets import get_market
from fbsa_db.db.measuring import measure_reach
from fbsa_db.db.records import write_records
from fbsa_db.errors import InputError, bookable, listed
from fbsa_db.files.records.amendments import signed
from fbsa_db.keywords import AmendmentKeywords, OrderKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.sell.asking import Declined, ask, is_seller
from fbsa_db.services.sell.avails import AvailsResult
from fbsa_db.services.sell.change import Change, Intent, new_name, read_change
from fbsa_db.services.sell.terms import (
    AmendmentSettings,
    OrderSettings,
)
from fbsa_db.settings import checked

_ATTEMPTS = 5
_MOST_NAMED = 20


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
    """For SQL. `name` adds an order or changes it, and with `new` only adds.

    `order` changes one, and `name` then renames.
    """
    flags = {key: value for key, value in terms.items() if value is not None}
    order, is_new = flags.pop("order", None), flags.pop("new", None)
    name = flags.pop("name", None) if order is None else order
    if name is None:
        raise InputError('The terms need a "name", or the "order" that is to be changed.')
    if not isinstance(is_new, bool | None) or (is_new and order is not None):
        raise InputError('Bad new: it must be true or false, and goes with "name", not "order".')
    intent: Intent = "set" if order is not None else "add" if is_new else "save"
    return _save(intent, name, market, checked(AmendmentSettings, **flags), silent)


def _through_worker(intent: Intent, name: str, market: str, flags: OrderSettings) -> OrderResult:
    terms = {flag: builtin(value) for flag, value in vars(flags).items() if value is not None}
    terms |= {"order": name} if intent == "set" else {"name": name, "new": intent == "add"}
    try:
        return _result_in(ask("save_order", market, terms))
    except Declined as refusal:
        raise Refused(str(refusal), _result_in(refusal.answer)) from None


def _result_in(answer: dict[str, Any]) -> OrderResult:
    terms = answer["terms"]
    for name in ("starts_on", "ends_on", "hold_until"):
        terms[name] = terms[name] and date.fromisoformat(terms[name])
    terms["price"] = Decimal(str(terms["price"]))
    answer["check"] = answer["check"] and AvailsResult(**answer["check"])
    return OrderResult(**answer)


def _save(
    intent: Intent, name: str, market: str, flags: AmendmentSettings, progress: Progress
) -> OrderResult:
    name = name if isinstance(name, str) else new_name(name)
    with transaction(snapshot=True) as connection:
        change = None
        if not is_seller(connection):
            change = read_change(connection, intent, name, get_market(connection, market), flags)
    if change is None:
        progress("Asking the worker")
        return _through_worker(intent, name, market, flags)
    # What is slow is done before other sellers have to wait.
    if change.needs_check:
        _warm_up(market, progress)
    progress("Saving the order")
    attempts = 0
    while True:
        try:
            with transaction() as connection:
                found = get_market(connection, market)
                run(connection, "ledger.take_turn", market_id=found.id)
                change = read_change(connection, intent, name, found, flags)
                return _write(connection, change, flags)
        except Overtaken:
            if (attempts := attempts + 1) == _ATTEMPTS:
                raise


def _warm_up(market: str, progress: Progress) -> None:
    from fbsa_db.services.sell.check import warm_up

    progress("Reading the market")
    with suppress(InputError):  # The check will meet it too.
        warm_up(market)


def _write(connection: Connection, change: Change, flags: OrderSettings) -> OrderResult:
    """Raises `Refused`, and so rolls back."""
    market, name, notes, check = change.market, change.name, change.notes, None
    outcome = "added" if change.before is None else "changed" if change.terms else "unchanged"
    if outcome != "unchanged":
        _store(connection, change)
        measure_reach(connection, market.name)
    if change.needs_check:
        from fbsa_db.services.sell.check import check_order

        try:
            check = check_order(connection, market, name, is_enlarged=change.is_enlarged)
        except InputError as error:
            if not flags.overbook:
                raise InputError(
                    f"Nothing was saved, since the order cannot be checked: {error} To save it"
                    " unchecked, add --overbook."
                ) from None
            notes = [*notes, f"Warning: it was not checked. {error}"]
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


def _store(connection: Connection, change: Change) -> None:
    before, key = change.before, {"market_id": change.market.id, "name": change.name}
    is_renamed = before is not None and change.name != change.old_name
    if is_renamed:
        run(connection, "orders.rename", **key, old_name=change.old_name)
    by, at = change.seller.role, change.seller.signed_at
    order = signed(before, change.after, by, at, is_renamed=is_renamed)
    write_records(connection, change.market.id, "advertisers", {change.name: order})
    if before and change.is_enlarged and (before.starts_on or "") > str(change.today):
        run(connection, "orders.sell_anew", **key)


def _room(check: AvailsResult, change: Change) -> str:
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
    total = bookable(max(order.demand - asked + check.available, 0), check.unit)
    is_begun = bool(order.ends_on) and (order.starts_on or "") <= str(today)
    return f"It still needs {most}" + f" A --demand of {total} in all would fit." * is_begun


def _effects(check: AvailsResult, verb: str) -> str:
    if check.fits:
        names = listed([*map(repr, check.would_move)], _MOST_NAMED)
        return f"{names} {verb} move to other dates or screens, and still be met."
    names = listed([*map(repr, check.would_be_short)], _MOST_NAMED)
    return f"{names or 'It'} {verb} be short."

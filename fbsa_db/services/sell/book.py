"""Finds and shows orders. It reads only the report views, so that any role may."""

import unicodedata
from collections.abc import Collection, Mapping
from datetime import date

from sqlalchemy import Connection, column

from fbsa_db.db import views
from fbsa_db.db.connection import transaction
from fbsa_db.errors import InputError, near_matches
from fbsa_db.services.sell.make_goods import make_goods_for
from fbsa_db.services.views import today_of

_DELIVERY = (
    *("delivered", "daily_need", "projected", "projected_fill"),
    *("earned", "projected_earned", "currency", "pooled"),
)


def list_orders(market: str = "default") -> list[views.Row]:
    """Rows of the view `advertiser`, by name, each with its delivery from `ledger`.

    Args:
        market: The market's name.
    """
    with transaction(snapshot=True) as connection:
        orders = views.rows(connection, "advertiser", "advertiser", market=market)
        ledger = {row["order_id"]: row for row in _in_ledger(connection, market=market)}
        today = today_of(connection, market)
    return [_with_delivery(row, ledger[row["order_id"]], today) for row in orders]


def get_order(name: str, market: str = "default") -> views.Row:
    """An order as `list_orders` gives it, with its `make_good` and its rows of `order_change`.

    Args:
        name: The order's name, or a former one. A retired order has only what `ledger` has.
        market: The market's name.
    """
    with transaction(snapshot=True) as connection:
        orders = views.rows(connection, "advertiser", market=market)
        today = today_of(connection, market)
        orders += _in_ledger(connection, market=market, status="retired")
        book = {row["advertiser"]: row for row in orders}
        ids = {name: row["order_id"] for name, row in book.items()}
        former: dict[str, str] = {}
        if name not in book:
            from fbsa_db.db.records import former_names  # Slow to import.

            former = former_names(connection, market, ids)
        if (found := order_named(name, book, former)) is None:
            raise no_such_order(name, book)
        own = {"market": market, "order_id": ids[found]}
        [ledger] = views.rows(connection, "ledger", limit=None, **own)
        changes = views.rows(connection, "order_change", "change_id", limit=None, **own)
    make_good = next(iter(make_goods_for(market, today, [ledger])), None)
    return _with_delivery(book[found], ledger, today) | {"make_good": make_good, "changes": changes}


def _in_ledger(connection: Connection, **equal: str) -> list[views.Row]:
    """Without the bookings, which can be thousands."""
    orders = views.selection("ledger", **equal).where(column("order_id").is_not(None))
    return [dict(row) for row in connection.execute(orders).mappings()]


def _with_delivery(order: views.Row, ledger: views.Row, today: date) -> views.Row:
    return (
        order
        | {name: ledger[name] for name in _DELIVERY}
        | {"lapsed": views.is_lapsed(order, today)}
    )


def order_named(asked: str, names: Collection[str], former: Mapping[str, str]) -> str | None:
    """The order that has this name or had it, failing that in any letter case."""
    known = dict(former) | {name: name for name in names}
    if asked in known:
        return known[asked]
    meant = sorted({now for name, now in known.items() if _folded(name) == _folded(asked)})
    if len(meant) > 1:
        raise InputError(f"{asked!r} could be the order {' or '.join(map(repr, meant))}.")
    return meant[0] if meant else None


def no_such_order(asked: str, names: Collection[str]) -> InputError:
    return InputError(f"There is no order {asked!r}. {near_matches(str(asked), names)}")


def _folded(name: object) -> str:
    return unicodedata.normalize("NFC", " ".join(str(name).split())).casefold()

"""What would make good the orders that the ledger has short. With none, nothing heavy is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

from fbsa_db.db import views
from fbsa_db.db.connection import one, transaction
from fbsa_db.db.views import LONG_AGO, SHORT_BELOW
from fbsa_db.errors import FbsaError
from fbsa_db.services.sell.asking import ask, has_worker, is_seller
from fbsa_db.services.views import of_market

# How far beyond its end, or else today, a later end is sought.
FURTHEST_END = timedelta(180)
# Screens × orders to come. A larger book takes seconds to weigh, and that for each date.
_MOST_LISTED = 250_000
_TOO_LARGE = "The book is too large to weigh here. `fbsa order show NAME` weighs it for one order."
_NO_RIGHTS = "A later end is checked against avails, which needs the rights `sell`."


@dataclass(frozen=True)
class LaterEnds:
    """By the orders' names, as a worker sends it."""

    outcomes: dict[str, str]
    ends: dict[str, str]
    together: bool


def is_short(row: views.Row) -> bool:
    """Of a row of the view `ledger`."""
    return row["projected_fill"] is not None and bool(row["projected_fill"] < SHORT_BELOW)


def make_goods_for(market: str, today: date, ledger: Sequence[views.Row]) -> list[views.Row]:
    """A row for each booked order that is short and not preemptible, the worst first."""
    short = [
        row
        for row in ledger
        if row["order_id"] and row["status"] == "booked" and row["priority"] >= 0
        if is_short(row) and row["ends_on"] >= today - LONG_AGO
    ]
    short.sort(key=lambda row: (round(row["projected_fill"], 6), row["advertiser"]))
    settled = {
        row["advertiser"]: "share"
        for row in short
        if row["unit"] == "share" and row["ends_on"] <= today
    }
    found, cause = LaterEnds({}, {}, True), None
    if ids := [row["order_id"] for row in short if row["advertiser"] not in settled]:
        try:
            ahead = sum(
                bool(row["order_id"]) and (row["ends_on"] or today) >= today for row in ledger
            )
            found = _later_ends(market, ids, ahead)
        except FbsaError as error:
            cause = str(error)
    return [_make_good(row, settled | found.outcomes, found, cause) for row in short]


def _later_ends(market: str, order_ids: list[int], orders_to_come: int) -> LaterEnds:
    with transaction() as connection:
        if not one(connection, "requests.may_ask").may:
            raise FbsaError(_NO_RIGHTS)
        if of_market(connection, market, "billboards") * orders_to_come > _MOST_LISTED:
            raise FbsaError(_TOO_LARGE)
        must_ask = is_seller(connection)
        can_ask = must_ask or has_worker(connection)
    if can_ask:
        try:
            return LaterEnds(**ask("later_ends", market, {"orders": order_ids}))
        except FbsaError:
            if must_ask:
                raise
    from fbsa_db.services.sell.later_ends import later_ends  # Slow to import.

    return later_ends(market, order_ids)


def _make_good(
    row: views.Row, outcomes: dict[str, str], found: LaterEnds, cause: str | None
) -> views.Row:
    name, price = row["advertiser"], row["price"]
    last = found.ends.get(name)
    worth = price * Decimal(repr(row["projected_fill"]))
    return {
        "order_id": row["order_id"],
        "advertiser": name,
        "outcome": outcomes.get(name, "unchecked"),
        "ends_on": last and date.fromisoformat(last),
        "together": found.together if last else None,
        "worth": worth.quantize(price, ROUND_HALF_UP),
        "cause": None if name in outcomes else cause,
    }

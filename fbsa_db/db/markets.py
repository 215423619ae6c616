"""Finds, makes and changes markets."""

import shlex
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from psycopg.types.json import Jsonb
from sqlalchemy import Connection, update

from fbsa_db.db.clocks import rules_of
from fbsa_db.db.connection import one, run
from fbsa_db.db.models import markets
from fbsa_db.db.records import Orders
from fbsa_db.errors import InputError, near_matches
from fbsa_db.files.kinds.order import Order
from fbsa_db.forecast.public_holidays import Holidays
from fbsa_db.settings import MAX_LOOP_POSITIONS

_MOST_EXPLAINED = 10


@dataclass(frozen=True)
class Market:
    id: int
    name: str
    timezone: str | None
    default_weight: float
    max_gap_seconds: float
    max_speed_kmh: float
    loop_seconds: float
    spot_seconds: float
    dwell_seconds: float
    min_audience: int
    hidden_attributes: list[str]
    holidays: str | None
    currency: str | None
    tolerance: float

    @property
    def holidays_in_use(self) -> Holidays:
        return Holidays.of(self.holidays, self.timezone)

    def hides(self, attribute: str) -> bool:
        """From readers."""
        return attribute.lower() in {name.lower() for name in self.hidden_attributes}

    @property
    def zone(self) -> str:
        if self.timezone is None:
            flags = ["--market", self.name] * (self.name != "default")
            command = shlex.join(["fbsa", "market", *flags, "--timezone", "ZONE"])
            raise InputError(f"Market {self.name!r} has no time zone. Set it with `{command}`.")
        return rules_of(self.timezone).key


def get_market(connection: Connection, name: str) -> Market:
    return Market(**one(connection, "markets.get", market=_checked(name))._asdict())


def today_in(connection: Connection, zone: str) -> date:
    today: date = one(connection, "markets.now", timezone=zone).today
    return today


def now_in(connection: Connection, zone: str) -> datetime:
    now: datetime = one(connection, "markets.now", timezone=zone).now
    return now


def market_to_load(connection: Connection, name: str) -> Market:
    """The market, made if it is new, once any other load into it has ended."""
    run(connection, "markets.create", market=_checked(name))
    run(connection, "markets.take_turn", market=name)
    return get_market(connection, name)


def change_market(connection: Connection, market: Market, **values: Any) -> None:
    connection.execute(update(markets.Market).where(markets.Market.id == market.id).values(values))


def check_loops(connection: Connection, market_id: int) -> None:
    found = one(connection, "markets.odd_loop", market_id=market_id, most=MAX_LOOP_POSITIONS)
    if found:
        is_short = found.loop_seconds < found.spot_seconds
        fault = "is longer than" if is_short else f"fits over {MAX_LOOP_POSITIONS:,} times into"
        raise InputError(
            f"On billboard {found.code!r} the spot of {found.spot_seconds:g} s {fault} the loop of"
            f" {found.loop_seconds:g} s. Each comes from the billboard's row, or else from"
            " `fbsa market --loop --spot`."
        )


def refuse_hidden(market: Market, order: Order) -> None:
    """For a reader, whom the answer would tell which billboards have a hidden value."""
    for name, *_ in order.attributes:
        if market.hides(name):
            raise InputError(f"The attribute {name!r} is hidden, so this role cannot target it.")


def unknown_names(
    connection: Connection, market_id: int, book: Orders
) -> tuple[list[str], list[str]]:
    """The orders that name a zone, attribute or segment that the market lacks, and a sentence for
    each of the first few such names.
    """
    problems = []
    names = sorted(
        key for key, one in book.items() if not one.retired and one.status != "cancelled"
    )
    orders = Jsonb([book[name].as_json() for name in names])
    asked = {"market_id": market_id, "orders": orders, "explained": _MOST_EXPLAINED}
    rows = run(connection, "eligibility.names", **asked).fetchall()
    for row in rows[:_MOST_EXPLAINED]:
        name, known = row.name, row.known
        if row.kind == "attribute":
            prefix = name.partition("=")[0].lower() + "="
            values = [pair for pair in known if pair.lower().startswith(prefix)]
            name = name if values else name.partition("=")[0]
            known = values or {pair.partition("=")[0] for pair in known}
        problems.append(
            f"Advertiser {names[row.place]!r} targets the unknown {row.kind} {name!r}."
            f" {near_matches(name, known)}"
        )
    return sorted({names[row.place] for row in rows}), problems


def _checked(name: str) -> str:
    if not name.strip() or len(name) > 200 or not name.isprintable():
        raise InputError(f"A market's name must be 1 to 200 printable characters, not {name!r}.")
    return name

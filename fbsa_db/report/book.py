"""The state of a market's book today, by the ledger."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.connection import one, run
from fbsa_db.db.views import LONG_AGO, SHORT_BELOW, Row
from fbsa_db.report.market import Market, read_market


@dataclass(frozen=True)
class Book:
    market: Market
    rows: list[Row]  # Of the ledger: orders and bookings.
    published_until: date | None
    logged_until: date | None
    unknown_days: list[date]  # Of the month before that, those with no logs.
    dark: list[str]  # The screens that were silent on that day.

    @cached_property
    def running(self) -> list[Row]:
        """What is booked and has not ended."""
        return [row for row in self.rows if row["status"] == "booked" and not self._is_over(row)]

    @cached_property
    def orders(self) -> list[Row]:
        """Those that are running, by their dates."""
        own = [row for row in self.running if row["order_id"]]
        return sorted(own, key=lambda row: (row["starts_on"] or date.min, row["advertiser"]))

    @cached_property
    def on_air(self) -> list[Row]:
        return [row for row in self.orders if (row["starts_on"] or date.min) <= self.market.today]

    @property
    def on_track(self) -> int:
        return sum((row["projected_fill"] or 0) >= SHORT_BELOW for row in self.orders)

    @cached_property
    def behind(self) -> list[Row]:
        """Heading short. Those with most money at risk come first."""
        return _short(self.running)

    @cached_property
    def ended_short(self) -> list[Row]:
        since = self.market.today - LONG_AGO
        return _short(
            row
            for row in self.rows
            if row["status"] == "booked" and self._is_over(row) and row["ends_on"] >= since
        )

    @cached_property
    def unknown(self) -> list[Row]:
        """Those of which a reader is not shown where they will end."""
        return [row for row in self.orders if row["ends_on"] and row["projected_fill"] is None]

    @cached_property
    def holds(self) -> list[Row]:
        """The first to lapse come first. Of bookings, those with a price."""
        own = [row for row in self.rows if row["status"] == "held" and not self._is_over(row)]
        live = [
            row
            for row in own
            if not self.market.has_lapsed(row) and (row["order_id"] or row["price"])
        ]
        return sorted(live, key=lambda row: (row["hold_until"] or date.max, row["advertiser"]))

    @cached_property
    def lapsed(self) -> list[Row]:
        return [row for row in self.rows if self.market.has_lapsed(row) and not self._is_over(row)]

    @property
    def earned(self) -> Decimal:
        return self._total(row["earned"] for row in self.rows)

    @property
    def to_earn(self) -> Decimal:
        return self._total(_unearned(row, "earned") for row in self.running)

    @property
    def at_risk(self) -> Decimal:
        """The part of `to_earn` that will not be earned as things stand."""
        return self._total(_unearned(row, "projected_earned") for row in self.running)

    @property
    def held(self) -> Decimal:
        # What was booked for a time and is held again keeps what it had earned.
        return self._total(row["price"] - (row["earned"] or 0) for row in self.holds)

    @property
    def is_in_use(self) -> bool:
        """A market that is only studied has nothing published or logged, and nothing to come."""
        has_dates = any(row["ends_on"] for row in self.running + self.holds)
        return bool(self.published_until or self.logged_until or has_dates)

    @property
    def is_pooled(self) -> bool:
        return any(row["pooled"] for row in self.rows)

    def _is_over(self, row: Row) -> bool:
        return bool((row["ends_on"] or date.max) < self.market.today)

    def _total(self, sums: Iterable[Decimal | None]) -> Decimal:
        nothing = 0 * self.rows[0]["price"] if self.rows else Decimal(0)  # With its decimals.
        return sum(filter(None, sums), nothing)


def read_book(connection: Connection, name: str) -> Book:
    market = read_market(connection, name)
    ends = [
        row["plan_ends_at"].astimezone(ZoneInfo(market.timezone)) - timedelta(seconds=1)
        for row in views.rows(connection, "publication", market=name)
        if row["withdrawn_at"] is None
    ]
    logs = one(connection, "ledger.logs", market=name)
    dark = run(connection, "ledger.dark", market=name, day=logs.last_day)
    return Book(
        market,
        views.rows(connection, "ledger", market=name),
        max(ends).date() if ends else None,
        logs.last_day,
        logs.gaps or [],
        [row.billboard for row in dark],
    )


def _unearned(row: Row, column: str) -> Decimal | None:
    return None if row[column] is None else row["price"] - row[column]


def _short(rows: Iterable[Row]) -> list[Row]:
    """Bookings, which may be thousands, and preemptible orders count only if they lose money."""
    found: list[Row] = [
        row | {"at_risk": _unearned(row, "projected_earned")}
        for row in rows
        if row["projected_fill"] is not None and row["projected_fill"] < SHORT_BELOW
    ]
    found = [row for row in found if row["at_risk"] or (row["order_id"] and row["priority"] >= 0)]
    return sorted(
        found, key=lambda row: (-(row["at_risk"] or 0), row["projected_fill"], row["advertiser"])
    )

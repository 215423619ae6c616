"""The figures of one order, for its client.

Every row is asked for by the order's id or name, so nothing of another can get into them.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal

from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.views import Row
from fbsa_db.report.contract import Contract, contract_of
from fbsa_db.report.market import Market, read_market

# The column of `order_day` that each unit is counted in.
_DAILY = {"plays": "plays", "impressions": "impressions", "reach": "newly_reached"}


@dataclass(frozen=True)
class Expectation:
    """What an order is to get on some days, in its unit."""

    basis: Literal["published", "draft", "check"]
    first: date
    last: date
    amount: float
    range: tuple[float, float] | None  # It holds four times in five.
    impressions: float  # 0 if they are not known.
    screens: list[Row]  # Their names and places, with any of plays, hours and impressions.
    is_pooled: bool = False


@dataclass(frozen=True)
class Order:
    market: Market
    terms: Row  # Its rows of `advertiser` and `ledger` in one.
    contract: Contract | None  # None if only a run has the order.
    days: list[Row] = field(default_factory=list)
    screens: list[Row] = field(default_factory=list)
    creatives: list[Row] = field(default_factory=list)
    frequencies: list[Row] = field(default_factory=list)
    reach: list[Row] = field(default_factory=list)
    in_run: Expectation | None = None  # If the page was asked for with a run.
    expected: Expectation | None = None  # Of a proposal.

    @cached_property
    def past(self) -> list[Row]:
        return [row for row in self.days if row["day"] < self.market.today]

    @cached_property
    def to_come(self) -> list[Row]:
        return self.days[len(self.past) :]

    @property
    def sources(self) -> Counter[str]:
        """How many of its past days rest on each."""
        return Counter(row["source"] for row in self.past)

    @property
    def stage(self) -> str:
        """proposed, running, ended, cancelled or retired."""
        terms, today = self.terms, self.market.today
        if terms["status"] in ("cancelled", "retired"):
            return str(terms["status"])
        if not self.past and (terms["status"] == "held" or not self.contract):
            return "proposed"
        if (terms["ends_on"] or date.max) < today:
            return "ended"
        first = terms["starts_on"] or (self.days[0]["day"] if self.days else date.max)
        return "running" if self.past or first <= today else "proposed"

    @property
    def fill(self) -> float | None:
        """So far. An order with no end has no total."""
        delivered = self.terms["delivered"]
        return (
            None
            if delivered is None or not self.terms["ends_on"]
            else delivered / self.terms["demand"]
        )

    @property
    def is_pooled(self) -> bool:
        rows = [self.terms, *self.days, *self.screens, *self.frequencies, *self.reach]
        return any(row["pooled"] for row in rows) or bool(self.in_run and self.in_run.is_pooled)

    def total(self, column: str) -> float | None:
        """Of its past days. None if no day has that figure."""
        known = [row[column] for row in self.past if row[column] is not None]
        return sum(known) if known else None

    def amount_on(self, day: Row) -> float | None:
        """In its unit, but a share in hours."""
        if self.terms["unit"] != "share":
            amount: float | None = day[_DAILY[self.terms["unit"]]]
            return amount
        return None if day["seconds"] is None else day["seconds"] / 3600

    def reached(self, exposures: int) -> float | None:
        """How many saw it so often, or more."""
        rows = (row for row in self.frequencies if row["exposures"] == exposures)
        return next((row["reach"] for row in rows), None)

    def planned_whole(self) -> Expectation | None:
        """What the run that was asked for gives it, if that has all of its days."""
        if not (part := self.in_run):
            return None
        first, last = self.terms["starts_on"] or part.first, self.terms["ends_on"] or part.last
        return part if part.first <= first and last <= part.last else None

    def proposing(self, checked: Expectation | None) -> "Order":
        """With what it can expect. What is published goes before the selling check."""
        expected, projected = self.planned_whole() or checked, self.terms["projected"]
        if self.to_come and self.terms["ends_on"] and projected and not self.planned_whole():
            expected = self._published(checked)
        return replace(self, expected=expected)

    def _published(self, checked: Expectation | None) -> Expectation:
        """The ledger has no range, and has the screens of its published days only."""
        first, last, amount = self.days[0]["day"], self.terms["ends_on"], self.terms["projected"]
        scale = amount / checked.amount if checked and checked.amount else 0
        ends = checked and scale and checked.range
        range_ = (ends[0] * scale, ends[1] * scale) if ends else None
        is_whole = self.days[-1]["day"] >= last
        if checked and scale and not is_whole:
            screens = [
                row | {name: row[name] * scale for name in ("hours", "impressions")}
                for row in checked.screens
            ]
            seen = checked.impressions * scale
            return replace(checked, amount=amount, range=range_, impressions=seen, screens=screens)
        screens = [row | {"plays": row["planned_plays"]} for row in self.screens]
        seen = sum(row["impressions"] or 0 for row in self.days) * is_whole
        return Expectation("published", first, last, amount, range_, seen, screens)


def read_order(connection: Connection, market_name: str, order_id: int) -> Order | None:
    """None if the book no longer has it."""

    def rows(view: str, *order: str) -> list[Row]:
        return views.rows(connection, view, *order, market=market_name, order_id=order_id)

    if not (standing := rows("ledger")):
        return None
    market = read_market(connection, market_name)
    # A retired order has only what the ledger has.
    terms = next(iter(rows("advertiser")), {}) | standing[0]
    return Order(
        market,
        terms,
        contract_of(terms, rows("order_change", "change_id"), market),
        rows("order_day", "day"),
        rows("order_screen", "billboard"),
        rows("order_creative", "-plays", "creative"),
        rows("order_frequency", "exposures"),
        rows("order_reach", "day"),
    )


def read_order_of_run(connection: Connection, run: Row, result: Row) -> Order:
    """`result` is its row of `advertiser_result`. A trial's order may be in no book."""
    own = {"run_id": run["run_id"], "advertiser": result["advertiser"]}
    held = views.rows(connection, "advertiser_billboard", "billboard", **own)
    places = {
        row["billboard"]: {name: row[name] for name in ("billboard", "longitude", "latitude")}
        for row in views.rows(connection, "billboard_result", run_id=run["run_id"])
    }
    in_run = Expectation(
        "published" if run["published"] else "draft",
        result["starts_on"],
        result["ends_on"],
        result["promised"],
        (result["promised_low"], result["promised_high"]),
        result["impressions"],
        [
            places[row["billboard"]] | {name: row[name] for name in ("hours", "impressions")}
            for row in held
        ],
        result["pooled"] or any(row["pooled"] for row in held),
    )
    # A reader is shown 0 for an audience of too few people, which is not what the order gets.
    is_hidden = result["pooled"] and not result["promised"]
    order = result["order_id"] and read_order(connection, run["market"], result["order_id"])
    if not order:
        kept = "advertiser", "client", "number", "unit", "status", "starts_on", "ends_on", "pooled"
        unknown = "demand", "price", "hold_until", "delivered", "projected", "projected_fill"
        terms = {name: result[name] for name in kept} | dict.fromkeys(unknown)
        order = Order(read_market(connection, run["market"]), terms, None)
    return order if is_hidden else replace(order, in_run=in_run)

"""The steps of a season that are about money: bookings, credits, and the close of a month."""

from dataclasses import dataclass, field, replace
from datetime import timedelta

import pytest

import fbsa_db
from tests.season.town import TOWER

CLOSED = "SELECT * FROM fbsa_report.billing WHERE closed ORDER BY month, order_id, booking_id"
SUMS = """
    SELECT advertiser, earned, coalesce(billed, 0) FROM fbsa_report.ledger AS l
    FULL JOIN (
        SELECT coalesce(order_id, -booking_id) AS id, sum(amount) AS billed
        FROM fbsa_report.billing GROUP BY 1
    ) AS b ON b.id = coalesce(l.order_id, -l.booking_id)
"""


@dataclass
class Booking:
    """Of some hours of each day on the tower, which no order targets."""

    buyer: str
    hours: range
    share: float
    starts_on: object
    ends_on: object
    price: int
    status: str = "booked"
    aired: set = field(default_factory=set)

    def as_row(self):
        dates = {"start": str(self.starts_on), "end": str(self.ends_on)}
        terms = {"share": f"{self.share:.0%}", "price": self.price, "status": self.status}
        hours = f"{self.hours.start:02}:00-{self.hours.stop:02}:00"
        return {"billboard": TOWER, "advertiser": self.buyer, "hours": hours} | dates | terms

    def part(self, account, before):
        days = [day for day in self.aired if day < before and TOWER not in account.off(day)]
        return len(days) / ((self.ends_on - self.starts_on).days + 1)


class Bookkeeper:
    def _book(self):
        """The whole sheet, with one row that is new or changed."""
        rng = self.money_rng
        if live := [one for one in self.bookings.values() if one.ends_on > self.today]:
            old = rng.choice(live)
            longer = replace(old, ends_on=old.ends_on + timedelta(3), price=old.price + 100)
            new = rng.choice([longer, longer, replace(old, status="cancelled")])
        if len(live) < 2:
            first = self.today + timedelta(rng.choice([1, 3]))
            terms = rng.choice([range(6, 24), range(17, 21)]), rng.choice([0.25, 0.5])
            name, last = f"Buyer {len(self.bookings) + 1}", first + timedelta(rng.choice([9, 19]))
            new = Booking(name, *terms, first, last, rng.randrange(100, 5000))
        self._say(f"book {new.as_row()}")
        self.bookings[new.buyer] = new
        rows = [one.as_row() for one in self.bookings.values()]
        fbsa_db.load_bookings(rows, replace=rng.random() < 0.5 or new.status == "cancelled")

    def _credit(self):
        """Also of an order that is over, and billed."""
        if not self.orders:
            return self._say("nothing to credit", is_quiet=True)
        order = self.money_rng.choice(list(self.orders.values()))
        order.budget = round(order.budget * 0.9, 2)
        self._say(f"lower the price of {order.name} to {order.budget}", is_quiet=True)
        fbsa_db.set_order(order.name, price=order.budget)
        return None

    def _close(self):
        """Some logs are still to come. A second time, it must change nothing."""
        end = self.today.replace(day=1)
        month = (end - timedelta(1)).replace(day=1)
        self._say(f"close {month:%Y-%m}", is_quiet=True)
        found = fbsa_db.bill(month, close=True)
        if month in self.closed:
            return
        self.closed[month] = [row for row in self.sql(CLOSED) if row[1] == month]
        earned = {row["advertiser"]: float(row["earned"]) for row in found.lines}
        for order in self.orders.values():
            if order.unit in ("plays", "impressions") and order.name in earned:
                due = self._earned(order, self.account.had(order, end), end)
                assert earned[order.name] == pytest.approx(due, abs=0.02), order

    def _earned(self, order, delivered, before):
        has_ended = order.status == "booked" and order.ends_on < before
        is_enough = delivered >= order.demand * (self.tolerance if has_ended else 1)
        return order.budget * (1 if is_enough else delivered / order.demand)

    def _air_bookings(self):
        for one in self.bookings.values():
            if one.status == "booked" and one.starts_on <= self.today <= one.ends_on:
                one.aired.add(self.today)

    def _tower_logs(self, day):
        rows = self.sql(
            "SELECT advertiser, starts_at, count(*) * 60 FROM fbsa_report.current_playlist"
            " WHERE billboard = %s AND starts_local >= %s AND starts_local < %s + 1 GROUP BY 1, 2",
            *(TOWER, day, day),
        )
        return [
            {"screen": TOWER, "creative": buyer, "time": moment.isoformat(), "plays": plays}
            for buyer, moment, plays in rows
            if buyer and day in self.bookings[buyer].aired
        ]

    def _check_money(self):
        for name, earned, billed in self.sql(SUMS):
            assert earned == billed, name
            if one := self.bookings.get(name):
                due = one.price * one.part(self.account, self.today)
                assert float(earned) == pytest.approx(due, abs=0.0051), one
        assert self.sql(CLOSED) == [row for rows in self.closed.values() for row in rows]
        ids = self.sql(
            "SELECT advertiser, booking_id FROM fbsa_report.ledger WHERE order_id IS NULL"
        )
        assert sorted(ids) == sorted((name, int(name.split()[1])) for name in self.bookings)

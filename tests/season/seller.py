"""The steps of a season's seller, who books only what the check accepts."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest

import fbsa_db
from tests.season import checks
from tests.season.town import SCREENS, Order
from tests.support import answering

LENGTHS = 10, 10, 15, 20, 30


class Seller:
    def _open_orders(self, *statuses):
        found = [one for one in self.orders.values() if one.ends_on > self.today]
        return [one for one in found if one.status in (statuses or ("booked", "held"))]

    def _length(self):
        return 10 if self.is_linear else self.rng.choice(LENGTHS)

    def _enquiry(self):
        rng, number = self.rng, len(self.ids) + 1
        first = self.today + timedelta(rng.choice([1, 1, 2, 5, 12]))
        last = first + timedelta(rng.choice([7, 10, 14, 21, 28]) - 1)
        screens = tuple(rng.sample(list(SCREENS), rng.choice([1, 2, 4])))
        units = ["plays", "plays", "impressions", "impressions", "share"]
        unit = rng.choice(units + ["reach"] * (not self.is_linear))
        order = Order(f"Order {number}", unit, 1, first, last, screens, rng.randrange(100, 5000))
        order.weekdays = tuple(range(5)) if rng.random() < 0.2 else order.weekdays
        order.seconds = self._length()
        order.files = tuple(
            f"order{number}-{one}.mp4" for one in rng.choice(["", "a", "ab", "aba"])
        )
        order.was_held = rng.random() < 0.2
        order.status = "held" if order.was_held else "booked"
        return order

    def _sell(self):
        order = self._enquiry()
        self._air()  # Today is settled.
        offered = fbsa_db.avails(**order.question)
        self._say(f"{offered.available:g} available and {offered.free:g} free;", is_quiet=True)
        checks.avails_are_those_of_a_linear_program(self, order, offered)
        most = offered.available * self.rng.choice(
            [0.1, 0.3, 0.5, 1] + [1] * (len(order.screens) < 4)
        )
        order.demand = int(1000 * most + 1e-6) / 1000 if order.unit == "share" else int(most)
        if not order.demand:
            return self._say("nothing to sell", is_quiet=True)
        self._say(f"sell {order}")
        flags = order.as_flags() | ({"hold": str(order.ends_on)} if order.status == "held" else {})
        if order.demand > offered.free * (1 + 1e-5):
            with pytest.raises(fbsa_db.InputError, match="--move-others"):
                fbsa_db.add_order(order.name, **flags)
            flags["move_others"] = True
        if self.rng.random() < 0.2:
            with answering():
                terms = json.dumps(flags | {"name": order.name})
                self.sql("CALL fbsa_sell.save_order('default', %s)", terms)
        else:
            fbsa_db.add_order(order.name, **flags)
        again = fbsa_db.add_order(order.name, **flags)
        assert again.outcome == "unchanged"
        order.id = self.ids[order.name] = again.order_id
        self.orders[order.id] = order
        return None

    def _change(self, statuses, changed, write=None):
        """One of the open orders, if the check allows it."""
        if not (orders := self._open_orders(*statuses)):
            return self._say("nothing to change", is_quiet=True)
        order = self.rng.choice(orders)
        new = changed(order)
        self._air()
        try:
            (write or self._set)(order, new)
        except fbsa_db.InputError as error:
            assert "does not fit" in str(error), error
            # A hold has its time until it begins.
            assert self.has_outages or order.status == new.status or order.starts_on <= self.today
            return self._say(f"no room for {new}", is_quiet=True)
        self._say(f"change to {new}", is_quiet=replace(new, name=order.name) == order)
        self.orders[new.id], self.ids[new.name] = new, new.id
        return None

    def _set(self, order, new):
        status = {"status": new.status} if new.status != order.status else {}
        if new.status == "held" and new.ends_on != order.ends_on:
            status = {"hold": str(new.ends_on)}
        fbsa_db.set_order(order.name, name=new.name, move_others=True, **new.as_flags(), **status)

    def _by_file(self, order, new):
        """It still has the order's first name."""
        row = new.as_row() | {"name": order.name.rstrip("+")}
        fbsa_db.load_advertisers([row], sellers="revert")

    def _by_sql(self, order, new):
        statement = "UPDATE fbsa.advertiser SET name = %s, status = %s WHERE id = %s"
        self.sql(statement, new.name, new.status, order.id)

    def _amend(self):
        def amended(order):
            if order.unit in ("share", "reach") or self.rng.random() < 0.4:
                return replace(order, ends_on=order.ends_on + timedelta(4))
            if self.rng.random() < 0.3:
                return replace(order, seconds=self._length())
            return replace(order, demand=int(order.demand * 1.2) + 1)

        def smaller(order):
            return (
                order
                if order.unit == "share"
                else replace(order, demand=int(order.demand * 0.8) + 1)
            )

        if self.rng.random() < 0.3:
            self._change((), smaller, self._by_file)
        else:
            self._change((), amended)

    def _make_good(self):
        """After tonight's roll it must be heading for its whole demand."""
        self._air()
        if not (found := [one for one in fbsa_db.pacing().make_goods if one["ends_on"]]):
            return self._say("nothing to make good", is_quiet=True)
        order = self.orders[self.ids[found[0]["advertiser"]]]
        self._say(f"make {order.name} good by {found[0]['ends_on']}")
        fbsa_db.set_order(order.name, flight=f"..{found[0]['ends_on']}")
        order.ends_on, self.made_good = found[0]["ends_on"], order.id
        return None

    def _rename(self):
        write = self.rng.choice([self._set, self._by_sql])
        self._change((), lambda order: replace(order, name=f"{order.name}+"), write)

    def _cancel(self):
        write = self.rng.choice([self._set, self._by_sql])
        self._change((), lambda order: replace(order, status="cancelled"), write)

    def _confirm(self):
        """A hold that has begun has to make up for its days."""
        self._change(("held",), lambda order: replace(order, status="booked"))

"""The orders that take part in a run, and what each asks for in its flight."""

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from fbsa_db.db.inventory import Order
from fbsa_db.errors import InputError, listed
from fbsa_db.services.run.snapshot import renumbering

Flight = tuple[date, date]
NOT_LIVE = "cancelled or a lapsed hold"


class Resumed(NamedTuple):
    """A plan that is taken up again in mid-flight."""

    day: date
    orders: list[Any]  # Its own copies of those that it carries.
    retired: list[int]  # The screens that it carries, and that are retired since.

    def dated(self, orders: list[Order]) -> list[Order]:
        """An order that names no start began when it joined the plan."""
        places = renumbering(self.orders, orders).tolist()
        starts = {place: one.starts_on for place, one in zip(places, self.orders, strict=False)}
        return [
            one
            if one.starts_on or (one.ends_on or date.max) < self.day
            else one._replace(starts_on=starts.get(place, self.day))
            for place, one in enumerate(orders)
        ]


def span_of(orders: list[Order]) -> Flight:
    firsts = [one.starts_on for one in orders if one.is_live and one.starts_on]
    lasts = [one.ends_on for one in orders if one.is_live and one.ends_on]
    if not firsts or not lasts:
        raise InputError(
            f"{'The orders have no dates' if orders else 'There are no advertisers'}, so name the"
            " dates to plan, as in --flight 2027-03-01..2027-03-28."
        )
    return min(firsts + lasts), max(firsts + lasts)


def live_orders(orders: list[Order], notes: list[str]) -> list[Order]:
    return _kept(orders, [one for one in orders if one.is_live], NOT_LIVE, notes)


def as_reach(orders: list[Order], flight: Flight | None, notes: list[str]) -> list[Order]:
    """As an allocation sees them."""
    if any(
        one.unit != "reach" or one.starts_on or one.ends_on or one.status == "held"
        for one in orders
    ):
        notes.append(
            "Warning: some orders have dates, units or holds, which only `fbsa plan` reads. Here"
            " every demand is reach, over the whole run."
        )
    first, last = flight or (None, None)
    return [one._replace(unit="reach", starts_on=first, ends_on=last) for one in orders]


def within(orders: list[Order], flight: Flight, notes: list[str]) -> list[Order]:
    """Each cut to the flight, with the part of its demand and budget that falls in it."""
    cut = []
    for order in orders:
        own = order.starts_on or flight[0], order.ends_on or flight[1]
        inside = max(own[0], flight[0]), min(own[1], flight[1])
        if inside[0] <= inside[1] and (days := days_of(order, inside)) + (inside == own):
            part = days / days_of(order, (inside[0], own[1])) if days else 1
            scaled = _scaled(order, days / days_of(order, own) if days else 1, inside)
            cut.append(scaled._replace(part=part))
    return _kept(orders, cut, f"outside {flight[0]}..{flight[1]}", notes)


def rolling(orders: list[Order], flight: Flight, notes: list[str]) -> list[Order]:
    """Those that have days in a roll's flight, cut to it; then those that have only later ones."""
    live = live_orders([one for one in orders if (one.ends_on or date.max) >= flight[0]], notes)
    playable = [one for one in live if _is_paced(one)]
    if endless := [repr(one.name) for one in live if not _is_paced(one)]:
        notes.append(
            f"Warning: left out, and so off the air: {listed(endless, 20)}. An order with no end"
            " has no total to pace. Give it an end, unless it is a share or preemptible."
        )
    dated, after = [], flight[1] + timedelta(1)
    for order in playable:
        if not order.ends_on:  # It asks for its demand in every flight.
            order = order._replace(starts_on=max(order.starts_on or flight[0], flight[0]))
        last = order.ends_on or (date.max if order.unit == "share" else flight[1])
        first = max(order.starts_on or after, after)
        dated.append(order._replace(later=(first, last) if first <= last else None))
    now = within(dated, flight, [])
    names = {order.name for order in now}
    return now + [
        one._replace(is_order=False) for one in dated if one.later and one.name not in names
    ]


def moved_to(orders: list[Order], flight: Flight) -> list[Order]:
    """For a backtest: each runs through the flight, at its own daily pace, and has no past."""

    def part(order: Order) -> float:
        if not (order.starts_on and order.ends_on):
            return 1
        return ((flight[1] - flight[0]).days + 1) / ((order.ends_on - order.starts_on).days + 1)

    return [_scaled(one, part(one), flight)._replace(order_id=None) for one in orders]


def none_left(why: str) -> InputError:
    return InputError(f"No order is left to plan: each is {why}.")


def _is_paced(order: Order) -> bool:
    return bool(order.ends_on) or order.unit == "share" or order.priority < 0


def _scaled(order: Order, part: float, dates: Flight) -> Order:
    if order.unit == "share":
        order = order._replace(unit_value=order.unit_value * part)
    else:
        order = order._replace(demand=order.demand * part)
    return order._replace(budget=order.budget * part, starts_on=dates[0], ends_on=dates[1])


def days_of(order: Order, dates: Flight) -> int:
    """Those that it targets."""
    weekdays = [day in order.days or not order.days for day in range(1, 8)]
    return int(np.busday_count(dates[0], np.datetime64(dates[1]) + 1, weekdays))


def _kept(orders: list[Order], kept: list[Order], why: str, notes: list[str]) -> list[Order]:
    names = {order.name for order in kept}
    if gone := [repr(order.name) for order in orders if order.name not in names]:
        notes.append(f"Left out as {why}: {listed(gone, 5)}.")
    return kept

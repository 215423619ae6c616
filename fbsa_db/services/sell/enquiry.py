"""The book with one more order in it, as `avails` weighs it."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY
from fbsa_db.db.inventory import Order, pull_orders
from fbsa_db.db.markets import get_market, today_in
from fbsa_db.errors import InputError
from fbsa_db.files.kinds import order
from fbsa_db.planning.aggregate.nodes import aggregate
from fbsa_db.planning.avails import room_for
from fbsa_db.planning.certify import shortfalls
from fbsa_db.planning.certify.certificate import reachable
from fbsa_db.progress import Progress
from fbsa_db.services.plan.history import AudienceHistory
from fbsa_db.services.plan.inventory import Inventory, read_inventory
from fbsa_db.services.plan.problem import Problem
from fbsa_db.settings import Enquiry, PlanSettings, checked


@dataclass(frozen=True, eq=False)
class Quote:
    inventory: Inventory
    past: AudienceHistory
    newcomer: int

    def weigh(self) -> tuple[float, float, list[str]]:
        """Capacity, what is available, and who contends."""
        inventory, new = self.inventory, self.newcomer
        with _as_question(inventory.snapshot.orders[new].name):
            problem = Problem.of(inventory, self.past)
        instance, holdout = problem.instance, problem.holdout
        nodes = unsold = aggregate(instance)
        room, buyers = room_for(nodes, holdout, new), shortfalls.buyers(nodes, new).tolist()
        if buyers:
            booked = np.full_like(inventory.booked, NOBODY)
            unsold = aggregate(replace(instance, booked=booked, taken=inventory.blocked))
        scale = float(1 / inventory.scales[new])
        capacity = float(reachable(unsold, holdout)[new]) * scale
        names = [inventory.snapshot.orders[one].name for one in dict.fromkeys(room.rivals + buyers)]
        available = min(room.available * scale, capacity)
        return float(f"{capacity:.10g}"), float(f"{available:.10g}"), names


def read_enquiry(
    connection: Connection, market: str, enquiry: Enquiry, progress: Progress
) -> Quote:
    progress("Reading the market")
    found, name = get_market(connection, market), f"new {uuid.uuid4().hex}"
    dates = dict(zip(("starts_on", "ends_on"), map(str, enquiry.flight), strict=True))
    terms = {
        "demand": 1,
        "unit": enquiry.unit,
        "category": enquiry.category,
        "spot_seconds": enquiry.spot,
        **dates,
    }
    changes = {name: order.Order.from_json(terms | order.targeting_in(enquiry.model_dump()))}
    orders = [one for one in pull_orders(connection, found, changes) if one.is_live]
    span = _span(orders, enquiry.flight, today_in(connection, found.zone))
    with _as_question(name):
        settings = checked(PlanSettings, flight=span, radius=enquiry.radius)
        inventory = read_inventory(connection, market, settings, changes=changes)
    snapshot = inventory.snapshot
    names = [order.name for order in snapshot.orders]
    progress("Finding who passes which billboard")
    past = AudienceHistory.read(connection, found, snapshot.question, snapshot.billboards)
    return Quote(inventory, past, names.index(name))


@contextmanager
def _as_question(name: str) -> Iterator[None]:
    """The order's made-up name would mean nothing in an error."""
    try:
        yield
    except InputError as error:
        text = str(error).replace(f"Advertiser {name!r}", "The question")
        raise InputError(text.replace(repr(name), "the question")) from None


def _span(orders: list[Order], asked: tuple[date, date], today: date) -> tuple[date, date]:
    """The dates of the orders that the question can push, and of those that they can in turn.

    An order without dates runs through the whole book, so it ties all others together.
    """
    first, last = asked
    is_tied = any(not (one.starts_on and one.ends_on) for one in orders)
    while True:
        days = [
            day
            for one in orders
            if is_tied or ((one.starts_on or first) <= last and first <= (one.ends_on or last))
            for day in (one.starts_on, one.ends_on)
            if day
        ]
        # Nothing can move into the past.
        wider = max(min(days), today if today <= asked[0] else date.min), max(days)
        if wider == (first, last):
            return wider
        first, last = wider

"""Orders as the planner's arrays."""

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.db.inventory import Order
from fbsa_db.planning.instance import NO_DEMAND, SHARE, UNITS, Book


def book_of(orders: list[Order], demands: Floats, target_audiences: Ints, too_short: Ints) -> Book:
    categories = _numbered([(one.category or "").lower() for one in orders])
    return Book(
        units_of(orders),
        np.maximum(demands, NO_DEMAND),
        np.array([one.budget for one in orders]),
        np.array([one.status == "held" for one in orders]),
        target_audiences,
        np.where(np.bincount(categories)[categories] > 1, categories, -1),
        np.array([one.priority for one in orders]),
        _numbered([(one.client or "").casefold() for one in orders]),
        is_too_long=too_short > 0,
    )


def units_of(orders: list[Order]) -> Ints:
    return np.array([UNITS.index(order.unit) for order in orders])


def from_ledger(units: Ints) -> Floats:
    """Per order: what the planner counts for 1 of the ledger's, which has a share's seconds."""
    return np.where(units == SHARE, 1 / 3600, 1)


def _numbered(names: list[str]) -> Ints:
    """An empty name is like no other."""
    numbers: dict[str | int, int] = {}
    return np.array([numbers.setdefault(one or at, len(numbers)) for at, one in enumerate(names)])

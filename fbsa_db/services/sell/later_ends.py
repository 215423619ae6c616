"""The earliest end that makes each of some short orders good."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import compress
from typing import cast

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.cores import sums_in_one_order
from fbsa_db.db.connection import one, run, transaction
from fbsa_db.db.inventory import Order
from fbsa_db.db.markets import get_market
from fbsa_db.planning.avails.earliest import fewest_days
from fbsa_db.services.run.book import days_of
from fbsa_db.services.sell.extending import Ends, ExtensibleBook
from fbsa_db.services.sell.make_goods import FURTHEST_END, LaterEnds
from fbsa_db.services.sell.weighing import MarketState

# No further search begins once problems of so many edges in all are solved.
_MOST_EDGES = 80_000
# So many orders that have ended are searched for together.
_MOST_TOGETHER = 40


@sums_in_one_order()
def later_ends(market: str, order_ids: list[int]) -> LaterEnds:
    """The worst order comes first. Those that the work did not reach are left out."""
    with transaction(snapshot=True) as connection:
        state = MarketState.read(connection, get_market(connection, market))
        is_reader = one(connection, "markets.is_reader").is_reader
        hidden = {row.id for row in run(connection, "selling.pooled", order_ids=order_ids)}
        key = state.version, state.today, is_reader, tuple(order_ids)
        return state.network.later_ends.get(key, lambda: _find(state, order_ids, is_reader, hidden))


def _find(state: MarketState, order_ids: list[int], is_reader: bool, hidden: set[int]) -> LaterEnds:
    by_id = {one.order_id: one for one in state.orders if one.ends_on}
    outcomes = {by_id[key].name: "pooled" for key in hidden & by_id.keys()}
    short = [by_id[key] for key in order_ids if key in by_id and key not in hidden]
    ended = [one for one in short if not _Wanting(one, state.today).days_until(_end_of(one))]
    short = [one for one in short if one not in ended[_MOST_TOGETHER:]]
    if not short:
        return LaterEnds(outcomes, {}, True)
    furthest = {one.name: max(_end_of(one), state.today) + FURTHEST_END for one in short}
    book = ExtensibleBook.read(state, furthest)
    planned = {one.name for one in book.orders if one.is_order}
    for order in short:
        if order.name not in planned:
            outcomes[order.name] = "unplannable"
        elif is_reader and book.rests_on_few(order, furthest[order.name]):
            outcomes[order.name] = "pooled"

    running = {o.name: _end_of(o) for o in short if o.name not in outcomes and o not in ended}
    if running:
        outcomes |= dict.fromkeys(compress(running, book.are_met(running)), "roll")
    outcomes = {one.name: "share" for one in short if one.unit == "share"} | outcomes
    wanting = [_Wanting(one, state.today) for one in short if one.name not in outcomes]
    # An order that still runs takes all that it can meanwhile, so those cannot be tried together.
    rivals = [one for one in wanting if one.name in running]
    groups = [[one for one in wanting if one.name not in running], *([one] for one in rivals)]
    ends: Ends = {}
    for turn, group in enumerate(filter(None, groups)):
        if turn and sum(book.solved) >= _MOST_EDGES:
            break
        least = _earliest(book.parts_alone, group, {})
        outcomes |= {one.name: "sold_out" if one.name in least else "capacity" for one in group}
        # A trial in which an order gets nothing is the slowest, and is likely while rivals run.
        lasts = [running[one.name] for one in rivals if one not in group]
        hopeful = [one for one in group if one.name in least]
        ends |= _earliest(book.parts_served, hopeful, least, max(lasts, default=state.today))
    outcomes |= dict.fromkeys(ends, "extend")
    is_tried = len(ends) < 2 or running.keys().isdisjoint(ends)
    is_together = is_tried or bool((book.parts_served(ends) >= 1).all())
    return LaterEnds(outcomes, {name: str(day) for name, day in ends.items()}, is_together)


@dataclass(frozen=True)
class _Wanting:
    """Its days are counted from the first that may change, and only those that it targets."""

    order: Order
    today: date

    @property
    def name(self) -> str:
        return self.order.name

    @property
    def first(self) -> date:
        return max(self.order.starts_on or date.min, self.today + timedelta(1))

    def days_until(self, last: date) -> int:
        return days_of(self.order, (self.first, last)) if last >= self.first else 0

    def end_after(self, days: int) -> date:
        weekdays = [day in self.order.days or not self.order.days for day in range(1, 8)]
        return cast(date, np.busday_offset(self.first, days - 1, "forward", weekdays).item())


def _earliest(
    parts_by: Callable[[Ends], Floats],
    orders: list[_Wanting],
    least: Ends,
    busy_until: date = date.min,
) -> Ends:
    """Of those that have one: none before its `least`, and each later than its present end."""

    def ends_of(days: Ints) -> Ends:
        return {one.name: one.end_after(own) for one, own in zip(orders, days, strict=True) if own}

    def parts_in(days: Ints) -> Floats:
        parts = np.zeros(len(orders))
        parts[days > 0] = parts_by(ends_of(days))
        return parts

    lasts = [max(_end_of(one.order), one.today) for one in orders]
    fewest = [
        max(one.days_until(last) + 1, one.days_until(least.get(one.name, last)))
        for one, last in zip(orders, lasts, strict=True)
    ]
    most = [one.days_until(last + FURTHEST_END) for one, last in zip(orders, lasts, strict=True)]
    likely = np.add(fewest, [one.days_until(busy_until) for one in orders])
    return ends_of(fewest_days(parts_in, np.array(fewest), np.array(most), likely))


def _end_of(order: Order) -> date:
    assert order.ends_on
    return order.ends_on

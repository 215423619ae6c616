"""What an order that has not started can expect, by the selling check. It only reads."""

from datetime import timedelta

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import Floats, ratio
from fbsa_db.cores import sums_in_one_order
from fbsa_db.db.inventory import pull_orders
from fbsa_db.db.markets import get_market
from fbsa_db.db.views import Row
from fbsa_db.errors import InputError
from fbsa_db.planning.instance import MET
from fbsa_db.report.order import Expectation
from fbsa_db.services.plan.snapshot import wants_an_audience
from fbsa_db.services.run.book import within
from fbsa_db.services.sell.enquiry import Quote
from fbsa_db.services.sell.weighing import FURTHEST, MarketState

# Of an order with no end, the proposal is for so long.
_FIRST_WEEKS = timedelta(27)


@sums_in_one_order()
def expectation_of(connection: Connection, market: str, order_id: int) -> Expectation | None:
    """Spread evenly over its screens. None if it has no day left that may change."""
    state = MarketState.read(connection, get_market(connection, market))
    book = pull_orders(connection, state.network.market, None)
    [order] = [one for one in book if one.order_id == order_id]
    first = state.today + timedelta(1)
    start = max(first, order.starts_on or first)
    last = min(order.ends_on or start + _FIRST_WEEKS, start + FURTHEST)
    if not (cut := within([order], (start, last), [])):
        return None
    quote = Quote.read(state, cut[0], first)
    amount, scale = float(quote.owed.demands[-1]), float(quote.owed.scales[-1])
    most = min(quote.avails.available.amount, quote.alone.capacity)
    # What is on offer has a reserve taken off, which an order in the book has had already.
    if amount * MET > most and (not order.is_live or order.priority < 0 or quote.short_by("fill")):
        amount = most
    spread = quote.alone.spread(amount)
    is_forecast = wants_an_audience([order])
    impressions = spread.impressions if is_forecast else _seen_in(state, quote, spread.hours)
    screens: list[Row] = [
        {"billboard": one.code, "longitude": one.longitude, "latitude": one.latitude}
        | {"hours": float(hours), "impressions": float(seen)}
        for one, hours, seen in zip(
            state.network.billboards, spread.hours, impressions, strict=True
        )
        if hours > 0
    ]
    ends = (float(spread.low), float(spread.high)) if is_forecast else None
    expected, seen = float(ratio(amount, scale)), float(impressions.sum())
    return Expectation("check", start, last, expected, ends, seen, screens)


def _seen_in(state: MarketState, quote: Quote, hours: Floats) -> Floats:
    """The impressions of a contract for time, whose own check forecasts none."""
    try:
        order = quote.order._replace(unit="impressions")
        alone = Quote.read(state, order, state.today + timedelta(1)).alone
    except InputError:  # The market has no audience.
        return np.zeros(len(hours))
    every = alone.spread(alone.capacity)
    return np.asarray(every.impressions * np.minimum(ratio(hours, every.hours), 1))

"""An answer by day or by screen, and what a reader may see of it."""

from datetime import timedelta
from typing import Any

import numpy as np

from fbsa_db.arrays import Floats, ratio
from fbsa_db.forecast.census import NONE, SCALED
from fbsa_db.model.sparse import select_rows
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import IMPRESSIONS, SHARE
from fbsa_db.privacy.answers import Passers
from fbsa_db.privacy.suppression import needs_pooling
from fbsa_db.services.sell.alone import Alone
from fbsa_db.services.sell.enquiry import Quote
from fbsa_db.services.sell.problem import MergedProblem, by_slot


def passers_of(alone: Alone) -> Passers | None:
    """Who passes the slots that are open to an order. None if a reader may see any figure."""
    problem, instance, least = (
        alone.problem,
        alone.nodes.instance,
        alone.network.market.min_audience,
    )
    if not needs_pooling(least, problem.forecast.people.group_size):
        return None
    audience, calibration = instance.audience, problem.forecast.calibration
    periods, boards = np.nonzero(
        instance.allowed[instance.patterns, 0] & (instance.taken < instance.positions)
    )
    width = audience.impressions.shape[2]
    columns = np.unique(boards * width + audience.dayparts[periods])
    rows = select_rows(audience.rows, columns)
    counts = audience.weights[instance.book.target_audiences[0], rows.members] > 0
    is_counted = np.zeros(len(instance.positions), bool)
    if calibration and not problem.orders[0].segments and instance.book.units[0] >= IMPRESSIONS:
        is_counted[boards] = ~np.isin(calibration.sources, (NONE, SCALED))[boards]
    places = np.repeat(columns // width, np.diff(rows.indptr))
    return Passers(least, places[counts], rows.members[counts], is_counted)


def rows_of(
    quote: Quote, by: str, totals: dict[str, float], passers: Passers | None
) -> list[dict[str, Any]]:
    """They add up to the `totals`, but for a share, of which each row has its own."""
    alone, order, avails = quote.alone, quote.newcomer.order, quote.avails
    is_share, days = alone.nodes.instance.book.units[0] == SHARE, alone.problem.horizon.days
    start = days.numbers[0] - quote.problem.horizon.days.numbers[0]
    own = slice(start, start + len(days.numbers)) if by == "day" else slice(None)
    shares = {"available": avails.available.shares, "free": avails.free.shares}
    if is_share:
        slots = quote.newcomer.slot_by_slot
        shares = {"available": slots(True), "free": slots(quote.is_inside)}
    columns = {"capacity": _sums(alone.problem, alone.nodes, alone.nodes.edges.caps, 0, by)}
    for name, one in shares.items():
        columns[name] = _sums(quote.problem, quote.nodes, one, order, by)[own]
    instance = alone.nodes.instance
    hours = instance.allowed[instance.patterns, 0] * (1 - instance.blocked / instance.positions)
    hours = _summed(alone.problem, hours * instance.calendar.hours[:, None], by, None)
    if is_share:
        columns = {
            name: np.maximum(ratio(one, hours), totals[name]) for name, one in columns.items()
        }
    else:
        columns = {name: one * ratio(totals[name], one.sum()) for name, one in columns.items()}
    is_pooled = np.zeros(len(hours), bool)
    if passers and by == "screen" and not instance.book.is_contract[0]:
        is_pooled = passers.pooled(columns["capacity"], hours > 0)
        parts = ratio(hours, hours @ is_pooled)
        columns = {
            n: np.where(is_pooled, parts * (one @ is_pooled), one) for n, one in columns.items()
        }
    # The two come from two plans, which may place the order otherwise.
    keys = (
        [str(days.flight[0] + timedelta(n)) for n in range(len(hours))]
        if by == "day"
        else [one.code for one in alone.network.billboards]
    )
    return [
        {"day" if by == "day" else "billboard": keys[at]}
        | {name: float(f"{one[at]:.8g}") for name, one in columns.items()}
        | {"pooled": bool(is_pooled[at])}
        for at in np.flatnonzero(hours > 0)
    ]


def _sums(problem: MergedProblem, nodes: Nodes, shares: Floats, order: int, by: str) -> Floats:
    """Reach is no sum, so it goes by its impressions."""
    unit = max(int(nodes.instance.book.units[order]), IMPRESSIONS)
    factors = nodes.instance.audience.factors if unit == IMPRESSIONS else None
    return _summed(problem, by_slot(nodes, shares, order)[unit], by, factors)


def _summed(problem: MergedProblem, amounts: Floats, by: str, factors: Floats | None) -> Floats:
    """Periods × billboards. A period's days share it by their hours, or by their audience."""
    if by == "screen":
        return np.asarray(amounts.sum(axis=0))
    horizon, days, usual = problem.horizon, problem.horizon.days, problem.seen.usual
    rates = (amounts.sum(axis=1) / horizon.calendar.hours)[horizon.periods]
    if factors is not None:
        rates = (ratio(amounts, factors) @ usual.factors.T)[horizon.periods, days.in_week]
        rates *= np.repeat(usual.forecast.season_on(days.numbers), days.width) * days.width / 24
    return np.asarray((rates * days.hours).reshape(-1, days.width).sum(axis=1))

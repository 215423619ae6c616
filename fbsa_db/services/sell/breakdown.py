"""An answer by day or by screen, and what a reader may see of it."""

from datetime import timedelta
from typing import Any

import numpy as np

from fbsa_db.arrays import Floats, ratio
from fbsa_db.forecast.census import NONE, SCALED
from fbsa_db.model.sparse import select_rows
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import IMPRESSIONS, REACH, SHARE
from fbsa_db.privacy.answers import Passers
from fbsa_db.privacy.suppression import needs_pooling
from fbsa_db.services.sell.alone import Alone
from fbsa_db.services.sell.enquiry import Quote
from fbsa_db.services.sell.problem import MergedProblem, by_slot


def passers_of(alone: Alone) -> Passers | None:
    """Who passes the slots that are open to an order. None if a reader may see any figure."""
    problem, instance = alone.problem, alone.nodes.instance
    least = alone.network.market.min_audience
    if not needs_pooling(least, problem.forecast.people.group_size):
        return None
    audience, calibration = instance.audience, problem.forecast.calibration
    periods, boards = np.nonzero(alone.open_parts)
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
    """They add up to the `totals`, but for a share. Reach is no sum, so it has its impressions."""
    alone, instance, days = (
        quote.alone,
        quote.alone.nodes.instance,
        quote.alone.problem.horizon.days,
    )
    unit, columns = instance.book.units[0], _columns(quote, by)
    hours = _summed(alone.problem, alone.open_parts * instance.calendar.hours[:, None], by, None)
    if unit == SHARE:
        columns = {
            name: np.maximum(ratio(one, hours), totals[name]) for name, one in columns.items()
        }
        columns["available"] = np.maximum(columns["available"], columns["free"])
    elif unit != REACH:
        columns = {name: one * ratio(totals[name], one.sum()) for name, one in columns.items()}
    is_pooled = np.zeros(len(hours), bool)
    if passers and by == "screen" and not instance.book.is_contract[0]:
        is_pooled = passers.pooled(columns["capacity"], hours > 0)
        for one in columns.values():
            one[is_pooled] = ratio(hours, hours @ is_pooled)[is_pooled] * one[is_pooled].sum()
    key, labels = "billboard", [one.code for one in alone.network.billboards]
    if by == "day":
        key, labels = "day", [str(days.flight[0] + timedelta(n)) for n in range(len(hours))]
    return [
        {key: labels[at]}
        | {name: round(float(one[at]), 4) for name, one in columns.items()}
        | {"pooled": bool(is_pooled[at])}
        for at in np.flatnonzero(hours > 0)
    ]


def _columns(quote: Quote, by: str) -> dict[str, Floats]:
    """On the forecast. A share is in hours, of all that it could have of each slot."""
    alone, newcomer = quote.alone, quote.newcomer
    shares = {"available": quote.avails.available.shares, "free": quote.avails.free.shares}
    if alone.nodes.instance.book.units[0] == SHARE:
        shares = {
            "available": newcomer.slot_by_slot(True),
            "free": newcomer.slot_by_slot(quote.is_inside),
        }
    dates = quote.problem.horizon.days.places_of(alone.problem.horizon.days.flight)
    own = slice(*dates) if by == "day" else slice(None)
    return {"capacity": _sums(alone.problem, alone.nodes, alone.nodes.edges.caps, 0, by)} | {
        name: _sums(quote.problem, quote.nodes, one, newcomer.order, by)[own]
        for name, one in shares.items()
    }


def _sums(problem: MergedProblem, nodes: Nodes, shares: Floats, order: int, by: str) -> Floats:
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

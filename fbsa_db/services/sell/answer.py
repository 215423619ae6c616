"""What a quote comes to for whoever asked: figures in the order's unit, a price, and yes or no."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fbsa_db.arrays import Bools, Floats, ratio
from fbsa_db.db.inventory import Order
from fbsa_db.errors import listed
from fbsa_db.forecast.census import NONE
from fbsa_db.planning.instance import MET
from fbsa_db.services.plan.snapshot import wants_an_audience
from fbsa_db.services.sell.alone import Alone
from fbsa_db.services.sell.avails import AvailsResult
from fbsa_db.services.sell.breakdown import passers_of, rows_of
from fbsa_db.services.sell.enquiry import Quote


def answer_to(
    quote: Quote, demand: float | None, *, is_reader: bool, by: str | None = None
) -> AvailsResult:
    alone, order, notes = quote.alone, quote.problem.orders[-1], quote.notes
    passers = passers_of(alone) if is_reader else None
    if passers and wants_an_audience([order]) and not passers.are_enough():
        notes.append(
            f"Fewer than {passers.least} people pass these screens then, so this role is shown"
            " none. Ask for more screens or hours, or for plays or a share."
        )
        # What is left of an order would tell what those few people gave it.
        return nothing_for(order, demand and order.record.demand, notes, pooled=True)
    notes += _about_screens(alone)

    scale = float(quote.owed.scales[-1])
    most = min(quote.avails.available.amount, alone.capacity)
    amounts = {
        "capacity": alone.capacity,
        "available": most,
        "free": min(quote.avails.free.amount, most),
    }
    totals = {name: _figure(ratio(one, scale)) for name, one in amounts.items()}
    spreads = {one: alone.spread(one) for one in {amounts["available"], amounts["free"]}}
    ends = {
        f"{name}_{end}": _figure(ratio(getattr(spreads[amounts[name]], end), scale))
        for name in ("available", "free")
        for end in ("low", "high")
    }
    figures: dict[str, Any] = totals | ends
    price = cpm = None
    if (is_rated := np.isfinite(rates := _rates(alone)) & _is_open(alone)).any():
        spread = spreads[most] if demand is None else alone.spread(demand * scale)
        price, impressions = (
            float(rates[is_rated] @ spread.hours[is_rated]),
            spread.impressions[is_rated].sum(),
        )
        if impressions and not (passers and not passers.are_enough(is_rated)):
            cpm = _figure(1000 * price / impressions)
    fits = None if demand is None else demand * MET <= totals["available"]
    must_move = bool(fits and demand and demand * MET > totals["free"])
    rows = rows_of(quote, by, totals, passers) if by else []
    return AvailsResult(
        unit=order.unit,
        contending=quote.contending() if amounts["free"] < alone.capacity * MET else [],
        demand=demand,
        fits=fits,
        would_move=(quote.names(quote.avails.movers) or quote.contending()) if must_move else [],
        list_price=None if price is None else round(price, 2),
        list_cpm=cpm,
        breakdown=rows,
        pooled=any(row["pooled"] for row in rows),
        notes=notes,
        **figures,
    )


def nothing_for(
    order: Order, demand: float | None, notes: list[str], *, pooled: bool = False
) -> AvailsResult:
    fits = None if demand is None else demand <= 1e-9
    return AvailsResult(
        order.unit, 0.0, 0.0, [], demand=demand, fits=fits, pooled=pooled, notes=notes
    )


def price_notes(quote: Quote, found: AvailsResult) -> list[str]:
    count = (np.isnan(_rates(quote.alone)) & _is_open(quote.alone)).sum()
    if found.list_price is None or not count:
        return []
    return [f"The list price leaves out {count:,} of its screens, which have no rate."]


def _about_screens(alone: Alone) -> Iterator[str]:
    problem, is_open = alone.problem, _is_open(alone)
    if too_short := problem.week.too_short[0]:
        yield f"Its ad is not offered {too_short:,} of its screens, whose loop is shorter."
    elif not is_open.any():
        yield (
            "No whole hour of these dates is open to it. See its hours and days, and the screens'"
            " opening hours, bans and blocks."
        )
    if (calibration := problem.forecast.calibration) and wants_an_audience(problem.orders):
        unknown = np.flatnonzero(is_open & (calibration.sources == NONE))
        if codes := listed([repr(alone.network.billboards[at].code) for at in unknown], 10):
            yield f"Warning: nothing is known of the audience of {codes}, so it is 0."


def _rates(alone: Alone) -> Floats:
    return np.array([one.cost_per_hour for one in alone.network.billboards], float)


def _is_open(alone: Alone) -> Bools:
    return np.asarray(alone.open_parts.any(axis=0))


def _figure(amount: Any) -> float:
    """Without the noise of sums in single precision."""
    return float(f"{float(amount):.7g}")

"""What a quote comes to for whoever asked: figures in the order's unit, a price, and yes or no."""

from typing import Any

import numpy as np

from fbsa_db.arrays import ratio
from fbsa_db.db.inventory import Order
from fbsa_db.planning.instance import MET
from fbsa_db.services.sell.alone import Alone, Spread
from fbsa_db.services.sell.avails import AvailsResult
from fbsa_db.services.sell.breakdown import passers_of, rows_of
from fbsa_db.services.sell.enquiry import Quote


def answer_to(
    quote: Quote, demand: float | None, *, is_reader: bool, by: str | None = None
) -> AvailsResult:
    alone, order, notes = quote.alone, quote.problem.orders[-1], quote.notes
    passers = passers_of(alone) if is_reader else None
    is_thin = bool(passers and not passers.are_enough())
    if passers and is_thin and order.unit in ("reach", "impressions"):
        notes.append(
            f"Fewer than {passers.least} people pass these screens then, so this role is shown"
            " none. Ask for more screens or hours, or for plays or a share."
        )
        return nothing_for(order, demand, notes, pooled=True)
    if alone.problem.week.too_short.any():
        notes.append(
            f"Its ad is not offered {alone.problem.week.too_short[0]:,} of its screens, whose loop"
            " is shorter."
        )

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
    if any(one.cost_per_hour is not None for one in alone.network.billboards):
        spread = spreads[most] if demand is None else alone.spread(demand * scale)
        price = _price(alone, spread, notes)
        if price is not None and spread.impressions and not is_thin:
            cpm = _figure(1000 * price / spread.impressions)
    fits = None if demand is None else demand * MET <= totals["available"]
    must_move = bool(fits and demand and demand * MET > totals["free"])
    rows = rows_of(quote, by, totals, passers) if by else []
    return AvailsResult(
        unit=order.unit,
        contending=quote.contending()
        if most < alone.capacity * MET or totals["free"] < totals["available"]
        else [],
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


def _price(alone: Alone, spread: Spread, notes: list[str]) -> float | None:
    """None if none of its screens has a rate."""
    rates = np.array([one.cost_per_hour for one in alone.network.billboards], float)
    is_unrated = np.isnan(rates) & (spread.hours > 0)
    if is_unrated.sum() == (spread.hours > 0).sum():
        return None
    if is_unrated.any():
        notes.append(
            f"The list price leaves out {is_unrated.sum():,} of its screens, which have no rate."
        )
    return float(np.nan_to_num(rates) @ spread.hours)


def _figure(amount: Any) -> float:
    """Without the noise of sums in single precision."""
    return float(f"{float(amount):.7g}")

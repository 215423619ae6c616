"""How an order stands, as `fbsa order` and `fbsa pacing` print it."""

from decimal import Decimal
from typing import Any

_Row = dict[str, Any]
AMOUNTS = ("demand", "delivered", "daily_need", "projected")


def as_shown(order: _Row) -> _Row:
    """With shares in percent, and without what says nothing."""
    shown = order | dict.fromkeys(("budget", "unit_value", "lapsed"))
    for name in AMOUNTS if order["unit"] == "share" else ():
        if order.get(name) is not None:
            shown[name] = f"{order[name] * 100:.4g}%"
    price = order["price"]
    if not price:
        shown |= dict.fromkeys(("price", "earned", "projected_earned", "currency"))
    if order["cpm"] is not None:
        cpm = Decimal(f"{order['cpm']:.10g}")
        shown["cpm"] = cpm + 0 * price  # With the currency's decimals at least.
    return shown | {
        "status": "lapsed" if order.get("lapsed") else order["status"],
        "hold_until": order["hold_until"] if order["status"] == "held" else None,
        "pooled": order.get("pooled") or None,
    }

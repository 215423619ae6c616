"""How an order stands, as `fbsa order` and `fbsa pacing` print it."""

import shlex
from decimal import Decimal
from typing import Any

from fbsa_db.cli.terminal import say, say_table

_Row = dict[str, Any]
AMOUNTS = ("demand", "delivered", "daily_need", "projected")
_OUTCOMES = {
    "roll": "the next roll, within its dates",
    "sold_out": "none: its time is sold for {days} more days",
    "capacity": "none: {days} more days of all its screens would not do",
    "share": "none: a later end only makes a share larger",
    "unplannable": "none: a roll cannot plan it",
    "pooled": "not shown to this role",
    "unchecked": "not checked",
}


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


def say_make_goods(make_goods: list[_Row], orders: list[_Row], flag: str) -> None:
    """The `orders` have their delivery. `flag` names their market."""
    from fbsa_db.services.sell.make_goods import FURTHEST_END

    by_id, rows = {one["order_id"]: one for one in orders}, []
    for found in make_goods:
        order, outcome = by_id[found["order_id"]], found["outcome"]
        said = f"--flight ..{found['ends_on']}" if found["ends_on"] else _OUTCOMES[outcome]
        row = {"advertiser": found["advertiser"], "make_good": said.format(days=FURTHEST_END.days)}
        if outcome in ("sold_out", "capacity", "share") and order["price"]:
            row |= {"price": order["price"], "worth": found["worth"]}
            row |= {"will_be_billed": order["projected_earned"]}
        rows.append(row)
    if not rows:
        return
    say()
    say_table(rows, "advertiser", "make_good", "price", "worth", "will_be_billed")
    say()
    if dated := [one for one in make_goods if one["ends_on"]]:
        line = f"fbsa order set {shlex.quote(dated[0]['advertiser'])}{flag}"
        say(f"To extend an order: {line} --flight ..{dated[0]['ends_on']}, and then roll.")
    if dated[1:] and dated[0]["together"]:
        say("These dates hold together.")
    elif dated[1:]:
        say("Each date holds alone. Once you have set one, ask again.")
    if any("worth" in row for row in rows):
        say(
            "worth is the part of its price that an order will have had. If it will be billed more,"
            " a --price of that much credits the loss."
        )
    if unchecked := [one for one in make_goods if one["outcome"] == "unchecked"]:
        rest = f"Only the worst were weighed. `fbsa order show NAME{flag}` weighs any other."
        say(unchecked[0]["cause"] or rest)

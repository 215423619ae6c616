"""`fbsa order`."""

import shlex
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fbsa_db
from fbsa_db.cli.flags import ENQUIRY, Flags, Json, Market, only, with_flags
from fbsa_db.cli.groups import group
from fbsa_db.cli.standing import as_shown, say_make_goods
from fbsa_db.cli.terminal import cell, market_flag, say, say_fields, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress

if TYPE_CHECKING:
    from fbsa_db.services.sell.orders import OrderResult

app = group("Book, hold, change and list orders.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The order's name.")]

_ORDER: Flags = {
    "flight": (str, "FIRST..LAST", "Its local dates, both included. Required."),
    "demand": (str, "N", "Such as 50k, or a share such as 20%. Required."),
    **only(ENQUIRY, "unit"),
    "client": (str, "NAME", "Whose order it is."),
    "price": (str, "P", "What it pays if it is met."),
    "cpm": (str, "C", "Or else its price for a thousand of its unit."),
    "hold": (str, "UNTIL", "Only hold the time, through this day."),
    **only(ENQUIRY, "spot"),
    "creative": (str, "FILES", "What the screens play; several are parted by ;."),
    "priority": (str, "N", "The higher goes first. Below 0 it is preemptible. Default 0."),
    **only(ENQUIRY, "hours days zones attributes exclude billboards screens segments category"),
    "move_others": (bool, None, "Save it even if others must move to other dates or screens."),
    "overbook": (bool, None, "Save it even if it does not fit."),
}
_AMENDMENT: Flags = _ORDER | {
    "flight": (str, "FIRST..LAST", "Its local dates. ..LAST changes only its end."),
    "demand": (str, "N", "Such as 50k, in the unit that it has, or a share such as 20%."),
    "unit": (str, "UNIT", "impressions, reach, plays or share. It needs --demand."),
    "name": (str, "NEW", "A new name. Files and logs may still use the former one."),
    "status": (str, "booked|held|cancelled", "booked confirms a hold."),
}


@app.command()
@with_flags(_ORDER)
def add(order: Name, market: Market = "default", json: Json = False, **flags: Any) -> None:
    """Book or hold a new order, if it fits."""
    _save(fbsa_db.add_order, order, market, json, flags)


@app.command("set")
@with_flags(_AMENDMENT)
def set_(order: Name, market: Market = "default", json: Json = False, **flags: Any) -> None:
    """Change what is given of an order, if it then fits. An empty value clears."""
    _save(fbsa_db.set_order, order, market, json, flags)


@app.command("list")
def list_(market: Market = "default", json: Json = False) -> None:
    """List the orders, with what each has had."""
    orders = fbsa_db.list_orders(market)
    if json:
        say_json({"orders": orders})
        return
    say_table(
        [as_shown(one) for one in orders],
        *("advertiser", "client", "status", "hold_until", "starts_on", "ends_on", "unit"),
        *("demand", "delivered", "projected_fill", "cpm", "price", "earned", "currency", "pooled"),
        empty="No order yet.",
    )
    step = "show NAME" if orders else "add NAME --flight FIRST..LAST --demand N"
    say_next(f"fbsa order {step}{market_flag(market)}")


@app.command()
def show(order: Name, market: Market = "default", json: Json = False) -> None:
    """Show an order's terms, its delivery and its changes."""
    with showing_progress("Reading the order"):
        found = fbsa_db.get_order(order, market)
    if json:
        say_json(found)
        return
    changes, make_good = found.pop("changes"), found.pop("make_good")
    say_fields(as_shown(found))
    say_make_goods([make_good] if make_good else [], [found], market_flag(market))
    say()
    say_table(changes, "changed_at", "changed_by", "what", "was", "became", empty="No changes.")
    say_next(f"fbsa order set {shlex.quote(found['advertiser'])}{market_flag(market)} changes it")


def _save(
    save: Callable[..., "OrderResult"], order: str, market: str, json: bool, flags: dict[str, Any]
) -> None:
    try:
        with showing_progress() as progress:
            result = save(order, market, progress=progress, **flags)
    except fbsa_db.Refused as refusal:
        if json:
            say_json(asdict(refusal.result))
        raise
    if json:
        say_json(asdict(result))
        return
    name, terms = repr(result.name), as_shown(result.terms)
    said = {
        "added": f"Added {name}",
        "changed": f"Changed the {', '.join(result.changed)} of {name}",
        "unchanged": f"Nothing is new. {name} is saved already",
    }
    status = terms["status"] + f" until {terms['hold_until']}" * bool(terms["hold_until"])
    demand = cell("demand", terms["demand"])
    flight = "..".join(cell("", terms[end]) for end in ("starts_on", "ends_on"))
    parts = [
        status + ", preemptible" * (terms["priority"] < 0),
        f"a share of {demand}" if terms["unit"] == "share" else f"{demand} {terms['unit']}",
        flight if flight != ".." else "with no dates",
        *[f"for {cell('price', terms['price'])}"] * (terms["price"] is not None),
        *[f"at a CPM of {cell('cpm', terms['cpm'])}"] * (terms["cpm"] is not None),
    ]
    say(f"{said[result.outcome]}: {', '.join(parts)}.")
    for note in [*result.notes, *(result.check.notes if result.check else [])]:
        say(note)
    if terms["status"] == "held":
        command = f"fbsa order set {shlex.quote(result.name)}{market_flag(market)}"
        say_next(f"{command} --status booked confirms it")
    else:
        say_next(f"fbsa roll{market_flag(market)} --publish takes the book to the screens")

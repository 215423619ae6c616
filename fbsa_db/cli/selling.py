"""Can I sell this?"""

import math
import shlex
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import fbsa_db
from fbsa_db.cli.flags import ENQUIRY, Json, Market, Verbose, with_flags
from fbsa_db.cli.terminal import market_flag, say, say_json, say_next, say_table
from fbsa_db.cli.waiting import showing_progress
from fbsa_db.errors import bookable, listed

if TYPE_CHECKING:
    from fbsa_db.services.sell.avails import AvailsResult


@with_flags(ENQUIRY)
def avails(
    market: Market = "default", json: Json = False, verbose: Verbose = False, **flags: Any
) -> None:
    """Can I sell this? The most that a new order could get without harming the book."""
    with showing_progress() as progress:
        found = fbsa_db.avails(market, progress=progress, **flags)
    if json:
        say_json(asdict(found))
        return
    if found.breakdown:
        _say_rows(found)
    say_avails(found)
    if not found.available:
        say_next(f"fbsa avails{market_flag(market)}, for other dates, hours or screens")
        return
    words = ["fbsa order add NAME" + market_flag(market)]
    for name, value in (flags | {"demand": flags["demand"] if found.fits else "N"}).items():
        if name not in ("by", "from_", "radius"):
            words.append(f"--{name} {shlex.quote(str(value))}")
    say_next(" ".join(words + ["--move-others"] * bool(found.would_move)))


def say_avails(found: "AvailsResult") -> None:
    unit = found.unit

    def amount(name: str) -> str:
        value, low, high = (getattr(found, name + end) for end in ("", "_low", "_high"))
        ends = f" ({bookable(low, unit)} to {bookable(high, unit)})" * (low < high)
        return f"{bookable(value, unit)} {unit}{ends}"

    if found.fits is not None and found.demand is not None:
        asked = f"{found.demand:.2%}" if unit == "share" else f"{found.demand:,.0f} {unit}"
        if not found.fits:
            say(f"No: the most that fits is {bookable(found.available, unit)}, and not {asked}.")
        elif found.would_move:
            say(f"Yes, {asked} fits if these move: {listed(found.would_move, 20)}.")
        else:
            say(f"Yes, {asked} fits.")
    say(f"Available: {amount('available')}, of a capacity of {bookable(found.capacity, unit)}.")
    say(f"Free, with no other order moved off these dates: {amount('free')}.")
    if found.list_price is not None:
        what = "what is available" if found.demand is None else "the demand"
        cpm = "" if found.list_cpm is None else f", a CPM of {found.list_cpm:,.2f}"
        say(f"List price of {what}: {found.list_price:,.2f}{cpm}.")
    if found.contending:
        say(f"Contending: {listed(found.contending, 20)}.")
    for note in found.notes:
        say(note)


def _say_rows(found: "AvailsResult") -> None:
    names = "capacity", "available", "free"

    def shown(amount: float) -> Any:
        return bookable(amount, "share") if found.unit == "share" else math.floor(amount + 1e-6)

    say_table(
        [
            row | {name: shown(row[name]) for name in names} | {"pooled": row["pooled"] or None}
            for row in found.breakdown
        ],
        *("day", "billboard", *names, "pooled"),
    )
    say("People come again, so the rows are in impressions.\n" * (found.unit == "reach"))

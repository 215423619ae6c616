"""An order's terms and amendments, in words that its client may read."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from fbsa_db.db.views import Row
from fbsa_db.errors import listed
from fbsa_db.report import words
from fbsa_db.report.market import Market

_TARGETING = {
    "hours": "Hours",
    "days": "Days",
    "zones": "Areas",
    "attributes": "Screens with",
    "exclude": "Screens without",
    "billboards": "Named screens",
    "segments": "Audience",
}
# The columns of `order_change` that a client is told of, each with the reader of its text.
_AMENDABLE: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("name", "status", "unit", "creative", *_TARGETING), str),
    **dict.fromkeys(("demand", "budget", "cpm", "spot_seconds"), float),
    **dict.fromkeys(("starts_on", "ends_on"), date.fromisoformat),
}
_STATUSES = {"booked": "Booked again.", "held": "Put on hold.", "cancelled": "Cancelled."}
_MOST_NAMED = 12


class Term(NamedTuple):
    label: str
    text: str
    as_signed: str | None = None  # If it was amended since.


class Amendment(NamedTuple):
    day: date
    sentences: list[str]


class Contract(NamedTuple):
    terms: list[Term]
    amendments: list[Amendment]


def contract_of(order: Row, changes: list[Row], market: Market) -> Contract:
    """`changes` are its rows of `order_change`, the oldest first."""
    state, amendments = order | {"name": order["advertiser"]}, []
    now = _described(state, market)
    for moment, group in groupby(reversed(_since_signing(order, changes)), _moment):
        before = state | {
            row["what"]: row["was"] and _AMENDABLE[row["what"]](row["was"])
            for row in group
            if row["what"] in _AMENDABLE
        }
        if sentences := _told(before, state, market):
            # Changes are stamped by the real clock, which a rehearsal may be behind.
            day = min(moment.astimezone(ZoneInfo(market.timezone)).date(), market.today)
            amendments.append(Amendment(day, sentences))
        state = before
    signed = _described(state, market)
    earlier = {label: text for label, text in signed.items() if now.get(label) != text}
    now |= _prices(order, market)
    labels = dict.fromkeys(["Dates", "Ordered", "Price", "CPM", *now])
    terms = [Term(label, now[label], earlier.get(label)) for label in labels if label in now]
    if (order.get("priority") or 0) < 0:
        terms.append(Term("Preemptible", "It plays in time that is otherwise unsold."))
    elif market.tolerance < 1 and order["ends_on"] and order["price"]:
        enough = words.percent(market.tolerance)
        terms.append(Term("Tolerance", f"At its end, {enough} counts as delivered in full."))
    return Contract(terms, amendments[::-1])


def cpm_of(order: Row) -> Decimal:
    """The one that was agreed, or else what its price comes to."""
    if order["cpm"] and not order.get("budget"):
        return _entered(order, "cpm")
    return per_thousand(order["price"], order["demand"])


def per_thousand(price: Decimal, count: float) -> Decimal:
    """With the currency's decimals, and more where those would not tell it to 1%."""
    rate = price * 1000 / Decimal(count)
    return round(rate, max(-int(price.as_tuple().exponent), 2 - rate.adjusted() if rate else 0))


def _entered(order: Row, column: str) -> Decimal:
    """Adding nothing in the price's decimals gives it those at least."""
    sum_: Decimal = Decimal(f"{order[column]:.15g}") + 0 * order["price"]
    return sum_


def _moment(change: Row) -> Any:
    return change["changed_at"]


def _since_signing(order: Row, changes: list[Row]) -> list[Row]:
    """Changes to a hold are bargaining, and those under another client are not this one's."""
    statuses = [row for row in changes if row["what"] == "status"]
    starts = [row for row in changes if row["what"] == "client" and row["was"]]
    if (statuses[0]["was"] if statuses else order["status"]) == "held":
        if not (confirmed := [row for row in statuses if row["became"] == "booked"]):
            return []
        starts.append(confirmed[0])
    return [row for row in changes if all(_moment(row) > _moment(start) for start in starts)]


def _described(order: Row, market: Market) -> dict[str, str]:
    """As it was entered, so with its price or its CPM."""

    def money(column: str) -> str | None:
        return words.money(_entered(order, column), market.currency) if order.get(column) else None

    unit, files = order["unit"], (order.get("creative") or "").split(";")
    texts = {
        "Dates": words.span(order["starts_on"], order["ends_on"]),
        "Ordered": f"{words.counted(order['demand'], unit)} {words.NOUNS[unit]}"
        + " reached" * (unit == "reach"),
        "Price": money("budget"),
        "CPM": money("cpm"),
        "Length of the ad": order.get("spot_seconds") and f"{order['spot_seconds']:g} seconds",
        "Creative": ", ".join(dict.fromkeys(filter(None, map(str.strip, files)))),
    }
    texts |= {label: order.get(name) for name, label in _TARGETING.items()}
    texts["Days"] = (texts["Days"] or "").title()
    texts["Named screens"] = listed((texts["Named screens"] or "").split(", "), _MOST_NAMED)
    return {label: text for label, text in texts.items() if text}


def _prices(order: Row, market: Market) -> dict[str, str]:
    """Both as they come to, whichever was entered."""
    if not (price := order["price"]):
        return {}
    texts = {"Price": words.money(price, market.currency)}
    if order["unit"] != "share":
        texts["CPM"] = words.money(cpm_of(order), market.currency)
        if order["unit"] != "impressions":
            texts["CPM"] += f" for 1,000 {words.NOUNS[order['unit']]}"
    return texts


def _told(before: Row, after: Row, market: Market) -> list[str]:
    was, became = _described(before, market), _described(after, market)
    sentences = [f"Renamed from “{before['name']}”."] * (before["name"] != after["name"])
    for label in became | was:
        if label not in was:
            sentences.append(f"{label}: now {became[label]}.")
        elif label not in became:
            sentences.append(f"{label}: no longer {was[label]}.")
        elif was[label] != became[label]:
            sentences.append(f"{label}: now {became[label]}, instead of {was[label]}.")
    if before["status"] != after["status"] and after["status"] in _STATUSES:
        sentences.append(_STATUSES[after["status"]])
    return sentences

"""What sellers have done to an order that no file has yet agreed with: `Order.by_sellers`.

Under each term it has who set it (`by`), when (`at`), and what its fields `was` and `became`.
`added` and `name` have only the first two.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fbsa_db.files.kinds.order import Order

ADDED, NAME = "added", "name"
# Fields that make sense only together are one term.
TERMS = {
    "flight": ("starts_on", "ends_on"),
    "demand": ("demand", "unit"),
    "status": ("status", "hold_until"),
    "price": ("budget", "cpm"),
    "spot": ("spot_seconds",),
    "zones": ("zones", "circles"),
    **{
        name: (name,)
        for name in (
            *("client", "creative", "priority", "category"),
            *("hours", "days", "attributes", "billboards", "segments"),
        )
    },
}


def term_of(order: Order, term: str) -> dict[str, Any]:
    values = {name: getattr(order, name) for name in TERMS[term]}
    # Files keep the date of a hold that is long confirmed.
    return values | {"hold_until": None} if values.get("status", "held") != "held" else values


def differing(one: Order, other: Order) -> list[str]:
    return [term for term in TERMS if term_of(one, term) != term_of(other, term)]


def standing(order: Order) -> dict[str, dict[str, Any]]:
    """Without what plain SQL has changed since."""
    return {
        term: entry
        for term, entry in order.by_sellers.items()
        if term not in TERMS or entry["became"].items() <= term_of(order, term).items()
    }


def signed(
    before: Order | None, after: Order, by: str, at: str, *, is_renamed: bool = False
) -> Order:
    """The order as a seller saves it."""
    signature = {"by": by, "at": at}
    if before is None:
        return replace(after, by_sellers={ADDED: signature})
    entries = standing(before)
    for term in differing(before, after):
        was = term_of(before, term) | entries.get(term, {}).get("was", {})
        entries[term] = signature | {"was": was, "became": term_of(after, term)}
    entries |= {ADDED: signature} if before.retired else {}
    return replace(after, by_sellers=entries | ({NAME: signature} if is_renamed else {}))


def as_filed(order: Order) -> Order:
    """As a file that knows nothing of the sellers would list it."""
    was = (entry.get("was", {}).items() for entry in standing(order).values())
    return replace(order, **{name: value for fields in was for name, value in fields})


def keeping(order: Order, stored: Order, terms: Iterable[str]) -> Order:
    """With these terms as the sellers have set them."""
    entries = {term: stored.by_sellers[term] for term in terms}
    fields = {name: getattr(stored, name) for term in entries for name in TERMS.get(term, ())}
    return replace(order, **fields, by_sellers=order.by_sellers | entries)


def speaks_of(row: Order, entry: dict[str, Any]) -> bool:
    """Whether a file has columns for all that a seller changed of a term."""
    was, became = entry["was"], entry["became"]
    changed = {name for name in became if was[name] != became[name]}
    return changed - ({"hold_until"} if "status" in changed else set()) <= row.given

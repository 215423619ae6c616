"""Keeps loads and undos from reverting a seller's work unasked."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from fbsa_db.db.records import Orders
from fbsa_db.errors import listed, so_many
from fbsa_db.files.findings import Findings, OpenDoubt
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.options import AdvertiserOptions
from fbsa_db.files.records.amendments import (
    ADDED,
    NAME,
    TERMS,
    differing,
    keeping,
    speaks_of,
    standing,
    term_of,
)

# Their loads and undos take turns with sellers.
BOOK_KINDS = ("advertisers", "bookings")
_MOST_NAMED = 50


def beside_sellers(
    records: Orders,
    rows: Orders,
    written_names: Collection[str],
    stored: Orders,
    options: AdvertiserOptions,
    findings: Findings,
) -> tuple[Orders, set[str]]:
    """What a load stores of `records`, which its `rows` made, and whom --replace must spare."""
    records, spared, entered = dict(records), set[str](), list[str]()
    conflicts: list[str] = []
    for name, before in stored.items():
        if before.retired or not before.by_sellers:
            continue
        entries = standing(before)
        if name in records:
            after = records[name]
            changed = differing(before, after)
            reverted = [term for term in changed if term in entries]
            if "price" in reverted:  # Or a seller's budget would still outweigh the file's CPM.
                was = entries["price"]["was"]
                after = replace(after, **{one: was[one] for one in was.keys() - rows[name].given})
            conflicts += [_reverting(name, term, before, after) for term in reverted]
            others = [term for term in changed if term not in entries] * (ADDED in entries)
            if others and options.sellers == "keep":
                entry = _signature(ADDED, entries[ADDED])
                findings.note(f"Kept {name!r} as it was {entry}, against this load.")
                records[name] = replace(before, position=after.position)
                continue
            if others:
                findings.note(
                    f"Warning: {name!r} was {_signature(ADDED, entries[ADDED])}, and this changes"
                    f" its {', '.join(others)}."
                )
            # What a file agrees with is the file's from then on.
            kept = [
                term
                for term, entry in entries.items()
                if (term == NAME and name not in written_names)
                or (term in TERMS and term not in changed and not speaks_of(rows[name], entry))
                or (term in reverted and options.sellers == "keep")
            ]
            records[name] = keeping(replace(after, by_sellers={}), before, kept)
        elif options.replace and ADDED in entries:
            entered.append(name)
        elif options.replace and before.status == "cancelled" and "status" in entries:
            spared.add(name)  # Once retired, it would be booked again by the next file to have it.
        elif options.replace and entries and before.status != "cancelled":
            conflicts.append(_removing(name, "retired", entries))
            spared |= {name} if options.sellers == "keep" else set()
    for note in _settled(conflicts, options.sellers, "load"):
        findings.note(note)
    if entered:
        findings.note(
            f"Not listed, but kept: {so_many(len(entered), 'order')} that sellers entered:"
            f" {listed([*map(repr, sorted(entered))], 10)}."
        )
    return records, spared | set(entered)


def undone_beside_sellers(
    earlier: Mapping[str, Order | None], stored: Orders, answer: str | None
) -> tuple[dict[str, Order | None], list[str]]:
    """What an undo restores of `earlier`, in which None is no order, and notes on that."""
    restored, conflicts = dict(earlier), list[str]()
    for name, then in earlier.items():
        if (now := stored.get(name)) is None or now.retired:
            continue
        known = then.by_sellers if then else {}
        since = {term: entry for term, entry in standing(now).items() if entry != known.get(term)}
        if then is None or then.retired:
            conflicts += [_removing(name, "removed", since)] if since else []
            if since and answer == "keep":
                del restored[name]
            continue
        reverted = [term for term in differing(now, then) if term in since]
        conflicts += [_reverting(name, term, now, then) for term in reverted]
        kept = [term for term in since if answer == "keep" or term not in reverted]
        restored[name] = keeping(then, now, kept)
    return restored, _settled(conflicts, answer, "undo")


def _settled(conflicts: list[str], answer: str | None, what: str) -> list[str]:
    if not conflicts:
        return []
    lines = conflicts[:_MOST_NAMED]
    lines += [f"and {len(conflicts) - _MOST_NAMED:,} more"] * (len(conflicts) > _MOST_NAMED)
    details = "".join(f"\n  {line}" for line in lines)
    if answer is None:
        raise OpenDoubt(
            f"This {what} would revert what sellers have done:{details}\nTo keep that and {what}"
            f" the rest, give --sellers keep. To let the {what} win, give --sellers revert.",
            sellers="keep",
        )
    done = (
        "Kept what sellers have done, against" if answer == "keep" else "Reverted sellers' work by"
    )
    return [f"{done} this {what}:{details}"]


def _reverting(name: str, term: str, now: Order, other: Order) -> str:
    texts = [_written(term, one) for one in (now, other)]
    values = " to {}, not {}".format(*texts) if all(texts) else ""
    return f"{name!r}: {_signature(term, now.by_sellers[term])}{values}"


def _removing(name: str, outcome: str, entries: Mapping[str, dict[str, Any]]) -> str:
    done: Iterable[str] = (_signature(term, entry) for term, entry in entries.items())
    return f"{name!r}, which would be {outcome}: {'; '.join(done)}"


def _signature(term: str, entry: Mapping[str, Any]) -> str:
    return f"{'entered' if term == ADDED else f'{term} set'} by {entry['by']} on {entry['at']}"


def _written(term: str, order: Order) -> str | None:
    """None for targeting, which can be long, or hidden."""
    values = list(term_of(order, term).values())
    if isinstance(values[0], list):
        return None
    if term == "demand" and order.unit == "share":
        return f"{order.demand * 100:.10g}%"
    if term == "price":
        cpm = [f"a CPM of {order.cpm:,.12g}"] if order.cpm is not None else []
        return " at ".join([f"{order.budget:,.12g}"] * bool(order.budget or not cpm) + cpm)
    texts = [f"{one:,.12g}" if isinstance(one, int | float) else one for one in values]
    between = {"flight": "..", "status": " until "}.get(term, " ")
    return between.join(filter(None, texts)) or "none"

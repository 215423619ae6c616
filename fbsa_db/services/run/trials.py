"""--with and --without: the changes to the book that a trial makes for itself alone."""

from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from fbsa_db.db.markets import Market, get_market
from fbsa_db.db.records import Orders, stored_records
from fbsa_db.errors import InputError, listed, near_matches
from fbsa_db.files.findings import Doubt
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.options import ListOptions
from fbsa_db.settings import TrialSettings


def changes_for(
    connection: Connection, market: str, settings: TrialSettings
) -> tuple[Orders, list[str]]:
    """The records that loading the one and retiring the other would write, and notes on them."""
    if not settings.is_trial:
        return {}, []
    found = get_market(connection, market)
    stored = stored_records(connection, found.id, Order)
    book = {name: one for name, one in stored.items() if not one.retired}
    given: Orders = {}
    read_notes: list[str] = []
    if settings.with_ is not None:
        given, read_notes = _read(connection, found, settings.with_, stored)
    for name in settings.without:
        if name in given:
            raise InputError(f"Order {name!r} is in both --with and --without.")
        if name not in book:
            raise InputError(f"--without: there is no order {name!r}. {near_matches(name, book)}")
    if not (book.keys() | given.keys()) - set(settings.without):
        raise InputError("--without leaves no order.")
    parts = {
        "Added": [name for name in given if name not in book],
        "Changed": [name for name in given if name in book and given[name] != book[name]],
        "Left out": settings.without,
    }
    said = (
        f" {what}: {listed([*map(repr, names)], 10)}." for what, names in parts.items() if names
    )
    notes = [f"A trial, which leaves the book as it is.{''.join(said)}", *read_notes]
    return given | {name: replace(book[name], retired=True) for name in settings.without}, notes


def _read(
    connection: Connection, market: Market, data: Any, stored: Orders
) -> tuple[Orders, list[str]]:
    """By the rules of a load, though without the flags that would settle its doubts."""
    # These bring in Arrow, which is slow to import, and which other runs do without.
    from fbsa_db.files.records.keyed import KeyedRecords
    from fbsa_db.files.records.order_names import OrderRow
    from fbsa_db.files.values.whereabouts import Whereabouts
    from fbsa_db.services.load.orders import orders_after
    from fbsa_db.services.load.sources import sources_of

    keyed: KeyedRecords[ListOptions, OrderRow] = KeyedRecords(
        ListOptions(), Whereabouts(market.timezone, [])
    )
    try:
        sources = sources_of("advertisers", data, keyed.options, [])[0]
        records = orders_after(connection, market, sources, keyed, stored, is_trial=True)
    except InputError as error:
        cause = str(error).removeprefix("Nothing was loaded: ")
        if isinstance(error, Doubt) or " --" in cause:
            cause += (
                " Those are flags of `fbsa load`. Here, give every order a name and a demand under"
                " those headings, and write dates like 2025-03-17 and numbers like 1234.5."
            )
        raise InputError(f"--with: {cause}") from None
    if keyed.findings.rows_rejected:
        raise InputError(f"--with: some rows are bad.\n{keyed.findings.summary()}")
    if not records:
        raise InputError("--with: there are no orders in it.")
    return records, keyed.findings.notes

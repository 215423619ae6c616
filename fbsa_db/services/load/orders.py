"""What some rows of orders make of a book."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection

from fbsa_db.db.connection import run
from fbsa_db.db.markets import Market
from fbsa_db.db.records import Orders, billboard_codes, former_names, order_ids
from fbsa_db.errors import InputError
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.options import AdvertiserOptions, ListOptions
from fbsa_db.files.records.keyed import KeyedRecords
from fbsa_db.files.records.order_names import OrderRow, named_orders
from fbsa_db.files.records.orders import read_advertisers
from fbsa_db.files.records.prices import notes_on_prices
from fbsa_db.services.load.sellers import beside_sellers


def orders_after(
    connection: Connection,
    market: Market,
    sources: Sequence[Source],
    keyed: KeyedRecords[ListOptions, OrderRow],
    stored: Orders,
    *,
    is_trial: bool = False,
) -> Orders:
    """The records of the orders that the sources speak of. Nothing is written."""
    billboards = billboard_codes(connection, market.id)
    with_cpm = {name for name, one in stored.items() if one.cpm is not None and not one.retired}
    for source in sources:
        read_advertisers(source, keyed, billboards, takes_proposals=is_trial, with_cpm=with_cpm)
    # A trial loses nothing by moving an order, and says that it does.
    options = keyed.options.model_copy(update={"repeats": "same"}) if is_trial else keyed.options
    played = {row.name for row in run(connection, "records.played", market_id=market.id)}
    former = former_names(connection, market.name, order_ids(connection, market.id))
    named = named_orders(list(keyed.records.values()), stored, options, played, former)
    records = {name: order.over(stored.get(name)) for name, order in named.items()}
    if isinstance(options, AdvertiserOptions):
        written = {row.name for row in keyed.records.values()}
        records, keyed.spared = beside_sellers(
            records, named, written, stored, options, keyed.findings
        )
    for name, order in records.items():
        earlier = stored.get(name)
        is_longer = (
            earlier and earlier.starts_on and earlier.starts_on == earlier.ends_on != order.ends_on
        )
        if is_longer and order.hours and "hours" not in named[name].given:
            keyed.findings.note(
                f"Warning: {name!r} keeps its hours. For whole days, add an empty column `hours`."
            )
        is_backward = (order.starts_on or "") > (order.ends_on or "9")
        if is_backward or (order.unit == "share" and order.demand > 1):
            raise InputError(
                f"Nothing was loaded: with its other rows or what is stored, {name!r} would end"
                " before it starts, or have a share of over 100%. Give its dates and its unit too."
            )
    for note in notes_on_prices(records):
        keyed.findings.note(note)
    # A file that lists everyone sets the order; otherwise newcomers go last.
    is_whole = keyed.options.replace or all(name in records for name in stored)
    last = 0 if is_whole else max((one.position or 0 for one in stored.values()), default=0)
    for name, order in records.items():
        if is_whole or order.position is None:
            records[name] = replace(order, position=(last := last + 1))
    return records

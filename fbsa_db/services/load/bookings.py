"""What some rows of bookings make of those that are stored."""

from typing import Any

from fbsa_db.db.connection import one, run
from fbsa_db.db.markets import today_in
from fbsa_db.db.packed import moment
from fbsa_db.db.records import billboard_codes, former_names, order_ids
from fbsa_db.errors import listed
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.booking_lines import Line, LineMatcher
from fbsa_db.files.records.bookings import read_bookings
from fbsa_db.files.records.keyed import KeyedRecords
from fbsa_db.services.load.common import Loading
from fbsa_db.settings import midnight

Bookings = dict[str, Booking]


def bookings_after(
    loading: Loading[Any], keyed: KeyedRecords[ListOptions, Booking], stored: Bookings
) -> Bookings:
    """The pieces that the sources speak of, each with its line. Nothing is written."""
    connection, market = loading.connection, loading.market
    ids = order_ids(connection, market.id)
    former = former_names(connection, market.name, ids)
    # A buyer that booked before there was an order of its name is still itself.
    buyers = {piece.advertiser for piece in stored.values()}
    advertisers = {was: name for was, name in former.items() if was not in buyers}
    advertisers |= {name: name for name in ids}
    zone = market.timezone or "UTC"
    today = today_in(connection, zone)
    past = int(midnight(today, zone).timestamp()) * 10**6
    lines = [Line(*row) for row in run(connection, "records.lines", market_id=market.id)]
    has_ledger = one(connection, "ledger.has_days", market_id=market.id, before=today).has_days
    rows = read_bookings(
        loading.sources,
        keyed,
        billboard_codes(connection, market.id),
        advertisers,
        [] if keyed.options.replace else stored.values(),
        outages_until=past if has_ledger or any(line.price for line in lines) else None,
    )
    if ends := [end for piece in keyed.records.values() for end in (piece.starts, piece.ends)]:
        loading.compare_clocks(moment(min(ends)), moment(max(ends)))

    matcher = LineMatcher(keyed, stored, lines, past)
    matched = matcher.match(rows)
    new = [row for row in matched if row.line_id is None and row.buyer not in (None, *ids)]
    for row, found in zip(new, run(connection, "records.new_lines", count=len(new)), strict=True):
        row.line_id = found.id
    pieces = matcher.pieces(matched)
    if unpriced := sorted({row.buyer or "blocked time" for row in matched if row.loses_its_price}):
        loading.findings.note(_without_price(unpriced))
    return {key: piece.with_ad_of(stored.get(key)) for key, piece in pieces.items()}


def warn_of_unbilled_prices(loading: Loading[Any]) -> None:
    """Of bookings that an order of their buyer's name has made its own."""
    run(loading.connection, "ledger.record")
    run(loading.connection, "ledger.defer")
    if rows := run(loading.connection, "records.unbilled", market_id=loading.market.id).fetchall():
        loading.findings.note(_without_price([row.buyer for row in rows]))


def _without_price(buyers: list[str]) -> str:
    return (
        f"Warning: the prices of bookings are not billed for {listed([*map(repr, buyers)], 10)}."
        " A booking under an order's name counts toward that order, and has no price of its own."
    )

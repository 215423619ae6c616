"""Loads billboards, advertisers, zones and bookings, updating those already there."""

import shlex
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice
from statistics import median
from typing import Any, Unpack

from psycopg.errors import InsufficientPrivilege

from fbsa_db.db.connection import one, run
from fbsa_db.db.markets import check_loops, today_in, unknown_names
from fbsa_db.db.measuring import measure_reach
from fbsa_db.db.packed import moment
from fbsa_db.db.records import (
    Orders,
    delete_records,
    stored_records,
    write_records,
)
from fbsa_db.errors import InputError
from fbsa_db.files.findings import Doubt
from fbsa_db.files.kinds.billboard import Billboard
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.kinds.models import MODELS
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.kinds.record import Record, Retirable
from fbsa_db.files.kinds.zone import Zone
from fbsa_db.files.options import AdvertiserOptions, BillboardOptions, ListOptions
from fbsa_db.files.records.billboard_sizes import default_size
from fbsa_db.files.records.billboards import read_billboards
from fbsa_db.files.records.keyed import KeyedRecords
from fbsa_db.files.records.order_names import OrderRow
from fbsa_db.files.records.zones import read_zones
from fbsa_db.files.values.contact_details import contact_kind
from fbsa_db.keywords import AdvertiserKeywords, BillboardKeywords, ListKeywords
from fbsa_db.progress import Progress, silent
from fbsa_db.services.load.bookings import bookings_after, warn_of_unbilled_prices
from fbsa_db.services.load.common import Loading, LoadResult, run_load
from fbsa_db.services.load.identities import as_stored
from fbsa_db.services.load.orders import orders_after
from fbsa_db.services.load.sellers import BOOK_KINDS
from fbsa_db.services.load.sources import Data
from fbsa_db.services.load.summaries import summary_of
from fbsa_db.settings import checked, midnight

_ALSO_ATTRIBUTES = (
    "loop_seconds",
    "spot_seconds",
    "dwell_seconds",
    "player_ref",
    "sends_logs",
    "facing",
    "weekly_impressions",
)
# Reads the files, and gives the records as they are to be, from those that are stored.
_Reader = Callable[[Loading[Any], KeyedRecords[Any, Any], dict[str, Any]], dict[str, Any]]
_Billboards = dict[str, Billboard]


def load_billboards(
    paths: Data = None,
    market: str = "default",
    *,
    progress: Progress = silent,
    **options: Unpack[BillboardKeywords],
) -> LoadResult:
    """Load billboards.

    Args:
        paths: Files or folders, a frame, dicts, or a SELECT; None with `table`.
        market: The market's name.
        progress: Is told each step as it begins.
        **options: The command's flags. `keywords.BillboardKeywords` says what each is.
    """
    return _load(
        "billboards", paths, market, checked(BillboardOptions, **options), progress, _billboards
    )


def load_advertisers(
    paths: Data = None,
    market: str = "default",
    *,
    progress: Progress = silent,
    **options: Unpack[AdvertiserKeywords],
) -> LoadResult:
    """Load advertisers.

    Args:
        paths: Files or folders, a frame, dicts, or a SELECT; None with `table`.
        market: The market's name.
        progress: Is told each step as it begins.
        **options: The command's flags. `keywords.AdvertiserKeywords` says what each is.
    """
    return _load(
        "advertisers", paths, market, checked(AdvertiserOptions, **options), progress, _advertisers
    )


def load_zones(
    paths: Data = None,
    market: str = "default",
    *,
    progress: Progress = silent,
    **options: Unpack[ListKeywords],
) -> LoadResult:
    """Load named polygons.

    Args:
        paths: Files or folders, a frame, dicts, or a SELECT; None with `table`.
        market: The market's name.
        progress: Is told each step as it begins.
        **options: The command's flags. `keywords.ListKeywords` says what each is.
    """
    return _load("zones", paths, market, checked(ListOptions, **options), progress, _zones)


def load_bookings(
    paths: Data = None,
    market: str = "default",
    *,
    progress: Progress = silent,
    **options: Unpack[ListKeywords],
) -> LoadResult:
    """Load time that is sold or blocked.

    Args:
        paths: Files or folders, a frame, dicts, or a SELECT; None with `table`.
        market: The market's name.
        progress: Is told each step as it begins.
        **options: The command's flags. `keywords.ListKeywords` says what each is.
    """
    return _load(
        "bookings", paths, market, checked(ListOptions, **options), progress, bookings_after
    )


def _load(
    kind: str, paths: Data, market: str, options: ListOptions, progress: Progress, read: _Reader
) -> LoadResult:
    return run_load(partial(_write, read), kind, paths, market, options, progress)


def _write(read: _Reader, loading: Loading[Any], progress: Progress) -> LoadResult:
    connection, kind, options = loading.connection, loading.kind, loading.options
    progress(f"Reading {kind}")
    market_id = loading.market.id
    if kind in BOOK_KINDS:
        run(connection, "ledger.take_turn", market_id=market_id)
    stored: dict[str, Any] = stored_records(connection, market_id, MODELS[kind])
    keyed: KeyedRecords[Any, Any] = KeyedRecords(options, loading.whereabouts, loading.findings)
    wanted = read(loading, keyed, stored)
    loading.check()

    changed = {key: record for key, record in wanted.items() if record != stored.get(key)}
    staying = wanted.keys() | keyed.spared
    unlisted = [key for key in stored if key not in staying] if options.replace else []
    unlisted += sorted(keyed.superseded)
    progress(f"Writing {kind}")
    write_records(connection, market_id, kind, changed)
    if issubclass(MODELS[kind], Retirable):
        unlisted = [key for key in unlisted if not stored[key].retired]
        retired = {key: replace(stored[key], retired=True) for key in unlisted}
        write_records(connection, market_id, kind, retired)
    else:
        if kind == "bookings" and loading.market.timezone:
            # Past blocks are the ledger's record of outages.
            zone = loading.market.zone
            over = midnight(today_in(connection, zone), zone)
            unlisted = [
                key for key in unlisted if stored[key].advertiser or moment(stored[key].ends) > over
            ]
        delete_records(connection, market_id, kind, unlisted)
    if kind == "billboards":
        _check_sizes(loading, stored | wanted)
        check_loops(connection, market_id)
        _warn_of_contact_details(loading, wanted)
    if wanted:
        loading.findings.note(summary_of(kind, wanted))
    if kind == "advertisers":
        book = stored_records(connection, market_id, Order)
        for problem in unknown_names(connection, market_id, book)[1]:
            loading.findings.note(
                f"{problem} Runs are refused until it is loaded, if the order is part of them. A"
                " roll leaves the order out."
            )
    if kind in BOOK_KINDS:
        warn_of_unbilled_prices(loading)
    if kind in BOOK_KINDS and not options.is_trial:
        _say_if_it_fits(loading, progress)

    undo = {key: stored[key].as_json() if key in stored else None for key in [*changed, *unlisted]}
    return loading.end(
        loading.begin(),
        added=sum(not _only_says_more(stored.get(key), one) for key, one in changed.items()),
        removed=len(unlisted),
        undo=undo or None,
        preview=[_shown(kind, *item) for item in islice(wanted.items(), 5)],
    )


def _say_if_it_fits(loading: Loading[Any], progress: Progress) -> None:
    if not one(loading.connection, "selling.has_orders_to_come", market_id=loading.market.id)[0]:
        return
    progress("Weighing the book")
    from fbsa_db.services.sell.check import book_notes  # Slow to import.

    measure_reach(loading.connection, loading.market.name)
    try:
        with loading.connection.begin_nested():
            notes = book_notes(loading.connection, loading.market)
    except InsufficientPrivilege:  # Its rights were given by hand, and suffice for loading.
        notes = ["This role cannot tell whether the book fits. See `fbsa db grant --help`."]
    for note in notes:
        loading.findings.note(note)


def _only_says_more(earlier: Record | None, record: Record) -> bool:
    """Whether it is the same billboard with the same attributes, of which more are understood, or
    a seller's order that the file now has too."""
    if isinstance(earlier, Order) and isinstance(record, Order) and earlier.by_sellers:
        return replace(earlier, by_sellers=record.by_sellers, position=record.position) == record
    return isinstance(earlier, Billboard) and all(
        old == getattr(record, name) or (old is None and name in _ALSO_ATTRIBUTES)
        for name, old in earlier.as_json().items()
    )


def _billboards(
    loading: Loading[Any], keyed: KeyedRecords[BillboardOptions, Billboard], stored: _Billboards
) -> _Billboards:
    size = default_size(keyed.options.default_size) if keyed.options.default_size else None
    for source in loading.sources:
        read_billboards(source, keyed, stored)
    records = {}
    for code, record in as_stored(keyed.records, keyed.unnamed, stored).items():
        attributes = (stored[code].attributes if code in stored else {}) | record.attributes
        filled = {name: value for name, value in attributes.items() if value is not None}
        records[code] = record.saying(attributes=filled).over(stored.get(code))
    if size:
        others = {} if keyed.options.replace else stored
        for code, record in (others | records).items():
            if record.size is None and not record.retired:
                records[code] = replace(record, size=size.value, size_is_m2=size.is_m2)
    return records


def _advertisers(
    loading: Loading[Any], keyed: KeyedRecords[ListOptions, OrderRow], stored: Orders
) -> Orders:
    return orders_after(loading.connection, loading.market, loading.sources, keyed, stored)


def _zones(
    loading: Loading[Any], keyed: KeyedRecords[ListOptions, Zone], stored: dict[str, Zone]
) -> dict[str, Zone]:
    for source in loading.sources:
        read_zones(source, keyed)
    return keyed.records


def _check_sizes(loading: Loading[Any], records: _Billboards) -> None:
    found = one(loading.connection, "markets.unsized", market_id=loading.market.id)
    if found.billboards:
        sizes = [(one.size, one.size_is_m2) for one in records.values() if one.size]
        usual = f"{median(size for size, _ in sizes):.4g}{' m2' * sizes[0][1]}"
        raise Doubt(
            f"Nothing was loaded: some billboards have a size, but {found.billboards:,} have none,"
            f" such as {found.example!r}. Give those one, as in --default-size {usual!r}, or"
            " ignore sizes with --column size=.",
            default_size=usual,
        )
    if found.mixes_units:
        raise InputError(
            "Nothing was loaded: the market would have sizes with a unit and sizes without one,"
            " which cannot be compared. Write them alike, --default-size too."
        )


def _warn_of_contact_details(loading: Loading[Any], records: _Billboards) -> None:
    values, market = defaultdict(set), loading.market
    for record in records.values():
        for name, value in record.attributes.items():
            values[name].add(str(value))
    hidden = {name.lower() for name in market.hidden_attributes}
    for name, texts in values.items():
        if name.lower() not in hidden and (kind := contact_kind(name, texts)):
            flags = ["--market", market.name] * (market.name != "default")
            command = shlex.join(["fbsa", "market", *flags, "--hide-attribute", name])
            loading.findings.note(
                f"Warning: the attribute {name!r} seems to hold {kind}, which readers can see."
                f" To hide it: {command}"
            )


def _shown(kind: str, key: str, record: Record) -> dict[str, Any]:
    if isinstance(record, Booking):
        times = {"starts": moment(record.starts), "ends": moment(record.ends)}
        return {name: one for name, one in record.as_json().items() if name != "line_id"} | times
    hidden = ["retired", "position", "by_sellers", "area", "size_is_m2"]
    hidden += ["attributes"] * (kind == "billboards")
    shown = {name: value for name, value in record.as_json().items() if name not in hidden}
    return {kind.removesuffix("s"): key} | shown

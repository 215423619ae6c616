"""A file of time that is already sold, or blocked."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from fbsa_db.arrays import Bools
from fbsa_db.errors import near_matches
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.kinds.terms import knowing
from fbsa_db.files.matching import Mapper
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.booking_rows import BookingRow, add_row, is_cancelled
from fbsa_db.files.records.furniture import without_furniture
from fbsa_db.files.records.keyed import (
    KeyedRecords,
    note_blanks,
    read_cells,
    read_fields,
    read_ids,
    records_of,
    refuse_odd,
    unread_cells,
    with_none,
    without_unsold,
)
from fbsa_db.files.records.leftovers import check_columns
from fbsa_db.files.records.spots import ask_about_spot, check_spots, take_spot
from fbsa_db.files.records.time_columns import map_times
from fbsa_db.files.roles import column_flag
from fbsa_db.files.values.numbers import Numbers, is_blank, is_undecided, read_shares, reject_errors
from fbsa_db.files.values.periods import TIME_ROLES, DayOrder, read_period, weekly_spans
from fbsa_db.files.values.times import DAY, are_dates

_NOBODY = ("blocked", "block", "none", "-")


def read_bookings(
    sources: Sequence[Source],
    keyed: KeyedRecords[ListOptions, Booking],
    billboards: Collection[str],
    advertisers: Mapping[str, str],
    standing: Iterable[Booking],
    outages_until: int | None = None,
) -> list[list[str]]:
    """Gives the keys of each row's pieces. `advertisers` has the order that each name means.

    With what is `standing` and earlier in the files, a screen's shares cannot exceed 100%. But a
    block that is over by `outages_until` records that sold time did not play.
    """
    options = keyed.options
    mappers = [
        _map(open_table(source, Booking.roles(), options), options, billboards, advertisers)
        for source in sources
    ]

    @cache
    def unknown(name: str) -> str:
        if len(keyed.findings.bad_rows) > 20:  # Only the first are shown, and searching is slow.
            return name
        return f"{name}. {near_matches(name, billboards)}"

    sold: dict[str, dict[str, Booking]] = defaultdict(dict)
    for booking in standing:
        sold[booking.billboard][booking.key] = booking
    day_first = DayOrder(options, lambda: ((one.table, one.columns) for one in mappers))
    rows: list[BookingRow] = []
    orders = {called.casefold(): name for called, name in advertisers.items()}
    for mapper in mappers:
        check_columns(mapper, keyed.findings)
        if "advertiser" not in mapper.columns:
            keyed.findings.note("No advertiser column: all of this time is blocked.")
        for chunk in keyed.chunks(mapper.table):
            zone = keyed.market.zone()
            chunk = without_furniture(
                chunk, mapper.columns.get("date") or mapper.columns["time"], billboards
            )
            chunk = without_unsold(mapper, chunk, "billboard")
            reject_errors(chunk, [one for role, one in mapper.columns.items() if role != "price"])
            unread = unread_cells(mapper, chunk)
            for row, booking, hours, days in _read(chunk, mapper, options, zone, day_first):
                name = booking.advertiser
                if name and advertisers.get(name) != name:
                    unlisted = None if name.lower() in _NOBODY else name
                    name = advertisers.get(name) or orders.get(name.casefold(), unlisted)
                    booking = replace(booking, advertiser=name)
                pieces = _within(booking, hours, days, zone)
                if booking.billboard not in billboards:
                    cause = unknown(booking.billboard)
                    chunk.reject_row(row, mapper.columns["billboard"], "unknown billboard", cause)
                elif not pieces:
                    chunk.reject_row(row, mapper.columns["time"], "its hours and days never occur")
                else:
                    rows.append(BookingRow(chunk, row, mapper.columns["time"], pieces, unread[row]))

    # What a file changes or cancels makes room for its other rows, wherever it stands.
    for one in rows:
        for key, piece in one.pieces.items():
            sold[piece.billboard].pop(key, None)
    alike: dict[str, list[Booking]] = defaultdict(list)  # Per screen, times, buyer and status.
    rows.sort(key=lambda one: is_cancelled(one.first))
    for one in rows:
        add_row(one, sold[one.first.billboard], alike, keyed, outages_until)
    clients = sorted({one.advertiser or "" for one in keyed.records.values()} - {"", *advertisers})
    if clients:
        hints = [f"{name!r}{_did_you_mean(name, advertisers)}" for name in clients[:10]]
        keyed.findings.note(f"Booked for {len(clients):,} with no order: {', '.join(hints)}.")
    return [list(one.pieces) for one in rows if one.chunk.good[one.row]]


def _map(
    table: Table, options: ListOptions, billboards: Collection[str], advertisers: Collection[str]
) -> Mapper:
    roles = Booking.roles()
    roles["billboard"] = knowing(roles["billboard"], billboards.__contains__)
    # A buyer needs no order, so only a column with another heading must name some.
    orders = knowing(roles["advertiser"], advertisers.__contains__)
    roles["advertiser"] = replace(orders, holds=None)
    mapper = Mapper(table, roles, options, Booking.SUBJECT)
    if not mapper.infer("billboard"):
        mapper.require("billboard")
    mapper.infer(
        "advertiser",
        [one for one in mapper.lookalikes("advertiser") if orders.fit(mapper.samples[one])],
    )
    take_spot(mapper, has_clocks="time" in mapper.columns and not are_dates(mapper.sample("time")))
    map_times(mapper, options)
    if "end_time" not in mapper.columns and (dates := mapper.lookalikes("end_date")):
        mapper.ask("end_time", dates)
    mapper.require("end_time")
    ask_about_spot(mapper)
    if (tied := mapper.ties.get("price", []))[1:]:
        mapper.release("price")
        flags = " or ".join(column_flag("price", name) for name in tied)
        mapper.notes.append(f"Warning: no price is read. Choose its column with {flags}.")
    return mapper


def _read(
    chunk: Chunk, mapper: Mapper, options: ListOptions, zone: str, day_first: DayOrder
) -> Iterator[tuple[int, Booking, Any, Any]]:
    """Each good row with its booking, its hours and its days."""
    columns, numbers = mapper.columns, Numbers(mapper.table, options)
    check_spots(mapper, chunk)
    fields = read_fields(Booking, mapper, chunk, numbers, besides=["price"])
    timing = [is_blank(chunk, columns[role]) for role in TIME_ROLES if role in columns]
    is_unnamed = np.array([name is None for name in read_cells(mapper, chunk, "advertiser")], bool)
    if (is_vacant := chunk.good & np.all(timing, axis=0) & is_unnamed).any():
        chunk.good[is_vacant] = False
        chunk.findings.note(
            f"Passed over as vacant: {is_vacant.sum():,} of {len(is_vacant):,} rows."
        )
    fields["billboard"] = read_ids(chunk, columns["billboard"]).to_pylist()
    starts, ends, written = read_period(
        chunk, columns, zone, options.times_in, day_first, needs_end=True, whole_days=True
    )
    chunk.reject(starts == ends, columns["end_time"], "it ends when it starts")
    fields |= {"starts": starts.tolist(), "ends": ends.tolist()}
    if column := columns.get("share"):
        shares = read_shares(chunk, column, numbers, chunk.good.copy())
        fields["share"] = np.nan_to_num(shares, nan=1).tolist()
    hours, days = read_cells(mapper, chunk, "hours"), read_cells(mapper, chunk, "days")
    note_blanks(mapper, chunk, "share", "no share, and so take the whole screen", "billboard")
    note_blanks(mapper, chunk, "status", "no status, and so count as booked", "billboard")
    if "price" in columns:
        fields["price"] = _prices(mapper, chunk, numbers, is_unnamed)
    is_long = chunk.good & ~written.date_only & (ends - starts > DAY) & ((ends - starts) % DAY > 0)
    if "date" in columns and "hours" not in columns and is_long.any():
        row = int(is_long.argmax())
        times = "-".join(str(chunk.text(columns[role])[row]) for role in ("time", "end_time"))
        chunk.findings.note(
            f"Line {chunk.lines[row]} runs without a break from its start to its end:"
            f" {(ends[row] - starts[row]) * 24 / DAY:,.4g} hours. For {times} on each day, write"
            " that in a column `hours`, in place of the two times."
        )
    for row, booking in records_of(Booking, chunk, fields):
        yield row, booking, hours[row], days[row]


def _prices(mapper: Mapper, chunk: Chunk, numbers: Numbers, is_unnamed: Bools) -> list[Any]:
    column, is_sold = mapper.columns["price"], chunk.good & ~is_unnamed
    prices = numbers.parse(chunk, column)
    is_price = (prices >= 0) & (prices <= 1e18)
    is_odd = is_sold & ~is_price & ~is_undecided(chunk, column)
    refuse_odd(mapper, chunk, "price", is_odd, "not an amount such as 1200 or €1,200")
    note_blanks(mapper, chunk.only(is_sold), "price", "no price, and so earn nothing", "billboard")
    return with_none(np.where(is_sold & is_price, prices, np.nan))


def _within(booking: Booking, hours: Any, days: Any, zone: str) -> dict[str, Booking]:
    if not (hours or days):
        return {booking.key: booking}
    spans = weekly_spans(booking.starts, booking.ends, hours or [], days or [], zone)
    pieces = (replace(booking, starts=start, ends=end) for start, end in spans)
    return {piece.key: piece for piece in pieces}


def _did_you_mean(name: str, known: Collection[str]) -> str:
    return "".join(
        f" (is it {near!r}?)" for near in difflib.get_close_matches(name, known, 1, 0.75)
    )

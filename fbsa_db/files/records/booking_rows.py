"""Adds a row of bookings to the earlier ones: as a repeat, a further share, or one too many."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from fbsa_db.files.findings import OpenDoubt
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records.keyed import LISTED_TWICE, KeyedRecords
from fbsa_db.files.values.media import files_in

_OTHER_LENGTH = (
    "an earlier line has this screen, time and buyer with another length of ad; give them one"
    " length, or this one another buyer's name"
)


class BookingRow(NamedTuple):
    chunk: Chunk
    row: int
    column: str
    pieces: dict[str, Booking]  # A booking for each unbroken stretch, by its key.
    unread: dict[str, Any]

    @property
    def first(self) -> Booking:
        return next(iter(self.pieces.values()))


def is_cancelled(booking: Booking) -> bool:
    return booking.status == "cancelled"


def add_row(
    row: BookingRow,
    sold: dict[str, Booking],
    alike: dict[str, list[Booking]],
    keyed: KeyedRecords[ListOptions, Booking],
    outages_until: int | None,
) -> None:
    if is_cancelled(row.first):  # A line that stands goes before one that it replaced.
        for key, piece in row.pieces.items():
            keyed.records.setdefault(key, piece)
        return
    # Two lines for a part of one screen may be two spots in its loop.
    terms = f"{''.join(row.pieces)} {row.first.status}"
    line, earlier = row.first, alike[terms]
    if earlier and earlier[0].spot_seconds != line.spot_seconds:
        row.chunk.reject_row(row.row, row.column, _OTHER_LENGTH)
        return
    is_repeat = any((one.share, one.price) == (line.share, line.price) for one in earlier)
    if earlier and all(one.creative != line.creative for one in earlier):
        _heed_other_creative(row, earlier[0], keyed.options)
    earlier.append(line)
    cells = row.unread | {"creative": line.creative, "price": line.price}
    if line.share < 1 and keyed.adds_to(terms, row.chunk, row.row, cells):
        for key, piece in row.pieces.items():
            row.pieces[key] = _added(keyed.records[key], piece) if key in keyed.records else piece
    elif is_repeat and row.pieces.keys() <= keyed.records.keys():
        for key in row.pieces:
            keyed.records[key] = _joined(keyed.records[key], line)
        return
    elif any(keyed.records.get(key, piece) != piece for key, piece in row.pieces.items()):
        row.chunk.reject_row(row.row, row.column, LISTED_TWICE)
        return
    first, last = row.first.starts, max(piece.ends for piece in row.pieces.values())
    near = {
        key: one
        for key, one in sold.items()
        if one.starts < last and first < one.ends and not is_cancelled(one)
    }
    claims = [
        one
        for one in (near | row.pieces).values()
        if one.advertiser or outages_until is None or one.ends > outages_until
    ]
    if near and _is_oversold(claims):
        row.chunk.reject_row(row.row, row.column, "this time is already sold or blocked")
        return
    sold |= row.pieces
    keyed.records |= row.pieces


def _heed_other_creative(row: BookingRow, earlier: Booking, options: ListOptions) -> None:
    if row.first.share < 1 and options.repeats is None:
        raise OpenDoubt(
            f"{row.chunk.file}, line {row.chunk.lines[row.row]} repeats an earlier row, but for"
            f" its creative ({earlier.creative or 'empty'}, {row.first.creative or 'empty'}). If"
            " each has a share of its own, give --repeats add. If they take turns in one, give"
            " --repeats same.",
            repeats="same",
        )
    row.chunk.findings.note(
        "Lines of one screen, time and buyer have different creatives. Those that they name take"
        " turns."
    )


def _added(one: Booking, other: Booking) -> Booking:
    """With both shares and prices. Each file is listed so as to keep its part of the plays."""
    creative = one.creative or other.creative
    files, others = files_in(one.creative), files_in(other.creative)
    if files and others and files != others:
        ratio = Fraction(one.share * len(others) / (other.share * len(files)))
        part = (ratio / (1 + ratio)).limit_denominator(12)
        times = max(part.numerator, 1), max(part.denominator - part.numerator, 1)
        creative = "; ".join(files * times[0] + others * times[1])
    share = min(round(one.share + other.share, 12), 1)
    price = round((one.price or 0) + (other.price or 0), 6) or other.price
    return replace(other, share=share, creative=creative, price=price)


def _joined(one: Booking, other: Booking) -> Booking:
    """With the files of both, in the one share."""
    files = files_in(one.creative)
    if new := [file for file in files_in(other.creative) if file not in files]:
        return replace(one, creative="; ".join(files + new))
    return one


def _is_oversold(bookings: Collection[Booking]) -> bool:
    """One party's bookings add up, but to no more than the whole screen."""
    changes = sorted(
        (end, sign * one.share, one.advertiser or "")
        for one in bookings
        for end, sign in ((one.starts, 1), (one.ends, -1))
    )
    held: dict[str, float] = defaultdict(float)
    for _, change, party in changes:
        held[party] += change
        # Six sixths, each written as 16.7%, still fit.
        if change > 0 and sum(min(share, 1) for share in held.values()) > 1.005:
            return True
    return False

"""Who may hold which slot: targeting, opening hours and bookings, pulled into arrays."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from psycopg.types.json import Jsonb
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, distinct_rows
from fbsa_db.db.connection import one, run
from fbsa_db.db.inventory import Billboard, Order, positions
from fbsa_db.db.packed import unpacked


class Bars(NamedTuple):
    """What keeps orders from slots: a bitmap for each billboard, and the last for each order."""

    closed_slots: list[bytes]
    booked_slots: list[bytes]
    bans: list[bytes]
    untargeted_by: list[bytes]
    untargeted_slots: list[bytes]


@dataclass(frozen=True, eq=False)
class Eligibility:
    allowed: Bools  # Patterns × advertisers. Pattern 0 is for slots that are not on offer.
    slot_patterns: Ints
    booked: Ints | None
    offered: Bools  # Billboards × periods: open and not held back.
    touched_by_bookings: int
    is_limited: Bools  # Per advertiser: whether targeting or bans keep it from any slot.
    bars: Bars
    # Per order of a plan: of the screens that it targets, how many have too short a loop.
    too_short: Ints

    @property
    def has_an_open_slot(self) -> bool:
        is_used = np.bincount(self.slot_patterns, minlength=len(self.allowed)) > 0
        return bool(self.allowed[is_used].any())


class BookedShares(NamedTuple):
    """One buyer's bookings of one billboard, for one ad. Times are Unix seconds."""

    billboard_id: int
    buyer: str | None  # None for blocked time.
    spot_seconds: float | None  # Its own, or else its order's.
    creative: str | None  # If it is not its order's.
    starts: Floats
    ends: Floats
    shares: Floats
    saved_at: Floats


def pull_bookings(
    connection: Connection, market_id: int, since: datetime | None, until: datetime | None
) -> list[BookedShares]:
    during = {"since": since, "until": until}
    rows = run(connection, "eligibility.booked_shares", market_id=market_id, **during)
    return [
        BookedShares._make([*row[:4], *(unpacked(part, "f8") for part in row[4:])]) for row in rows
    ]


def pull_eligibility(
    connection: Connection,
    market_id: int,
    grid_id: int | None,
    hours: Floats,
    billboards: list[Billboard],
    orders: list[Order],
    *,
    with_bookings: bool = True,
    with_loops: bool = False,
    within_dates: Bools | None = None,
) -> Eligibility:
    """`within_dates` is periods × orders. With no grid, the periods are those of any week."""
    keys = {"market_id": market_id, "grid_id": grid_id, "periods": len(hours)}
    records = Jsonb([order.record.as_json() for order in orders])
    # A last row takes what is said of billboards that do not count.
    barred = np.zeros((3, len(billboards) + 1, len(orders)), bool)
    for row in run(connection, "eligibility.barred_billboards", **keys, orders=records):
        ids = unpacked(row.billboard_ids, "i4")
        barred[int(row.is_banned), positions(billboards, ids), row.place] = True
    for row in (
        run(connection, "eligibility.short_loops", **keys, orders=records) if with_loops else ()
    ):
        barred[2, positions(billboards, unpacked(row.billboard_ids, "i4")), row.place] = True
    untargeted, banned, is_short = barred[:, :-1]
    untimely = np.zeros((len(hours), len(orders)), bool)
    for row in run(connection, "eligibility.barred_slots", **keys, orders=records):
        untimely[unpacked(row.slot_indexes, "i4"), row.place] = True
    places = ~(untargeted | banned)
    is_limited = np.asarray(~places.all(axis=0) | untimely.any(axis=0))
    too_short, places = (places & is_short).sum(axis=0), places & ~is_short
    times = ~untimely if within_dates is None else ~untimely & within_dates
    place_kinds, billboard_kinds = distinct_rows(places)
    time_kinds, period_kinds = distinct_rows(times)
    both = (place_kinds[:, None] & time_kinds).reshape(-1, len(orders))
    allowed, kinds = distinct_rows(both)
    patterns = (kinds + 1).reshape(len(place_kinds), -1)[:, period_kinds][billboard_kinds]
    allowed = np.vstack([np.zeros(len(orders), bool), allowed])

    patterns[:, hours == 0] = 0
    for row in run(connection, "eligibility.closed_slots", **keys):
        closed = positions(billboards, unpacked(row.billboard_ids, "i4"))
        patterns[np.ix_(closed, unpacked(row.slot_indexes, "i4"))] = 0
    offered, slot_patterns = patterns > 0, patterns.ravel()
    unbooked = [b""] * len(billboards)
    bars = Bars(_bitmaps(~offered), unbooked, *map(_bitmaps, (banned, untargeted, untimely.T)))

    names = [order.name for order in orders]
    found = (
        one(connection, "eligibility.booked_slots", **keys, names=names) if with_bookings else None
    )
    if found is None or found.billboard_ids is None:
        return Eligibility(allowed, slot_patterns, None, offered, 0, is_limited, bars, too_short)
    billboard_ids, slot_indexes, holders, whole = (unpacked(part, "i4") for part in found)
    slots = positions(billboards, billboard_ids).astype(np.int64) * len(hours) + slot_indexes
    # A slot that is partly sold goes to its buyer whole if it may have it, and else to nobody.
    is_kept = (holders >= 0) & ((whole == 1) | allowed[slot_patterns[slots], holders])
    booked = np.full(len(slot_patterns), NOBODY, np.int32)
    booked[slots[is_kept]] = holders[is_kept]
    slot_patterns[slots] = 0
    offered.flat[slots] = is_kept
    is_booked = np.zeros_like(offered)
    is_booked.flat[slots] = True
    bars = bars._replace(booked_slots=_bitmaps(is_booked))
    return Eligibility(
        allowed, slot_patterns, booked, offered, len(slots), is_limited, bars, too_short
    )


def _bitmaps(rows: Bools) -> list[bytes]:
    """As fbsa.has_bit reads them."""
    return [row.tobytes().rstrip(b"\0") for row in np.packbits(rows, axis=1, bitorder="little")]

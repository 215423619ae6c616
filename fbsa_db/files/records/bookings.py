"""A file of time that is already sold, or blocked."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache

import numpy as np

from fbsa_db.errors import near_matches
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Table
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import ListOptions
from fbsa_db.files.records import Record, booking_key
from fbsa_db.files.records.billboards import THING
from fbsa_db.files.records.keyed import KeyedRecords, read_ids
from fbsa_db.files.records.orders import ADVERTISER
from fbsa_db.files.roles import Columns, Mapper, Roles
from fbsa_db.files.values.periods import TIME_ROLES, DayOrder, map_times, read_period

ROLES: Roles = {
    "billboard": (rf"{THING}(?:id|code|name)?", "id"),
    "advertiser": (rf"{ADVERTISER}|soldto",),
    **TIME_ROLES,
}
_NOBODY = ("blocked", "block", "none", "-")


def read_bookings(
    sources: list[Source],
    keyed: KeyedRecords[ListOptions],
    billboards: Collection[str],
    advertisers: Collection[str],
    standing: Iterable[Record],
) -> None:
    """Time that is `standing` or earlier in the files cannot be sold to someone else."""
    options = keyed.options

    def files() -> Iterator[tuple[Table, Columns]]:
        for source in sources:
            mapper = Mapper(open_table(source, ROLES, options), ROLES, options)
            mapper.require("billboard")
            map_times(mapper)
            mapper.require("end_time")
            if not mapper.find("advertiser"):
                keyed.findings.note("No advertiser column: all of this time is blocked.")
            keyed.findings.note(mapper.description())
            yield mapper.table, mapper.columns

    @cache
    def unknown(name: str, is_billboard: bool) -> str:
        if len(keyed.findings.bad_rows) > 20:  # Only the first are shown, and searching is slow.
            return name
        return f"{name}. {near_matches(name, billboards if is_billboard else advertisers)}"

    sold = defaultdict(list)
    for booking in standing:
        sold[booking["billboard"]].append(booking)
    day_first = DayOrder(options, files)
    for table, columns in files():
        for chunk in keyed.chunks(table):
            ids = read_ids(chunk, columns["billboard"]).to_pylist()
            zone = options.times_in or keyed.market.zone()
            starts, ends, _ = read_period(
                chunk, columns, zone, day_first, needs_end=True, whole_days=True
            )
            chunk.reject(starts == ends, columns["end_time"], "it ends when it starts")
            column = columns.get("advertiser")
            names = chunk.text(column).to_pylist() if column else [None] * len(ids)
            for row in np.flatnonzero(chunk.good).tolist():
                name = names[row]
                if name and name not in advertisers and name.lower() in _NOBODY:
                    name = None
                start, end = int(starts[row]), int(ends[row])
                if ids[row] not in billboards:
                    chunk.reject_row(
                        row, columns["billboard"], "unknown billboard", unknown(ids[row], True)
                    )
                elif name and name not in advertisers:
                    chunk.reject_row(row, column, "unknown advertiser", unknown(name, False))
                elif any(
                    other["starts"] < end and start < other["ends"] and other["advertiser"] != name
                    for other in sold[ids[row]]
                ):
                    chunk.reject_row(row, columns["time"], "this time is already sold or blocked")
                else:
                    booking = {
                        "billboard": ids[row],
                        "starts": start,
                        "ends": end,
                        "advertiser": name,
                    }
                    sold[ids[row]].append(booking)
                    keyed.records[booking_key(booking)] = booking

"""The columns that say when: a start and perhaps an end, each in one column or in two."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.roles import Columns
from fbsa_db.files.values.times import (
    DAY,
    SECOND,
    Micros,
    Times,
    is_day_first,
    read_times,
)
from fbsa_db.files.values.zone_columns import apply_zone

TIME_ROLES = ("time", "date", "end_time", "end_date")


def in_utc(chunk: Chunk, times: Times, zone: str, times_in: str | None) -> Micros:
    """Times that name no zone are in that of --times-in, or else the market's, which is said."""
    note_zone(chunk, times, zone, times_in)
    return times.in_utc(times_in or zone)


def note_zone(chunk: Chunk, times: Times, zone: str, times_in: str | None) -> None:
    if not times_in and (times.known & ~times.absolute & ~times.date_only).any():
        chunk.findings.note(
            f"The times name no zone, and were read as {zone}'s. If they are UTC or another"
            " zone's, say so with --times-in."
        )


def times_of(
    chunk: Chunk,
    columns: Columns,
    role: str,
    day_first: Callable[[], bool],
    *,
    required: bool,
    whole_days: bool = False,
) -> Times:
    """Those of `time` or `end_time`, with their date and their zone."""
    date = columns.get("end_date" if role == "end_time" else "") or columns.get("date")
    times = read_times(
        chunk, columns[role], date, day_first, required=required, whole_days=whole_days
    )
    if "timezone" in columns:
        apply_zone(chunk, columns["timezone"], times)
    return times


class DayOrder:
    """Whether the day comes first. The files are searched for that only if it comes up."""

    def __init__(
        self,
        options: LoadOptions,
        files: Callable[[], Iterator[tuple[Table, Columns]]],
        roles: Iterable[str] = TIME_ROLES,
    ) -> None:
        self.day_first = options.date_order == "dmy" if options.date_order else None
        self.files, self.roles = files, roles

    def __call__(self) -> bool:
        if self.day_first is None:
            self.day_first = is_day_first(self._columns())
        return self.day_first

    def _columns(self) -> Iterator[tuple[str, pa.Array]]:
        for table, columns in self.files():
            names = list({columns[role]: None for role in self.roles if role in columns})
            for chunk in table.read(Findings(), names):
                yield from ((f"{table.name}, column {name!r}", chunk[name]) for name in names)


def read_period(
    chunk: Chunk,
    columns: Columns,
    zone: str,
    times_in: str | None,
    day_first: Callable[[], bool],
    *,
    needs_end: bool = False,
    whole_days: bool = False,
) -> tuple[Micros, Micros, Times]:
    """Starts, ends (the start where there is none), and the starts as they were written.

    With `whole_days`, a date needs no time beside it, and as an end means the end of that day.
    """
    first = times_of(chunk, columns, "time", day_first, required=True, whole_days=whole_days)
    starts = in_utc(chunk, first, zone, times_in)
    if "end_time" not in columns:
        return starts, starts, first
    column, last = (
        columns["end_time"],
        times_of(chunk, columns, "end_time", day_first, required=needs_end, whole_days=whole_days),
    )
    last.micros += DAY * (last.date_only & whole_days)
    ends = in_utc(chunk, last, zone, times_in)
    if (ends < starts)[last.known].any():  # Perhaps in the hour that autumn repeats.
        ends = np.where(ends < starts, last.in_utc(times_in or zone, later=True), ends)
    ends = np.where(last.known, ends, starts)
    chunk.reject(ends < starts, column, "the end is before the start")
    return starts, ends, first


def weekly_spans(
    start: int, end: int, hours: list[list[str]], days: list[int], zone: str
) -> list[tuple[int, int]]:
    """The unbroken stretches of a period that lie in some hours of some weekdays."""
    first, last = (
        datetime.fromtimestamp(one // SECOND, ZoneInfo(zone)).date() for one in (start, end)
    )
    daily = []
    for pair in hours or [["00:00", "00:00"]]:
        opens, closes = (
            datetime.combine(first, time.fromisoformat(one)) - datetime.combine(first, time())
            for one in pair
        )
        daily += (
            [(opens, closes)] if opens < closes else [(opens, timedelta(1)), (timedelta(), closes)]
        )
    spans: list[tuple[int, int]] = []
    for number in range((last - first).days + 1):
        midnight = datetime.combine(first + timedelta(number), time(), ZoneInfo(zone))
        for offsets in sorted(daily) if not days or midnight.isoweekday() in days else []:
            since, until = (int((midnight + one).timestamp()) * SECOND for one in offsets)
            since, until = max(since, start), min(until, end)
            if since < until and spans and since <= spans[-1][1]:
                spans[-1] = spans[-1][0], max(until, spans[-1][1])
            elif since < until:
                spans.append((since, until))
    return spans

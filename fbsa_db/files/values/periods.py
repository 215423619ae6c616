"""The columns that say when: a start and perhaps an end, each in one column or in two."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.headings import plain
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.roles import Columns, Mapper, Roles
from fbsa_db.files.values.times import (
    DAY,
    SECOND,
    Micros,
    Times,
    holds_times,
    is_day_first,
    read_times,
)
from fbsa_db.files.values.zone_columns import apply_zone

_UNIT = r"(?:utc|gmt|local|ms|millis|s|unix|epoch|iso)?"
_WHEN = r"(?:datetime|timestamp|time|ts|at)"
_START = r"(?:start(?:ed|s)?|begin|from|arrival|arrived?|enter(?:ed)?|entry|[a-z]*pickup)"
_END = r"(?:end(?:ed|s)?|finish(?:ed)?|stop|to|until|left|leave|exit|[a-z]*dropoff)"
TIME_ROLES: Roles = {
    "time": (
        rf"{_UNIT}(?:event|gps|visit|checkin|fix|ping|location)?(?:datetime|timestamp|time|ts){_UNIT}"
        rf"|{_UNIT}(?:trip|visit|stay)?{_START}{_WHEN}?{_UNIT}|time{_START}",
        r"t|dt|when|epoch|utc|(?:recorded|visited|seen|observed|created)at|checkin|zeit|uhrzeit"
        r"|hora|heure|timeofday",
    ),
    "date": (rf"{_UNIT}(?:visit|checkin|{_START})?date{_UNIT}|datum|fecha", "day"),
    "end_time": (
        rf"{_UNIT}(?:trip|visit|stay)?{_END}{_WHEN}{_UNIT}|time{_END}"
        rf"|(?:ends?|finish|to|until|exit){_UNIT}",
        rf"(?:departure|departed|checkout){_WHEN}?",
    ),
    "end_date": (rf"{_END}date",),
}


def map_times(mapper: Mapper) -> None:
    """A date column alone holds the whole time. An end without a date is on the start's."""
    # Of one time in UTC and the same on the local clock, the first cannot be misread.
    in_utc = [name for name in mapper.candidates("time") if re.search("utc|gmt", plain(name))]
    if len(in_utc) == 1 and all(
        re.search("utc|gmt|local", plain(name)) for name in mapper.candidates("time")
    ):
        mapper.columns["time"] = in_utc[0]
    for prefix in ("end_", ""):
        clock, date = mapper.find(f"{prefix}time"), mapper.find(f"{prefix}date")
        if date and not clock:
            mapper.columns[f"{prefix}time"] = mapper.columns.pop(f"{prefix}date")
    mapper.find_by("time", lambda name: holds_times(mapper.sample[name]))
    mapper.require("time")


def times_of(
    chunk: Chunk, columns: Columns, role: str, day_first: Callable[[], bool], *, required: bool
) -> Times:
    """Those of `time` or `end_time`, with their date and their zone."""
    date = columns.get("end_date" if role == "end_time" else "") or columns.get("date")
    times = read_times(chunk, columns[role], date, day_first, required=required)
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
    day_first: Callable[[], bool],
    *,
    needs_end: bool = False,
    whole_days: bool = False,
) -> tuple[Micros, Micros, Times]:
    """Starts, ends (the start where there is none), and the starts as they were written.

    With `whole_days`, an end that is only a date means the end of that day.
    """
    first = times_of(chunk, columns, "time", day_first, required=True)
    starts = first.in_utc(zone)
    if "end_time" not in columns:
        return starts, starts, first
    column, last = (
        columns["end_time"],
        times_of(chunk, columns, "end_time", day_first, required=needs_end),
    )
    last.micros += DAY * (last.date_only & whole_days)
    ends = last.in_utc(zone)
    if (ends < starts)[last.known].any():  # Perhaps in the hour that autumn repeats.
        ends = np.where(ends < starts, last.in_utc(zone, later=True), ends)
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

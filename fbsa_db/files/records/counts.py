"""A file of counts: long, with a billboard on each row, or wide, with a column for each."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fbsa_db.arrays import Floats
from fbsa_db.errors import InputError, listed, near_matches
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, Table, coded
from fbsa_db.files.headings import plain
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import CountOptions
from fbsa_db.files.records.billboards import THING
from fbsa_db.files.records.count_times import WHEN_ROLES, CountClock, map_when
from fbsa_db.files.records.furniture import without_last_total
from fbsa_db.files.records.leftovers import note_columns
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.roles import Columns, Mapper, Roles
from fbsa_db.files.values.numbers import Numbers
from fbsa_db.files.values.periods import TIME_ROLES, DayOrder
from fbsa_db.files.values.zone_columns import map_zone
from fbsa_db.forecast.series import IMPRESSIONS

_SOURCE = rf"(?:{THING}|sensor|counter|location|player)"
_MEAN = r"(?:hourly|daily|total|avg|average|mean)?"
ROLES: Roles = {
    "billboard": (rf"{_SOURCE}(?:id|code|ref|number|no|nr|name)?|id|code|name|address",),
    "count": (
        rf"{_MEAN}(?:pedestrian|people|vehicle|traffic)?counts?",
        rf"{_MEAN}(?:pass(?:es|ers(?:by)?)|pedestrians|people|persons|vehicles|footfall|traffic"
        r"|volume|flow|visitors|audience)",
    ),
    "impressions": (rf"{_MEAN}(?:impressions?|imps|eois?|impacts)",),
    **WHEN_ROLES,
}
_WHEN = ("time", "date", "weekday", "hour")
_CALENDAR = r"year|month|week|day|quarter|weekday|dayofweek|mdate|(?:grand)?total|sum|id|column\d+"


def read_counts(
    sources: Sequence[Source], options: CountOptions, zone: str, screens: Names, findings: Findings
) -> Iterator[Any]:
    """Arrays of `COUNT`, in the order of the files."""
    # A wide file's header is told from its title rows by the billboards that it names.
    headings = {**ROLES, "billboards": ("|".join(filter(None, map(plain, screens.ids))) or "-",)}

    def time_columns() -> Iterator[tuple[Table, Columns]]:
        for source in sources:
            mapper = Mapper(open_table(source, headings, options), ROLES, options)
            yield mapper.table, {role: one for role in TIME_ROLES if (one := mapper.find(role))}

    day_first = DayOrder(options, time_columns)
    for number, source in enumerate(sources):
        table = open_table(source, headings, options)
        mapper, numbers = Mapper(table, ROLES, options), Numbers(table, options)
        clock, wide = CountClock(mapper, options, zone, day_first), None
        for chunk in read_rows(table, table.columns, options, findings):
            if wide is None:
                map_zone(mapper, options)
                wide = _map(mapper, chunk, screens)
            when = next(mapper.columns[role] for role in _WHEN if role in mapper.columns)
            chunk = without_last_total(chunk, when)
            for found in _read(mapper.columns, wide, chunk, clock, numbers, screens):
                found["file"] = number
                yield found


def _map(mapper: Mapper, chunk: Chunk, screens: Names) -> dict[str, int]:
    """The billboard of each column, if the file is wide."""
    map_when(mapper, chunk)
    note, columns = chunk.findings.note, mapper.columns
    wide = {name: one for name in mapper.unused() if (one := screens.number_of(name)) is not None}
    if wide and "billboard" not in columns:
        note(f"{mapper.description()}, and a column for each of {len(wide):,} billboards")
        others = [name for name in mapper.unused() if name not in wide]
        if unknown := [repr(name) for name in others if not re.fullmatch(_CALENDAR, plain(name))]:
            note(f"Warning: no billboard has the id {listed(unknown, 20)}; left out.")
        if rest := [repr(name) for name in others if repr(name) not in unknown]:
            note(f"Not used: {listed(rest, 30)}.")
        return wide
    # Of a sensor's id and its name, that one is meant which the billboards go by.
    for name in mapper.candidates("billboard"):
        if any(screens.number_of(cell) is not None for cell in coded(chunk, name)[0]):
            columns.setdefault("billboard", name)
    if not mapper.find("billboard"):
        first = next(iter(mapper.unused()), "")
        raise InputError(
            f"{chunk.file}: no column names the billboard, and none is headed by a billboard's id."
            f" {near_matches(first, screens.ids)} Name the column with --column billboard=NAME."
        )
    if "impressions" in columns or not mapper.find("count"):
        columns.pop("count", None)
        mapper.find("impressions") or mapper.require("count")
    note_columns(mapper, chunk.findings)
    if "impressions" in columns:
        note(
            f"{columns['impressions']!r} was taken as what one position of the loop gets. If it is"
            " everyone who passes, name it with --column count=NAME."
        )
    return {}


def _read(
    columns: Columns,
    wide: dict[str, int],
    chunk: Chunk,
    clock: CountClock,
    numbers: Numbers,
    screens: Names,
) -> Iterator[Any]:
    def amounts(column: str) -> Floats:
        found = numbers.read(chunk, column, required=False)
        chunk.reject((found < 0) | (found > 1e12), column, "negative or too large")
        return found

    own = np.zeros(len(chunk.lines), np.int32)
    if wide:
        series = [(own + screen, amounts(column)) for column, screen in wide.items()]
    else:
        own = screens.match(chunk, [columns["billboard"]], own).astype(np.int32)
        chunk.reject(own < 0, columns["billboard"], "there is no such billboard")
        series = [(own, amounts(columns.get("count") or columns["impressions"]))]
    times, rows = clock.read(chunk, own)
    times["marks"] |= IMPRESSIONS * ("impressions" in columns)
    times, rows = times[chunk.good[rows]], rows[chunk.good[rows]]
    for numbered, counts in series:
        found = times.copy()
        found["screen"], found["count"] = numbered[rows], counts[rows]
        yield found

"""A file of counts: long, with a billboard on each row, or wide, with a column for each."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fbsa_db.arrays import Floats
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.options import CountOptions
from fbsa_db.files.records.count_columns import map_counts
from fbsa_db.files.records.count_times import CountClock
from fbsa_db.files.records.furniture import without_last_total
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.roles import Columns
from fbsa_db.files.values.numbers import Numbers
from fbsa_db.files.values.periods import DayOrder
from fbsa_db.forecast.series import IMPRESSIONS

_WHEN = ("time", "date", "weekday", "hour")


def read_counts(
    sources: Sequence[Source], options: CountOptions, zone: str, screens: Names, findings: Findings
) -> Iterator[Any]:
    """Arrays of `COUNT`, in the order of the files."""

    def time_columns() -> Iterator[tuple[Table, Columns]]:
        for source in sources:
            mapper = map_counts(source, options, screens, Findings())[0]
            yield mapper.table, mapper.columns

    day_first = DayOrder(options, time_columns)
    for number, source in enumerate(sources):
        mapper, wide = map_counts(source, options, screens, findings)
        table = mapper.table
        numbers, clock = Numbers(table, options), CountClock(mapper, options, zone, day_first)
        for chunk in read_rows(table, table.columns, options, findings):
            when = next(mapper.columns[role] for role in _WHEN if role in mapper.columns)
            chunk = without_last_total(chunk, when)
            for found in _read(mapper.columns, wide, chunk, clock, numbers, screens):
                found["file"] = number
                yield found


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

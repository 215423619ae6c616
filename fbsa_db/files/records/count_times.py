"""When the rows of a counts file were counted: on a date, or in a typical week."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from fbsa_db.arrays import Ints, run_starts
from fbsa_db.errors import InputError
from fbsa_db.files.formats.table import Chunk, coded
from fbsa_db.files.headings import has_word
from fbsa_db.files.matching import Mapper
from fbsa_db.files.options import MAX_STAY_DAYS, CountOptions
from fbsa_db.files.values import targeting
from fbsa_db.files.values.periods import note_zone
from fbsa_db.files.values.times import SECOND, Times, read_times
from fbsa_db.files.values.zone_columns import apply_zone
from fbsa_db.forecast.history import DAY, day_number
from fbsa_db.forecast.series import COUNT, HOUR, SECOND_HOUR, wall_clock

_UNIX_EPOCH = day_number(date(1970, 1, 1)) * DAY
_LIKE = "not like 6, 06:00 or 6:00-6:59"


class CountClock:
    """Reads one file's times. How its days and hours are numbered is settled by its first rows."""

    def __init__(
        self,
        mapper: Mapper,
        options: CountOptions,
        zone: str,
        day_first: Callable[[], bool],
        across: list[str],
    ) -> None:
        self.columns, self.times_in, self.zone = mapper.columns, options.times_in, zone
        self.day_first, self.across = day_first, across
        self.has_hours = bool(across) or "hour" in self.columns
        self.hours_end: int | None = None
        self.day_starts: int | None = None
        if options.day_starts:
            [given] = _parsed([options.day_starts], targeting.parse_stretch)
            if given is None or given[1]:
                raise InputError(f"--day-starts {options.day_starts!r} is not like 06:00.")
            self.day_starts = given[0] % DAY
        elif across:
            clocks = np.array([targeting.parse_stretch(hour)[0] for hour in across])
            self.day_starts = _day_start(0 * clocks, 0 * clocks, clocks)

    def read(self, chunk: Chunk, screens: Ints, hour: str | None = None) -> tuple[Any, Ints]:
        """`COUNT`s with their times, and the row that each is from: `mon-fri` makes five.

        `hour` is one of those across the header.
        """
        columns = self.columns
        rows: Ints = np.arange(len(chunk.lines))
        found = np.zeros(len(rows), COUNT)
        clocks, spans = self._hours(chunk, hour) if self.has_hours else (0 * rows, 0 * rows)
        found["has_hour"] = self.has_hours
        if not {"time", "date"} & set(columns):
            rows, weekdays = self._weekdays(chunk)
            found = found[rows]
            found["start"] = weekdays * DAY + clocks[rows]
            found["end"] = found["start"] + (spans[rows] if self.has_hours else DAY)
        else:
            first = self._starts(chunk, clocks, screens)
            if "timezone" in columns and not first.date_only.all():
                apply_zone(chunk, columns["timezone"], first)
            found["start"], is_second = self._local(chunk, first)
            found["marks"] = is_second * SECOND_HOUR
            found["end"] = found["start"] + np.where(first.date_only, DAY, spans)
            if {"end_time", "end_date"} & set(columns):
                self._ends(chunk, first, found)
        # 6:00-6:59 is an hour, and 06:00:00 to 06:59:59 too.
        spans = found["end"] - found["start"]
        found["end"] += np.where((-spans % 300 <= 60) & (spans > 600), -spans % 300, 0)
        return found, rows

    def _starts(self, chunk: Chunk, clocks: Ints, screens: Ints) -> Times:
        columns = self.columns
        if "time" in columns:
            return read_times(chunk, columns["time"], columns.get("date"), self.day_first)
        times = read_times(chunk, columns["date"], None, self.day_first)
        if self.has_hours:
            if self.day_starts is None:
                days = times.micros // (DAY * SECOND)
                self.day_starts = _day_start(*(one[chunk.good] for one in (screens, days, clocks)))
            if self.day_starts:
                chunk.findings.note(
                    f"A date runs from {wall_clock(self.day_starts):%H:%M},"
                    " so its earlier hours were put on the next day; --day-starts overrides."
                )
            times.micros += (clocks + DAY * (clocks < self.day_starts)) * SECOND
            times.date_only[:] = False
        return times

    def _local(self, chunk: Chunk, times: Times) -> tuple[Ints, Any]:
        """To the minute, since loggers are a few seconds late."""
        note_zone(chunk, times, self.zone, self.times_in)
        if self.times_in:
            micros = np.where(times.date_only, times.micros, times.in_utc(self.times_in))
            times = Times(micros, times.known, ~times.date_only, times.date_only)
        micros, is_second = times.on_clock(self.zone)
        return (micros // SECOND + 30) // 60 * 60 + _UNIX_EPOCH, is_second

    def _ends(self, chunk: Chunk, first: Times, found: Any) -> None:
        columns = self.columns
        column = columns.get("end_time") or columns["end_date"]
        day = (columns.get("end_date") or columns.get("date")) if "end_time" in columns else None
        last = read_times(chunk, column, day, self.day_first, required=False)
        if "timezone" in columns and not last.date_only.all():
            apply_zone(chunk, columns["timezone"], last)
        spans = np.where(
            first.absolute & last.absolute,
            (last.micros - first.micros + 30 * SECOND) // (60 * SECOND) * 60,
            self._local(chunk, last)[0] - found["start"],
        )
        if day and day == columns.get("date"):  # Only a time of day.
            spans = (spans - 1) % DAY + 1
        # A last day is included, unless it is the next row's first.
        is_dated = last.date_only & first.date_only
        is_next = (spans > 0) & np.isin(found["start"] + spans, found["start"])
        if is_dated.any() and 3 * is_next[is_dated].sum() < is_dated.sum():
            spans += DAY * is_dated
        chunk.reject(last.known & (spans < 0), column, "the end is before the start")
        chunk.reject(
            last.known & (spans > MAX_STAY_DAYS * DAY), column, f"over {MAX_STAY_DAYS} days long"
        )
        found["end"] = np.where(last.known, found["start"] + spans, found["end"])

    def _hours(self, chunk: Chunk, hour: str | None) -> tuple[Ints, Ints]:
        column = self.columns.get("hour", "")
        cells: list[Any] = self.across
        if hour is None:
            cells, codes = coded(chunk, column)
        else:
            codes = np.full(len(chunk.lines), cells.index(hour))
        stretches = _parsed(cells, targeting.parse_stretch)
        chunk.reject(np.array([one is None for one in stretches])[codes], column, _LIKE)
        clocks, spans = np.array([one or (-1, 0) for one in stretches]).T
        if self.hours_end is None:
            is_ending = DAY in clocks and 0 not in clocks
            self.hours_end = int(clocks[clocks > 0].min()) if is_ending else 0
            self.hours_end = min(self.hours_end, HOUR) or HOUR * has_word(column, "end|ending|he")
        if self.hours_end:
            chunk.findings.note(
                "Each hour was taken as its count's end: they go up to 24, or say so."
            )
        return (clocks - self.hours_end)[codes] % DAY, spans[codes]

    def _weekdays(self, chunk: Chunk) -> tuple[Ints, Ints]:
        if (column := self.columns.get("weekday")) is None:
            chunk.findings.note("There is no date or weekday, so these hours are every day's.")
            return np.divmod(np.arange(7 * len(chunk.lines)), 7)
        cells, codes = coded(chunk, column)
        if "0" in cells:
            raise InputError(
                f"{chunk.file}, column {column!r}: 0 could be Sunday or Monday. Write the weekdays"
                " as names, or from 1 for Monday to 7."
            )
        if "1" in cells:
            chunk.findings.note("Weekday 1 was taken for Monday.")
        days = np.array(
            [np.isin(range(1, 8), one or []) for one in _parsed(cells, targeting.parse_weekdays)]
        )
        chunk.reject((days.sum(axis=1) == 0)[codes], column, "not like Monday, mon-fri or 1")
        rows, weekdays = np.nonzero(days[codes])
        return rows, weekdays


def _parsed(cells: list[str | None], parse: Callable[[str], Any]) -> list[Any]:
    found: list[Any] = [None] * len(cells)
    for place, cell in enumerate(cells):
        with suppress(ValueError):
            found[place] = parse(cell) if cell else None
    return found


def _day_start(screens: Ints, days: Ints, clocks: Ints) -> int:
    """In some files the hours after midnight follow 23:00 under the same date."""
    order = np.argsort(screens, kind="stable")
    is_new_screen, clocks = run_starts(screens[order]), clocks[order]
    is_new_day = is_new_screen | run_starts(days[order])
    wraps = (clocks[:-1] >= DAY - HOUR) & (clocks[1:] < HOUR) & ~is_new_screen[1:]
    if 2 * (wraps & ~is_new_day[1:]).sum() <= wraps.sum():
        return 0
    return int(np.bincount(clocks[is_new_day]).argmax())

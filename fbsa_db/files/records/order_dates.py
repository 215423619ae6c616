"""When an order runs: its dates, and the hours that times beside them amount to."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from fbsa_db.arrays import Ints
from fbsa_db.files.formats.table import Chunk, coded
from fbsa_db.files.kinds.order import UNTIL
from fbsa_db.files.matching import Mapper
from fbsa_db.files.records.keyed import read_cells
from fbsa_db.files.values.numbers import is_blank, matches
from fbsa_db.files.values.periods import DayOrder, in_utc
from fbsa_db.files.values.targeting import parse_stretch
from fbsa_db.files.values.times import DAY, SECOND, Times, read_times

DATES = {"start": "starts_on", "end": "ends_on", "hold_until": "hold_until"}
_LENGTHS = "flight_weeks", "flight_days", "flight_length"
_MINUTE = 60 * SECOND
_NEARLY, _ONE_DAY = 15 * _MINUTE, np.timedelta64(1, "D")
_OVER_DAYS = (
    "times of day on an order of several days; write the dates alone and daily hours in a column"
    " `hours`, or load an unbroken stretch as a booking"
)


def read_dates(
    mapper: Mapper, chunk: Chunk, day_first: DayOrder, zone: str, times_in: str | None
) -> tuple[dict[str, list[Any]], list[Any]]:
    """The fields; and per row its hours, or None if it has whole days."""
    count, columns = len(chunk.lines), mapper.columns
    if flight := columns.get("flight"):
        columns = columns | {"start": flight, "end": flight}
    days = {role: np.full(count, np.datetime64("NaT"), "M8[D]") for role in DATES}
    clocks = {role: np.zeros(count, np.int64) for role in DATES}
    has_zones, has_clocks = np.ones(count, bool), {}
    for role in DATES:
        times = Times.unknown(count)
        if role in columns:
            own = _end_of(chunk, flight, role) if columns[role] == flight else chunk
            times = read_times(own, columns[role], None, day_first, required=False)
        # Midnight is written as such, and is not 23:59.
        has_clock = times.known & ~times.date_only & (times.micros % DAY == 0)
        # An instant is on the market's calendar, but exports stamp dates with 00:00Z or 23:59Z.
        is_timed = (times.micros + _MINUTE) % DAY > _MINUTE
        if column := columns.get(f"{role}_time"):
            clock = _clocks(chunk, column)
            times.micros = np.where(clock > 0, times.micros // DAY * DAY + clock, times.micros)
            is_timed |= clock > 0
            has_clock = matches(chunk.text(column), r"^(?:0|12:00 ?a|midnight)")
        if is_timed.any() and role != "hold_until":
            has_zones &= ~is_timed | times.absolute
            times.date_only = ~is_timed
            instants = in_utc(chunk, times, zone, times_in)
            local = Times(instants, times.known, times.known, times.date_only).on_clock(zone)[0]
            times.micros = np.where(is_timed, local, times.micros)
        elif is_timed.any():
            times.micros = np.where(is_timed, times.on_clock(zone)[0], times.micros)
        has_clocks[role] = has_clock | (is_timed & (times.micros % DAY == 0))
        days[role][times.known] = times.micros[times.known].astype("M8[us]")
        clocks[role] = np.where((times.micros + _MINUTE) % DAY > _MINUTE, times.micros % DAY, 0)
    first, last, opens, closes = days["start"], days["end"], clocks["start"], clocks["end"]
    column = next(filter(None, map(columns.get, ("end_time", "end", "start_time", "start"))), None)
    chunk.reject(last < first, columns.get("end"), "the end is before the start")
    if length := next((role for role in _LENGTHS if role in columns), None):
        lengths = np.array(read_cells(mapper, chunk, length), float)
        is_odd = (lengths % 1 > 0) | (lengths > 0) & np.isnat(first)
        chunk.reject(is_odd, columns[length], "not whole days or weeks from a start")
        last[:] = first + (lengths - 1).astype("m8[D]")
    # An evening ends at the next midnight, and a few minutes make no part of a longer flight.
    is_evening = (opens > _MINUTE) & (closes == 0) & has_clocks["end"] & (last - first == _ONE_DAY)
    last[is_evening] = first[is_evening]
    is_long = first != last
    opens[is_long & (opens <= _NEARLY)], closes[is_long & (closes >= DAY - _NEARLY)] = 0, 0
    has_hours = (opens > 0) | (closes > 0)
    is_undated = np.isnat(first) & np.isnat(last)
    # Other systems keep a flight's dates as instants.
    if (are_dates := has_hours & has_zones & ~(last - first < 3 * _ONE_DAY)).any():
        has_hours &= ~are_dates
        closes[are_dates] = 0
        chunk.findings.note(
            f"Warning: {are_dates.sum():,} orders start or end in mid-day, and got whole days. The"
            f" first is on line {chunk.lines[are_dates][0]}."
        )
    chunk.reject(
        (closes > 0) & (closes <= opens) & (first == last), column, "the end is not after the start"
    )
    hours = [
        [[_written(start), _written(end)]] if has else None
        for has, start, end in zip(has_hours, opens.tolist(), closes.tolist(), strict=True)
    ]
    # A column of hours may say what the times mean.
    is_daily = [
        one == other for one, other in zip(hours, read_cells(mapper, chunk, "hours"), strict=True)
    ]
    chunk.reject(
        has_hours & ~(first == last) & ~is_undated & ~np.array(is_daily), column, _OVER_DAYS
    )
    fields = {
        DATES[role]: [day and day.isoformat() for day in days[role].tolist()]
        for role in DATES
        if role in columns or (role == "end" and length)
    }
    return fields, hours


def _end_of(chunk: Chunk, column: str, role: str) -> Chunk:
    """The same rows, with the start or the end of each flight in its place."""
    pattern = rf"(?:{UNTIL}).*" if role == "start" else rf"^.*?(?:{UNTIL})"
    return chunk.with_cells(column, pc.replace_substring_regex(chunk.text(column), pattern, ""))


def _clocks(chunk: Chunk, column: str) -> Ints:
    """In microseconds of the day; 0 for none."""
    cells, codes = coded(chunk, column)
    seconds = np.zeros(len(cells), np.int64)
    for code, cell in enumerate(cells):
        try:
            start, length = parse_stretch(cell or "0")
        except ValueError:
            start, length = 0, 1
        seconds[code] = -1 if length else start % 86_400
    chunk.reject((seconds[codes] < 0) & ~is_blank(chunk, column), column, "not like 07:00")
    return np.maximum(seconds[codes], 0) * SECOND


def _written(micros: int) -> str:
    """10:59 is the end of that hour."""
    minutes = micros // _MINUTE + (micros // _MINUTE % 60 == 59)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}:00"

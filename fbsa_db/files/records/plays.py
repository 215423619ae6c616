"""The rows of play logs, as plays of known screens."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.arrays import Bools, Floats
from fbsa_db.delivery.merging import PLAY
from fbsa_db.errors import listed
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, coded
from fbsa_db.files.options import MAX_STAY_DAYS, LoadOptions
from fbsa_db.files.records.play_logs import Log, open_log
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.values.numbers import Numbers, floats, is_blank
from fbsa_db.files.values.periods import DayOrder, in_utc, times_of
from fbsa_db.files.values.times import DAY, SECOND, Micros, Times, seconds_in

_HOUR = 3600 * SECOND
_FILLER = ("", "filler", "filler.jpg")


class PlayReader:
    def __init__(
        self, sources: Sequence[Source], options: LoadOptions, zone: str, screens: Names, ads: Names
    ) -> None:
        self.sources, self.options, self.zone = sources, options, zone
        self.screens, self.ads, self.events = screens, ads, 0
        logs = (open_log(source, options, screens) for source in sources)
        self.day_first = DayOrder(options, lambda: ((log.table, log.columns) for log in logs))

    def plays(self, findings: Findings) -> Iterator[Any]:
        """Arrays of `PLAY`."""
        for number, source in enumerate(self.sources):
            log = open_log(source, self.options, self.screens)
            findings.note(log.description)
            if unused := [repr(name) for name in log.table.columns if name not in log.used]:
                findings.note(f"Not used: {listed(unused, 30)}.")
            numbers = Numbers(log.table, self.options)
            for chunk in read_rows(log.table, log.used, self.options, findings):
                found = self._read(log, chunk, numbers)
                found["file"] = number
                yield found

    def notes(self) -> Iterator[str]:
        if (found := self.screens.summary(lambda name: True))[0]:
            yield (
                "Warning: {:,.0f} plays are of unknown screens, and were left out: {}. A screen is"
                " known by its id or its player_ref."
            ).format(*found)
        if (found := self.ads.summary(lambda name: name.lower() not in _FILLER))[0]:
            yield (
                "Warning: {:,.0f} plays are of unknown ads, and count for no order: {}. An order is"
                " known by its name, creative or number; once it is, load the log again."
            ).format(*found)
        if filler := self.ads.summary(lambda name: name.lower() in _FILLER)[0]:
            yield f"{filler:,.0f} plays are filler, or name no ad."
        if self.events:
            yield f"{self.events:,} rows are events, which are no plays."

    def _read(self, log: Log, chunk: Chunk, numbers: Numbers) -> Any:
        found, columns = np.zeros(len(chunk.lines), PLAY), log.columns
        plays = np.ones(len(found))
        if column := columns.get("plays"):
            plays = np.nan_to_num(_amounts(chunk, column, numbers), nan=1)
        starts, ends = self._period(log, chunk, numbers, plays)
        found["start"], found["end"], found["plays"] = starts // 1000, ends // 1000, plays
        found["end"] = np.maximum(found["end"], found["start"] + 1)
        found["screen"] = self.screens.match(chunk, log.screens, starts)
        found["order"] = self.ads.match(chunk, log.ads, starts)
        if "label" in columns and "plays" in columns:
            names, codes = coded(chunk, columns["label"])
            found["label"] = np.array([zlib.crc32((one or "").encode()) for one in names])[codes]
        counts = chunk.good & (plays > 0)
        if "type" in columns:
            names, codes = coded(chunk, columns["type"])
            kinds = np.array([(name or "").lower() for name in names])[codes]
            found["is_part"] = np.isin(kinds, ("media", "widget"))
            self.events += int((counts & (kinds == "event")).sum())
            counts &= kinds != "event"
        is_known = found["screen"] >= 0
        named = counts & (~found["is_part"] | found["is_part"][counts].all())
        self.screens.count_unknown(chunk, log.screens, named & ~is_known, plays)
        self.ads.count_unknown(chunk, log.ads, named & is_known & (found["order"] < 0), plays)
        return found[counts & is_known]

    def _period(
        self, log: Log, chunk: Chunk, numbers: Numbers, plays: Floats
    ) -> tuple[Micros, Micros]:
        """From any two of the start, the end and the length."""
        columns = log.columns
        first, last = (self._times(log, chunk, role) for role in ("time", "end_time"))
        lengths = np.full(len(plays), np.nan)
        if column := columns.get("duration"):
            lengths = _amounts(chunk, column, numbers, as_lengths=True) * log.duration_seconds
        has_length, lengths = ~np.isnan(lengths), (np.nan_to_num(lengths) * SECOND).astype(np.int64)
        first_column = columns.get("time") or columns["end_time"]
        chunk.reject(~first.known & ~(last.known & has_length), first_column, "the time is missing")
        last.micros += DAY * last.date_only
        starts, ends = (
            in_utc(chunk, one, self.zone, self.options.times_in) for one in (first, last)
        )
        if (is_backward := first.known & last.known & (ends < starts)).any():
            # Perhaps in the hour that autumn repeats.
            later = last.in_utc(self.options.times_in or self.zone, later=True)
            ends = np.where(is_backward, later, ends)
        starts = np.where(first.known, starts, ends - lengths)
        # The length of a roll-up is that of its plays, not of the time that it covers.
        is_open = ~last.known | (has_length & first.known & (plays == 1) & bool(log.offsets))
        if is_open.any():
            covered = np.maximum(lengths, _usual_span(chunk, first, plays, is_open))
            ends = np.where(is_open, starts + covered, ends)
        last_column = columns.get("end_time") or columns.get("duration")
        chunk.reject(ends < starts, last_column, "the end is before the start")
        too_long = ends - starts > MAX_STAY_DAYS * DAY
        chunk.reject(too_long, last_column, f"it lasts over {MAX_STAY_DAYS} days")
        return starts, ends

    def _times(self, log: Log, chunk: Chunk, role: str) -> Times:
        if role not in log.columns:
            return Times.unknown(len(chunk.lines))
        times = times_of(chunk, log.columns, role, self.day_first, required=False)
        is_local = times.known & ~times.absolute
        if role in log.offsets:
            names, codes = coded(chunk, log.offsets[role])
            offsets = np.array([_offset(name) for name in names])[codes]
            chunk.reject(is_local & np.isnan(offsets), log.offsets[role], "not like +01:00 or Z")
            times.micros -= np.nan_to_num(offsets).astype(np.int64) * is_local
            times.absolute |= is_local
        return times


def _amounts(chunk: Chunk, column: str, numbers: Numbers, *, as_lengths: bool = False) -> Floats:
    """NaN for an empty cell. A length may also be written like 0:00:10."""
    try:
        found = floats(pc.cast(chunk[column], pa.int64()))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        found = numbers.parse(chunk, column, small=as_lengths)
        if as_lengths and np.isnan(found).any():
            names, codes = coded(chunk, column)
            found = np.where(np.isnan(found), np.array([*map(seconds_in, names)])[codes], found)
        chunk.reject(np.isnan(found) & ~is_blank(chunk, column), column, "not a number")
    chunk.reject((found < 0) | (found > 1e12), column, "negative or too large")
    return np.where(chunk.good, found, np.nan)


def _offset(text: str | None) -> float:
    with suppress(pa.ArrowInvalid):
        return -float(pa.scalar(f"1970-01-01T00:00{text}").cast(pa.timestamp("us", "UTC")).value)
    return np.nan


def _usual_span(chunk: Chunk, starts: Times, plays: Floats, rows: Bools) -> int:
    """What roll-ups with no end cover: a day or an hour, if they all begin on one."""
    rows = rows & chunk.good
    times, is_rolled = starts.micros[rows], (plays[rows] > 1).any()
    if not rows.any() or not (is_rolled or starts.date_only[rows].all()) or (times % _HOUR).any():
        return 0
    is_daily = np.ptp(times) > 0 or plays[rows].max() > 3600 or starts.date_only[rows].all()
    is_daily &= not ((times - times[0] * starts.absolute[rows]) % DAY).any()
    span = "day" if is_daily else "hour"
    chunk.findings.note(f"Rows with no end were each taken to cover their {span}.")
    return DAY if is_daily else _HOUR

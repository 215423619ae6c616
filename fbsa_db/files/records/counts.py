"""Files of counts: long, with a billboard on each row, or wide, with several counts on each."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fbsa_db.arrays import Ints
from fbsa_db.files.findings import Findings, but_for, repeat_doubt
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, Table, coded
from fbsa_db.files.options import CountOptions
from fbsa_db.files.records.count_columns import Layout, map_counts
from fbsa_db.files.records.count_times import CountClock
from fbsa_db.files.records.furniture import without_last_total
from fbsa_db.files.records.play_names import Names
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.roles import Columns
from fbsa_db.files.values.count_labels import is_total
from fbsa_db.files.values.numbers import Numbers
from fbsa_db.files.values.periods import DayOrder
from fbsa_db.forecast.series import IMPRESSIONS


class CountReader:
    def __init__(
        self, sources: Sequence[Source], options: CountOptions, zone: str, screens: Names
    ) -> None:
        self.sources, self.options, self.zone, self.screens = sources, options, zone, screens
        self.day_first = DayOrder(options, self._time_columns)
        self.has_unread = False
        self.named_files: set[int] = set()  # Those whose names give their billboard.

    def counts(self, findings: Findings) -> Iterator[Any]:
        """Arrays of `COUNT`, in the order of the files."""
        return (found for _, _, found, _ in self._read(findings))

    def ask_about(self, repeats: Any) -> None:
        """Reads the files again, to see whether such counts differ in a column that is not read."""
        if self.options.repeats:
            return
        for file in np.unique(repeats["file"][repeats["count"] != 0]).tolist():
            if file in self.named_files and len(self.sources) > 1:
                name = self.sources[file].name
                raise repeat_doubt(f"{name} has other counts for a time that was read before")
        if not (len(repeats) and self.has_unread):
            return
        keys, seen = _keys(repeats), defaultdict[tuple[int, str], set[str | None]](set)
        for layout, chunk, found, rows in self._read(Findings()):
            own = _keys(found)
            (places,) = np.nonzero(np.isin(own, keys) & ~np.isnan(found["count"]))
            # One with few values says more than a row's own number.
            for name in sorted(
                layout.unread, key=lambda one: len(layout.mapper.samples[one].cells)
            ):
                cells = chunk.text(name).take(rows[places]).to_pylist() if len(places) else []
                for place, cell in zip(places.tolist(), cells, strict=True):
                    (others := seen[own[place], name]).add(cell)
                    if len(others) > 1:
                        where = f"{chunk.file}, line {chunk.lines[rows[place]]}"
                        which = f"{where} repeats a billboard and time"
                        raise repeat_doubt(f"{which}, {but_for(name, sorted(others, key=str))}")

    def _time_columns(self) -> Iterator[tuple[Table, Columns]]:
        for source in self.sources:
            mapper = map_counts(source, self.options, self.screens, Findings()).mapper
            yield mapper.table, mapper.columns

    def _read(self, findings: Findings) -> Iterator[tuple[Layout, Chunk, Any, Ints]]:
        """With the row that each count is from."""
        for number, source in enumerate(self.sources):
            layout = map_counts(source, self.options, self.screens, findings)
            table = layout.mapper.table
            self.has_unread |= bool(layout.unread)
            self.named_files |= {number} if layout.is_named else set()
            across = [one.hour for one in layout.series if one.hour]
            clock = CountClock(layout.mapper, self.options, self.zone, self.day_first, across)
            numbers = Numbers(table, self.options)
            for chunk in read_rows(table, table.columns, self.options, findings):
                chunk = without_last_total(chunk, layout.when)
                for found, rows in self._of_chunk(layout, chunk, clock, numbers):
                    found["file"] = number
                    yield layout, chunk, found, rows

    def _of_chunk(
        self, layout: Layout, chunk: Chunk, clock: CountClock, numbers: Numbers
    ) -> Iterator[tuple[Any, Ints]]:
        columns, own = layout.mapper.columns, np.zeros(len(chunk.lines), np.int32)
        if "billboard" in columns:
            own = self.screens.match(chunk, [columns["billboard"]], own).astype(np.int32)
            chunk.reject(own < 0, columns["billboard"], "there is no such billboard")
        amounts = []
        for one in layout.series:
            amounts.append(found := numbers.read(chunk, one.column, required=False))
            chunk.reject((found < 0) | (found > 1e12), one.column, "negative or too large")
        times = {hour: clock.read(chunk, own, hour) for hour in {one.hour for one in layout.series}}
        parts, details = np.zeros((2, len(own)), np.uint32)
        for column in layout.parts:
            labels, codes = coded(chunk, column)
            marks = np.array([_marks(label or "none") for label in labels], np.uint32)
            parts, details = parts * 31 + marks[codes, 0], details + marks[codes, 1]
        for one, counts in zip(layout.series, amounts, strict=True):
            found, rows = times[one.hour]
            found, rows = found[chunk.good[rows]], rows[chunk.good[rows]]
            found["screen"] = own[rows] if one.screen is None else one.screen
            found["count"] = counts[rows]
            found["marks"] |= IMPRESSIONS * ("impressions" in columns)
            if layout.parts or one.part:
                part, detail = _marks(one.part)
                found["part"], found["detail"] = parts[rows] * 31 + part, details[rows] + detail
            yield found, rows


def _marks(label: str) -> tuple[int, bool]:
    """A number for a direction or the like, and whether that is less than the whole."""
    is_part = bool(label) and not is_total(label)
    return zlib.crc32(label.casefold().encode()) * is_part, is_part


def _keys(counts: Any) -> Ints:
    """Of the billboard, the start and the part."""
    return np.asarray((counts["start"] * 1_000_003 + counts["screen"]) * 1_000_003 + counts["part"])

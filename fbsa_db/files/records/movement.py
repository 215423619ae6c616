"""Files of movement, streamed as batches of visits."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fbsa_db.arrays import Floats
from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings, OpenDoubt
from fbsa_db.files.formats.phone_history import PHONE_PLACE
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, Table, coded
from fbsa_db.files.headings import is_named, plain
from fbsa_db.files.kinds.visit import DWELL_SECONDS, JOURNEY, Visit
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import MAX_STAY_DAYS, Shape, TrajectoryOptions
from fbsa_db.files.records import recent
from fbsa_db.files.records.clock_checks import check_offsets, tally_hours
from fbsa_db.files.records.keyed import read_ids
from fbsa_db.files.records.lines import Points, at_even_speed, vertices
from fbsa_db.files.records.movement_columns import are_trips, map_movement, shape_of
from fbsa_db.files.records.repeated_hour import RepeatedHour
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.records.tracks import Steps, track_direction, track_ends
from fbsa_db.files.roles import Columns
from fbsa_db.files.values.numbers import Numbers, floats, is_blank
from fbsa_db.files.values.periods import DayOrder, read_period
from fbsa_db.files.values.places import Places
from fbsa_db.files.values.times import DAY, SECOND, Micros, Times, seconds_in
from fbsa_db.files.values.whereabouts import Whereabouts
from fbsa_db.settings import in_utc

_TYPES: dict[Any, Any] = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
VISITS = pa.schema({one.name: _TYPES[one.type] for one in fields(Visit) if one.name != "given"})
_ROLES = Visit.roles()
_SHAPES = {
    "checkins": "check-ins, which are never joined up. For GPS tracks, add --shape fixes",
    "stays": "stays, each from its start to its end",
    "trips": "trips; their two ends count, the way between them does not",
    "fixes": "GPS fixes; passes between them count. For check-ins, add --shape checkins",
    "polyline": "polylines; passes between their points count",
}
_GPX_PARTS = ("track_fid", "track_seg_id", "track_seg_point_id")


@dataclass
class MovementReader:
    """Reads the files of one load. It can be sent to another process."""

    sources: Sequence[Source]
    options: TrajectoryOptions
    market: Whereabouts
    max_gap_seconds: float
    day_first: DayOrder = field(init=False)
    # Files with the same columns have the same shape, however few rows some of them hold.
    shapes: dict[tuple[str, ...], Shape] = field(default_factory=dict)
    # And the same roles, which are kept with what there is to say of them.
    layouts: dict[tuple[str, ...], tuple[Columns, list[str]]] = field(default_factory=dict)
    directions: dict[tuple[str, ...], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.day_first = DayOrder(self.options, self._tables)

    def visits(self, source: Source, findings: Findings) -> Iterator[pa.Table]:
        file = _File(self, source, findings)
        table, columns = file.table, file.columns
        wanted = [columns[role] for role in sorted(columns)]
        wanted += [name for name in _GPX_PARTS if name in table.columns]
        if table.row_key and "id" not in columns:
            wanted.append(table.row_key)
        is_wanted = None
        if self.options.newer_than and (
            limit := in_utc(self.options.newer_than, self.market.zone())
        ):
            table = recent.narrowed(table, columns, limit, findings)
            is_wanted = partial(recent.is_recent, periods=file.periods, limit=limit)
        for chunk in read_rows(table, wanted, self.options, findings, is_wanted):
            yield file.visits(chunk)

    def check_numbering(self) -> None:
        """Files that each begin with trip 1 may be those of several people."""
        if len(self.sources) < 2 or self.options.repeats:
            return
        firsts = set()
        for table, columns in islice(self._tables(), 5):
            if not is_named(column := columns.get("id", ""), rf"{JOURNEY}\w*|t?id"):
                return
            chunk = next(table.read(Findings(), [column]), None)
            ids = chunk.text(column).drop_null() if chunk else pa.array([], pa.string())
            are_people = plain(column) == "id" and len(ids) > len(ids.unique()) > 1
            if len(ids) and not are_people and re.fullmatch(r"\D*0*[01]", first := ids[0].as_py()):
                if first in firsts:
                    raise OpenDoubt(
                        f"Several files begin with {column} {first}. If each file numbers its own,"
                        " add --repeats add. If a number is one mover in all, add --repeats same.",
                        repeats="same",
                    )
                firsts.add(first)

    def _tables(self) -> Iterator[tuple[Table, Columns]]:
        for source in self.sources:
            table = open_table(source, _ROLES, self.options)
            yield table, self.layout_of(table)[0]

    def layout_of(self, table: Table) -> tuple[Columns, list[str]]:
        if (key := tuple(table.columns)) not in self.layouts:
            said = Findings()
            self.layouts[key] = map_movement(table, self.options, self.market, said), said.notes
        return self.layouts[key]


class _File:
    def __init__(self, reader: MovementReader, source: Source, findings: Findings) -> None:
        self.reader, self.options, self.findings = reader, reader.options, findings
        self.table = open_table(source, _ROLES, self.options)
        self.columns, notes = reader.layout_of(self.table)
        self.layout = tuple(self.table.columns)
        self.places = Places(self.table, self.options, reader.market)
        self.numbers = Numbers(self.table, self.options)
        self.last_fix: tuple[int, int] | None = None  # Its time, and its track's first line.
        self.repeated_hour = RepeatedHour()
        for note in notes:
            findings.note(note)

    def visits(self, chunk: Chunk) -> pa.Table:
        columns, count, ids = self.columns, len(chunk.lines), None
        if "id" in columns:
            chunk.owners, ids = chunk.text(columns["id"]), read_ids(chunk, columns["id"])
            if group := columns.get("group"):
                ids = pc.binary_join_element_wise(read_ids(chunk, group), ids, ":")
            if self.options.repeats == "add":
                ids = pc.binary_join_element_wise(self._digest, ids, ":")
        rows: NDArray[Any] = np.arange(count)
        if "polyline" in columns:
            rows, xs, ys = vertices(chunk, columns["polyline"])
            xs, ys = self.places.checked(chunk, columns["polyline"], xs, ys, rows)
        else:
            xs, ys = self.places.read(chunk, columns)
        starts, ends, written = self.periods(chunk)
        check_offsets(
            chunk, columns["time"], written, local := self.reader.market.timezone or "UTC"
        )
        tally_hours(self.findings, written, starts, chunk.good, local)
        if written.date_only.all():
            self.findings.note("The times are dates only, so every visit is at local midnight.")
        too_long = ends - starts > MAX_STAY_DAYS * DAY
        chunk.reject(too_long, columns.get("end_time"), f"it lasts over {MAX_STAY_DAYS} days")
        ends_track = np.zeros(len(rows), bool)
        if ids is not None and not columns.keys() & {"polyline", "end_time"}:
            zone, is_local = self.options.times_in or local, ~written.absolute | written.by_column
            later, ends_track = self.repeated_hour.unfold(
                chunk, zone, is_local, ids, starts, xs, ys
            )
            starts, ends = starts + later, ends + later
            if "track" in columns:
                ends_track |= track_ends(ids, chunk.text(columns["track"]), starts)
        points = (
            (starts, xs, ys) if "polyline" not in columns else (starts, 0.0 * starts, 0.0 * starts)
        )
        ids = self._made_up_ids(chunk, *points) if ids is None else ids
        shape = self._shape(chunk, ids, *points)

        if are_trips(columns):
            end_xs, end_ys = self.places.read(chunk, columns, "end_")
            goes = (end_xs != xs) | (end_ys != ys) | (ends > starts)  # Else it is one visit.
            rows, xs, ys = (
                np.append(rows, rows[goes]),
                np.append(xs, end_xs[goes]),
                np.append(ys, end_ys[goes]),
            )
            starts = ends = np.append(starts, ends[goes])
            ends_track = np.zeros(len(rows), bool)
        elif shape == "polyline":
            (rows, xs, ys), starts = self._timed(chunk, Points(rows, xs, ys), starts, ends)
            ends, ends_track = starts, np.diff(rows, append=-1) != 0
        elif "track_seg_point_id" in chunk.data.column_names:
            ends_track[:-1] |= floats(chunk["track_seg_point_id"])[1:] == 0

        weights, segments = pa.nulls(count, pa.float64()), pa.nulls(count, pa.string())
        if "weight" in columns:
            numbers = self.numbers.read(chunk, columns["weight"], required=False)
            chunk.reject(
                (numbers < 1e-9) | (numbers > 1e9), columns["weight"], "not a positive weight"
            )
            weights = pa.array(numbers, from_pandas=True)
        if "segments" in columns:
            segments = chunk.text(columns["segments"])
        is_fix = np.full(len(rows), shape in ("fixes", "polyline"))
        arrays = [ids.take(rows), starts, ends, xs, ys, is_fix, ends_track]
        visits = pa.table([*arrays, weights.take(rows), segments.take(rows)], schema=VISITS)
        return visits if chunk.good.all() else visits.filter(chunk.good[rows])

    def periods(self, chunk: Chunk) -> tuple[Micros, Micros, Times]:
        # The market's zone is unknown only while every row is bad.
        zone = self.reader.market.timezone or "UTC"
        starts, ends, written = read_period(
            chunk,
            self.columns,
            zone,
            self.options.times_in,
            self.reader.day_first,
            needs_end=are_trips(self.columns) or "polyline" in self.columns,
        )
        return starts, ends + self._dwells(chunk), written

    def _timed(
        self, chunk: Chunk, points: Points, starts: Micros, ends: Micros
    ) -> tuple[Points, Micros]:
        if step := self.options.step:
            steps = np.arange(len(points.rows)) - np.searchsorted(points.rows, points.rows)
            return points, starts[points.rows] + steps * int(step.total_seconds() * SECOND)
        self.findings.note("Each line is followed at an even speed from its start to its end.")
        chunk.reject(ends - starts > DAY, self.columns.get("end_time"), "the line lasts over a day")
        kept = chunk.good[points.rows]
        good = Points(points.rows[kept], points.xs[kept], points.ys[kept])
        return at_even_speed(good, starts, ends, self.reader.max_gap_seconds)

    @cached_property
    def _digest(self) -> str:
        return self.table.source.digest()

    def _dwells(self, chunk: Chunk) -> Micros | int:
        for role, unit in DWELL_SECONDS.items():
            if column := self.columns.get(role):
                seconds = self.numbers.parse(chunk, column, small=True) * unit
                if (is_odd := np.isnan(seconds) & ~is_blank(chunk, column)).any():
                    cells, codes = coded(chunk, column)
                    seconds[is_odd] = np.array([*map(seconds_in, cells)])[codes[is_odd]]
                    chunk.reject(is_odd & np.isnan(seconds), column, "not a length of time")
                chunk.reject((seconds < 0) | (seconds > 1e9), column, "negative or too large")
                return (np.where(chunk.good, np.nan_to_num(seconds), 0) * SECOND).astype(np.int64)
        return 0

    def _made_up_ids(self, chunk: Chunk, starts: Micros, xs: Floats, ys: Floats) -> pa.Array:
        numbers, good = chunk.lines, chunk.good
        if "track_fid" in chunk.data.column_names:
            self.findings.note("Each track is one trajectory.")
            return pc.binary_join_element_wise(self._digest, chunk.text("track_fid"), ":")
        if self.layout not in self.reader.directions and good.any():
            is_plain = not {"polyline", "end_time", *DWELL_SECONDS} & self.columns.keys()
            is_open = is_plain and self.options.shape in (None, "fixes")
            points = starts[good], xs[good], ys[good], self.reader.max_gap_seconds
            self.reader.directions[self.layout] = track_direction(*points) if is_open else 0
        if self.table.row_key and self.reader.directions.get(self.layout):
            raise InputError(
                f"{self.table.name} has no id column, but its points follow each other as on a"
                " track, and a table's rows have no fixed order. Say whose they are in a view, as"
                " in SELECT 'van 1' AS id, *. For separate people, add --shape checkins."
            )
        if {PHONE_PLACE, "latitudeE7"} & set(self.columns.values()):
            self.findings.note("A phone's history: each file is one person.")
            numbers = 0 * numbers
        elif (sign := self.reader.directions.get(self.layout)) and good.any():
            self.findings.note(
                "No id column, but the points follow each other: a file is one track, until its"
                " time goes back. For separate people, add --shape checkins."
            )
            time, line = self.last_fix or (starts[good][0], numbers[good][0])
            is_new, numbers = sign * np.diff(starts[good], prepend=time) < 0, numbers.copy()
            numbers[good] = np.maximum.accumulate(np.where(is_new, numbers[good], line))
            self.last_fix = starts[good][-1], numbers[good][-1]
        else:
            self.findings.note("No id column: each row is its own trajectory.")
        key = self.table.row_key
        names = chunk[key] if key else pa.array(numbers).cast(pa.string())
        return pc.binary_join_element_wise(self._digest, names, ":")

    def _shape(self, chunk: Chunk, ids: pa.Array, *points: Any) -> Shape:
        reader = self.reader
        if self.layout not in reader.shapes:
            steps = Steps.of(ids.filter(chunk.good), *(one[chunk.good] for one in points))
            found = shape_of(self.columns, self.table.columns, steps, reader.max_gap_seconds)
            found = "fixes" if reader.directions.get(self.layout) else found
            reader.shapes[self.layout] = self.options.shape or found
        shape = reader.shapes[self.layout]
        self.findings.note(f"Read as {_SHAPES[shape]}.")
        if shape in ("fixes", "polyline"):
            self.findings.note(
                f"Fixes are joined if at most {self.reader.max_gap_seconds:g} s apart and"
                " not too fast; `fbsa market` shows and sets both limits."
            )
        return shape

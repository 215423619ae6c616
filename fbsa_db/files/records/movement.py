"""Files of movement, streamed as batches of visits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fbsa_db.arrays import Floats
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.opening import open_table
from fbsa_db.files.options import MAX_STAY_DAYS, Shape, TrajectoryOptions
from fbsa_db.files.records.keyed import read_ids
from fbsa_db.files.records.movement_columns import ROLES, map_movement, shape_of
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.roles import Columns, plain
from fbsa_db.files.values.numbers import Numbers, floats, matches
from fbsa_db.files.values.periods import DayOrder, read_period
from fbsa_db.files.values.places import Places, geometries
from fbsa_db.files.values.times import DAY, SECOND
from fbsa_db.files.values.whereabouts import Whereabouts

# Times are microseconds since 1970 in UTC; an instant ends when it starts.
VISITS = pa.schema(
    {
        "trajectory": pa.string(),
        "starts_at": pa.int64(),
        "ends_at": pa.int64(),
        "longitude": pa.float64(),
        "latitude": pa.float64(),
        "is_fix": pa.bool_(),
        "ends_track": pa.bool_(),
        "weight": pa.float64(),
        "segments": pa.string(),
    }
)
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

    sources: list[Source]
    options: TrajectoryOptions
    market: Whereabouts
    max_gap_seconds: float
    day_first: DayOrder = field(init=False)
    # Files with the same columns have the same shape, however few rows some of them hold.
    shapes: dict[tuple[str, ...], Shape] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.day_first = DayOrder(self.options, self._tables)

    def visits(self, source: Source, findings: Findings) -> Iterator[pa.Table]:
        file = _File(self, source, findings)
        wanted = [
            *file.columns.values(),
            *(name for name in _GPX_PARTS if name in file.table.columns),
        ]
        for chunk in read_rows(file.table, wanted, self.options, findings):
            yield file.visits(chunk)

    def _tables(self) -> Iterator[tuple[Table, Columns]]:
        for source in self.sources:
            table = open_table(source, ROLES, self.options)
            yield table, map_movement(table, self.options).columns


class _File:
    def __init__(self, reader: MovementReader, source: Source, findings: Findings) -> None:
        self.reader, self.options, self.findings = reader, reader.options, findings
        self.table = open_table(source, ROLES, self.options)
        self.mapper = map_movement(self.table, self.options)
        self.columns = self.mapper.columns
        self.places = Places(self.table, self.options, reader.market)
        self.numbers = Numbers(self.table, self.options)
        findings.note(self.mapper.description())

    def visits(self, chunk: Chunk) -> pa.Table:
        columns, count = self.columns, len(chunk.lines)
        ids = self._ids(chunk)
        rows: NDArray[Any] = np.arange(count)
        if "polyline" in columns:
            rows, xs, ys = _vertices(chunk, columns["polyline"])
            xs, ys = self.places.checked(chunk, columns["polyline"], xs, ys, rows)
        else:
            xs, ys = self.places.read(chunk, columns)
        is_trip = "end_longitude" in columns
        # The market's zone is unknown only while every row is bad.
        zone = self.options.times_in or self.reader.market.timezone or "UTC"
        starts, ends, date_only = read_period(
            chunk, columns, zone, self.reader.day_first, needs_end=is_trip
        )
        if date_only.all():
            self.findings.note("The times are dates only, so every visit is at local midnight.")
        too_long = ends - starts > MAX_STAY_DAYS * DAY
        chunk.reject(too_long, columns.get("end_time"), f"it lasts over {MAX_STAY_DAYS} days")
        shape = self._shape(ids.filter(chunk.good), starts[chunk.good])

        ends_track = np.zeros(len(rows), bool)
        if is_trip:
            end_xs, end_ys = self.places.read(chunk, columns, "end_")
            rows, xs, ys = np.tile(rows, 2), np.append(xs, end_xs), np.append(ys, end_ys)
            starts = ends = np.append(starts, ends)
            ends_track = np.tile(ends_track, 2)
        elif self.options.step and shape == "polyline":
            steps = np.arange(len(rows)) - np.searchsorted(rows, rows)
            starts = ends = starts[rows] + steps * int(self.options.step.total_seconds() * SECOND)
            ends_track = np.diff(rows, append=-1) != 0
        elif "track_seg_point_id" in chunk.data.column_names:
            ends_track[:-1] = floats(chunk["track_seg_point_id"])[1:] == 0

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

    @cached_property
    def _digest(self) -> str:
        return self.table.source.digest()

    def _ids(self, chunk: Chunk) -> pa.Array:
        if "id" in self.columns:
            chunk.owners = chunk.text(self.columns["id"])
            return read_ids(chunk, self.columns["id"])
        if "track_fid" in chunk.data.column_names:
            self.findings.note("Each track is one trajectory.")
            numbers = chunk.text("track_fid")
        else:
            others = [name for name in self.mapper.unused() if plain(name).endswith("id")]
            hint = f" If {others[0]!r} names the mover, add --column id=NAME." if others else ""
            self.findings.note(f"No id column: each row is its own trajectory.{hint}")
            numbers = pa.array(chunk.lines).cast(pa.string())
        return pc.binary_join_element_wise(self._digest, numbers, ":")

    def _shape(self, ids: pa.Array, starts: NDArray[np.int64]) -> Shape:
        layout = tuple(self.table.columns)
        if layout not in self.reader.shapes:
            found = shape_of(self.mapper, ids, starts, self.reader.max_gap_seconds)
            self.reader.shapes[layout] = self.options.shape or found
        shape = self.reader.shapes[layout]
        self.findings.note(f"Read as {_SHAPES[shape]}.")
        if shape in ("fixes", "polyline"):
            self.findings.note(
                f"Fixes are joined if at most {self.reader.max_gap_seconds:g} s apart and"
                " not too fast; `fbsa market` shows and sets both limits."
            )
        return shape


def _vertices(chunk: Chunk, column: str) -> tuple[NDArray[Any], Floats, Floats]:
    """The row, x and y of every point of `[[x, y], …]` or of a line geometry, in order."""
    import shapely

    number = r"\s*-?\d+(?:\.\d+)?(?:e-?\d+)?\s*"
    pair = rf"\s*\[{number},{number}\]\s*"
    text = chunk.text(column)
    is_list = matches(text, rf"^\[{pair}(?:,{pair})*\]$")
    if is_list.any():
        parts = pc.split_pattern(
            pc.replace_substring_regex(text.filter(is_list), r"[\[\]\s]", ""), ","
        )
        points = floats(parts.flatten()).reshape(-1, 2)
        rows = np.flatnonzero(is_list)[pc.list_parent_indices(parts).to_numpy()[::2]]
        readable = is_list
    else:
        shapes = geometries(chunk, column)
        readable = shapely.get_type_id(shapes) == 1
        shapes[~readable] = None
        points, rows = shapely.get_coordinates(shapes, return_index=True)
    chunk.reject(~readable & ~matches(text, r"^\[\s*\]$"), column, "not a polyline")
    return rows, points[:, 0], points[:, 1]

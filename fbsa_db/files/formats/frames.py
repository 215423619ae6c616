"""Rows that a Python caller holds: a pandas or GeoPandas frame, Arrow data, or a list of dicts.

Neither pandas nor GeoPandas is imported. Whoever has a frame has them already.
"""

import hashlib
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from itertools import groupby
from numbers import Number
from typing import Any

import pyarrow as pa

from fbsa_db.arguments import builtin
from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.datasets import Dataset
from fbsa_db.files.formats.table import CHUNK_ROWS, as_text
from fbsa_db.files.formats.typed import geoparquet_geometry

_MISSING = ("NoneType", "NAType", "NaTType")


@dataclass(frozen=True, kw_only=True)
class Frame(Dataset):
    data: pa.Table

    def batches(self, wanted: Sequence[str]) -> Iterator[pa.RecordBatch]:
        data = self.data.select([*map(self.columns.index, wanted)])
        for first in range(0, len(data), CHUNK_ROWS):
            yield from data.slice(first, CHUNK_ROWS).combine_chunks().to_batches()

    def json_rows(self) -> list[dict[str, Any]]:
        """Dicts that JSON can hold, and that read as this frame does."""
        chunks = self.open().read(Findings(), self.columns)
        data = pa.concat_tables([chunk.data for chunk in chunks] or [self.data])
        cells = [
            one.cast(pa.float64()) if pa.types.is_decimal(one.type) else one for one in data.columns
        ]
        is_number = pa.types.is_integer, pa.types.is_floating
        plain = [
            one if any(fits(one.type) for fits in is_number) else as_text(one.combine_chunks())
            for one in cells
        ]
        return list(pa.table(plain, self.columns).to_pylist())

    def digest(self) -> str:
        """Of the cells' text, since Arrow's buffers differ with how a table was put together."""
        digest = hashlib.sha256()
        for batch in self.batches(self.columns):
            for column in batch.columns:
                cells = as_text(getattr(column, "storage", column)).to_pylist()
                digest.update(json.dumps(cells).encode())
        return digest.hexdigest()[:12]


def frame_of(given: Any) -> Frame | None:
    """None for anything but a frame or Arrow data."""
    try:
        if isinstance(given, getattr(sys.modules.get("pandas"), "DataFrame", ())):
            return _of_pandas(given)
        return _of_arrow(pa.table(given)) if hasattr(given, "__arrow_c_stream__") else None
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(f"Cannot read the frame: {error}.") from None


def frames_of_rows(rows: Sequence[Mapping[Any, Any]], *, apart: bool = False) -> list[Frame]:
    """A key that a row lacks is an empty cell; or if rows are kept `apart` by their keys, none."""
    frames, line = [], 1
    for _, alike in groupby(rows, lambda row: apart and set(row)):
        some = list(alike)
        keys = list({key: None for row in some for key in row})
        try:
            columns = [_column([row.get(key) for row in some]) for key in keys]
        except UnicodeError as error:
            raise InputError(f"Cannot read the rows: {error}.") from None
        frames.append(_frame("the list of rows", keys, columns, first_line=line))
        line += len(some)
    return frames


def _frame(title: str, headings: Sequence[Any], columns: list[Any], **more: Any) -> Frame:
    if not columns:
        raise InputError(f"Nothing was loaded: {title} has no columns.")
    data = pa.table(columns, [*map(str, range(len(columns)))])
    return Frame(title=title, headings=[*map(str, headings)], data=data, **more)


def _of_arrow(data: pa.Table) -> Frame:
    data = data.drop_columns([one for one in data.column_names if one.startswith("__index_level_")])
    declared = [geoparquet_geometry(data.schema), *map(_geoarrow_geometry, data.schema)]
    name, crs = next((one for one in declared if one[0] in data.column_names), (None, None))
    geometry = None if name is None else data.column_names.index(name)
    return _frame("the Arrow table", data.column_names, data.columns, geometry=geometry, crs=crs)


def _geoarrow_geometry(field: pa.Field) -> tuple[str | None, Any]:
    marks = field.metadata or {}
    kind = marks.get(b"ARROW:extension:name", b"").decode()
    about = marks.get(b"ARROW:extension:metadata")
    if isinstance(field.type, pa.ExtensionType):  # Some package has registered it.
        kind, about = field.type.extension_name, field.type.__arrow_ext_serialize__()
    if not kind.startswith("geoarrow."):
        return None, None
    return field.name, json.loads(about or b"{}").get("crs")


def _of_pandas(frame: Any) -> Frame:
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    series = [*map(frame.index.get_level_values, levels), *(one for _, one in frame.items())]
    headings = [*levels, *frame.columns]
    shapes = [place for place, one in enumerate(series) if str(one.dtype) == "geometry"]
    active = getattr(frame, "active_geometry_name", None)
    geometry = next((place for place in shapes if active in (None, headings[place])), None)
    crs = None if geometry is None else series[geometry].array.crs
    columns = [_of_series(one, crs) for one in series]
    return _frame("the frame", headings, columns, geometry=geometry, crs=crs)


def _of_series(series: Any, crs: Any) -> Any:
    if str(series.dtype) == "geometry":
        import shapely

        shapes = series.array.to_crs(crs) if crs and series.array.crs else series.array
        return pa.array(shapely.to_wkb(shapes, output_dimension=2), pa.binary())
    if series.dtype != object:
        with suppress(pa.ArrowException, TypeError):
            values = pa.array(series, from_pandas=True)
            if not isinstance(values.type, pa.BaseExtensionType):  # Periods would be numbers.
                return values
    return _column(series.tolist())


def _column(cells: list[Any]) -> Any:
    """Arrow's own guess would take a time with no zone for UTC, if another in the list has one."""
    kinds = {kind for kind in set(map(type, cells)) if kind.__name__ not in _MISSING}
    if any(all(issubclass(kind, plain) for kind in kinds) for plain in (str, bytes, Number)):
        with suppress(pa.ArrowException, OverflowError, TypeError):
            return pa.array(cells, None if kinds else pa.string(), from_pandas=True)
    return pa.array(map(_text, cells), pa.string())


def _text(cell: Any) -> str | None:
    """As a file would have it."""
    cell = builtin(cell)
    if type(cell).__name__ in _MISSING or (isinstance(cell, float) and cell != cell):
        return None
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds():f} s"
    if isinstance(cell, list) and not any(isinstance(one, float | list | dict) for one in cell):
        return ", ".join(filter(None, map(_text, cell)))
    if isinstance(cell, list | dict):
        return json.dumps(cell, default=str, skipkeys=True)
    return cell.hex() if isinstance(cell, bytes) else str(cell)

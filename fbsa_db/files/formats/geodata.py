"""Formats with typed columns: Parquet and GeoParquet through Arrow, GIS files through GDAL."""

import json
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import CHUNK_ROWS, GEOMETRY, Chunk, Table, column_names
from fbsa_db.files.options import LoadOptions

PART_BYTES = 64 * 2**20
_DRIVERS = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".gpx": "GPX", ".geojsonl": "GeoJSONSeq"}


def open_parquet(source: Source) -> Table:
    with source.open() as file, _explained(source):
        schema = pyarrow.parquet.ParquetFile(file).schema_arrow
        about = json.loads((schema.metadata or {}).get(b"geo", b"{}"))
    geometry = about.get("primary_column")
    crs = about.get("columns", {}).get(geometry, {}).get("crs")
    columns = _names(source, schema.names, geometry)
    stored = dict(zip(columns, schema.names, strict=True))

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        with source.open() as file, _explained(source):
            parquet = pyarrow.parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
            names = [stored[name] for name in wanted]
            groups = source.row_groups or range(parquet.num_row_groups)
            before = sum(parquet.metadata.row_group(one).num_rows for one in range(groups.start))
            batches = parquet.iter_batches(CHUNK_ROWS, groups, names, use_threads=False)
            batches = (batch.select(names) for batch in batches)
            yield from _chunks(source, batches, wanted, findings, before + 1)

    return Table(source, columns, read, crs=crs, has_geometry=geometry is not None)


def split_parquet(source: Source) -> list[Source]:
    """A large Parquet file as parts that can be read side by side. Any other file is one part."""
    if source.kind != "parquet" or source.packed_bytes <= PART_BYTES:
        return [source]
    with source.open() as file, _explained(source):
        count = pyarrow.parquet.ParquetFile(file).num_row_groups
    step = max(count * PART_BYTES // source.packed_bytes, 1)
    starts = range(0, count, step)
    return [replace(source, row_groups=range(one, min(one + step, count))) for one in starts]


def open_gis(source: Source, options: LoadOptions) -> Table:
    import pyogrio

    if source.is_remote:
        raise InputError(f"{source.name}: GIS files must be on a local disk. Download it first.")
    path = str(Path(source.path).resolve())
    path = f"/vsizip/{{{path}}}/{source.member}" if source.member else path
    path = f"/vsigzip/{path}" if path.lower().endswith(".gz") else path
    _check_content(source)
    with _explained(source):
        layer = _layer(source, path, options.layer)
        if source.suffix in (".geojson", ".json"):
            _check_features(source, pyogrio.read_info(path, force_feature_count=True)["features"])
        extra = (
            {"encoding": options.encoding} if options.encoding and source.suffix == ".shp" else {}
        )
        settings = {"layer": layer, "use_pyarrow": True, "datetime_as_string": True, **extra}
        with pyogrio.open_arrow(path, **settings) as (about, reader):
            geometry = about["geometry_type"] and (about["geometry_name"] or "wkb_geometry")
            columns = _names(source, reader.schema.names, geometry)

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        places = [columns.index(name) for name in wanted]
        with _explained(source), pyogrio.open_arrow(path, **settings) as (_, reader):
            yield from _chunks(source, (batch.select(places) for batch in reader), wanted, findings)

    return Table(source, columns, read, crs=about["crs"], has_geometry=bool(geometry))


def _check_content(source: Source) -> None:
    """GDAL goes by content, and some of its formats read other files or hosts."""
    with source.open() as file:
        start = file.read(4096)
    driver = _DRIVERS.get(source.suffix, "GeoJSON")
    fits = {
        "ESRI Shapefile": start.startswith(b"\0\0\x27\x0a"),
        "GPKG": start.startswith(b"SQLite format 3"),
        "GPX": b"<gpx" in start,
    }.get(driver, start.lstrip(b"\xef\xbb\xbf \t\r\n\x1e").startswith(b"{"))
    if not fits or b"OGRVRT" in start or b"gdal_streamed_alg" in start:
        raise InputError(f"{source.name} is not a {driver} file.")


def _check_features(source: Source, read: int) -> None:
    """GDAL passes over a feature whose type is misspelled, without a word."""
    geometries = properties = 0
    with source.open() as file:
        while block := file.read(2**24):
            geometries += len(re.findall(rb'"geometry"\s*:\s*\{', block))
            properties += len(re.findall(rb'"properties"\s*:\s*\{', block))
    if read < (written := min(geometries, properties)):
        raise InputError(
            f"{source.name}: only {read:,} of {written:,} features can be read."
            ' Each needs exactly "type": "Feature".'
        )


def _layer(source: Source, path: str, wanted: str | None) -> str:
    import pyogrio

    layers = [(str(name), kind) for name, kind in pyogrio.list_layers(path)]
    fitting = [name for name, kind in layers if kind] or [name for name, _ in layers]
    if wanted:
        fitting = [name for name, _ in layers if name.casefold() == wanted.casefold()]
    elif source.suffix == ".gpx":
        points = pyogrio.read_info(path, layer="track_points", force_feature_count=True)
        fitting = ["track_points" if points["features"] else "waypoints"]
    if len(fitting) != 1:
        listed = ", ".join(repr(name) for name, _ in layers)
        raise InputError(f"{source.name} has the layers {listed}. Choose one with --layer.")
    return fitting[0]


def _names(source: Source, stored: list[str], geometry: str | None) -> list[str]:
    """The geometry column has one name in every format."""
    clash = {GEOMETRY: f"{GEOMETRY} field"} if geometry else {}
    renamed = [GEOMETRY if name == geometry else clash.get(name, name) for name in stored]
    return column_names(source.name, renamed)


def _chunks(
    source: Source, batches: Iterator[Any], wanted: Sequence[str], findings: Findings, line: int = 1
) -> Iterator[Chunk]:
    for batch in batches:
        batch.validate(full=True)
        columns = [getattr(column, "storage", column) for column in batch.columns]
        lines = np.arange(line, line + len(batch))
        yield Chunk(source.name, pa.table(columns, list(wanted)), lines, findings)
        line += len(batch)


@contextmanager
def _explained(source: Source) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    except InputError:
        raise
    except (pa.ArrowException, RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{source.name} is damaged, or not of its format: {error}") from None

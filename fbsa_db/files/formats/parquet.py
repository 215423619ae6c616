"""Parquet and GeoParquet, through Arrow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet

from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import File
from fbsa_db.files.formats.table import CHUNK_ROWS, GEOMETRY, Chunk, Table
from fbsa_db.files.formats.typed import chunks_of, explained, geoparquet_geometry, names_of
from fbsa_db.files.options import LoadOptions

PART_BYTES = 64 * 2**20


def open_parquet(source: File, options: LoadOptions) -> Table:
    with source.open() as file, explained(source, "Parquet"):
        parquet = pyarrow.parquet.ParquetFile(file)
        schema = parquet.schema_arrow
        # Spark and Athena write instants that way, with no zone.
        in_utc = {one.path for one in parquet.schema if one.physical_type == "INT96"}
        in_utc = set() if options.times_in else in_utc & set(schema.names)
        geometry, crs = geoparquet_geometry(schema)
    columns = names_of(source, schema.names, geometry)
    stored = dict(zip(columns, schema.names, strict=True))

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        with source.open() as file, explained(source, "Parquet"):
            parquet = pyarrow.parquet.ParquetFile(
                file, buffer_size=2**20, pre_buffer=False, coerce_int96_timestamp_unit="us"
            )
            names = [stored[name] for name in wanted]
            groups = source.row_groups or range(parquet.num_row_groups)
            before = sum(parquet.metadata.row_group(one).num_rows for one in range(groups.start))
            batches = parquet.iter_batches(CHUNK_ROWS, groups, names, use_threads=False)
            batches = (_zoned(batch.select(names), in_utc) for batch in batches)
            yield from chunks_of(source, batches, wanted, findings, before + 1)

    notes = ("INT96 times were read as UTC; --times-in overrides.",) * bool(in_utc)
    return Table(source, columns, read, crs=crs, geometry=geometry and GEOMETRY, notes=notes)


def _zoned(batch: pa.RecordBatch, in_utc: set[str]) -> pa.RecordBatch:
    for place, name in enumerate(batch.column_names):
        if name in in_utc:
            batch = batch.set_column(place, name, batch[place].cast(pa.timestamp("us", "UTC")))
    return batch


def split_parquet(source: File) -> list[File]:
    """A large Parquet file as parts that can be read side by side. Any other file is one part."""
    if source.kind != "parquet" or source.packed_bytes <= PART_BYTES:
        return [source]
    with source.open() as file, explained(source, "Parquet"):
        count = pyarrow.parquet.ParquetFile(file).num_row_groups
    step = max(count * PART_BYTES // source.packed_bytes, 1)
    starts = range(0, count, step)
    return [replace(source, row_groups=range(one, min(one + step, count))) for one in starts]

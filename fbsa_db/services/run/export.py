"""Writes a run's dated schedule to a file, a few billboards at a time."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
from sqlalchemy import Connection

from fbsa_db.db import views
from fbsa_db.db.connection import driver, run, transaction
from fbsa_db.db.resources import query
from fbsa_db.errors import InputError
from fbsa_db.progress import Progress, silent
from fbsa_db.services.atomic_file import replacing

SCHEDULE = pa.schema(
    {
        "billboard": pa.string(),
        "advertiser": pa.string(),
        "starts_local": pa.timestamp("us"),
        "ends_local": pa.timestamp("us"),
        "starts_at": pa.timestamp("us", "UTC"),
        "ends_at": pa.timestamp("us", "UTC"),
        "longitude": pa.float64(),
        "latitude": pa.float64(),
    }
)
PLAN_SCHEDULE = SCHEDULE.append(pa.field("share", pa.float64()))
_ROWS_PER_QUERY = 200_000


def export(run_id: int, output: str | os.PathLike[str], *, progress: Progress = silent) -> int:
    """Write the schedule as .csv, .parquet or .geojson, by the name. Gives the number of rows."""
    writers = {".csv": _write_csv, ".parquet": _write_parquet, ".geojson": _write_geojson}
    write = writers.get(Path(output).suffix.lower())
    if write is None:
        raise InputError(f"{output} must end in .csv, .parquet or .geojson.")
    count = 0

    def counted(tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
        nonlocal count
        for table in tables:
            count += len(table)
            progress(f"Exported {count:,} rows")
            yield table

    with transaction(snapshot=True) as connection:
        row = views.run_row(connection, run_id, finished=True)
        if row["flight_first"] is None and row["cycle"] != "none":
            raise InputError(
                f"Run {run_id} has no dates to make a schedule of. Use `fbsa plan`, or allocate"
                " with --flight FIRST..LAST or --cycle none."
            )
        schema = PLAN_SCHEDULE if row["kind"] == "plan" else SCHEDULE
        with replacing(output) as file:
            write(file, schema, counted(_tables(connection, run_id, schema)))
    return count


def _tables(connection: Connection, run_id: int, schema: pa.Schema) -> Iterator[pa.Table]:
    codes = [row.billboard for row in run(connection, "results.codes", run_id=run_id)]
    start, step = 0, 1
    while start < len(codes):
        wanted = {"run_id": run_id, "billboards": codes[start : start + step]}
        with driver(connection).cursor().copy(query("results.schedule"), wanted) as copy:
            text = b"".join(copy)
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=schema, include_columns=schema.names
            ),
        )
        yield table
        start += step
        step = max(min(step * 4, step * _ROWS_PER_QUERY // max(len(table), 1)), 1)


def _with_iso_times(table: pa.Table) -> pa.Table:
    for place in range(2, 6):
        field = SCHEDULE.field(place)
        text = table[place].cast(pa.timestamp("s"), safe=False).cast(pa.string())
        text = pc.binary_join_element_wise(
            pc.replace_substring(text, " ", "T"), "Z" if field.type.tz else "", ""
        )
        table = table.set_column(place, field.name, text)
    return table


def _write_csv(file: BinaryIO, schema: pa.Schema, tables: Iterator[pa.Table]) -> None:
    file.write(",".join(schema.names).encode() + b"\n")
    for table in map(_with_iso_times, tables):
        for place in range(2):
            # The apostrophe keeps a spreadsheet from running a name as a formula.
            inert = pc.replace_substring_regex(table[place], r"^(\s*[=+\-@]|[\t\r\n])", r"'\1")
            table = table.set_column(place, SCHEDULE.names[place], inert)
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))


def _write_parquet(file: BinaryIO, schema: pa.Schema, tables: Iterator[pa.Table]) -> None:
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for table in tables:
            writer.write_table(table)


def _write_geojson(file: BinaryIO, schema: pa.Schema, tables: Iterator[pa.Table]) -> None:
    file.write(b'{"type": "FeatureCollection", "features": [')
    separator = b""
    for table in filter(len, map(_with_iso_times, tables)):
        parts: list[Any] = ['\n{"type": "Feature", "geometry": {"type": "Point", "coordinates": [']
        parts += [table["longitude"].cast(pa.string()), ", ", table["latitude"].cast(pa.string())]
        for place, name in enumerate(SCHEDULE.names[:6]):
            coded = table[name].combine_chunks().dictionary_encode()
            quoted = pa.array([json.dumps(text) for text in coded.dictionary.to_pylist()])
            opening = ", " if place else ']}, "properties": {'
            parts += [f'{opening}"{name}": ', quoted.take(coded.indices)]
        if "share" in schema.names:
            parts += [', "share": ', table["share"].cast(pa.string())]
        features = pc.binary_join_element_wise(*parts, "}}", "").combine_chunks()
        joined = pc.binary_join(pa.ListArray.from_arrays([0, len(features)], features), ",")
        file.write(separator + joined[0].as_buffer().to_pybytes())
        separator = b","
    file.write(b"\n]}\n")

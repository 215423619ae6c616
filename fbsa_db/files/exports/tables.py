"""Writes dated rows as CSV, Parquet or GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from fbsa_db.files.exports.sheets import FORMULA


def _with_iso_times(table: pa.Table) -> pa.Table:
    for place, field in enumerate(table.schema):
        if not pa.types.is_timestamp(field.type):
            continue
        text = table[place].cast(pa.timestamp("s"), safe=False).cast(pa.string())
        text = pc.binary_join_element_wise(
            pc.replace_substring(text, " ", "T"), "Z" if field.type.tz else "", ""
        )
        table = table.set_column(place, field.name, text)
    return table


def _write_csv(file: BinaryIO, schema: pa.Schema, tables: Iterator[pa.Table]) -> None:
    file.write(",".join(schema.names).encode() + b"\n")
    for table in map(_with_iso_times, tables):
        for name in (field.name for field in schema if pa.types.is_string(field.type)):
            inert = pc.replace_substring_regex(table[name], FORMULA, r"'\1")
            table = table.set_column(schema.names.index(name), name, inert)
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
        for place, name in enumerate(schema.names[:6]):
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


WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".geojson": _write_geojson}

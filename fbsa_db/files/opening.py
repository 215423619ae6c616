"""Opens a file with the reader of its format, which its content shows where its name does not."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.datasets import Dataset
from fbsa_db.files.formats.decoding import text_start
from fbsa_db.files.formats.delimited import open_delimited
from fbsa_db.files.formats.geodata import open_gis
from fbsa_db.files.formats.json_rows import open_json
from fbsa_db.files.formats.parquet import open_parquet
from fbsa_db.files.formats.sources import File, Source
from fbsa_db.files.formats.spreadsheets import open_spreadsheet
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.headings import plain
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.roles import Roles, recogniser

_GIS = {".shp": "Shapefile", ".gpkg": "GeoPackage", ".gpx": "GPX", ".kml": "KML"}
_READ = "CSV, Excel, Parquet, JSON, GeoJSON, GeoPackage, Shapefile, GPX or KML"
_MAGIC = {
    b"PAR1": "Parquet",
    b"\0\0\x27\x0a": "Shapefile",
    b"SQLite format 3": "GeoPackage",
    b"%PDF": "PDF",
    b"Obj\1": "Avro",
    b"ORC\n": "ORC",
    b"ARROW1": "Arrow",
    b"fgb\3": "FlatGeobuf",
    b"BZh91": "bzip2",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\xfd7zXZ": "xz",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!\x1a": "RAR",
}
_FEATURES = re.compile(r'"type"\s*:\s*"(?:Feature\w*|Topology)"|"features"\s*:\s*\[\s*[{\]]')


def open_table(source: Source, roles: Roles, options: LoadOptions) -> Table:
    if isinstance(source, Dataset):
        return source.open()
    assert isinstance(source, File)
    with source.open() as file:
        start = file.read(2**16)
    text, is_known = text_start(start), recogniser(roles, options)
    kind = _format(source, start, text)
    if kind == "Parquet":
        table = open_parquet(source, options)
    elif kind == "JSON":
        table = open_json(source, options, is_known, text)
    elif kind == "workbook":
        table = open_spreadsheet(source, options, is_known)
    elif kind == "text":
        table = open_delimited(source, options, is_known)
    elif kind in ("GeoJSON", *_GIS.values()):
        table = open_gis(source, options, kind)
    else:
        raise InputError(f"{source.name} is {kind}, which fbsa does not read. It reads {_READ}.")
    return _with_partitions(source, table)


def _format(source: File, start: bytes, text: str) -> str:
    found = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]', text):
        found = "GeoJSON" if text[0] == "{" and _FEATURES.search(text) else "JSON"
    elif re.match(r"<(?:[?!]|[\w:]+[\s>][^\n]*?(?:xmlns|<|$))", text, re.MULTILINE):
        root = re.search(r"<(?:\w+:)?(gpx|kml|html|table)\b", text, re.IGNORECASE)
        found = root[1].upper().replace("TABLE", "HTML") if root else "XML"
    if source.kind == "gis" and source.suffix not in _GIS and found == "JSON" and text[0] == "{":
        return "GeoJSON"
    if found or source.kind == "text":
        return found or "text"
    if source.kind in ("parquet", "excel"):
        return "Parquet" if source.kind == "parquet" else "workbook"
    kind = "JSON" if source.kind == "json" else _GIS.get(source.suffix, "GeoJSON")
    raise InputError(f"{source.name} is {f'not a {kind} file' if text else 'empty'}.")


def _with_partitions(source: File, table: Table) -> Table:
    own = set(map(plain, table.columns))
    more = {name: one for name, one in source.partitions.items() if plain(name) not in own}
    if not more:
        return table

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        for chunk in table.read(findings, [name for name in wanted if name not in more]):
            for name in filter(more.__contains__, wanted):
                cells = pa.repeat(pa.scalar(more[name], pa.string()), len(chunk.lines))
                chunk.data = chunk.data.append_column(name, cells)
            yield chunk

    return replace(table, columns=[*table.columns, *more], read=read)

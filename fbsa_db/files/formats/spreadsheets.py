"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import (
    HEADER_SEARCH_ROWS,
    Chunk,
    Recogniser,
    Table,
    column_names,
    header_position,
)
from fbsa_db.files.options import LoadOptions


def open_spreadsheet(source: Source, options: LoadOptions, is_known: Recogniser) -> Table:
    sheets = _sheets(source)
    rows = sheets[_chosen(source, sheets, options.layer, is_known)]
    first = 0 if options.header else header_position(_top(rows), is_known) + 1
    cells = options.header or [_text(cell) for cell in rows[first - 1]]
    columns = column_names(source.name, cells)
    if len(columns) != len(rows[0]):
        raise InputError(
            f"--header names {len(columns)} columns; {source.name} has {len(rows[0])}."
        )

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        places = {name: columns.index(name) for name in wanted}
        data = {name: _column([row[at] for row in rows[first:]]) for name, at in places.items()}
        yield Chunk(source.name, pa.table(data), np.arange(first, len(rows)) + 1, findings)

    return Table(source, columns, read)


def _sheets(source: Source) -> dict[str, list[list[Any]]]:
    with source.open() as file:
        content = io.BytesIO(file.read())
        if zipfile.is_zipfile(content):
            source.check_unpacked(
                sum(part.file_size for part in zipfile.ZipFile(content).infolist())
            )
    content.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(content)
        return {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except CalamineError as error:
        raise InputError(f"{source.name} cannot be read as a workbook: {error}.") from None


def _chosen(
    source: Source, sheets: dict[str, list[list[Any]]], wanted: str | None, is_known: Recogniser
) -> str:
    names = [name for name, rows in sheets.items() if rows]
    if not names:
        raise InputError(f"{source.name} is empty.")
    if wanted:
        fitting = [name for name in names if name.casefold() == wanted.casefold()]
    else:
        fitting = [
            name
            for name in names
            if any(sum(map(is_known, row)) >= 2 for row in _top(sheets[name]))
        ] or names
    if len(fitting) != 1:
        listed = ", ".join(map(repr, fitting or names))
        raise InputError(f"{source.name} has the sheets {listed}. Choose one with --layer.")
    return fitting[0]


def _top(rows: list[list[Any]]) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]]


def _column(cells: list[Any]) -> pa.Array:
    if all(type(cell) in (int, float) or cell == "" for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    # In a column of times, a cell at midnight comes as a plain date.
    if any(isinstance(cell, datetime) for cell in cells):
        cells = [datetime.combine(cell, time()) if type(cell) is date else cell for cell in cells]
    texts = [_text(cell) for cell in cells]
    # Where a number cell could be misread by the conventions of text, an exponent pins it down.
    has_commas = any(re.search(r"\d,\d", text) for text in texts)
    unclear = r"-?\d+\.\d+" if has_commas else r"-?\d{1,3}\.\d{3}"
    texts = [
        f"{text}e0" if isinstance(cell, float) and re.fullmatch(unclear, text) else text
        for cell, text in zip(cells, texts, strict=True)
    ]
    return pa.array(texts, pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, timedelta):
        return str(cell).replace("1 day, 0:", "24:")
    return str(cell)

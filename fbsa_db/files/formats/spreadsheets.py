"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import xlrd
from python_calamine import CalamineError, CalamineWorkbook

from fbsa_db.errors import InputError, listed
from fbsa_db.files.findings import Findings, OpenDoubt
from fbsa_db.files.formats.sources import File
from fbsa_db.files.formats.table import (
    HEADER_SEARCH_ROWS,
    Chunk,
    Recogniser,
    Table,
    column_names,
    header_of,
)
from fbsa_db.files.options import LoadOptions

# Excel's, and then OpenDocument's.
_ERROR_MARKS = re.compile(
    rb"""( t=["']e["'])(?=[^<>]*>)| office:string-value=""(?=[^<>]*value-type="error")"""
)


def open_spreadsheet(source: File, options: LoadOptions, is_known: Recogniser) -> Table:
    sheets = _sheets(source)
    chosen = _chosen(source, sheets, options.layer, is_known)
    rows, cells, first = sheets[chosen], list(options.header), 0
    if not cells:
        cells, last = header_of(_top(rows), is_known)
        first = last + 1
    columns = column_names(source.name, cells)
    if len(columns) != len(rows[0]):
        raise InputError(
            f"--header names {len(columns)} columns; {source.name} has {len(rows[0])}."
        )

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        places = {name: columns.index(name) for name in wanted}
        data = {name: _column([row[at] for row in rows[first:]]) for name, at in places.items()}
        yield Chunk(source.name, pa.table(data), np.arange(first, len(rows)) + 1, findings)

    others = listed([repr(name) for name in sheets if name != chosen and sheets[name]], 10)
    notes = (f"Sheets passed over in {source.name}: {others}. --layer takes one.",) * bool(others)
    return Table(source, columns, read, notes=notes)


def _sheets(source: File) -> dict[str, list[list[Any]]]:
    with source.open() as file:
        content = io.BytesIO(file.read())
        if zipfile.is_zipfile(content):
            source.check_unpacked(
                sum(part.file_size for part in zipfile.ZipFile(content).infolist())
            )
            content = _with_errors_as_text(content)
    content.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(content)
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except CalamineError:
        raise InputError(
            f"{source.name} cannot be read as a workbook: it is damaged, locked with a password, or"
            " of another format."
        ) from None
    if content.getvalue().startswith(xlrd.compdoc.SIGNATURE):
        _restore_xls_errors(content.getvalue(), sheets)
    return sheets


def _restore_xls_errors(content: bytes, sheets: dict[str, list[list[Any]]]) -> None:
    """A binary .xls has no marks to change, so a second reader finds its error cells."""
    try:
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), ignore_workbook_corruption=True
        )
    except Exception:  # It is stricter than calamine, and fails in many ways; the rows stand.
        return
    for sheet in book.sheets():
        for line, row in enumerate(sheets.get(sheet.name, [])[: sheet.nrows]):
            for at in np.flatnonzero(
                np.equal(sheet.row_types(line, 0, len(row)), xlrd.XL_CELL_ERROR)
            ):
                row[at] = xlrd.error_text_from_code.get(sheet.cell_value(line, at), "#N/A")


def _with_errors_as_text(content: io.BytesIO) -> io.BytesIO:
    """Calamine gives a cell such as #REF! as an empty one, unless it is marked as text."""
    book, mended, count = zipfile.ZipFile(content), {}, 0
    for name in book.namelist():
        if name == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            mended[name], found = _ERROR_MARKS.subn(
                lambda mark: b' t="str"' if mark[1] else b"", book.read(name)
            )
            count += found
    if count:
        with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
            for name in book.namelist():
                copy.writestr(name, mended.get(name) or book.read(name))
    return content


def _chosen(
    source: File, sheets: dict[str, list[list[Any]]], wanted: str | None, is_known: Recogniser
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
        choices = ", ".join(map(repr, fitting or names))
        text = f"{source.name} has the sheets {choices}. Choose one with --layer."
        raise OpenDoubt(text, layer=(fitting or names)[0])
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

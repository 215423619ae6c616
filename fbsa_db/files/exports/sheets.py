"""Writes a short table as CSV or Excel. Names stay text, and money keeps its decimals."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, BinaryIO

# How a cell begins that a spreadsheet would run as a formula. An apostrophe before it stops that.
FORMULA = r"^(\s*[=+\-@]|[\t\r\n])"
_Rows = Sequence[Mapping[str, Any]]


def _plain(value: Any) -> Any:
    """Without the noise of sums."""
    return round(value, 6) + 0 if isinstance(value, float) else value


def _write_csv(file: BinaryIO, columns: Sequence[str], rows: _Rows) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, float):  # Never as 1e-05.
            return f"{_plain(value):f}".rstrip("0").rstrip(".")
        if isinstance(value, bool):
            return str(value).lower()
        return re.sub(FORMULA, r"'\1", value) if isinstance(value, str) else value

    writer = csv.writer(text := io.StringIO())
    writer.writerow(columns)
    writer.writerows([cell(row[name]) for name in columns] for row in rows)
    file.write(text.getvalue().encode())


def _write_excel(file: BinaryIO, columns: Sequence[str], rows: _Rows) -> None:
    from openpyxl import Workbook  # Slow to import.
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Bill")
    sheet.freeze_panes = "A2"
    for place, name in enumerate(columns, 1):
        longest = max([len(name), *(len(str(_plain(row[name]))) for row in rows)])
        sheet.column_dimensions[get_column_letter(place)].width = min(longest * 1.2 + 2, 40)

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            found = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            found.data_type, found.number_format = "s", "@"
        elif isinstance(value, Decimal):
            found = WriteOnlyCell(sheet, value)
            found.number_format = "#,##" + format(value * 0, "f").lstrip("-")
        else:
            return _plain(value)
        return found

    sheet.append(list(columns))
    for row in rows:
        sheet.append([cell(row[name]) for name in columns])
    book.save(file)


WRITERS = {".csv": _write_csv, ".xlsx": _write_excel}

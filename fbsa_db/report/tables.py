"""Lays out a page's tables, and leaves out the columns that say nothing.

That works on the filled template, so it judges figures as they are rounded. Users' text is escaped
by then, and every tag is the template's own.
"""

import math
import re
from typing import Any

from markupsafe import Markup

_TABLE = re.compile(r"<table\b.*?</table>", re.DOTALL)
_ROW = re.compile(r"<tr\b.*?</tr>", re.DOTALL)
_CELL = re.compile(r"<t[hd]\b[^>]*>.*?</t[hd]>", re.DOTALL)
# Zero, a dash or nothing; perhaps with its range in small print. A zero that is short says much.
_ZERO = re.compile(r"<t[hd](?![^>]*short)[^>]*>[-–0.%\s]*(<small>([-–0.%\s]|to)*</small>)?</t[hd]>")


def in_columns(rows: list[Any], longest: int = 16) -> list[list[Any]]:
    """Short tables of about one length, to stand in pairs and not be torn by a page's end."""
    count = 2 * math.ceil(len(rows) / longest / 2) if len(rows) > longest / 2 else 1
    size = max(math.ceil(len(rows) / count), 1)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def without_zero_columns(page: str) -> Markup:
    return Markup(_TABLE.sub(lambda table: _narrowed(table[0]), str(page)))


def _narrowed(table: str) -> str:
    _, *body = map(_CELL.findall, _ROW.findall(table))
    # The first column names the rows, and a name may be 0.
    is_kept = [
        place == 0 or not all(map(_ZERO.fullmatch, cells))
        for place, cells in enumerate(zip(*body, strict=True))
    ]

    def narrowed_row(row: re.Match[str]) -> str:
        keeps = iter(is_kept)
        return _CELL.sub(lambda cell: cell[0] * next(keeps, True), row[0])

    return _ROW.sub(narrowed_row, table)

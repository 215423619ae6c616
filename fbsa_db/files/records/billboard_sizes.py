"""The sizes in a billboards file."""

import re

import numpy as np

from fbsa_db.errors import InputError
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.roles import Columns
from fbsa_db.files.values import sizes
from fbsa_db.files.values.numbers import Numbers, is_blank
from fbsa_db.files.values.sizes import Pixels, Size

_SIZE_LIKE = "a size: 62.4 m2, 14' x 48' or 12.2 x 17 m"


def default_size(text: str) -> Size:
    try:
        return sizes.parse_size(text)
    except ValueError:
        raise InputError(f"--default-size {text!r} is not like {_SIZE_LIKE}.") from None


def _parsed(chunk: Chunk, columns: Columns, numbers: Numbers) -> list[Size | ValueError | None]:
    names = [columns["size"]] if "size" in columns else [columns["width"], columns["height"]]
    headed = [sizes.unit_in(name) for name in names]
    beside: list[str | None] = [None] * len(chunk.lines)
    if column := columns.get("size_unit"):
        beside = [text and sizes.unit_in(text) for text in chunk.text(column).to_pylist()]
    cells = []
    for name in names:
        # Bare numbers follow the file's decimal mark; the rest is read cell by cell.
        bare, blank, text = numbers.parse(chunk, name), is_blank(chunk, name), chunk.text(name)
        cells.append(
            [
                "" if empty else f"{number:.9f}" if np.isfinite(number) else cell
                for number, empty, cell in zip(bare, blank, text.to_pylist(), strict=True)
            ]
        )
    found: list[Size | ValueError | None] = []
    for unit, *row in zip(beside, *cells, strict=True):
        units = [unit or one for one in headed]
        try:
            if all(sizes.is_no_size(one) or not re.search(r"\d", one) for one in row):
                found.append(None)
            elif len(row) == 2:
                found.append(sizes.size_of_sides(row[0], row[1], units[0], units[1]))
            else:
                found.append(sizes.parse_size(row[0], units[0]))
        except ValueError as error:
            found.append(error)
    return found


def read_sizes(chunk: Chunk, columns: Columns, numbers: Numbers) -> list[Size | None]:
    column = columns.get("size") or columns["width"]
    found = _parsed(chunk, columns, numbers)
    has_units = any(isinstance(one, Size) and one.is_m2 for one in found)
    for row, one in enumerate(found):
        if isinstance(one, ValueError):
            pixels = isinstance(one, Pixels)
            chunk.reject_row(
                row, column, "pixels are not a size" if pixels else f"not like {_SIZE_LIKE}"
            )
        elif one and has_units and not one.is_m2:
            chunk.reject_row(row, column, "the size has no unit, while others have one")
    if not has_units:
        chunk.findings.note("Sizes have no unit: they set probabilities, but are not shown as m².")
    return [one if isinstance(one, Size) else None for one in found]

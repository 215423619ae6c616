"""The sizes in a billboards file."""

import re
from contextlib import suppress

import numpy as np

from fbsa_db.errors import InputError
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import is_named
from fbsa_db.files.records.leftovers import Hint
from fbsa_db.files.roles import Columns, Mapper, column_flag
from fbsa_db.files.values import sizes
from fbsa_db.files.values.numbers import Numbers, is_blank
from fbsa_db.files.values.sizes import Pixels, Size

_SIZE_LIKE = "a size: 62.4 m2, 14' x 48' or 12.2 x 17 m"


def default_size(text: str) -> Size:
    try:
        return sizes.parse_size(text)
    except ValueError:
        raise InputError(f"--default-size {text!r} is not like {_SIZE_LIKE}.") from None


def map_size(mapper: Mapper, chunk: Chunk, numbers: Numbers) -> None:
    """A column that only has the name of a size (pixels, or `Area: Soho`) stays an attribute."""

    def holds_sizes(columns: Columns) -> bool:
        found = _parsed(chunk, columns, numbers)
        if any(isinstance(one, Size) for one in found):
            return True
        if any(found):
            what = "pixels" if any(isinstance(one, Pixels) for one in found) else "no sizes"
            names = " and ".join(map(repr, columns.values()))
            chunk.findings.note(f"Not used as a panel size: {names}, holding {what}.")
        return False

    if mapper.given.get("size") == "" and "width" not in mapper.given:
        return
    if not {"size", "width", "height"} & set(mapper.columns):
        usable = [name for name in mapper.candidates("size") if holds_sizes({"size": name})]
        mapper.choose("size", usable)
        has_sides = not usable and all(map(mapper.candidates, ("width", "height")))
        if has_sides and not holds_sizes({one: mapper.require(one) for one in ("width", "height")}):
            del mapper.columns["width"], mapper.columns["height"]
        sized = [name for name in mapper.unused() if _holds_two_lengths(mapper, name)]
        if not {"size", "width"} & set(mapper.columns):
            mapper.find_by("size", sized[:1].__contains__)
    elif "size" not in mapper.columns:
        mapper.require("width")
        mapper.require("height")


def _holds_two_lengths(mapper: Mapper, column: str) -> bool:
    cells = (cell for cell in mapper.cells(column) if not sizes.is_no_size(cell))
    return sizes.has_two_lengths(next(cells, "")) and all(map(sizes.has_two_lengths, cells))


def _parsed(chunk: Chunk, columns: Columns, numbers: Numbers) -> list[Size | ValueError | None]:
    names = [columns["size"]] if "size" in columns else [columns["width"], columns["height"]]
    units = [sizes.unit_in(name) for name in names]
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
    for row in zip(*cells, strict=True):
        try:
            if all(map(sizes.is_no_size, row)):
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


def size_hint(mapper: Mapper) -> Hint:
    """Two columns of lengths may be the sides, and one of areas the size."""

    def is_side(name: str) -> bool:
        cells = mapper.cells(name, 50)
        is_length = all(re.fullmatch(r"[\d.,]+ ?([cm]?m|ft|'|in|\")", cell) for cell in cells)
        is_number = all(re.fullmatch(r"[\d.,]+", cell) for cell in cells)
        is_so_named = sizes.unit_in(name) or is_named(name, r".*(width|height|length).*")
        return (
            bool(cells)
            and not is_named(name, ".*(px|pixel|resol).*")
            and (is_length or bool(is_number and is_so_named))
        )

    sides = list(filter(is_side, mapper.unused()))

    def hint(name: str, cells: list[str]) -> str | None:
        if len(sides) > 1 and name == sides[0]:
            flags = f"{column_flag('width', sides[0])} {column_flag('height', sides[1])}"
            return f"If {sides[0]!r} and {sides[1]!r} are the panel's sides, add {flags}."
        if sides == [name]:
            return f"{name!r} holds lengths. A size needs two: --column width=NAME and height=NAME."
        with suppress(ValueError):
            if sizes.parse_size(cells[0], sizes.unit_in(name)).is_m2 and name not in sides:
                return f"If {name!r} is the panel's size, add {column_flag('size', name)}."
        return None

    return hint

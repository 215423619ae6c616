"""The rows of a sheet that are no data: section headings, subtotals, totals and footnotes."""

import re
from collections.abc import Collection

import numpy as np

from fbsa_db.arrays import Bools, Floats
from fbsa_db.errors import listed
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.headings import WORDS, plain
from fbsa_db.files.values.numbers import is_blank

_TOTAL = "|".join(["totals?", "sum", *WORDS["total"].split(), r"gesamt\w+"])
_SUBTOTAL = "|".join([f"(?:sub|sous|grand)(?:{_TOTAL})", *WORDS["subtotal"].split()])


def without_furniture(chunk: Chunk, column: str, ids: Collection[str] = ()) -> Chunk:
    """Every real row has a value in `column`. One that has only an id is a bad row, and stays."""
    rows, is_empty = _cells(chunk), is_blank(chunk, column)
    shapes = {_shape(cells[0]) for cells, empty in zip(rows, is_empty, strict=True) if not empty}
    own = chunk.text(column).to_pylist()

    def is_furniture(cells: list[str], cell: str | None, empty: bool) -> bool:
        if not empty and re.search(r"\d", cell or "") and len(cells) > 1:
            return False
        if any(_says(one, f"{_TOTAL}|{_SUBTOTAL}") for one in cells[:2]) and cells[0] not in ids:
            return True
        is_id = len(cells) == 1 and (
            cells[0] in ids or ("9" in _shape(cells[0]) and _shape(cells[0]) in shapes)
        )
        is_text = len(cells) == 1 and not re.fullmatch(r"[-+\d.,]+", cells[0])
        return is_text and not is_id and chunk.data.num_columns > 2

    found = [is_furniture(*row) for row in zip(rows, own, is_empty, strict=True)]
    return _without(chunk, np.array(found, bool), rows)


def without_sums(chunk: Chunk, column: str, amounts: Floats) -> Chunk:
    """An advertiser may be called Total, so such a row must add up the ones above it."""
    found, sums = np.zeros(len(amounts), bool), np.zeros(2)  # Since the last such row, and in all.
    for row, name in enumerate(chunk.text(column).to_pylist()):
        is_sum = np.isnan(amounts[row]) or np.isclose(sums, amounts[row]).any()
        says_total = not name or _says(name, _TOTAL)
        found[row] = _says(name or "", _SUBTOTAL) or (
            says_total and is_sum and sums[1] > 0 and (bool(name) or amounts[row] > 0)
        )
        sums = sums * [0, 1] if found[row] else sums + np.nan_to_num(amounts[row])
    return _without(chunk, found, _cells(chunk))


def without_last_total(chunk: Chunk, column: str) -> Chunk:
    """For long files, of which only the last row is looked at. `column` holds times."""
    last = Chunk(
        chunk.file, chunk.data.slice(len(chunk.lines) - 1), chunk.lines[-1:], chunk.findings
    )
    if re.search(r"\d", last.text(column)[0].as_py() or "") or not any(
        _says(cell, f"{_TOTAL}|{_SUBTOTAL}") for cell in _cells(last)[0][:2]
    ):
        return chunk
    _without(last, np.ones(1, bool), _cells(last))
    return chunk.only(np.arange(len(chunk.lines)) < len(chunk.lines) - 1)


def _without(chunk: Chunk, found: Bools, rows: list[list[str]]) -> Chunk:
    if found.any():
        shown = [f"line {chunk.lines[row]} {rows[row][0][:40]!r}" for row in np.flatnonzero(found)]
        chunk.findings.rows_read -= len(shown)
        chunk.findings.note(
            f"Passed over {len(shown):,} headings, totals or footnotes: {listed(shown, 10)}."
        )
    return chunk.only(~found)


def _cells(chunk: Chunk) -> list[list[str]]:
    """Per row, those that are not empty."""
    columns = [chunk.text(name).to_pylist() for name in chunk.data.column_names]
    return [list(filter(None, row)) or [""] for row in zip(*columns, strict=True)]


def _says(text: str, words: str) -> bool:
    """Whether it begins or ends with such a word."""
    parts = [plain(word) for word in text[:200].split()] or [""]
    return any(re.fullmatch(words, one) for one in (parts[0], "".join(parts[:2]), parts[-1]))


def _shape(text: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", text))

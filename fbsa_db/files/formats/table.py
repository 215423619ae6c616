"""What every file format is read into: named columns, in chunks that know their line numbers."""

import copy
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fbsa_db.arrays import Bools, Ints
from fbsa_db.errors import InputError
from fbsa_db.files.findings import BadRow, Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.headings import narrowed
from fbsa_db.files.options import MAX_COLUMNS, MAX_ROW_BYTES

# Says whether a header cell is a name that the load knows.
Recogniser = Callable[[str], bool]

GEOMETRY = "geometry"
CHUNK_ROWS = 200_000
HEADER_SEARCH_ROWS = 100
# Units that say how a column is to be read, and then all that a row of units may hold.
_MEASURES = re.compile(
    r"(?:sq\.? ?)?(?:[cmk]?m|ft|feet|in|inch(?:es)?|met(?:er|re)s?|px|pixels?)[2²]?|utc"
    r"|m?s|secs?|seconds|mins?|minutes|h|hours|%|\S{0,3} ?(?:/|per ) ?(?:h|hour|day|week|month)",
    re.IGNORECASE,
)
_UNITS = re.compile(
    rf"{_MEASURES.pattern}|[-°$€£]|(?:decimal )?deg\w*|dd|wgs ?84|eur|usd|gbp|chf|km/h|mph|m/s|kg"
    r"|text|id|units?|count|people|persons|impressions|plays|local"
    r"|[ymdhs]{2,4}(?:[-/.: ][ymdhs]+)+",
    re.IGNORECASE,
)


@dataclass
class Chunk:
    """Some rows of a table. A row is rejected once, for the first thing wrong with it."""

    file: str
    data: pa.Table
    lines: NDArray[np.int64]
    findings: Findings
    owners: pa.Array | None = None  # Whose rows they are, in a file of movement.
    good: Bools = field(init=False)

    def __post_init__(self) -> None:
        self.good = np.ones(len(self.lines), bool)

    def __getitem__(self, column: str) -> pa.Array:
        values = self.data[column].combine_chunks()
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        is_other_text = pa.types.is_large_string(values.type) or pa.types.is_string_view(
            values.type
        )
        return values.cast(pa.string()) if is_other_text else values

    def text(self, column: str) -> pa.Array:
        return as_text(self[column])

    def first(self, count: int) -> "Chunk":
        return Chunk(self.file, self.data[:count], self.lines[:count], self.findings)

    def with_cells(self, column: str, cells: pa.Array) -> "Chunk":
        """What is rejected in it is rejected here too."""
        other = copy.copy(self)
        other.data = self.data.set_column(self.data.column_names.index(column), column, cells)
        return other

    def only(self, rows: Bools) -> "Chunk":
        """Before any is rejected."""
        if rows.all():
            return self
        return Chunk(self.file, self.data.filter(rows), self.lines[rows], self.findings)

    def reject(self, bad: Bools, column: str | None, cause: str) -> None:
        rows = np.flatnonzero(bad & self.good)
        if not len(rows):
            return
        self.good[rows] = False
        kept = rows[: self.findings.room_for(cause)]
        unknown = [None] * len(kept)
        values = as_text(self[column].take(kept)).to_pylist() if column else unknown
        owners = unknown if self.owners is None else self.owners.take(kept).to_pylist()
        self.findings.causes[cause] += len(rows)
        self.findings.bad_rows += [
            BadRow(
                self.file, int(line), column, cause, value and value[:100], owner and owner[:1000]
            )
            for line, value, owner in zip(self.lines[kept], values, owners, strict=True)
        ]

    def reject_row(
        self, row: int, column: str | None, cause: str, value: str | None = None
    ) -> None:
        if self.good[row]:
            self.good[row] = False
            value = value or (as_text(self[column][row : row + 1])[0].as_py() if column else None)
            bad = BadRow(self.file, int(self.lines[row]), column, cause, value and value[:200])
            self.findings.reject(bad)


@dataclass(frozen=True)
class Table:
    source: Source
    columns: list[str]
    # Reads the file from its start. Rows that cannot be split into columns go to the findings.
    read: Callable[[Findings, Sequence[str]], Iterator[Chunk]]
    delimiter: str | None = None
    crs: Any = None
    geometry: str | None = None  # The column that the source itself declares as one.
    key: str | None = None  # A GIS file's own ids. It can be read, but is none of the `columns`.
    notes: tuple[str, ...] = ()
    row_key: str | None = None  # Read as `key` is. It names rows whose line numbers may change.

    @property
    def name(self) -> str:
        return self.source.name


def mask(condition: pa.Array) -> Bools:
    """An Arrow condition as a numpy one, in which null is false."""
    return np.array(pc.fill_null(condition, False).to_numpy(zero_copy_only=False))


def as_text(values: pa.Array) -> pa.Array:
    """Trimmed text, with null for what is empty. A whole number has no decimals."""
    kind = values.type
    if pa.types.is_floating(kind):
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**62))
        digits = pc.if_else(whole, values, 0).cast(pa.int64(), safe=False).cast(pa.string())
        values = pc.if_else(
            pc.is_nan(values), None, pc.if_else(whole, digits, values.cast(pa.string()))
        )
    elif not pa.types.is_string(kind):
        try:
            values = values.cast(pa.string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            values = pa.array([_spelled_out(value) for value in values.to_pylist()], pa.string())
    if pc.string_is_ascii(values).false_count:  # One name, however it was typed.
        values = pc.replace_substring(pc.utf8_normalize(values, "NFC"), "\u00a0", " ")
    values = pc.utf8_trim_whitespace(values)
    if b"\0" in (values.buffers()[2] or pa.py_buffer(b"")).to_pybytes():
        values = pc.replace_substring(values, "\0", "\ufffd")  # PostgreSQL cannot store it.
    empty = pc.equal(values, "")
    return pc.if_else(empty, None, values) if empty.true_count else values


def first_filled(values: pa.Array, most: int) -> pa.Array:
    values = values[: 10 * most]
    return values.filter(as_text(values).is_valid())[:most]


def coded(chunk: Chunk, column: str) -> tuple[list[str | None], Ints]:
    """A column's distinct texts, and which of them each row has."""
    values = chunk[column].dictionary_encode(null_encoding="encode")
    return as_text(values.dictionary).to_pylist(), values.indices.to_numpy()


def _spelled_out(value: object) -> str | None:
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        return ", ".join(value)
    return None if value is None else str(value)


def header_position(rows: Sequence[Sequence[str]], is_known: Recogniser) -> int:
    """The row with the most known names. Failing that, the first of the usual width."""
    known = [sum(map(is_known, row[:MAX_COLUMNS])) for row in rows]
    widths = [sum(1 for cell in row if cell.strip()) for row in rows]
    usual = Counter(filter(None, widths)).most_common(1)
    first_full = next((at for at, width in enumerate(widths) if width and width >= usual[0][0]), 0)
    if max(known, default=0) >= 2:
        # A data row can hold a known word, so a later row must know clearly more to win.
        return next(at for at, count in enumerate(known) if count >= max(2, max(known) - 1))
    return first_full


def header_of(rows: Sequence[Sequence[str]], is_known: Recogniser) -> tuple[list[str], int]:
    """The headings, with the units of a row below them; and the last row that they take."""
    position = header_position(rows, is_known)
    cells, below = list(rows[position]), [*rows[position + 1 : position + 3], [], []]
    units = [narrowed(cell).strip(" ()[]") for cell in below[0]]
    has_units = any(map(_UNITS.fullmatch, units)) and all(
        not unit or _UNITS.fullmatch(unit) or re.fullmatch(r"[(\[]\D+[)\]]", cell.strip())
        for unit, cell in zip(units, below[0], strict=True)
    )
    if not has_units or not any(re.search(r"\d", cell) for cell in below[1]):
        return cells, position
    for place, unit in enumerate(units[: len(cells)]):
        if _MEASURES.fullmatch(unit) and unit.lower() not in re.split(
            r"[\W_]", cells[place].lower()
        ):
            cells[place] += f" ({unit})"
    return cells, position + 1


def column_names(file: str, cells: Sequence[str]) -> list[str]:
    """Tidy names, each different: a repeat is `name (2)`, a blank `column 3`."""
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{file} has {len(cells):,} columns; the limit is {MAX_COLUMNS:,}.")
    names: list[str] = []
    for place, cell in enumerate(cells, 1):
        name = base = " ".join(cell.replace("\0", "").strip("\ufeff").split()) or f"column {place}"
        number = 1
        while name in names:
            number += 1
            name = f"{base} ({number})"
        names.append(name)
    return names


def check_cells(source: Source, data: pa.Table) -> None:
    """The limit on a row's length, for formats that have no lines."""
    texts = [one for one in data.columns if pa.types.is_string(one.type)]
    if data.nbytes > MAX_ROW_BYTES and texts:
        lengths = sum(pc.fill_null(pc.binary_length(one), 0).to_numpy() for one in texts)
        if np.max(lengths) > MAX_ROW_BYTES:
            raise InputError(f"{source.name} has a row over the limit of {MAX_ROW_BYTES >> 20} MB.")

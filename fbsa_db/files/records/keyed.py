"""What the short files share: billboards, advertisers, zones and bookings."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow.compute as pc

from fbsa_db.arrays import Bools, Floats
from fbsa_db.errors import InputError, listed
from fbsa_db.files.findings import Findings, but_for, repeat_doubt
from fbsa_db.files.formats.table import Chunk, Table, coded, mask
from fbsa_db.files.headings import plain
from fbsa_db.files.kinds.record import Record
from fbsa_db.files.matching import Mapper
from fbsa_db.files.options import MAX_ID_LENGTH, MAX_LISTED_ROWS, LoadOptions
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.values.numbers import Numbers, is_blank, is_undecided, reject_errors
from fbsa_db.files.values.terms import UNSOLD
from fbsa_db.files.values.whereabouts import Whereabouts

LISTED_TWICE = "it is listed twice, with different values"
_Options = TypeVar("_Options", bound=LoadOptions)
_Row = TypeVar("_Row")
_Record = TypeVar("_Record", bound=Record)


@dataclass
class KeyedRecords(Generic[_Options, _Row]):
    """The records of a load so far, by their key."""

    options: _Options
    market: Whereabouts
    findings: Findings = field(default_factory=Findings)
    records: dict[str, _Row] = field(default_factory=dict)
    # The keys of billboards that no heading or flag named, which a market may know by their place.
    unnamed: set[str] = field(default_factory=set)
    # The stored keys that --replace leaves, though no row has them.
    spared: set[str] = field(default_factory=set)
    # The stored keys that go even without --replace, since a row has taken their place.
    superseded: set[str] = field(default_factory=set)
    # Per key: what its rows had in the columns that are not read.
    unread: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    def chunks(self, table: Table) -> Iterator[Chunk]:
        for chunk in read_rows(
            table, [*table.columns, *filter(None, [table.key])], self.options, self.findings
        ):
            if self.findings.rows_read > MAX_LISTED_ROWS:
                raise InputError(
                    f"{table.name} has more than {MAX_LISTED_ROWS:,} rows, the limit for this kind"
                    " of file."
                )
            yield chunk

    def adds_to(self, key: str, chunk: Chunk, row: int, cells: dict[str, Any]) -> bool:
        """Whether a row is more than a repeat of those with its key, by its unread `cells`."""
        earlier = self.unread.setdefault(key, [])
        differences = [
            [name for name in cells if one.get(name, cells[name]) != cells[name]] for one in earlier
        ]
        earlier.append(cells)
        if not differences or not all(differences):
            return False
        if self.options.repeats is None:
            name = differences[0][0]
            where = f"{chunk.file}, line {chunk.lines[row]} repeats an earlier row"
            raise repeat_doubt(f"{where}, {but_for(name, [earlier[0][name], cells[name]])}")
        return self.options.repeats == "add"


def records_of(
    model: type[_Record], chunk: Chunk, read: dict[str, list[Any]]
) -> Iterator[tuple[int, _Record]]:
    """Each good row, with its record."""
    given = frozenset(read)
    for row in np.flatnonzero(chunk.good).tolist():
        yield row, model(given=given, **{name: values[row] for name, values in read.items()})


def unread_cells(mapper: Mapper, chunk: Chunk) -> list[dict[str, Any]]:
    texts = {name: chunk.text(name).to_pylist() for name in mapper.unused()}
    return [{name: one[row] for name, one in texts.items()} for row in range(len(chunk.lines))]


def read_ids(chunk: Chunk, column: str) -> Any:
    ids = chunk.text(column)
    chunk.reject(mask(ids.is_null()), column, "the value is missing")
    reject_errors(chunk, [column])
    too_long = mask(pc.greater(pc.binary_length(ids), MAX_ID_LENGTH))
    chunk.reject(too_long, column, f"longer than {MAX_ID_LENGTH} bytes")
    return ids


def read_fields(
    model: type[Record],
    mapper: Mapper,
    chunk: Chunk,
    numbers: Numbers,
    besides: Container[str] = (),
) -> dict[str, list[Any]]:
    """The fields that are read from the column of their name. An empty cell is the default."""
    found = {}
    for one in fields(model):
        if one.name in besides or (column := mapper.columns.get(one.name)) is None:
            continue
        role = mapper.roles[one.name]
        if role.bounds:
            values = with_none(_bounded(chunk, column, numbers, *role.bounds))
        elif role.parse:
            values = read_cells(mapper, chunk, one.name)
        else:
            continue
        default = one.default_factory() if callable(one.default_factory) else one.default
        found[one.name] = [default if value is None else value for value in values]
    return found


def read_cells(mapper: Mapper, chunk: Chunk, role: str) -> list[Any]:
    """Each cell parsed; None if it is empty or bad, or if the role has no column."""
    column, about = mapper.columns.get(role), mapper.roles[role]
    if column is None or about.parse is None:
        return [None] * len(chunk.lines)
    texts, codes = coded(chunk, column)
    found, is_bad = [None] * len(texts), np.zeros(len(texts), bool)
    for code, text in enumerate(texts):
        try:
            found[code] = about.parse(text, column) if text else None
        except ValueError:
            is_bad[code] = True
    chunk.reject(is_bad[codes], column, f"not like {about.like}")
    return [found[code] for code in codes.tolist()]


def without_unsold(mapper: Mapper, chunk: Chunk, key: str) -> Chunk:
    """Leaves out and counts the rows whose status says that nothing is sold."""
    statuses = read_cells(mapper, replace(chunk, findings=Findings()), "status")
    for status in UNSOLD:
        if (rows := np.array([one == status for one in statuses], bool)).any():
            names = chunk.text(mapper.columns[key]).filter(rows).drop_null().unique().to_pylist()
            chunk.findings.note(
                f"Passed over as {status}: {rows.sum():,} of {len(rows):,} rows, for"
                f" {listed([*map(repr, names)], 10)}. They count as not listed."
            )
    return chunk.only(np.array([one not in UNSOLD for one in statuses], bool))


def note_blanks(
    mapper: Mapper, chunk: Chunk, role: str, outcome: str, key: str, among: Bools | bool = True
) -> None:
    """A default that is money or a contract is never taken in silence."""
    if (column := mapper.columns.get(role)) is None:
        return
    rows = chunk.good & (is_undecided if mapper.roles[role].bounds else is_blank)(chunk, column)
    if (rows := rows & among).any():
        names = chunk.text(mapper.columns[key]).filter(rows).unique().to_pylist()
        chunk.findings.note(
            f"Warning: {rows.sum():,} of {len(rows):,} rows have {outcome}:"
            f" {listed([*map(repr, names)], 10)}."
        )


def _bounded(chunk: Chunk, column: str, numbers: Numbers, least: float, most: float) -> Floats:
    found = numbers.parse(chunk, column, small=most <= 1)
    chunk.reject(~np.isfinite(found) & ~is_undecided(chunk, column), column, "not a number")
    cause = "not from 0 to 1" if most <= 1 else "negative or too large"
    chunk.reject((found < least) | (found > most), column, cause)
    return found


def with_none(numbers: Floats) -> list[float | None]:
    return [None if np.isnan(number) else number for number in numbers.tolist()]


def refuse_odd(mapper: Mapper, chunk: Chunk, role: str, is_bad: Bools, cause: str) -> None:
    """Under a heading that was only guessed, an odd cell is worth a warning and no more."""
    column = mapper.columns[role]
    if role in mapper.given or plain(column) == plain(role):
        chunk.reject(is_bad, column, cause)
    elif is_bad.any():
        chunk.findings.note(
            f"Warning: {is_bad.sum():,} cells of {column!r} are {cause}, and set no {role}. The"
            f" first is on line {chunk.lines[is_bad][0]}."
        )

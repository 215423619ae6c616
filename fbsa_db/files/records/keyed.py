"""What the short files share: billboards, advertisers, zones and bookings."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow.compute as pc

from fbsa_db.arrays import Bools, Floats
from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.table import Chunk, Table, mask
from fbsa_db.files.headings import plain
from fbsa_db.files.kinds.record import Record
from fbsa_db.files.options import MAX_ID_LENGTH, MAX_LISTED_ROWS, LoadOptions
from fbsa_db.files.records.selection import read_rows
from fbsa_db.files.roles import Mapper
from fbsa_db.files.values.numbers import reject_errors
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


def records_of(
    model: type[_Record], chunk: Chunk, fields: dict[str, list[Any]]
) -> Iterator[tuple[int, _Record]]:
    """Each good row, with its record."""
    given = frozenset(fields)
    for row in np.flatnonzero(chunk.good).tolist():
        yield row, model(given=given, **{name: values[row] for name, values in fields.items()})


def read_ids(chunk: Chunk, column: str) -> Any:
    ids = chunk.text(column)
    chunk.reject(mask(ids.is_null()), column, "the value is missing")
    reject_errors(chunk, [column])
    too_long = mask(pc.greater(pc.binary_length(ids), MAX_ID_LENGTH))
    chunk.reject(too_long, column, f"longer than {MAX_ID_LENGTH} bytes")
    return ids


def read_each(chunk: Chunk, column: str, parse: Callable[[str], Any], like: str) -> list[Any]:
    """Each cell parsed, or None if it is empty."""
    found: list[Any] = [None] * len(chunk.lines)
    for row, text in enumerate(chunk.text(column).to_pylist()):
        try:
            found[row] = parse(text) if text else None
        except ValueError:
            chunk.reject_row(row, column, f"not like {like}")
    return found


def find_by_values(
    mapper: Mapper, chunk: Chunk, role: str, parse: Callable[[str, str], Any]
) -> None:
    """Takes a column only if some cell parses, given with its heading: `Loop: yes` is no loop."""

    def parses(name: str, text: str) -> bool:
        with suppress(ValueError):
            return parse(name, text) is not None
        return False

    for name in [] if role in mapper.columns else mapper.candidates(role):
        cells = chunk.text(name).drop_null().to_pylist()
        if role not in mapper.columns and (not cells or any(parses(name, one) for one in cells)):
            mapper.columns[role] = name
        else:
            chunk.findings.note(f"Not used as the {role}: {name!r}.")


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

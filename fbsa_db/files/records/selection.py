"""The rows of a table that the user wants: not empty, and not left out by --where."""

import operator
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fbsa_db.arrays import Bools
from fbsa_db.errors import InputError
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.table import Chunk, Table, as_text, mask
from fbsa_db.files.matching import find_column
from fbsa_db.files.options import LoadOptions
from fbsa_db.files.values.numbers import Numbers

_TRIAL_CHUNKS = 3
_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


def read_rows(
    table: Table,
    columns: Iterable[str],
    options: LoadOptions,
    findings: Findings,
    is_wanted: Callable[[Chunk], Bools] | None = None,
) -> Iterator[Chunk]:
    """Chunks of these columns, without the rows that are empty, fail --where or are not wanted."""
    conditions = [_condition(table, text) for text in options.where]
    wanted = list(dict.fromkeys([*columns, *(column for column, _, _ in conditions)]))
    for note in table.notes:
        findings.note(note)
    for chunk in islice(table.read(findings, wanted), _TRIAL_CHUNKS if options.is_trial else None):
        keep = _is_filled(chunk, table)
        for column, comparison, value in conditions:
            keep &= _holds(chunk, table, options, column, comparison, value)
        chunk = chunk.only(keep)
        chunk = chunk.only(is_wanted(chunk)) if is_wanted and len(chunk.lines) else chunk
        findings.rows_read += len(chunk.lines)
        if len(chunk.lines):
            yield chunk


def _is_filled(chunk: Chunk, table: Table) -> Bools:
    """False for rows that are empty, or that repeat the header as in files joined end to end."""
    empty, header = np.ones(len(chunk.lines), bool), np.ones(len(chunk.lines), bool)
    for name in chunk.data.column_names:
        if name == table.row_key:
            continue
        values = chunk[name]
        if pa.types.is_string(values.type):
            values = as_text(values)
            header &= mask(pc.equal(values, name))
        else:
            header[:] = False
        empty &= mask(values.is_null())
        if not (empty.any() or header.any()):
            break
    return ~(empty | header)


def _condition(table: Table, text: str) -> tuple[str, str, str]:
    parts = re.fullmatch(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", text, re.DOTALL)
    if not parts:
        raise InputError(f"--where {text!r} is not like 'Status=Live', 'Type!=a|b' or 'Size>10'.")
    return find_column(table, parts[1].strip(), "--where"), parts[2], parts[3].strip()


def _holds(
    chunk: Chunk, table: Table, options: LoadOptions, column: str, comparison: str, value: str
) -> Bools:
    if comparison in _COMPARISONS:
        try:
            limit = float(value)
        except ValueError:
            raise InputError(f"--where: {comparison} needs a number, not {value!r}.") from None
        numbers = Numbers(table, options).parse(chunk, column)
        return np.asarray(_COMPARISONS[comparison](numbers, limit))
    listed = pc.utf8_lower(pa.array([part.strip().strip("'\"") for part in value.split("|")]))
    matches = mask(pc.is_in(pc.utf8_lower(pc.fill_null(chunk.text(column), "")), listed))
    return ~matches if comparison == "!=" else matches

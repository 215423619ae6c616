"""JSON as a table: arrays of objects, wrapped or nested too, and JSON Lines."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from fbsa_db.errors import InputError
from fbsa_db.files.findings import BadRow, Findings
from fbsa_db.files.formats.decoding import utf8_blocks
from fbsa_db.files.formats.json_text import json_values
from fbsa_db.files.formats.phone_history import timeline_rows
from fbsa_db.files.formats.sources import File
from fbsa_db.files.formats.table import (
    CHUNK_ROWS,
    Chunk,
    Recogniser,
    Table,
    check_cells,
    column_names,
)
from fbsa_db.files.headings import plain
from fbsa_db.files.options import LoadOptions

Path = tuple[str, ...]
Row = dict[Path, str | None]

# Keys that only hold others.
_WRAPPERS = ("properties", "attributes", "fields")
_DEEPEST = 20
_NUMBERS_AS_TEXT = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, strict=False
)


def open_json(source: File, options: LoadOptions, is_known: Recogniser, start: str) -> Table:
    """`start` is the beginning of its text."""
    finder, lines = _Finder(is_known, options.layer), start.strip().split("\n")
    if len(lines) > 1 and isinstance(_decoded(lines[0]), dict):
        return _open_lines(source, options, finder)
    values = [value for _, value in json_values(source, options.encoding)]
    whole = values[0] if len(values) == 1 else values
    rows = [row for one in timeline_rows(whole) or [whole] for row in finder.rows(one, is_top=True)]
    names = _names(source, rows)

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        for first in range(0, len(rows), CHUNK_ROWS):
            data = _table(source, rows[first : first + CHUNK_ROWS], names, wanted)
            yield Chunk(source.name, data, np.arange(len(data)) + first + 1, findings)

    return Table(source, list(names), read, notes=tuple(finder.notes(source)))


def _open_lines(source: File, options: LoadOptions, finder: "_Finder") -> Table:
    """Its columns are those of its first lines. Arrow reads the blocks that are all like those."""
    first = next(utf8_blocks(source, options.encoding, Findings()))
    sample = [row for _, row in islice(finder.lines(source, first, 1, Findings()), 20_000)]
    names, schema = _names(source, sample), _schema(first, sample)

    def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        line = 1
        for block in utf8_blocks(source, options.encoding, findings):
            count = block.count(b"\n")
            if (data := _by_arrow(block, schema)) is not None and len(data) == count:
                data = pa.table({name: data[".".join(names[name])] for name in wanted})
                numbers = np.arange(count) + line
            else:
                found = list(finder.lines(source, block, line, findings))
                rows, numbers = [row for _, row in found], np.array([at for at, _ in found], int)
                data = _table(source, rows, names, wanted)
                for path in sorted({path for row in rows for path in row} - {*names.values()})[:9]:
                    findings.note(f"Not used, since the first lines lack it: {' '.join(path)!r}.")
            yield Chunk(source.name, data, numbers, findings)
            line += count

    return Table(source, list(names), read)


class _Finder:
    """Finds the objects that are rows. Those in a list take on the values around that list."""

    def __init__(self, is_known: Recogniser, wanted: str | None) -> None:
        self.is_known, self.wanted = is_known, wanted
        self.known: dict[str, bool] = {}
        self.passed_over: dict[str, None] = {}

    def lines(
        self, source: File, block: bytes, first: int, findings: Findings
    ) -> Iterator[tuple[int, Row]]:
        for line, text in enumerate(block.decode().split("\n"), first):
            if isinstance(value := _decoded(text), dict):
                yield from ((line, row) for row in self.rows(value))
            elif text.strip():
                findings.rows_read += 1
                findings.reject(BadRow(source.name, line, None, "not a JSON object", text[:100]))

    def rows(self, value: Any, *, is_top: bool = False, depth: int = 0) -> Iterator[Row]:
        if isinstance(value, list):
            for one in value:
                yield from self.rows(one, depth=depth + 1) if depth < _DEEPEST else ()
            return
        if not isinstance(value, dict):
            return
        if is_top and value and all(self._score(one) >= 2 for one in value.values()):
            for key, one in value.items():  # Objects by their ids.
                yield from ({("id",): key} | row for row in self.rows(one))
            return
        own, lists = _flattened(value)
        scores = {path: max(map(self._score, part[:20])) for path, part in lists.items()}
        scores |= {path: 10**6 for path in lists if path[-1] == self.wanted}
        best = max(lists, key=lambda path: (scores[path], len(lists[path])), default=None)
        if best is None or (scores[best] < 2 and not is_top):
            yield own | {path: json.dumps(part, ensure_ascii=False) for path, part in lists.items()}
            return
        self.passed_over |= {path[-1]: None for path in lists if path != best}
        if is_top:  # A wrapper's `count` or `page` says nothing of its rows.
            own = {at: one for at, one in own.items() if plain(at[-1]).endswith(("id", "user"))}
        for row in self.rows(lists[best], depth=depth + 1):
            yield {("parent", *at) if at in row else at: one for at, one in own.items()} | row

    def notes(self, source: File) -> Iterator[str]:
        if names := ", ".join(map(repr, islice(self.passed_over, 10))):
            yield f"Lists passed over in {source.name}: {names}. --layer takes one."

    def _score(self, value: Any, depth: int = 0) -> int:
        """How many of an object's keys, and of those within it, the load knows."""
        if not isinstance(value, dict) or depth > 2:
            return 0
        for key in value.keys() - self.known.keys():
            self.known[key] = self.is_known(key)
        inner = (one[0] if one and isinstance(one, list) else one for one in value.values())
        return sum(map(self.known.__getitem__, value)) + sum(
            self._score(one, depth + 1) for one in inner
        )


def _flattened(value: dict[str, Any], path: Path = ()) -> tuple[Row, dict[Path, list[Any]]]:
    """An object's values as text, and apart from them its lists of objects."""
    row: Row = {}
    lists: dict[Path, list[Any]] = {}
    for key, one in value.items():
        at = (*path, key)
        if one is None or isinstance(one, str):
            row[at] = one
        elif isinstance(one, dict) and {"type", "coordinates"} <= one.keys():
            numbers = json.dumps(one["coordinates"]).replace('"', "")
            row[at] = f'{{"type": {json.dumps(one["type"])}, "coordinates": {numbers}}}'
        elif isinstance(one, dict) and len(at) < _DEEPEST:
            inner, more = _flattened(one, at)
            row, lists = row | inner, lists | more
        elif isinstance(one, list) and one and all(isinstance(part, dict) for part in one):
            lists[at] = one
        elif isinstance(one, list) and all(isinstance(part, str) for part in one):
            is_point = len(one) == 2 and all(isinstance(_decoded(part), str) for part in one)
            row[at] = f"[{', '.join(one)}]" if is_point else ", ".join(one)
        else:
            row[at] = json.dumps(one).replace('"', "")
    return row, lists


def _names(source: File, rows: Iterable[Row]) -> dict[str, Path]:
    """A column goes by its own key, unless that alone would not tell it from another."""
    paths = list({path: None for row in rows for path in row})
    if not paths:
        raise InputError(f"{source.name} is JSON, but has no list of objects to take as rows.")
    leaves = Counter(path[-1] for path in paths)
    names = [
        " ".join([key for key in path[:-1] if key not in _WRAPPERS] + [path[-1]])
        if leaves[path[-1]] > 1 or path[-1].lower() in ("id", "name", "value")
        else path[-1]
        for path in paths
    ]
    names = [name.encode(errors="replace").decode() for name in names]
    return dict(zip(column_names(source.name, names), paths, strict=True))


def _table(source: File, rows: list[Row], names: dict[str, Path], wanted: Sequence[str]) -> Any:
    try:
        data = pa.table(
            {name: pa.array([row.get(names[name]) for row in rows], pa.string()) for name in wanted}
        )
    except UnicodeError:
        raise InputError(f"{source.name} is JSON with a broken \\u escape in it.") from None
    check_cells(source, data)
    return data


def _decoded(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return _NUMBERS_AS_TEXT.decode(text)
    return None


def _schema(block: bytes, sample: list[Row]) -> pa.Schema | None:
    """The types of plain lines. They are given, since Arrow's guess at a time drops its zone."""
    with suppress(ValueError, TypeError, OverflowError, RecursionError, pa.ArrowException):
        data = pa.Table.from_struct_array(pa.array(map(json.loads, block.splitlines()[:20_000])))
        flat = _flat(data)
        is_plain = not any(pa.types.is_nested(kind) for kind in flat.schema.types)
        if is_plain and set(flat.column_names) == {".".join(at) for row in sample for at in row}:
            return data.schema
    return None


def _by_arrow(block: bytes, schema: pa.Schema | None) -> pa.Table | None:
    with suppress(pa.ArrowException):
        return schema and _flat(
            pyarrow.json.read_json(
                pa.py_buffer(block),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1),
                pyarrow.json.ParseOptions(schema, unexpected_field_behavior="error"),
            )
        )
    return None


def _flat(data: pa.Table) -> pa.Table:
    while any(pa.types.is_struct(kind) for kind in data.schema.types):
        data = data.flatten()
    return data

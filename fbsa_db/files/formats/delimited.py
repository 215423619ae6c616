"""CSV and its relatives. Arrow parses regular blocks; the csv module looks into the others."""

import csv
import io
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from fbsa_db.errors import InputError
from fbsa_db.files.findings import BadRow, Findings
from fbsa_db.files.formats.decoding import utf8_blocks
from fbsa_db.files.formats.sources import File
from fbsa_db.files.formats.table import (
    HEADER_SEARCH_ROWS,
    Chunk,
    Recogniser,
    Table,
    column_names,
    header_of,
    header_position,
)
from fbsa_db.files.options import MAX_ROW_BYTES, LoadOptions

_DELIMITERS = "\t;,|"
_END = "\0end\0"


def open_delimited(source: File, options: LoadOptions, is_known: Recogniser) -> Table:
    csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_ROW_BYTES))
    first = next(utf8_blocks(source, options.encoding, Findings()), b"").decode()
    if not first.strip():
        raise InputError(f"{source.name} is empty.")
    lines = list(itertools.islice(io.StringIO(first), 3 * HEADER_SEARCH_ROWS))
    samples = {delimiter: _sample(lines, delimiter) for delimiter in _DELIMITERS}
    delimiter = max(samples, key=lambda one: _fit(samples[one][0], options, is_known))
    rows, line_ends = samples[delimiter]
    if options.header:
        cells, skipped = list(options.header), 0
    else:
        cells, position = header_of(rows, is_known)
        skipped = line_ends[position]
    layout = _Layout(
        source=source,
        encoding=options.encoding,
        delimiter=delimiter,
        columns=column_names(source.name, cells),
        named=max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=1),
        skipped=skipped,
        takes_short_lines=options.TAKES_SHORT_LINES,
    )
    return Table(source, layout.columns, layout.read, delimiter)


def _reader(lines: Iterator[str], delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _sample(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line that each ends on."""
    reader = _reader(iter(lines), delimiter)
    found = [(row, reader.line_num) for row in itertools.islice(reader, HEADER_SEARCH_ROWS)]
    return [row for row, _ in found], [end for _, end in found]


def _fit(rows: list[list[str]], options: LoadOptions, is_known: Recogniser) -> tuple[int, int]:
    """How well a delimiter fits: known names in the header, then rows as wide as the header."""
    header = options.header or rows[header_position(rows, is_known)]
    alike = sum(len(row) == len(header) for row in rows) if len(header) > 1 else 0
    return sum(map(is_known, header)) if len(header) > 1 else 0, alike


@dataclass(frozen=True)
class _Layout:
    source: File
    encoding: str | None
    delimiter: str
    columns: list[str]
    named: int  # Columns after this many have no name, and may be left out of a row.
    skipped: int
    takes_short_lines: bool

    def read(self, findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
        line, unfinished = self.skipped + 1, b""
        widths: set[int] = set()  # Of the short lines so far.
        blocks = utf8_blocks(self.source, self.encoding, findings)
        for number, block in enumerate(itertools.chain(blocks, [b""])):
            is_last = not block
            if number == 0:
                block = b"".join(block.split(b"\n", self.skipped)[self.skipped :])
            block, unfinished = unfinished + block, b""
            if not block:
                continue
            data = self._regular(block, wanted)
            if data is None:
                data, lines, unfinished = self._irregular(
                    block, line, is_last, findings, wanted, widths
                )
            else:
                lines = np.arange(line, line + len(data))
            line += block.count(b"\n") - unfinished.count(b"\n")
            yield Chunk(self.source.name, data.select(list(wanted)), lines, findings)

    def _regular(self, block: bytes, wanted: Sequence[str]) -> pa.Table | None:
        """The rows, if each is one line with the right number of fields."""
        if b'"' in block:
            last_line = block[block.rfind(b"\n", 0, -1) + 1 :].decode()
            is_open = next(_reader(iter([last_line, _END]), self.delimiter), [""])[-1:]
            if f'{self.delimiter} "'.encode() in block or _END in "".join(is_open):
                return None
        try:
            data = pyarrow.csv.read_csv(
                pa.py_buffer(block),
                pyarrow.csv.ReadOptions(
                    column_names=self.columns, use_threads=False, block_size=len(block) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter, newlines_in_values=True, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=list(wanted),
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return data if len(data) == block.count(b"\n") else None

    def _irregular(
        self,
        block: bytes,
        first_line: int,
        is_last: bool,
        findings: Findings,
        wanted: Sequence[str],
        widths: set[int],
    ) -> tuple[pa.Table, np.ndarray, bytes]:
        """The rows, their lines, and the start of a row that goes on in the next block."""
        lines = list(io.StringIO(block.decode()))
        rows, numbers, width, at = [], [], len(self.columns), 0

        def reject(column: str | None, cause: str) -> None:
            findings.rows_read += 1
            findings.reject(BadRow(self.source.name, first_line + at, column, cause))

        def reader_from(start: int) -> Any:
            following = (lines[place] for place in range(start, len(lines)))
            return _reader(itertools.chain(following, [_END]), self.delimiter)

        start, reader = 0, reader_from(0)
        while at < len(lines):
            row = next(reader)
            end = start + reader.line_num
            if end > len(lines) and not is_last and sum(map(len, lines[at:])) < MAX_ROW_BYTES:
                break
            # The file's last line is cut off, unless it has its end and others were as short.
            is_short = self.takes_short_lines and 1 < len(row) < self.named
            if is_short:
                if any(lines[place].strip() for place in range(end, len(lines))):
                    widths.add(len(row))
                elif not is_last:
                    break
            is_whole = len(row) in widths and end < len(lines)
            if end > len(lines) or (end > at + 1 and not self._is_well_quoted(lines[at:end])):
                # Only this line is given up, so that the stray quote swallows no other.
                reject(None, "a quote is never closed")
                start = end = at + 1
                reader = reader_from(start)
            elif not "".join(row).strip():
                pass
            # A line of one cell may be a heading or a footnote, for a reader that sees it.
            elif len(row) < self.named and not is_whole and (len(row), len(wanted)) != (1, width):
                reject(self.columns[len(row)], "the line is cut off, or has too few fields")
            elif "".join(row[width:]).strip():
                reject(None, "the line has more fields than the header")
            else:
                rows.append(row[:width] + [""] * (width - len(row)))
                numbers.append(first_line + at)
            at = end
        columns = zip(*rows, strict=True) if rows else [()] * width
        data = pa.table([pa.array(column, pa.string()) for column in columns], self.columns)
        return data, np.array(numbers, np.int64), "".join(lines[at:]).encode()

    def _is_well_quoted(self, lines: list[str]) -> bool:
        try:
            row = next(_reader(iter(lines), self.delimiter, strict=True))
        except csv.Error:
            return False
        # Lines that would each be a whole row on their own were swallowed, not written as text.
        swallowed = all(line.count(self.delimiter) >= len(self.columns) - 1 for line in lines)
        return len(row) >= self.named and not swallowed

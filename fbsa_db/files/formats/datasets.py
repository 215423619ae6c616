"""Sources that come as typed columns, not as bytes: frames in memory, and tables in a database."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, Self

import pyarrow as pa

from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.sources import Source
from fbsa_db.files.formats.table import Chunk, Table, check_cells, column_names
from fbsa_db.files.formats.typed import chunks_of


class TimeColumns(NamedTuple):
    """Which say when a row starts, and when it ends or how long it lasts."""

    start: str
    end: str | None = None
    dwell: str | None = None
    dwell_seconds: float = 1  # The unit of a dwell that is a number.


@dataclass(frozen=True, kw_only=True)
class Dataset(Source):
    title: str
    headings: Sequence[str]
    geometry: int | None = None  # Which column is declared as the geometry. It comes as WKB.
    crs: Any = None
    first_line: int = 1

    @property
    def name(self) -> str:
        return self.title

    @property
    def columns(self) -> list[str]:
        return column_names(self.name, self.headings)

    @abstractmethod
    def batches(self, wanted: Sequence[str]) -> Iterator[pa.RecordBatch]:
        """These of its `columns`, from the first row on."""

    def newer_than(self, moment: datetime, times: TimeColumns, findings: Findings) -> Self:
        """Itself, perhaps without rows that have ended before the moment."""
        return self

    def open(self) -> Table:
        def read(findings: Findings, wanted: Sequence[str]) -> Iterator[Chunk]:
            for chunk in chunks_of(self, self.batches(wanted), wanted, findings, self.first_line):
                check_cells(self, chunk.data)
                yield chunk

        geometry = None if self.geometry is None else self.columns[self.geometry]
        return Table(self, self.columns, read, crs=self.crs, geometry=geometry)

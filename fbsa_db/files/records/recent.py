"""--newer-than: leaves out the rows of movement that have ended earlier."""

from collections.abc import Callable
from datetime import datetime

import numpy as np

from fbsa_db.arrays import Bools
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.datasets import Dataset, TimeColumns
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.kinds.visit import DWELL_SECONDS
from fbsa_db.files.roles import Columns
from fbsa_db.files.values.times import SECOND, Micros, Times


def narrowed(table: Table, columns: Columns, limit: datetime, findings: Findings) -> Table:
    """A database can leave out most of them by itself."""
    if not isinstance(table.source, Dataset):
        return table
    times = TimeColumns(columns.get("date") or columns["time"])
    if "end_time" in columns:
        times = times._replace(
            end=columns.get("end_date") or columns.get("date") or columns["end_time"]
        )
    if role := next(filter(columns.get, DWELL_SECONDS), None):
        times = times._replace(dwell=columns[role], dwell_seconds=DWELL_SECONDS[role])
    return table.source.newer_than(limit, times, findings).open()


def is_recent(
    chunk: Chunk, periods: Callable[[Chunk], tuple[Micros, Micros, Times]], limit: datetime
) -> Bools:
    """A row without a time is kept, to be rejected. What else is wrong with old rows is not."""
    starts, ends, written = periods(Chunk(chunk.file, chunk.data, chunk.lines, Findings()))
    is_late = np.maximum(starts, ends) >= round(limit.timestamp() * SECOND)
    return np.asarray(is_late | ~written.known)

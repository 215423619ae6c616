"""--newer-than: leaves out the rows of movement whose times are all earlier."""

from collections.abc import Callable
from datetime import datetime
from typing import cast

import numpy as np

from fbsa_db.arrays import Bools
from fbsa_db.files.findings import Findings
from fbsa_db.files.formats.datasets import Dataset
from fbsa_db.files.formats.table import Chunk, Table
from fbsa_db.files.options import TrajectoryOptions
from fbsa_db.files.roles import Columns
from fbsa_db.files.values.periods import read_period
from fbsa_db.files.values.times import SECOND
from fbsa_db.files.values.whereabouts import Whereabouts
from fbsa_db.settings import in_utc


class Recent:
    def __init__(
        self,
        options: TrajectoryOptions,
        market: Whereabouts,
        columns: Columns,
        day_first: Callable[[], bool],
    ) -> None:
        zone = market.zone()
        self.limit, self.zone = (
            cast(datetime, in_utc(options.newer_than, zone)),
            options.times_in or zone,
        )
        self.columns, self.day_first = columns, day_first

    def narrowed(self, table: Table, findings: Findings) -> Table:
        """A database can leave out most of them by itself."""
        columns = self.columns
        names = [columns.get("date") or columns["time"]]
        if "end_time" in columns:
            names.append(columns.get("end_date") or columns.get("date") or columns["end_time"])
        if isinstance(table.source, Dataset):
            return table.source.newer_than(self.limit, names, findings).open()
        return table

    def rows(self, chunk: Chunk) -> Bools:
        """A row without a time is kept, to be rejected. What else is wrong with old rows is not."""
        unjudged = Chunk(chunk.file, chunk.data, chunk.lines, Findings())
        starts, ends, written = read_period(unjudged, self.columns, self.zone, self.day_first)
        is_recent = np.maximum(starts, ends) >= round(self.limit.timestamp() * SECOND)
        return np.asarray(is_recent | ~written.known)

"""Tells the two halves of the hour that autumn repeats apart, by the order of a mover's rows."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from fbsa_db.arrays import Bools, Floats, Ints, run_starts
from fbsa_db.files.formats.table import Chunk
from fbsa_db.files.records.tracks import zigzags
from fbsa_db.files.values.times import SECOND, Micros

# A fix that is less late than this is only out of order.
_SLACK = 60 * SECOND


@dataclass
class RepeatedHour:
    """For one file."""

    # Per mover and change of the clock: its last time, and how often its clock has gone back.
    seen: dict[tuple[str, int], tuple[int, int]] = field(default_factory=dict)

    def unfold(
        self,
        chunk: Chunk,
        zone: str,
        is_local: Bools,
        ids: pa.Array,
        starts: Micros,
        *places: Floats,
    ) -> tuple[Micros, Bools]:
        """How much later each row is than its first reading, and which rows must not be joined."""
        later, is_unclear = np.zeros(len(starts), np.int64), np.zeros(len(starts), bool)
        is_local = is_local & chunk.good
        for change, gap in _changes(zone, starts[is_local]):
            is_twice = is_local & (change - gap <= starts) & (starts < change)
            if not is_twice.any():
                continue
            movers = ids.fill_null("").dictionary_encode().indices.to_numpy()
            order = np.flatnonzero(chunk.good)[np.argsort(movers[chunk.good], kind="stable")]
            steps = np.diff(starts[order])[~run_starts(movers[order])[1:]]
            is_reversed = np.sign(steps).sum() < 0
            order = order[is_twice[order]]
            for rows in np.split(order, np.flatnonzero(run_starts(movers[order]))[1:]):
                rows = rows[::-1] if is_reversed else rows
                halves = self._halves((ids[rows[0]].as_py(), change), starts[rows])
                # Rows that were sorted by the clock have the halves in turns.
                if halves[-1] > 1 or (not halves[-1] and zigzags(*(one[rows] for one in places))):
                    is_unclear[rows] = True
                else:
                    later[rows] = gap * halves
        if later.any():
            chunk.findings.note(
                "Where a mover's times go back in the hour that autumn repeats, the later rows were"
                " put in its second half."
            )
        if is_unclear.any():
            chunk.findings.note(
                "Warning: in the hour that autumn repeats, some movers' rows do not show which half"
                " they are in. No passes between those fixes count."
            )
        return later, is_unclear

    def _halves(self, key: tuple[str, int], times: Micros) -> Ints:
        last, before = self.seen.get(key, (int(times[0]), 0))
        halves = before + np.cumsum(np.diff(times, prepend=last) < -_SLACK)
        self.seen[key] = int(times[-1]), int(halves[-1])
        return halves


def _changes(zone: str, times: Micros) -> list[tuple[int, int]]:
    if not len(times):
        return []
    first, last = np.array([times.min(), times.max()], "M8[us]").astype("M8[Y]").astype(int) + 1970
    return [change for year in range(first, last + 1) for change in _changes_in(zone, year)]


@cache
def _changes_in(zone: str, year: int) -> list[tuple[int, int]]:
    """When the clock goes back, and by how much."""

    def offset(second: int) -> int:
        local = datetime.fromtimestamp(second, ZoneInfo(zone))
        return int(local.replace(tzinfo=UTC).timestamp()) - second

    first, end = (int(datetime(one, 1, 1, tzinfo=UTC).timestamp()) for one in (year, year + 1))
    return [
        (second * SECOND, gap * SECOND)
        for day in range(first, end, 86_400)
        if offset(day + 86_400) < offset(day)
        for second in range(day + 900, day + 86_401, 900)
        if (gap := offset(second - 900) - offset(second)) > 0
    ]

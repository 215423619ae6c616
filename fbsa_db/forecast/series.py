"""Counts as they come: each of one billboard, over a stretch of the local clock.

Times are as in `history`. Those of the very first week are a typical week's.
"""

from collections import Counter
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from fbsa_db.arrays import Bools, Ints, run_starts, sums_by
from fbsa_db.forecast.history import DAY, day_date

HOUR, WEEK = 3600, 7 * DAY
# The bits of `marks`.
SECOND_HOUR, IMPRESSIONS = 1, 2
# `count` is NaN for an empty cell. Until `with_ends`, `end` is `start` if the file gives none, and
# `has_hour` says that it is not a whole day's. `file` is a file's number, or once stored a load's.
# Until `added_up`, `part` tells directions or lanes apart, and `detail` is by how many such things.
COUNT = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("count", "f8"),
        ("screen", "i4"),
        ("file", "i4"),
        ("part", "u4"),
        ("marks", "i2"),
        ("has_hour", "?"),
        ("detail", "u1"),
    ],
    align=True,
)


def with_ends(rows: Any) -> Any:
    """Sorted by screen, file and time. A count with no end lasts until the next usually starts."""
    rows = rows[np.lexsort((rows["start"], rows["file"], rows["screen"]))]
    firsts = np.flatnonzero(run_starts(rows["screen"]) | run_starts(rows["file"]))
    for series in np.split(rows, firsts[1:]):
        if (is_open := series["end"] == series["start"]).any():
            step = _step(series["start"][is_open])
            series["end"][is_open] += HOUR if step == DAY and series["has_hour"][0] else step
    return rows


def without_repeats(rows: Any, zone: str) -> tuple[Any, Any]:
    """The first count of each time and part; and the later ones, less that first.

    In the hour that autumn repeats, a file's next count is that of the second hour.
    """
    rows = rows[_order(rows)]
    (again,) = np.nonzero(~_is_first(rows))
    again = again[rows["file"][again] == rows["file"][again - 1]]
    doubled = np.bincount(rows["screen"][again], minlength=rows["screen"].max(initial=0) + 1)
    # Where every row is doubled, those of that hour are too.
    is_rare = 3 * doubled < np.bincount(rows["screen"], minlength=len(doubled))
    differs = rows["count"][again] != rows["count"][again - 1]
    again = again[(differs | is_rare[rows["screen"][again]]) & (lengths(rows[again]) <= HOUR)]
    starts, places = np.unique(rows["start"][again], return_inverse=True)
    is_twice = np.array([_is_repeated(start, zone) for start in starts.tolist()], bool)
    if len(twice := again[is_twice[places]]):
        rows["marks"][twice] |= SECOND_HOUR
        rows = rows[_order(rows)]
    is_first = _is_first(rows)
    kept = rows[is_first]
    repeats = rows[~is_first]
    repeats["count"] -= kept["count"][np.cumsum(is_first)[~is_first] - 1]
    return kept, repeats


def added_up(rows: Any) -> Any:
    """One count for each time: the sum of its parts, or their total if that is given too."""
    if not rows["part"].any():
        return rows
    rows["part"] = 0
    rows = rows[_order(rows)]
    is_first = _is_first(rows)
    times, sums = np.cumsum(is_first) - 1, rows[is_first]
    least = np.minimum.reduceat(rows["detail"], np.flatnonzero(is_first))
    sums["count"] = sums_by(times, rows["count"] * (rows["detail"] == least[times]))
    return sums


def standing(stored: Any) -> Any:
    """Of each time, the count of the latest load."""
    stored = stored[np.argsort(-stored["file"], kind="stable")]
    stored = stored[_order(stored)]
    return stored[_is_first(stored)]


def beside(rows: Any, stored: Any) -> tuple[Any, int, set[int]]:
    """The rows that are new or differ, how many differ, and the loads that had the others."""
    both = np.concatenate([stored, rows], dtype=COUNT)
    order = _order(both)
    both, is_own = both[order], order >= len(stored)
    (met,) = np.nonzero(~_is_first(both))
    same = met[(both[["count", "marks"]][met] == both[["count", "marks"]][met - 1])]
    is_own[same] = False
    return both[is_own], len(met) - len(same), set(np.unique(both["file"][same - 1]).tolist())


def lengths(rows: Any) -> Ints:
    seconds: Ints = rows["end"] - rows["start"]
    return seconds


def totals_by_length(rows: Any) -> Counter[int]:
    distinct, places = np.unique(lengths(rows), return_inverse=True)
    return Counter(dict(zip(distinct.tolist(), sums_by(places, None).astype(int), strict=True)))


def wall_clock(second: int) -> datetime:
    return datetime.fromisoformat(str(day_date(0))) + timedelta(seconds=int(second))


def _step(starts: Ints) -> int:
    steps, times = np.unique(np.diff(np.unique(starts)), return_counts=True)
    if not len(steps):
        return DAY if starts[0] % DAY == 0 else HOUR
    step = int(steps[times.argmax()])
    if step <= HOUR or step >= DAY - HOUR:
        return step if step <= HOUR else DAY
    # Three-hourly counts fill the day. Those at 8:00, 12:00 and 16:00 are samples.
    return step if len(np.unique(starts % DAY)) * step == DAY else HOUR


def _keys(rows: Any) -> list[Ints]:
    parts = [rows["part"]] if rows["part"].any() else []
    return [rows["screen"], *parts, rows["start"], rows["end"], rows["marks"] & SECOND_HOUR]


def _order(rows: Any) -> Ints:
    return np.lexsort(_keys(rows)[::-1])


def _is_first(rows: Any) -> Bools:
    is_first: Bools = np.any([run_starts(key) for key in _keys(rows)], axis=0)
    return is_first


def _is_repeated(second: int, zone: str) -> bool:
    wall = wall_clock(second).replace(tzinfo=ZoneInfo(zone))
    return wall.replace(fold=1).timestamp() > wall.timestamp()

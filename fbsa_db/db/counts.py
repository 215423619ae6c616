"""Counts, in and out."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from psycopg.rows import namedtuple_row
from sqlalchemy import Connection

from fbsa_db.arrays import run_starts
from fbsa_db.db import packed
from fbsa_db.db.connection import driver, one, run
from fbsa_db.db.incidence import Question
from fbsa_db.db.inventory import Billboard
from fbsa_db.db.markets import Market
from fbsa_db.db.resources import query
from fbsa_db.forecast.history import DAY
from fbsa_db.forecast.readings import Counts, Readings
from fbsa_db.forecast.series import COUNT, HOUR, WEEK, lengths, standing, wall_clock

_KINDS = {"starts": "i8", "seconds": "i4", "counts": "f8", "marks": "i2"}


def has_counts(connection: Connection, market_id: int) -> bool:
    return bool(one(connection, "counts.any", market_id=market_id).has_counts)


def stored_counts(connection: Connection, ids: list[int], first: int, end: int) -> Iterator[Any]:
    """Per billboard, the `COUNT`s that hold now: its typical week, and those of some time."""
    cursor: Any = driver(connection).cursor(binary=True, row_factory=namedtuple_row)
    found = cursor.stream(query("counts.stored"), {"ids": ids, "first": first, "beyond": end})
    for _, loads in groupby(found, lambda row: row.billboard_id):
        rows = np.concatenate([_unpacked(series) for series in loads], dtype=COUNT)
        starts = rows["start"]
        if len(rows := rows[(starts < WEEK) | ((first <= starts) & (starts < end))]):
            yield standing(rows)


def write_counts(connection: Connection, load_id: int, rows: Any) -> None:
    """`rows` are sorted by screen and time."""
    firsts = np.flatnonzero(run_starts(rows["screen"]) | run_starts(rows["start"] < WEEK))

    def blocks() -> Iterator[memoryview]:
        for series in np.split(rows, firsts[1:]) if len(rows) else []:
            values = series["start"], lengths(series), series["count"], series["marks"]
            row = {
                "billboard_id": packed.plain("i4", series["screen"][0]),
                "load_id": packed.plain("i4", load_id),
                "is_typical": packed.plain("u1", series["start"][0] < WEEK),
                "first_second": packed.plain("i8", series["start"][0]),
                "last_second": packed.plain("i8", series["end"].max() - 1),
            }
            for (name, kind), column in zip(_KINDS.items(), values, strict=True):
                row[name] = packed.arrays(kind, column[None])
            yield packed.encoded(1, row)

    names = ["billboard_id", "load_id", "is_typical", "first_second", "last_second", *_KINDS]
    packed.copy_blocks(connection, "count_series", names, blocks())


def _unpacked(series: Any) -> Any:
    starts, seconds, counts, marks = (
        packed.unpacked(getattr(series, name), kind) for name, kind in _KINDS.items()
    )
    rows = np.zeros(len(starts), COUNT)
    rows["screen"], rows["file"] = series.billboard_id, series.load_id
    rows["start"], rows["end"], rows["count"], rows["marks"] = (
        starts,
        starts + seconds,
        counts,
        marks,
    )
    return rows


def pull_counts(
    connection: Connection, market: Market, question: Question, billboards: list[Billboard]
) -> Counts | None:
    """Those in the window, on a grid as fine as the slots need. None if nothing is counted."""
    ids, dayparts = [one.id for one in billboards], 96 if question.slot_seconds % HOUR else 24
    places, zone = {number: place for place, number in enumerate(ids)}, ZoneInfo(market.zone)
    since, until = (
        (moment.astimezone(zone).replace(tzinfo=None) - wall_clock(0)) // timedelta(seconds=1)
        if moment
        else otherwise
        for moment, otherwise in ((question.since, WEEK), (question.until, 2**62))
    )
    span = one(connection, "counts.extent", ids=ids, first=since, beyond=until)
    first, end = (0, 0) if span.first is None else (span.first // DAY, (span.beyond - 1) // DAY + 1)
    weeks = []

    def dated() -> Iterator[tuple[int, Any]]:
        for rows in stored_counts(connection, ids, since, until):
            place, is_typical = places[rows["screen"][0]], rows["start"] < WEEK
            if is_typical.any():
                weeks.append((place, rows[is_typical]))
            if not is_typical.all():
                yield place, rows[~is_typical]

    readings = Readings.of(dated(), dayparts, first, end)
    weekly, is_open = np.full(len(ids), np.nan), np.ones((len(ids), 7 * dayparts), np.float32)
    marks = np.linspace(0, WEEK, 7 * dayparts + 1)
    for number, figure, edges in run(connection, "counts.billboards", ids=ids):
        weekly[places[number]] = np.nan if figure is None else figure
        if edges:
            to_date = np.append(0, np.cumsum(np.diff(edges) * (1 - np.arange(len(edges) - 1) % 2)))
            is_open[places[number]] = np.diff(np.interp(marks, edges, to_date)) / marks[1]
    if not (len(readings.boards) or weeks or np.isfinite(weekly).any()):
        return None
    typical = Readings.of(weeks, dayparts, 0, 7)
    return Counts(
        readings, typical, weekly, is_open.reshape(len(ids), 7, -1), market.holidays_in_use
    )

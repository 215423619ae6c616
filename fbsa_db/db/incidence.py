"""Pulls incidence and history out of PostGIS as arrays, and stores forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from hashlib import sha256
from typing import Any

import numpy as np
from psycopg.rows import namedtuple_row
from sqlalchemy import Connection, insert, select

from fbsa_db.compiled import starting_numba
from fbsa_db.db import packed
from fbsa_db.db.connection import driver, one, run
from fbsa_db.db.inventory import Billboard, positions
from fbsa_db.db.markets import Market
from fbsa_db.db.models.incidence import Incidence
from fbsa_db.db.resources import query
from fbsa_db.forecast.history import DAY, History, on_local_days
from fbsa_db.forecast.smoothing import Smoothing
from fbsa_db.model.entries import Entries
from fbsa_db.model.sparse import group_by

# Raised when the model changes, so that stored forecasts of the old one are not reused.
FORECAST_MODEL = 3
# PostgreSQL ends a row at 1 GB, and an entry of a forecast is sent in up to 64 bytes.
ENTRIES_PER_PART = 10_000_000
_KEY = ("incidence_id", "billboard_id", "part")
# Per array column of incidence_billboard: its numpy kind, and its field of `Entries`.
_ENTRY_COLUMNS = {
    "slot_indexes": ("i4", "slot_indexes"),
    "trajectory_ids": ("i4", "trajectories"),
    "visit_keys": ("i8", "visit_keys"),
    "chances": ("f8", "chances"),
    "scales": ("f8", "scales"),
    "rates": ("f8", "rates"),
}


@dataclass(frozen=True)
class Question:
    """Everything that an audience depends on, besides the market's data."""

    radius: float
    slot_seconds: int
    cycle: str
    since: datetime | None
    until: datetime | None
    count: str


def observed_incidence(connection: Connection, market: Market, question: Question) -> int:
    with starting_numba():
        return int(one(connection, "incidence.observed", market=market.name, **vars(question)).id)


def pull_entries(
    connection: Connection, incidence_id: int, billboards: list[Billboard], span: int = 1
) -> Entries:
    kinds = {column: kind for column, (kind, _) in _ENTRY_COLUMNS.items()}
    found = _pull(connection, "incidence.entries", billboards, kinds, incidence_id=incidence_id)
    keys, chances, scales, rates = (column if len(column) else None for column in found[3:])
    return Entries(found[0], found[1], found[2], keys, chances, scales, span, rates)


def pull_history(
    connection: Connection, market: Market, question: Question, billboards: list[Billboard]
) -> History:
    """Only a plan, whose cycle is `dated`, heeds which way billboards face."""
    kinds = {"trajectory_ids": "i4", "visit_keys": "i8", "firsts": "i8", "lasts": "i8"}
    is_faced = question.cycle == "dated" and any(one.facing is not None for one in billboards)
    asked = {"market_id": market.id, "is_faced": is_faced, **vars(question)}
    with starting_numba():
        places, trajectories, keys, firsts, lasts, dwells = _pull(
            connection, "incidence.history", billboards, kinds | {"dwells": "f8"}, **asked
        )
        quarters = one(connection, "incidence.busy_quarters", **asked)
    lasts = np.maximum(firsts, lasts)
    busy, counts = (packed.unpacked(column, "i8") for column in quarters)
    seconds = np.concatenate([busy, firsts, lasts])
    span = (
        {"first": int(seconds.min()), "last": int(seconds.max())}
        if len(seconds)
        else {"first": 0, "last": 0}
    )
    changes, shifts = np.array(
        run(connection, "incidence.clock", timezone=market.zone, **span).fetchall()
    ).T
    busy_days = on_local_days(busy, busy, changes, shifts)[1] // DAY
    days, day_places = np.unique(busy_days, return_inverse=True)
    visits = np.bincount(day_places, counts).astype(np.int64)
    sources, firsts, lasts = on_local_days(firsts, lasts, changes, shifts)
    visit_keys = keys[sources] if question.count == "visits" else None
    passes = places[sources], trajectories[sources], visit_keys, firsts, lasts
    return History.of(
        *passes, days, visits, market.holidays_in_use, dwells[sources] if is_faced else None
    )


def store_forecast(
    connection: Connection,
    market: Market,
    question: Question,
    flight: tuple[date, date],
    smoothing: Smoothing,
    entries: Entries,
    billboards: list[Billboard],
) -> int:
    """Its id, for audits. The same forecast from the same data is stored once."""
    state = one(connection, "markets.state", market_id=market.id)
    # Counts and facings are no part of that state.
    digest = sha256()
    for values in (entries.billboards, entries.slot_indexes, entries.rates, entries.scales):
        digest.update(b"" if values is None else np.ascontiguousarray(values).data)
    key = vars(question) | {
        "market_id": market.id,
        "market_digest": state.digest,
        "change_ids": state.change_ids,
        "flight_first": flight[0],
        "flight_last": flight[1],
        "forecast": {"model": FORECAST_MODEL, **smoothing._asdict(), "entries": digest.hexdigest()},
    }
    if found := connection.execute(select(Incidence.id).filter_by(**key)).first():
        return int(found.id)
    statement = insert(Incidence).values(**key, slots_per_entry=entries.span)
    incidence_id = connection.execute(statement.returning(Incidence.id)).scalar_one()
    present = {
        column: (kind, values)
        for column, (kind, field) in _ENTRY_COLUMNS.items()
        if (values := getattr(entries, field)) is not None
    }
    starts, order = group_by(entries.billboards, len(billboards))

    def rows() -> Iterator[memoryview]:
        for place in np.flatnonzero(np.diff(starts)):
            own = order[starts[place] : starts[place + 1]]
            for part, first in enumerate(range(0, len(own), ENTRIES_PER_PART)):
                some = own[first : first + ENTRIES_PER_PART]
                ids = incidence_id, billboards[place].id, part
                row = {
                    name: packed.plain("i4", value) for name, value in zip(_KEY, ids, strict=True)
                }
                row |= {
                    name: packed.arrays(kind, values[None, some])
                    for name, (kind, values) in present.items()
                }
                yield packed.encoded(1, row)

    packed.copy_blocks(connection, "incidence_billboard", [*_KEY, *present], rows())
    return incidence_id


def _pull(
    connection: Connection,
    name: str,
    billboards: list[Billboard],
    kinds: dict[str, str],
    **parameters: Any,
) -> list[Any]:
    """Packed rows as whole columns, after one of billboard positions."""
    parts: dict[str, list[Any]] = {column: [np.zeros(0, kind)] for column, kind in kinds.items()}
    ids, counts = [], []
    cursor: Any = driver(connection).cursor(binary=True, row_factory=namedtuple_row)
    for row in cursor.stream(query(name), parameters):
        for column, kind in kinds.items():
            parts[column].append(packed.unpacked(getattr(row, column), kind))
        ids.append(row.billboard_id)
        counts.append(len(parts["trajectory_ids"][-1]))
    places = np.repeat(positions(billboards, np.array(ids, np.int32)), np.array(counts, np.int64))
    columns = [places, *(np.concatenate(parts.pop(column)) for column in kinds)]
    if (places < 0).any():
        columns = [column[places >= 0] if len(column) else column for column in columns]
    return columns

"""Reads what orders have had, with their exposure as arrays."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
from psycopg.rows import namedtuple_row
from sqlalchemy import Connection

from fbsa_db.arrays import Floats, sums_by
from fbsa_db.db import packed
from fbsa_db.db.connection import driver
from fbsa_db.db.resources import query

_DAYPART_BITS = 20


class Columns:
    """A forecast's billboards × dayparts, for some orders. The ledger's exposure is put on them."""

    def __init__(
        self, billboard_ids: list[int], dayparts: int, slot_seconds: int, order_ids: list[Any]
    ) -> None:
        self.ids, self.dayparts, self.slot_seconds = np.array(billboard_ids), dayparts, slot_seconds
        self.order_ids, self._by_id = order_ids, np.argsort(self.ids)
        self.places = {order_id: place for place, order_id in enumerate(order_ids)}

    def exposure(self, rows: Iterable[Any]) -> Floats:
        """Columns × orders, in typical slots. What was seen on other billboards is left out."""
        exposure = np.zeros((len(self.ids) * self.dayparts, len(self.order_ids)))
        for row in rows:
            self.add(row, exposure)
        return exposure

    def add(self, row: Any, exposure: Floats) -> None:
        if row.places and row.order_id in self.places:
            exposure[:, self.places[row.order_id]] += self.of(row)

    def of(self, row: Any) -> Floats:
        """The exposure of one row that has any."""
        count = len(self.ids)
        places, seen = packed.elements(row.places, "i8"), packed.elements(row.seen, "f8")
        ids, dayparts = places >> _DAYPART_BITS, places & (2**_DAYPART_BITS - 1)
        boards = self._by_id[np.searchsorted(self.ids, ids, sorter=self._by_id) % count]
        seen *= self.ids[boards] == ids
        hours = sums_by(boards * row.dayparts + dayparts, seen, count * row.dayparts)
        own = self._recut(hours.reshape(count, row.dayparts))
        return own.ravel() * (3600 / self.slot_seconds)

    def _recut(self, hours: Floats) -> Floats:
        """Billboards × other dayparts, as these."""
        if (count := hours.shape[1]) == self.dayparts:
            return hours
        edges = np.arange(self.dayparts + 1) * count / self.dayparts
        whole = np.minimum(edges.astype(int), count - 1)
        so_far = hours.cumsum(axis=1)[:, whole] - hours[:, whole] * (whole + 1 - edges)
        return np.asarray(np.diff(so_far, axis=1).clip(0))


def pull_exposure(
    connection: Connection, columns: Columns, befores: list[date], *, is_whole: bool = False
) -> Floats:
    """Each order's before its day. The query says what it is without `is_whole`."""
    asked = {"order_ids": columns.order_ids, "befores": befores, "is_whole": is_whole}
    return columns.exposure(_streamed(connection, "ledger.exposure", asked))


def pull_days(
    connection: Connection, market_id: int, order_ids: list[int], sinces: list[date]
) -> Iterator[list[Any]]:
    """The rows of each order in turn, by day; of a part day, the logged one first."""
    asked = {"market_id": market_id, "order_ids": order_ids, "sinces": sinces}
    rows = _streamed(connection, "ledger.days", asked)
    return (list(some) for _, some in groupby(rows, lambda row: row.order_id))


def pull_flight(connection: Connection, **asked: Any) -> Iterator[Any]:
    return _streamed(connection, "ledger.flight", asked)


def _streamed(connection: Connection, name: str, parameters: dict[str, Any]) -> Iterator[Any]:
    cursor: Any = driver(connection).cursor(binary=True, row_factory=namedtuple_row)
    yield from cursor.stream(query(name), parameters)

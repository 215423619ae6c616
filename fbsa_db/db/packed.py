"""Arrays in and out of PostgreSQL in its binary formats, with no Python per row."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from fbsa_db.db.connection import driver

Fields = list[tuple[str, Any]]

NULL: Fields = []

COPY_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_ELEMENT_TYPES = {"b1": 16, "i2": 21, "i4": 23, "i8": 20, "f4": 700, "f8": 701}
_POINT_WITH_SRID = 0x20000001
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROS_TO_2000 = 946_684_800_000_000


def moment(micros: int) -> datetime:
    return _EPOCH + timedelta(microseconds=micros)


def unpacked(data: bytes | None, kind: str) -> NDArray[Any]:
    """The result of `array_send` on an array without nulls; `kind` is a numpy code such as i4."""
    if data is None or len(data) <= 20:
        return np.zeros(0, kind)
    return elements(memoryview(data)[20:], kind)


def elements(data: bytes | memoryview, kind: str) -> NDArray[Any]:
    """The same without its header, so that several can be joined."""
    return np.frombuffer(data, [("size", ">i4"), ("value", f">{kind}")])["value"].astype(kind)


def plain(kind: str, values: Any) -> Fields:
    return [(f">{kind}", values)]


def timestamps(micros: NDArray[np.int64]) -> Fields:
    return plain("i8", micros - MICROS_TO_2000)


def dates(first: date, days: NDArray[Any]) -> Fields:
    return plain("i4", days + (first - date(2000, 1, 1)).days)


def points(longitudes: NDArray[Any], latitudes: NDArray[Any]) -> Fields:
    """Little-endian EWKB."""
    return [
        ("u1", 1),
        ("<u4", _POINT_WITH_SRID),
        ("<u4", 4326),
        ("<f8", longitudes),
        ("<f8", latitudes),
    ]


def arrays(kind: str, values: NDArray[Any]) -> Fields:
    """An array per row, from a matrix."""
    cells = np.empty(values.shape, [("size", ">i4"), ("value", f">{kind}")])
    cells["size"], cells["value"] = np.dtype(kind).itemsize, values
    length, width = values.shape[1], values.shape[1] * cells.itemsize
    header = [(">i4", part) for part in (1, 0, _ELEMENT_TYPES[kind], length, 1)]
    if not length:
        return header
    return [*header, (f"V{width}", cells.view(f"V{width}")[:, 0])]


def encoded(count: int, columns: dict[str, Fields]) -> memoryview:
    """Rows of one length, as binary COPY takes them."""
    fields: Fields = [(">i2", len(columns))]
    for parts in columns.values():
        fields += [(">i4", sum(np.dtype(kind).itemsize for kind, _ in parts) or -1), *parts]
    rows = np.empty(count, [(f"f{place}", kind) for place, (kind, _) in enumerate(fields)])
    for place, (_, values) in enumerate(fields):
        rows[f"f{place}"] = values
    return rows.view(np.uint8).data


def copy_blocks(connection: Connection, table: str, names: list[str], blocks: Any) -> None:
    """COPY blocks made by `encoded`. Table and column names are ours, never a user's."""
    statement = f"COPY fbsa.{table} ({', '.join(names)}) FROM STDIN (FORMAT BINARY)"
    with driver(connection).cursor().copy(statement) as copy:
        copy.write(COPY_HEADER)
        for block in blocks:
            copy.write(block)
        copy.write(_TRAILER)


def copy_rows(connection: Connection, table: str, count: int, columns: dict[str, Fields]) -> None:
    copy_blocks(connection, table, list(columns), [encoded(count, columns)])

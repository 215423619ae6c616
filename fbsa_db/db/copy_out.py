"""Streams a query's rows into Arrow, by binary COPY. numpy takes the rows apart."""

import selectors
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import psycopg
import pyarrow as pa
from psycopg import pq
from psycopg.sql import SQL, Composable

from fbsa_db.arrays import Ints
from fbsa_db.db.packed import COPY_HEADER, MICROS_TO_2000

# The PostgreSQL types that a query may give. Those of a fixed width have their numpy code.
TYPES: dict[str, tuple[pa.DataType, str | None]] = {
    "bool": (pa.bool_(), "?"),
    "int2": (pa.int16(), "i2"),
    "int4": (pa.int32(), "i4"),
    "int8": (pa.int64(), "i8"),
    "float8": (pa.float64(), "f8"),
    "date": (pa.date32(), "i4"),
    "timestamp": (pa.timestamp("us"), "i8"),
    "timestamptz": (pa.timestamp("us", "UTC"), "i8"),
    "text": (pa.string(), None),
    "bytea": (pa.binary(), None),
}
_BATCH_BYTES = 4 * 2**20
_DAY = 86_400 * 10**6
# From 1970 to the years 1 and 9999, beyond which Python knows no dates.
_FIRST_DAY, _LAST_DAY = -719_161, 2_932_895


def arrow_columns(
    connection: psycopg.Connection[Any], query: Composable, types: Sequence[str]
) -> Iterator[list[pa.Array]]:
    """A batch at a time. The server waits while one is used, so memory does not grow."""
    with connection.cursor().copy(SQL("COPY ({}) TO STDOUT (FORMAT BINARY)").format(query)):
        for data, ends in _messages(connection.pgconn):
            starts = np.append(0, ends[:-1])
            starts[0] = len(COPY_HEADER) * data.startswith(COPY_HEADER)
            places = starts[ends - starts > 2] + 2  # The last one only says that it is the last.
            if len(places):
                yield list(_columns(data, places, types))


def _messages(server: pq.abc.PGconn) -> Iterator[tuple[bytearray, Ints]]:
    """Joined, with where each ends. Each is one row, and psycopg's own loop takes twice as long."""
    data, sizes, receive = bytearray(), [], server.get_copy_data
    with selectors.DefaultSelector() as selector:
        selector.register(server.socket, selectors.EVENT_READ)
        while True:
            size, message = receive(1)
            if size > 0:
                data += message
                sizes.append(size)
            elif size < 0:
                break
            elif len(data) >= _BATCH_BYTES:
                yield data, np.cumsum(sizes)
                data, sizes = bytearray(), []
            else:
                selector.select()
                server.consume_input()
    # Only the result tells a query that failed half way from one that ended.
    for result in list(iter(server.get_result, None)):
        if result.status != pq.ExecStatus.COMMAND_OK:
            cause = result.error_field(pq.DiagnosticField.MESSAGE_PRIMARY) or result.error_message
            raise psycopg.DatabaseError(cause.decode(errors="replace"))
    if sizes:
        yield data, np.cumsum(sizes)


def _columns(data: bytearray, places: Ints, types: Sequence[str]) -> Iterator[pa.Array]:
    """`places` are where the rows' first fields begin. A field is its size and then its bytes."""
    data += bytes(8)  # So that a null at the end can be read like any other value.

    def numbers(code: str, at: Ints) -> Any:
        every_byte: Any = np.ndarray(len(data) - 7, f">{code}", data, strides=1)
        return every_byte[at].astype(code)

    for name in types:
        sizes, (kind, code) = numbers("i4", places), TYPES[name]
        starts, is_null = places + 4, sizes < 0
        places = starts + np.maximum(sizes, 0)
        if code is None:
            # Every second value of this array is one of the column's.
            offsets = pa.py_buffer(np.stack([starts, places], 1).astype(np.int32))
            spans = pa.Array.from_buffers(
                pa.binary(), 2 * len(starts) - 1, [None, offsets, pa.py_buffer(data)]
            )
            yield spans.take(pa.array(2 * np.arange(len(starts)), mask=is_null)).view(kind)
            continue
        values = numbers(code, starts)
        if pa.types.is_temporal(kind):
            is_null |= (values == np.iinfo(code).min) | (values == np.iinfo(code).max)  # Infinity.
            day = 1 if name == "date" else _DAY
            epoch = MICROS_TO_2000 * day // _DAY
            values = values.clip(_FIRST_DAY * day - epoch, _LAST_DAY * day - epoch) + epoch
        yield pa.array(values, mask=is_null).view(kind)

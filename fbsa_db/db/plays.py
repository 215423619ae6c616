"""Roll-ups of plays, in and out."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from psycopg.rows import namedtuple_row
from sqlalchemy import Connection

from fbsa_db.db import packed
from fbsa_db.db.connection import driver
from fbsa_db.db.resources import query
from fbsa_db.delivery.merging import PLAY

_KINDS = {"start": "i8", "end": "i8", "plays": "f8", "seconds": "f8", "order": "i4"}


def stored_plays(
    connection: Connection,
    market_id: int,
    first: datetime,
    last: datetime,
    names: list[str],
    number_of_file: Callable[[str | None], int],
) -> Iterator[Any]:
    """Those that meet a stretch of time, as `PLAY`s with orders by their place in `names`."""
    cursor: Any = driver(connection).cursor(binary=True, row_factory=namedtuple_row)
    asked = {"market_id": market_id, "first": first, "last": last, "names": names}
    for screen in cursor.stream(query("plays.stored"), asked):
        columns = [packed.unpacked(*pair) for pair in zip(screen[2:], _KINDS.values(), strict=True)]
        rows = np.zeros(len(columns[0]), PLAY)
        rows["screen"], rows["creative"] = screen.billboard_id, number_of_file(screen.creative)
        for name, values in zip(_KINDS, columns, strict=True):
            rows[name] = values
        yield rows


def write_plays(
    connection: Connection,
    market_id: int,
    load_id: int,
    rows: Any,
    ads: list[Any],
    files: list[str | None],
) -> None:
    """Orders go by their place in `ads`, the rows of the query of that name; files likewise."""
    own = {name: np.ascontiguousarray(rows[name]) for name in ("screen", "creative", *_KINDS)}
    names, ids = [None, *(ad.name for ad in ads)], [None, *(ad.id for ad in ads)]
    table = pa.table(
        {
            "load_id": pa.repeat(load_id, len(rows)),
            "market_id": pa.repeat(market_id, len(rows)),
            "billboard_id": own["screen"],
            "starts_at": pa.array(own["start"], pa.timestamp("ms")).cast(pa.string()),
            "ends_at": pa.array(own["end"], pa.timestamp("ms")).cast(pa.string()),
            "plays": own["plays"],
            "seconds": pa.array(own["seconds"].round(3), from_pandas=True),
            "advertiser": pa.array(names, pa.string()).take(own["order"] + 1),
            "order_id": pa.array(ids, pa.int32()).take(own["order"] + 1),
            "creative": pa.array(files, pa.string()).take(own["creative"]),
        }
    )
    text = pa.BufferOutputStream()
    pyarrow.csv.write_csv(table, text)
    with driver(connection).cursor().copy(query("plays.write")) as copy:
        copy.write(memoryview(text.getvalue()))

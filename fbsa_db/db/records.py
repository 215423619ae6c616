"""Reads and writes billboards, advertisers, zones and bookings as records, by their key."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from itertools import product, starmap
from typing import Any, TypeVar

from geoalchemy2 import WKBElement
from sqlalchemy import ARRAY, Connection, Integer, Text, any_, delete, literal, select
from sqlalchemy.dialects.postgresql import insert

from fbsa_db.db import views
from fbsa_db.db.connection import run
from fbsa_db.db.models import markets, orders
from fbsa_db.db.models.base import columns_among, point_at
from fbsa_db.db.packed import moment
from fbsa_db.files.kinds.billboard import Billboard
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.kinds.models import MODELS
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.kinds.record import Record
from fbsa_db.files.kinds.zone import Zone

Orders = dict[str, Order]
_Record = TypeVar("_Record", bound=Record)
_Row = dict[str, Any]


def stored_records(
    connection: Connection, market_id: int, model: type[_Record]
) -> dict[str, _Record]:
    kind, found = next(kind for kind, one in MODELS.items() if one is model), {}
    for row in run(connection, f"records.{kind}", market_id=market_id):
        record = model.from_json(
            {
                name: sorted(one) if isinstance(one, list) else one
                for name, one in row.record.items()
            }
        )
        found[record.key if isinstance(record, Booking) else row.key] = record
    return found


def billboard_codes(connection: Connection, market_id: int) -> set[str]:
    return set(_ids(connection, markets.Billboard.code, market_id))


def order_ids(connection: Connection, market_id: int) -> dict[str, int]:
    """By name, retired ones too."""
    return _ids(connection, orders.Advertiser.name, market_id)


def former_names(
    connection: Connection, market: str, ids: Mapping[str, int], then: datetime | None = None
) -> dict[str, str]:
    """The present name for each that the orders of `ids` have had, and that none has now.

    With `then`, a name means the order that had it at that time, whichever has it now.
    """
    names = {number: name for name, number in ids.items()}
    changes = views.rows(connection, "order_change", "change_id", market=market, what="name")
    changes = [one for one in changes if one["order_id"] in names]
    unused = [one for one in changes if one["was"] not in ids]
    since = [one for one in reversed(changes) if then and one["changed_at"] > then]
    return {one["was"]: names[one["order_id"]] for one in unused + since}


def write_records(
    connection: Connection, market_id: int, kind: str, records: Mapping[str, Record]
) -> None:
    writers: dict[str, Any] = {
        "billboards": _write_billboards,
        "advertisers": _write_advertisers,
        "zones": _write_zones,
        "bookings": _write_bookings,
    }
    if records:
        writers[kind](connection, market_id, records)


def delete_records(connection: Connection, market_id: int, kind: str, keys: Iterable[str]) -> None:
    if not (keys := set(keys)):
        return
    if kind == "bookings":
        rows = run(connection, "records.bookings", market_id=market_id)
        ids = [row.id for row in rows if Booking.from_json(row.record).key in keys]
        connection.execute(delete(orders.Booking).where(orders.Booking.id == _any_of(ids)))
        return
    key: Any = {
        "billboards": markets.Billboard.code,
        "advertisers": orders.Advertiser.name,
        "zones": markets.Zone.name,
    }[kind]
    listed = any_(literal(list(keys), ARRAY(Text)))
    connection.execute(delete(key.class_).where(key.class_.market_id == market_id, key == listed))


def _write_billboards(
    connection: Connection, market_id: int, records: dict[str, Billboard]
) -> None:
    rows = [
        {"code": code, "location": point_at(one.longitude, one.latitude)}
        | columns_among(markets.Billboard, one.as_json())
        for code, one in records.items()
    ]
    ids = _upsert(connection, markets.Billboard.code, market_id, rows)
    for table, rows_of in (
        (markets.OpeningHours, lambda one: map(_opening_row, one.opening_hours)),
        (markets.BannedCategory, lambda one: _rows("category", one.banned_categories)),
    ):
        owned = {ids[code]: rows_of(one) for code, one in records.items()}
        _replace(connection, table.billboard_id, owned)


def _write_advertisers(connection: Connection, market_id: int, records: Orders) -> None:
    rows = [
        {"name": name} | columns_among(orders.Advertiser, one.as_json())
        for name, one in records.items()
    ]
    for row, name in product(rows, ("starts_on", "ends_on", "hold_until")):
        row[name] = row[name] and date.fromisoformat(row[name])
    ids = _upsert(connection, orders.Advertiser.name, market_id, rows)
    for table, rows_of in (
        (orders.TargetHours, lambda one: starmap(_hours_row, one.hours)),
        (orders.TargetDay, lambda one: _rows("weekday", one.days)),
        (orders.TargetZone, lambda one: map(_place_row, [*one.zones, *one.circles])),
        (orders.TargetAttribute, lambda one: starmap(_attribute_row, one.attributes)),
        (orders.TargetBillboard, lambda one: _rows("billboard", one.billboards)),
        (orders.TargetSegment, lambda one: _rows("segment", one.segments)),
    ):
        owned = {ids[name]: rows_of(one) for name, one in records.items()}
        _replace(connection, table.advertiser_id, owned)


def _write_zones(connection: Connection, market_id: int, records: dict[str, Zone]) -> None:
    rows = [{"name": name, "area": WKBElement(one.area, 4326)} for name, one in records.items()]
    _upsert(connection, markets.Zone.name, market_id, rows)


def _write_bookings(connection: Connection, market_id: int, records: dict[str, Booking]) -> None:
    delete_records(connection, market_id, "bookings", records)
    billboards = _ids(connection, markets.Billboard.code, market_id)
    advertisers = _ids(connection, orders.Advertiser.name, market_id)
    rows = [
        {
            "billboard_id": billboards[one.billboard],
            "advertiser_id": advertisers.get(one.advertiser or ""),
            "client": None if one.advertiser in advertisers else one.advertiser,
            "starts_at": moment(one.starts),
            "ends_at": moment(one.ends),
        }
        | columns_among(orders.Booking, one.as_json())
        for one in records.values()
        if one.billboard in billboards
    ]
    if rows:
        # With RETURNING, rows go by the thousand, and each statement's triggers run once for them.
        connection.execute(insert(orders.Booking).returning(orders.Booking.id), rows)


def _upsert(connection: Connection, key: Any, market_id: int, rows: list[_Row]) -> dict[str, int]:
    """Insert or update the rows, and give the ids of all the market's, by their key."""
    statement = insert(key.class_).values(market_id=market_id)
    changes = {name: statement.excluded[name] for name in rows[0]}
    statement = statement.on_conflict_do_update(index_elements=["market_id", key.key], set_=changes)
    connection.execute(statement, rows)
    return _ids(connection, key, market_id)


def _ids(connection: Connection, key: Any, market_id: int) -> dict[str, int]:
    rows = connection.execute(select(key, key.class_.id).where(key.class_.market_id == market_id))
    return {row[0]: row[1] for row in rows}


def _replace(connection: Connection, parent: Any, owned: Mapping[int, Iterable[_Row]]) -> None:
    """Make a child table hold just these rows for each parent."""
    connection.execute(delete(parent.class_).where(parent == _any_of(list(owned))))
    rows = [{parent.key: number} | row for number, some in owned.items() for row in some]
    if rows:
        connection.execute(insert(parent.class_), rows)


def _any_of(ids: list[int]) -> Any:
    return any_(literal(ids, ARRAY(Integer)))


def _rows(column: str, values: list[Any]) -> list[_Row]:
    return [{column: one} for one in values]


def _hours_row(start: str, end: str) -> _Row:
    def clock(text: str) -> time:
        return time() if text.startswith("24") else time.fromisoformat(text)

    return {"start_time": clock(start), "end_time": clock(end)}


def _opening_row(hours: list[Any]) -> _Row:
    return {"weekday": hours[0] or None} | _hours_row(*hours[1:])


def _attribute_row(name: str, value: str, excluded: bool) -> _Row:
    return {"name": name, "value": value, "excluded": excluded}


def _place_row(place: str | list[float]) -> _Row:
    if isinstance(place, str):
        return {"zone": place, "location": None, "distance_m": None}
    return {"zone": None, "location": point_at(*place[:2]), "distance_m": place[2]}

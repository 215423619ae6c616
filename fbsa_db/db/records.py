"""Reads and writes billboards, advertisers, zones and bookings as records, by their key."""

from collections.abc import Iterable
from datetime import date, time
from itertools import product
from typing import Any

from geoalchemy2 import WKBElement
from sqlalchemy import ARRAY, Connection, Integer, Text, any_, delete, literal, select
from sqlalchemy.dialects.postgresql import insert

from fbsa_db.db.connection import run
from fbsa_db.db.models import markets, orders
from fbsa_db.db.models.base import columns_among, point_at
from fbsa_db.db.packed import moment
from fbsa_db.files.records import Record, booking_key

Records = dict[str, Record]

# What a record holds when its file says nothing.
DEFAULTS: dict[str, Record] = {
    "billboards": {
        **dict.fromkeys(("size", "probability", "cost_per_hour")),
        **dict.fromkeys(("loop_seconds", "spot_seconds", "dwell_seconds", "player_ref")),
        **dict.fromkeys(("facing", "weekly_impressions")),
        "size_is_m2": True,
        "attributes": {},
        "opening_hours": [],
        "banned_categories": [],
        "retired": False,
    },
    "advertisers": {
        **dict.fromkeys(("unit_value", "category", "position", "client", "number", "creative")),
        **dict.fromkeys(("starts_on", "ends_on", "hold_until")),
        "budget": 0,
        "priority": 0,
        "unit": "reach",
        "status": "booked",
        "billboards": [],
        **{part: [] for part in ("hours", "days", "zones", "circles", "attributes", "segments")},
        "retired": False,
    },
    "zones": {},
    "bookings": {"share": 1, "status": "booked"},
}


def stored_records(connection: Connection, market_id: int, kind: str) -> Records:
    rows = run(connection, f"records.{kind}", market_id=market_id)
    if kind == "bookings":
        return {booking_key(row.record): row.record for row in rows}
    return {
        row.key: {
            name: sorted(part) if isinstance(part, list) else part
            for name, part in row.record.items()
        }
        for row in rows
    }


def merged(kind: str, records: Records, stored: Records) -> Records:
    """What a file does not speak of stays as it is, unless the record was retired."""
    active = {key: record for key, record in stored.items() if not record.get("retired")}
    return {key: active.get(key, DEFAULTS[kind]) | record for key, record in records.items()}


def write_records(connection: Connection, market_id: int, kind: str, records: Records) -> None:
    writers = {
        "billboards": _write_billboards,
        "advertisers": _write_advertisers,
        "zones": _write_zones,
        "bookings": _write_bookings,
    }
    if records:
        writers[kind](connection, market_id, records)


def delete_records(connection: Connection, market_id: int, kind: str, keys: Iterable[str]) -> None:
    keys = set(keys)
    if kind == "bookings":
        rows = run(connection, "records.bookings", market_id=market_id)
        ids = [row.id for row in rows if booking_key(row.record) in keys]
        connection.execute(delete(orders.Booking).where(orders.Booking.id == _any_of(ids)))
        return
    key: Any = {
        "billboards": markets.Billboard.code,
        "advertisers": orders.Advertiser.name,
        "zones": markets.Zone.name,
    }[kind]
    listed = any_(literal(list(keys), ARRAY(Text)))
    connection.execute(delete(key.class_).where(key.class_.market_id == market_id, key == listed))


def _write_billboards(connection: Connection, market_id: int, records: Records) -> None:
    rows = [
        {"code": code, "location": point_at(one["longitude"], one["latitude"])}
        | columns_among(markets.Billboard, one)
        for code, one in records.items()
    ]
    owned = _upsert(connection, markets.Billboard.code, market_id, rows, records)
    _replace(connection, markets.OpeningHours.billboard_id, owned, "opening_hours", _opening_row)
    banned = markets.BannedCategory.billboard_id
    _replace(connection, banned, owned, "banned_categories", lambda name: {"category": name})


def _write_advertisers(connection: Connection, market_id: int, records: Records) -> None:
    rows = [{"name": key} | columns_among(orders.Advertiser, one) for key, one in records.items()]
    for row, name in product(rows, ("starts_on", "ends_on", "hold_until")):
        row[name] = row[name] and date.fromisoformat(row[name])
    owned = _upsert(connection, orders.Advertiser.name, market_id, rows, records)
    owned = {
        number: one | {"places": one["zones"] + one["circles"]} for number, one in owned.items()
    }
    for table, part, row_of in (
        (orders.TargetHours, "hours", lambda hours: _hours_row(*hours)),
        (orders.TargetDay, "days", lambda day: {"weekday": day}),
        (orders.TargetZone, "places", _place_row),
        (orders.TargetAttribute, "attributes", lambda wish: _attribute_row(*wish)),
        (orders.TargetBillboard, "billboards", lambda code: {"billboard": code}),
        (orders.TargetSegment, "segments", lambda name: {"segment": name}),
    ):
        _replace(connection, table.advertiser_id, owned, part, row_of)


def _write_zones(connection: Connection, market_id: int, records: Records) -> None:
    rows = [{"name": name, "area": WKBElement(one["area"], 4326)} for name, one in records.items()]
    _upsert(connection, markets.Zone.name, market_id, rows, records)


def _write_bookings(connection: Connection, market_id: int, records: Records) -> None:
    delete_records(connection, market_id, "bookings", records)
    billboards = _ids(connection, markets.Billboard.code, market_id)
    advertisers = _ids(connection, orders.Advertiser.name, market_id)
    rows = [
        {
            "billboard_id": billboards[one["billboard"]],
            "advertiser_id": advertisers.get(one["advertiser"]),
            "client": None if one["advertiser"] in advertisers else one["advertiser"],
            "share": one["share"],
            "status": one["status"],
            "starts_at": moment(one["starts"]),
            "ends_at": moment(one["ends"]),
        }
        for one in records.values()
        if one["billboard"] in billboards
    ]
    if rows:
        connection.execute(insert(orders.Booking), rows)


def _upsert(
    connection: Connection, key: Any, market_id: int, rows: list[Record], records: Records
) -> dict[int, Record]:
    """Insert or update the rows, and give the records by their row's id."""
    statement = insert(key.class_).values(market_id=market_id)
    changes = {name: statement.excluded[name] for name in rows[0]}
    statement = statement.on_conflict_do_update(index_elements=["market_id", key.key], set_=changes)
    connection.execute(statement, rows)
    ids = _ids(connection, key, market_id)
    return {ids[name]: record for name, record in records.items()}


def _ids(connection: Connection, key: Any, market_id: int) -> dict[str, int]:
    rows = connection.execute(select(key, key.class_.id).where(key.class_.market_id == market_id))
    return {row[0]: row[1] for row in rows}


def _replace(
    connection: Connection, parent: Any, owned: dict[int, Record], part: str, row_of: Any
) -> None:
    """Make a child table hold one row per element of each record's part."""
    connection.execute(delete(parent.class_).where(parent == _any_of(list(owned))))
    rows = [
        {parent.key: number} | row_of(one)
        for number, record in owned.items()
        for one in record[part]
    ]
    if rows:
        connection.execute(insert(parent.class_), rows)


def _any_of(ids: list[int]) -> Any:
    return any_(literal(ids, ARRAY(Integer)))


def _hours_row(start: str, end: str) -> Record:
    def clock(text: str) -> time:
        return time() if text.startswith("24") else time.fromisoformat(text)

    return {"start_time": clock(start), "end_time": clock(end)}


def _opening_row(hours: list[Any]) -> Record:
    return {"weekday": hours[0] or None} | _hours_row(*hours[1:])


def _attribute_row(name: str, value: str, excluded: bool) -> Record:
    return {"name": name, "value": value, "excluded": excluded}


def _place_row(place: str | list[float]) -> Record:
    if isinstance(place, str):
        return {"zone": place, "location": None, "distance_m": None}
    return {"zone": None, "location": point_at(*place[:2]), "distance_m": place[2]}

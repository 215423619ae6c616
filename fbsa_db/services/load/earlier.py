"""Earlier loads: listing them, their rejected rows, and undoing one."""

from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, delete, func, select, update

from fbsa_db.arguments import Id, id_in
from fbsa_db.db import views
from fbsa_db.db.connection import run, transaction
from fbsa_db.db.markets import get_market
from fbsa_db.db.measuring import measure_reach
from fbsa_db.db.models.counts import CountSeries
from fbsa_db.db.models.loads import Load, RejectedRow
from fbsa_db.db.models.markets import Billboard, Market
from fbsa_db.db.models.plays import play
from fbsa_db.db.records import (
    delete_records,
    former_names,
    order_ids,
    stored_records,
    write_records,
)
from fbsa_db.errors import InputError
from fbsa_db.files.kinds.booking import Booking
from fbsa_db.files.kinds.models import MODELS
from fbsa_db.files.kinds.order import Order
from fbsa_db.files.options import UndoOptions
from fbsa_db.services.load.sellers import BOOK_KINDS, undone_beside_sellers
from fbsa_db.settings import checked


def list_loads(market: str | None = None) -> list[views.Row]:
    with transaction() as connection:
        loads = views.rows(
            connection, "load", "load_id", market=market and get_market(connection, market).name
        )
        files = {row.id: row.files for row in connection.execute(select(Load.id, Load.files))}
    return [load | {"files": files[load["load_id"]]} for load in loads]


def rejected_rows(load_id: int) -> list[views.Row]:
    shown = RejectedRow.file, RejectedRow.line, RejectedRow.column_name.label("column")
    statement = select(*shown, RejectedRow.cause, RejectedRow.value).where(
        RejectedRow.load_id == load_id
    )
    with transaction() as connection:
        _load(connection, load_id)
        found = connection.execute(statement.order_by(RejectedRow.file, RejectedRow.line))
        return [dict(row) for row in found.mappings()]


def undo_load(load_id: Id, *, sellers: str | None = None) -> list[str]:
    """Put the market back as it was without this load. Finished runs stay as they are.

    Gives notes on what became of sellers' work.

    Args:
        load_id: A load's id.
        sellers: Where that would revert what a seller has set since: keep that, or revert it.
    """
    load_id, notes = id_in(load_id), []
    sellers = checked(UndoOptions, sellers=sellers).sellers
    with transaction() as connection:
        run(connection, "markets.take_turn", market=_load(connection, load_id).market)
        load = _load(connection, load_id)
        if load.undone_at:
            raise InputError(f"Load {load_id} was undone already.")
        if load.kind == "trajectories":
            _undo_movement(connection, load)
        elif load.kind == "plays":
            connection.execute(delete(play).where(play.c.load_id == load_id))
        elif load.kind == "counts":
            _undo_counts(connection, load)
        else:
            notes = _undo_records(connection, load, sellers)
        connection.execute(delete(RejectedRow).where(RejectedRow.load_id == load_id))
        connection.execute(
            update(Load).where(Load.id == load_id).values(undone_at=func.now(), undo=None)
        )
        _forget_zone_if_empty(connection, load.market_id)
        measure_reach(connection, load.market)
    return notes


def _load(connection: Connection, load_id: int) -> Any:
    wanted = (
        Load.id,
        Load.market_id,
        Load.kind,
        Load.undo,
        Load.loaded_at,
        Load.undone_at,
        Market.name.label("market"),
    )
    statement = select(*wanted).join_from(Load, Market).where(Load.id == load_id)
    if not 0 < load_id < 2**31 or (load := connection.execute(statement).first()) is None:
        raise InputError(f"There is no load {load_id}. See `fbsa load list`.")
    return load


def _undo_movement(connection: Connection, load: Any) -> None:
    run(connection, "movement.delete_load", market_id=load.market_id, load_id=load.id)
    undo = load.undo or {}
    if weights := undo.get("weights"):
        ids, values = map(list, zip(*weights, strict=True))
        run(
            connection,
            "movement.set_weights",
            ids=ids,
            weights=[one and float(one) for one in values],
        )
    if segments := undo.get("segments"):
        ids, labels = map(list, zip(*segments, strict=True))
        run(connection, "movement.remove_segments", ids=ids, labels=labels)
    run(connection, "movement.tidy", market_id=load.market_id)


def _later_loads(connection: Connection, load: Any) -> Any:
    same_kind = Load.market_id == load.market_id, Load.kind == load.kind, Load.undone_at.is_(None)
    later = select(Load.id, Load.undo, Load.loaded_at).where(*same_kind, Load.id > load.id)
    return connection.execute(later.order_by(Load.id.desc()))


def _undo_counts(connection: Connection, load: Any) -> None:
    for other in _later_loads(connection, load):
        if load.id in (other.undo or {}).get("rests_on", []):
            raise InputError(
                f"Load {other.id} has some of the same counts, and did not store them again. Undo"
                " that first."
            )
    connection.execute(delete(CountSeries).where(CountSeries.load_id == load.id))


def _undo_records(connection: Connection, load: Any, sellers: str | None) -> list[str]:
    if load.kind in BOOK_KINDS:
        run(connection, "ledger.take_turn", market_id=load.market_id)
    earlier, notes = _records_before(connection, load, load), list[str]()
    for other in _later_loads(connection, load):
        if earlier.keys() & _records_before(connection, load, other).keys():
            raise InputError(
                f"Load {other.id} changed the same {load.kind} since. Undo that first."
            )
    if load.kind == "advertisers":
        stored = stored_records(connection, load.market_id, Order)
        earlier, notes = undone_beside_sellers(earlier, stored, sellers)
    added = {key for key, record in earlier.items() if record is None}
    if load.kind in ("billboards", "advertisers"):
        role = load.kind.removesuffix("s")
        for row in run(connection, "records.bookings", market_id=load.market_id):
            if (name := getattr(row, role)) in added:
                raise InputError(f"The {role} {name!r} has bookings. Undo their load first.")
    if load.kind == "billboards":
        played = select(play.c.billboard_id).where(play.c.market_id == load.market_id)
        for kind, ids in (("plays", played), ("counts", select(CountSeries.billboard_id))):
            codes = select(Billboard.code).filter_by(market_id=load.market_id)
            if used := added.intersection(connection.scalars(codes.where(Billboard.id.in_(ids)))):
                raise InputError(f"The billboard {min(used)!r} has {kind}. Undo their load first.")
    lines = set()
    if load.kind == "bookings":
        pieces = stored_records(connection, load.market_id, Booking)
        lines = {pieces[key].line_id for key in added & pieces.keys()} - {None}
    delete_records(connection, load.market_id, load.kind, added)
    restored = {key: one for key, one in earlier.items() if one}
    write_records(connection, load.market_id, load.kind, restored)
    if lines:
        run(connection, "records.take_back_lines", market_id=load.market_id, ids=list(lines))
    return notes


def _records_before(connection: Connection, like: Any, load: Any) -> dict[str, Any]:
    """What a load of the market and kind of `like` changed, under the orders' present names."""
    model = MODELS[like.kind]
    records: dict[str, Any] = {
        key: one and model.from_json(one) for key, one in (load.undo or {}).items()
    }
    if like.kind not in BOOK_KINDS:
        return records
    ids = order_ids(connection, like.market_id)
    names = former_names(connection, like.market, ids, load.loaded_at)
    if like.kind == "advertisers" or not names:
        return {names.get(key, key): one for key, one in records.items()}
    # A buyer that booked before there was an order of its name is still itself.
    for row in run(connection, "records.bookings", market_id=like.market_id):
        names.pop(row.record["client"], None)
    return {
        Booking.renamed_key(key, names): (
            one and replace(one, advertiser=names.get(one.advertiser, one.advertiser))
        )
        for key, one in records.items()
    }


def _forget_zone_if_empty(connection: Connection, market_id: int) -> None:
    """The zone came from the coordinates, which may have been those of the wrong file."""
    if not run(connection, "markets.landmarks", market_id=market_id).fetchall():
        connection.execute(update(Market).where(Market.id == market_id).values(timezone=None))

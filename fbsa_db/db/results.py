"""Writes a run's result, and reads an earlier run's slots back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import Connection, insert, select

from fbsa_db.allocation import Result
from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.db import packed
from fbsa_db.db.connection import run
from fbsa_db.db.eligibility import Bars
from fbsa_db.db.inventory import Billboard, Order
from fbsa_db.db.models.base import columns_among, point_at
from fbsa_db.db.models.incidence import Incidence
from fbsa_db.db.models.runs import RunAdvertiser, RunBillboard, RunBooking
from fbsa_db.model.entries import People

_SLOTS_PER_BLOCK = 500_000


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A finished run's own copy of its billboards and orders, and who holds each slot."""

    billboards: list[Billboard]
    advertisers: list[Any]
    owners: Ints  # Billboards × periods.


def pin_incidence(connection: Connection, incidence_id: int) -> int | None:
    """The id, now safe from pruning until the transaction ends; None if it has gone meanwhile."""
    statement = select(Incidence.id).where(Incidence.id == incidence_id)
    return connection.execute(statement.with_for_update(read=True, key_share=True)).scalar()


def write_advertisers(
    connection: Connection, run_id: int, orders: list[Order], figures: Mapping[str, Any]
) -> None:
    """A column comes from `figures`, which have an element per order, or else from the order."""
    columns = {
        name: values if isinstance(values, list) else np.asarray(values).tolist()
        for name, values in columns_among(RunAdvertiser, figures).items()
    }
    rows = [
        columns_among(RunAdvertiser, order._asdict())
        | {name: values[position] for name, values in columns.items()}
        | {"position": position}
        for position, order in enumerate(orders)
    ]
    connection.execute(insert(RunAdvertiser).values(run_id=run_id), rows)


def write_billboards(
    connection: Connection,
    run_id: int,
    billboards: list[Billboard],
    hours_offered: Floats,
    impressions_offered: Floats,
    **columns: list[Any],
) -> None:
    columns["hours_offered"] = hours_offered.tolist()
    columns["impressions_offered"] = impressions_offered.tolist()
    rows = [
        columns_among(RunBillboard, one._replace(facing=None)._asdict())
        | {"billboard_id": one.id, "location": point_at(one.longitude, one.latitude)}
        | {name: values[place] for name, values in columns.items()}
        for place, one in enumerate(billboards)
    ]
    connection.execute(insert(RunBillboard).values(run_id=run_id), rows)


def write_slots(
    connection: Connection,
    run_id: int,
    billboards: list[Billboard],
    result: Result,
    impressions: Floats | None,
    offered: Bools,
    hours: Floats,
    bars: Bars,
) -> None:
    """`impressions` has an element per slot, unless they are the influences."""
    figures = {"slot_influences": result.slot_influence, "slot_impressions": impressions}
    columns = {name: one.reshape(offered.shape) for name, one in figures.items() if one is not None}
    owners, seen = result.owner.reshape(offered.shape), [*columns.values()][-1]
    totals = ((offered * values).sum(axis=1) for values in (hours, seen))
    write_billboards(
        connection, run_id, billboards, *totals, **columns_among(RunBillboard, bars._asdict())
    )
    ids, step = np.array([one.id for one in billboards]), max(_SLOTS_PER_BLOCK // len(hours), 1)

    def block(part: slice) -> memoryview:
        row = {
            "run_id": packed.plain("i4", run_id),
            "billboard_id": packed.plain("i4", ids[part]),
            "owners": packed.arrays("i2", owners[part]),
            **{name: packed.arrays("f8", values[part]) for name, values in columns.items()},
        }
        return packed.encoded(len(ids[part]), row)

    blocks = (block(slice(start, start + step)) for start in range(0, len(ids), step))
    packed.copy_blocks(
        connection, "assignment", ["run_id", "billboard_id", "owners", *columns], blocks
    )


def write_valuations(
    connection: Connection, run_id: int, people: People, trajectories: Ints
) -> None:
    """What the audience was worth then, for audits after weights or segments have changed."""
    for valuation, weights in enumerate([] if people.all_alike else people.worth(trajectories)):
        row = {
            "run_id": packed.plain("i4", run_id),
            "valuation": packed.plain("i2", valuation),
            "trajectory_ids": packed.arrays("i4", trajectories[None]),
            "weights": packed.arrays("f8", weights[None]),
        }
        packed.copy_rows(connection, "run_valuation", 1, row)


def write_bookings(connection: Connection, run_id: int, bookings: list[dict[str, Any]]) -> None:
    if bookings:
        connection.execute(insert(RunBooking).values(run_id=run_id), bookings)


def advertisers_of(connection: Connection, run_id: int) -> list[Any]:
    statement = select(RunAdvertiser).where(RunAdvertiser.run_id == run_id)
    return list(connection.execute(statement.order_by(RunAdvertiser.position)))


def read_run(connection: Connection, run_id: int) -> StoredRun:
    rows = run(connection, "results.owners", run_id=run_id).fetchall()
    return StoredRun(
        billboards=[Billboard(*row[:-1]) for row in rows],
        advertisers=advertisers_of(connection, run_id),
        owners=np.array([packed.unpacked(row.owners, "i2") for row in rows]),
    )

"""What allocations and plans share: reading one state of the data, and storing the run whole."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from sqlalchemy import Connection, func, insert, update

from fbsa_db.allocation.payments import held_apart, settle
from fbsa_db.arrays import Floats, Ints, number_or_none
from fbsa_db.db import results
from fbsa_db.db.connection import Overtaken, one, run, transaction
from fbsa_db.db.measuring import measure_reach
from fbsa_db.db.models.base import columns_among
from fbsa_db.db.models.runs import Run
from fbsa_db.db.pooling import pool_run
from fbsa_db.forecast.replay import Promise
from fbsa_db.forecast.smoothing import Smoothing
from fbsa_db.model.entries import Entries, number_members
from fbsa_db.privacy.suppression import CellCounts, needs_pooling
from fbsa_db.privacy.weights import grouping_notes
from fbsa_db.progress import Progress
from fbsa_db.services.run.results import RunResult, run_result
from fbsa_db.services.run.snapshot import Snapshot
from fbsa_db.settings import Payment, PlanSettings, RunSettings

_Read = TypeVar("_Read")


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a run keeps of what it read."""

    snapshot: Snapshot
    incidence_id: int
    smoothing_seconds: float | None
    trajectories: Ints  # Of the audience.
    notes: list[str]
    cell_counts: CellCounts | None

    @classmethod
    def of(
        cls,
        snapshot: Snapshot,
        incidence_id: int,
        entries: Entries,
        slots: int,
        smoothing: Smoothing | None,
        notes: list[str],
    ) -> Self:
        """The entries have so many `slots` on each billboard."""
        seconds = None if smoothing is None else smoothing.seconds
        trajectories = number_members(entries.trajectories, None)[1]
        least, people, cell_counts = snapshot.market.min_audience, snapshot.people, None
        if needs_pooling(least, people.group_size):
            shape = len(snapshot.billboards), slots
            cell_counts = CellCounts.of(entries, shape, people.counted(trajectories), least)
        notes = [*notes, *snapshot.notes, *grouping_notes(people)]
        return cls(snapshot, incidence_id, seconds, trajectories, notes, cell_counts)


class Made(Protocol):
    """A run that is worked out, and not yet stored."""

    @property
    def inputs(self) -> Inputs: ...

    def write(self, connection: Connection, run_id: int) -> None: ...


def read_twice(read: Callable[[Connection], _Read]) -> _Read:
    """Reads one state of the data; again, if a person was erased or incidence pruned under it."""
    try:
        with transaction(snapshot=True) as connection:
            return read(connection)
    except Overtaken:
        with transaction(snapshot=True) as connection:
            return read(connection)


def read_with_ledger(market: str, read: Callable[[Connection], _Read]) -> _Read:
    """As `read_twice`, once the reach is measured that plain SQL may have left unmeasured."""
    with transaction() as connection:
        measure_reach(connection, market)
    return read_twice(read)


def stored_run(make: Callable[[], Made], progress: Progress) -> RunResult:
    started_at = datetime.now(UTC)
    made = make()
    progress("Writing the result")
    with transaction() as connection:
        row = {"market_id": made.inputs.snapshot.market.id}
        statement = insert(Run).values(**row, requested_at=started_at, started_at=started_at)
        run_id = connection.execute(statement.returning(Run.id)).scalar_one()
        made.write(connection, run_id)
        return run_result(connection, run_id)


def complete_run(connection: Connection, run_id: int, inputs: Inputs) -> None:
    """Once the rest is written: what readers are shown, and statistics for the queries to come."""
    least = one(connection, "pooling.least", market_id=inputs.snapshot.market.id).people
    pool_run(connection, run_id, least, inputs.cell_counts)
    run(connection, "results.analyze")


def promised_columns(promise: Promise) -> dict[str, Floats]:
    return dict(zip(("promised", "promised_low", "promised_high"), promise, strict=True))


def write_run(
    connection: Connection,
    run_id: int,
    inputs: Inputs,
    settings: RunSettings | PlanSettings,
    figures: dict[str, Any],
    payment: Payment = "prorata",
    gamma: float | None = None,
    **columns: Any,
) -> None:
    """The run and its orders. `figures` have an element per order, and `columns` are the run's."""
    snapshot = inputs.snapshot
    incidence_id = results.pin_incidence(connection, inputs.incidence_id)
    unit_values = np.array([order.unit_value for order in snapshot.orders])
    terms = snapshot.demands, snapshot.budgets, unit_values, payment, gamma or 0
    paid, utility = settle(figures["fill"], *terms)
    is_held = np.array([order.status == "held" for order in snapshot.orders])
    money = {name: [*map(number_or_none, one)] for name, one in held_apart(paid, is_held).items()}
    more = {"utility": utility, "valuation": snapshot.valuations, "targeted": snapshot.targeted}
    figures = figures | money | more
    results.write_advertisers(connection, run_id, snapshot.orders, figures)
    if incidence_id:
        results.write_valuations(connection, run_id, snapshot.people, inputs.trajectories)

    first, last = settings.flight or (None, None)
    row = columns_among(Run, settings.model_dump() | vars(snapshot.question)) | {
        "trial": settings.is_trial,
        "payment": payment,
        "flight_first": first,
        "flight_last": last,
        "smoothing_seconds": inputs.smoothing_seconds,
        "keep_run_id": snapshot.keep_run_id,
        "marks": snapshot.marks,
        "grid_id": snapshot.grid.stored_id(connection),
        "incidence_id": incidence_id,
        "default_weight": snapshot.market.default_weight,
        "heaviest_weight": snapshot.people.weights.max(initial=snapshot.market.default_weight),
        "group_size": snapshot.people.group_size,
        "billboards_offered": snapshot.eligibility.offered.sum(axis=0).tolist(),
        "status": "succeeded",
        "error": None,
        "lease_ends_at": None,
        "finished_at": func.clock_timestamp(),
    }
    connection.execute(update(Run).where(Run.id == run_id).values(row | columns))

"""Makes a run, and stores it with its result in one transaction."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, insert, update

from fbsa_db.allocation import Result
from fbsa_db.allocation.payments import settle
from fbsa_db.db import results
from fbsa_db.db.connection import transaction
from fbsa_db.db.models.base import columns_among
from fbsa_db.db.models.runs import Run
from fbsa_db.progress import Progress, silent
from fbsa_db.services.run.allocate import Inputs, make_allocation
from fbsa_db.services.run.results import RunResult, run_result
from fbsa_db.settings import FAIR_METHODS, RunSettings, checked


def allocate(market: str = "default", *, progress: Progress = silent, **settings: Any) -> RunResult:
    """Divide a market's slots and store the run. The settings are the flags of `fbsa allocate`.

    Nothing is stored of a run that fails or is killed.
    """
    run_settings, started_at = checked(RunSettings, **settings), datetime.now(UTC)
    inputs, result = make_allocation(market, run_settings, progress)
    progress("Writing the result")
    with transaction() as connection:
        row = {
            "market_id": inputs.snapshot.market.id,
            "requested_at": started_at,
            "started_at": started_at,
        }
        run_id = connection.execute(insert(Run).values(row).returning(Run.id)).scalar_one()
        write_run(connection, run_id, run_settings, inputs, result)
        return run_result(connection, run_id)


def write_run(
    connection: Connection, run_id: int, settings: RunSettings, inputs: Inputs, result: Result
) -> None:
    snapshot = inputs.snapshot
    incidence_id = results.pin_incidence(connection, inputs.incidence_id)
    unit_values = np.array([order.unit_value for order in snapshot.orders])
    paid, utility = settle(
        result.fill,
        snapshot.demands,
        snapshot.budgets,
        unit_values,
        settings.payment,
        settings.gamma,
    )
    more: dict[str, Any] = {"payment": paid, "utility": utility, "valuation": snapshot.valuations}
    results.write_advertisers(connection, run_id, snapshot.orders, vars(result) | more)
    results.write_slots(
        connection,
        run_id,
        snapshot.billboards,
        result,
        snapshot.eligibility.offered,
        snapshot.hours,
    )
    results.write_bookings(connection, run_id, inputs.bookings)
    if incidence_id:
        results.write_valuations(connection, run_id, snapshot.people, inputs.trajectories)

    first, last = settings.flight or (None, None)
    statement = (
        update(Run)
        .where(Run.id == run_id)
        .values(columns_among(Run, settings.model_dump() | vars(snapshot.question)))
        .values(
            leftover=(settings.leftover or "share") if settings.method in FAIR_METHODS else None,
            flight_first=first,
            flight_last=last,
            smoothing_seconds=inputs.smoothing_seconds,
            keep_run_id=settings.keep,
            grid_id=snapshot.grid.stored_id(connection),
            incidence_id=incidence_id,
            default_weight=snapshot.market.default_weight,
            billboards_offered=snapshot.eligibility.offered.sum(axis=0).tolist(),
            fill_upper_bound=result.fill_upper_bound,
            floor_reached=result.floor_reached,
            notes=[*inputs.notes, *result.notes],
            status="succeeded",
            error=None,
            lease_ends_at=None,
            finished_at=func.clock_timestamp(),
        )
    )
    connection.execute(statement)

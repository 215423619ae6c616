"""Looking at stored runs. It needs only the views, and none of the heavy libraries."""

from dataclasses import asdict, dataclass, field, fields
from datetime import date
from typing import Any

from sqlalchemy import Connection

from fbsa_db.arguments import Id, builtin, id_in
from fbsa_db.db import views
from fbsa_db.db.connection import run, transaction
from fbsa_db.db.envy import RunEnvy, read_envy
from fbsa_db.errors import InputError
from fbsa_db.services.views import data_frame, list_view


@dataclass(frozen=True)
class AdvertiserResult:
    """A row of fbsa_report.advertiser_result."""

    advertiser: str
    demand: float
    budget: float
    slots: int
    influence: float
    impressions: float
    frequency: float | None
    fill: float
    satisfied: bool
    slot_cost: float
    payment: float
    utility: float
    mms_upper_bound: float
    fairness: float
    reachable: float
    shortfall: str | None
    unit: str = "reach"
    starts_on: date | None = None
    ends_on: date | None = None
    promised: float | None = None
    promised_low: float | None = None
    promised_high: float | None = None
    plays: float | None = None
    targeted: bool | None = None
    status: str = "booked"
    client: str | None = None
    creative: str | None = None
    contending: str | None = None
    priority: int = 0
    least_pace: float | None = None
    order_id: int | None = field(default=None, compare=False)  # A trial's new order has none.
    number: str | None = None
    spot_seconds: float | None = None
    held_payment: float | None = None


@dataclass(frozen=True)
class RunResult:
    """A run's headline figures, which are None until it has succeeded."""

    run_id: int
    market: str
    method: str
    status: str
    satisfied: int | None
    min_fill: float | None
    min_fairness: float | None
    revenue: float | None
    advertisers: list[AdvertiserResult]
    details: dict[str, Any]  # Its whole row of fbsa_report.run.
    held_revenue: float | None = None  # What its holds would pay. It is not in `revenue`.

    def to_frame(self) -> Any:
        """A pandas frame with a row for each advertiser."""
        columns = [one.name for one in fields(AdvertiserResult)]
        return data_frame([*map(asdict, self.advertisers)], columns)


def get_run(run_id: Id) -> RunResult:
    """A stored run, also one that is queued or has failed.

    Args:
        run_id: A run's id.
    """
    with transaction(snapshot=True) as connection:
        return run_result(connection, id_in(run_id))


def run_result(connection: Connection, run_id: int) -> RunResult:
    row = views.run_row(connection, run_id)
    advertisers = [
        AdvertiserResult(**{key.name: one[key.name] for key in fields(AdvertiserResult)})
        for one in views.rows(connection, "advertiser_result", "advertiser", run_id=run_id)
    ]
    values: views.Row = row | {"advertisers": advertisers, "details": row}
    return RunResult(**{key.name: values[key.name] for key in fields(RunResult)})


def run_and_envy(run_id: Id) -> tuple[RunResult, RunEnvy | None]:
    """Only a finished allocation has envy. It takes time, so no other way to a run works it out."""
    with transaction(snapshot=True) as connection:
        result = run_result(connection, id_in(run_id))
        has_envy = result.status == "succeeded" and result.details["kind"] == "allocation"
        return result, read_envy(connection, result.run_id) if has_envy else None


def plan_row(connection: Connection, run_id: int) -> views.Row:
    row = views.run_row(connection, run_id, finished=True)
    if row["kind"] != "plan":
        raise InputError(f"Run {run_id} is an allocation, which has no loops. Use `fbsa plan`.")
    return row


def list_runs(market: str | None = None, *, limit: int | None = None) -> list[views.Row]:
    """Rows of fbsa_report.run, the latest first.

    Args:
        market: Only this market's.
        limit: At most so many.
    """
    return list_view("run", "-run_id", market=market, limit=builtin(limit))


def audit(run_id: Id) -> list[views.Row]:
    """Each advertiser's influence as stored, and as SQL alone works it out again.

    Args:
        run_id: A run's id.
    """
    run_id = id_in(run_id)
    with transaction(snapshot=True) as connection:
        views.run_row(connection, run_id, finished=True)
        return [row._asdict() for row in run(connection, "results.audit", run_id=run_id)]

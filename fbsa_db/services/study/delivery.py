"""Scores a run on the movement of its own flight."""

from datetime import timedelta
from typing import Any

from sqlalchemy import delete, insert

from fbsa_db.allocation.entries import instance_of
from fbsa_db.db import incidence, inventory, views
from fbsa_db.db.connection import transaction
from fbsa_db.db.markets import get_market
from fbsa_db.db.models import backtests
from fbsa_db.db.plans import StoredPlan, read_plan
from fbsa_db.db.results import read_run
from fbsa_db.errors import InputError
from fbsa_db.forecast.replay import Passes
from fbsa_db.planning.instance import PLAYS, UNITS, showing_of
from fbsa_db.progress import Progress, silent
from fbsa_db.services.run.snapshot import flight_days
from fbsa_db.settings import midnight

_AUDIENCE = UNITS[:PLAYS]


def score_delivery(run_id: int, *, progress: Progress = silent) -> list[dict[str, Any]]:
    """Score a run on the movement of its own flight: its rows of fbsa_report.delivery."""
    with transaction(snapshot=True) as connection:
        row = views.run_row(connection, run_id, finished=True)
        if row["flight_first"] is None:
            raise InputError(f"Run {run_id} has no flight, so it promised nothing to compare with.")
        market = get_market(connection, row["market"])
        stored = (
            read_plan(connection, run_id) if row["kind"] == "plan" else read_run(connection, run_id)
        )
        if not any(one.unit in _AUDIENCE for one in stored.advertisers):
            raise InputError(
                f"Run {run_id} has only plays and shares, which movement cannot score."
            )
        standing = {one[:4] for one in inventory.pull_billboards(connection, market)}
        if gone := [one.code for one in stored.billboards if one[:4] not in standing]:
            raise InputError(
                f"Billboard {gone[0]!r} was moved or retired since run {run_id}, so it cannot"
                " be scored."
            )
        days = row["flight_first"], row["flight_last"] + timedelta(days=1)
        since, until = (midnight(day, row["timezone"]) for day in days)
        seconds = row["slot_seconds"]
        progress("Finding who passed during the flight")
        question = incidence.Question(
            row["radius"], seconds, row["cycle"], since, until, row["count"]
        )
        history = incidence.pull_history(connection, market, question, stored.billboards)
        if not len(history.days):
            raise InputError(
                f"No movement is loaded for {row['flight_first']}..{row['flight_last']} yet."
            )
        people, valuations = inventory.pull_people(
            connection, market, [one.segments for one in stored.advertisers]
        )

    if isinstance(stored, StoredPlan):
        showing = showing_of(stored.holders, stored.screens, stored.calendar, valuations)
        flight = flight_days((row["flight_first"], row["flight_last"]))
        units = [int(one.unit == "impressions") for one in stored.advertisers]
        delivered = Passes(history, seconds, people).delivered(showing, flight)[
            units, range(len(units))
        ]
    else:
        periods = stored.owners.shape[1]
        delivered = instance_of(
            history.observed(seconds, periods),
            inventory.probabilities_of(stored.billboards),
            periods,
            people,
            [one.demand for one in stored.advertisers],
            valuations=valuations,
        ).influence(stored.owners.ravel())
    with transaction() as connection:
        connection.execute(delete(backtests.Delivery).where(backtests.Delivery.run_id == run_id))
        rows = [
            {"position": place, "delivered": got}
            for place, got in enumerate(delivered.tolist())
            if stored.advertisers[place].unit in _AUDIENCE
        ]
        connection.execute(
            insert(backtests.Delivery).values(run_id=run_id, days_scored=len(history.days)), rows
        )
        return views.rows(connection, "delivery", "advertiser", run_id=run_id)

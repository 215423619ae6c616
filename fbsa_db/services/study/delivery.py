"""Scores a run on the movement or the counts of its own flight."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from sqlalchemy import delete, insert

from fbsa_db.allocation.entries import head_count, instance_of
from fbsa_db.arguments import Id, id_in
from fbsa_db.arrays import Floats, Ints, number_or_none
from fbsa_db.db import incidence, inventory, views
from fbsa_db.db.connection import transaction
from fbsa_db.db.counts import pull_counts
from fbsa_db.db.markets import get_market
from fbsa_db.db.models import backtests
from fbsa_db.db.plans import StoredPlan, read_counted, read_plan
from fbsa_db.db.results import read_run
from fbsa_db.errors import InputError
from fbsa_db.forecast.history import History
from fbsa_db.forecast.readings import Counts
from fbsa_db.planning.counted import amounts_of
from fbsa_db.planning.instance import PLAYS, UNITS, Audience
from fbsa_db.progress import Progress, silent
from fbsa_db.services.plan.history import CountedOutcome, Flown, Outcome
from fbsa_db.services.run.snapshot import flight_days
from fbsa_db.settings import midnight

_AUDIENCE = UNITS[:PLAYS]


def score_delivery(run_id: Id, *, progress: Progress = silent) -> list[dict[str, Any]]:
    """Score a run on the movement or counts of its own flight: its rows of fbsa_report.delivery."""
    run_id = id_in(run_id)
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
        is_plan = isinstance(stored, StoredPlan)
        question = incidence.Question(
            row["radius"], seconds, "dated" if is_plan else row["cycle"], since, until, row["count"]
        )
        asked = connection, market, question, stored.billboards
        history = incidence.pull_history(*asked)
        counted = isinstance(stored, StoredPlan) and read_counted(
            connection, run_id, stored.calendar
        )
        # The weeks before the flight show which of its own counts are gaps.
        wider = replace(question, since=since - timedelta(weeks=6))
        counts = pull_counts(connection, market, wider, stored.billboards) if counted else None
        flight = flight_days((row["flight_first"], row["flight_last"]))
        scored = np.intersect1d(flight, counts.dated.usable_days if counts else [])
        scored = scored if len(scored) else history.days
        if not len(scored):
            what = "counts or movement are" if counted else "movement is"
            raise InputError(
                f"No {what} loaded for {row['flight_first']}..{row['flight_last']} yet."
            )
        people, valuations = inventory.pull_people(
            connection, market, [one.segments for one in stored.advertisers]
        )

    if isinstance(stored, StoredPlan):
        flown = Flown(flight, stored.screens, stored.calendar, people, valuations)
        outcome = Outcome(flown, history)
        if counted:
            outcome = _counted_outcome(flown, history, counts, scored, *counted)
        units = [int(one.unit == "impressions") for one in stored.advertisers]
        delivered = outcome.delivered(stored.holders)[units, range(len(units))]
        heads = outcome.people(stored.holders)
    else:
        periods = stored.owners.shape[1]
        happened = history.observed(seconds, periods)
        terms = inventory.probabilities_of(stored.billboards), periods, people
        demands, owner = [one.demand for one in stored.advertisers], stored.owners.ravel()
        delivered = instance_of(happened, *terms, demands, valuations=valuations).influence(owner)
        heads = head_count(happened, *terms, valuations).influence(owner)
    with transaction() as connection:
        connection.execute(delete(backtests.Delivery).where(backtests.Delivery.run_id == run_id))
        rows = [
            {"position": place, "delivered": got, "people": number_or_none(heads[place])}
            for place, got in enumerate(delivered.tolist())
            if stored.advertisers[place].unit in _AUDIENCE[not len(history.days) :]
        ]
        if not rows:
            raise InputError("Reach needs the movement of the flight, and none is loaded yet.")
        connection.execute(
            insert(backtests.Delivery).values(run_id=run_id, days_scored=len(scored)), rows
        )
        return views.rows(connection, "delivery", "advertiser", run_id=run_id)


def _counted_outcome(
    flown: Flown,
    history: History,
    counts: Counts | None,
    scored: Ints,
    audience: Audience,
    ratios: Floats,
) -> Outcome:
    """What neither counts nor movement saw on a scored day is taken to have been as forecast."""
    counted, moved = flown.counted(counts, audience), np.intersect1d(history.days, scored)
    amounts = np.where(np.isnan(counted), amounts_of(audience), counted)
    amounts *= np.isin(flown.days, scored)[flown.calendar.days, None]
    if len(moved):
        amounts[:, np.isnan(counted).all(axis=0) & np.isfinite(ratios)] = np.nan
        ratios = ratios * len(scored) / len(moved)
    return CountedOutcome(flown, history.on(moved), audience, ratios, amounts)

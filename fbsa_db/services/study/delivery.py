"""Scores a run on the movement or the counts of its own flight."""

from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, delete, insert

from fbsa_db.allocation.entries import head_count, instance_of
from fbsa_db.arguments import Id, id_in
from fbsa_db.arrays import Floats, Ints, number_or_none
from fbsa_db.db import incidence, inventory, views
from fbsa_db.db.connection import transaction
from fbsa_db.db.counts import pull_counts
from fbsa_db.db.inventory import Billboard
from fbsa_db.db.markets import Market, get_market
from fbsa_db.db.models import backtests
from fbsa_db.db.plans import read_counted, read_plan
from fbsa_db.db.results import read_run
from fbsa_db.errors import InputError
from fbsa_db.forecast.history import History
from fbsa_db.forecast.readings import Counts
from fbsa_db.planning.counted import amounts_of
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, REACH, UNITS, Audience
from fbsa_db.progress import Progress, silent
from fbsa_db.services.plan.history import CountedOutcome, Flown, Outcome
from fbsa_db.services.run.snapshot import flight_days
from fbsa_db.services.run.windows import bounds_of


class _Scored(NamedTuple):
    """Per order. NaN for one that cannot be scored."""

    delivered: Floats
    people: Floats
    days: int
    group_size: int | None


def score_delivery(run_id: Id, *, progress: Progress = silent) -> list[dict[str, Any]]:
    """Score a run on the movement or counts of its own flight. Gives its rows of
    fbsa_report.delivery.

    Args:
        run_id: A run with a flight.
        progress: Is told each step as it begins.
    """
    run_id = id_in(run_id)
    with transaction(snapshot=True) as connection:
        row = views.run_row(connection, run_id, finished=True)
        if row["flight_first"] is None:
            raise InputError(f"Run {run_id} has no flight, so it promised nothing to compare with.")
        progress("Finding who passed during the flight")
        found = _WAYS[row["kind"]](connection, get_market(connection, row["market"]), row)
    with transaction() as connection:
        connection.execute(delete(backtests.Delivery).where(backtests.Delivery.run_id == run_id))
        rows = [
            {"position": place, "delivered": got, "people": number_or_none(found.people[place])}
            for place, got in enumerate(found.delivered.tolist())
            if not np.isnan(got)
        ]
        if not rows:
            raise InputError("Reach needs the movement of the flight, and none is loaded yet.")
        about = {"run_id": run_id, "days_scored": found.days, "group_size": found.group_size}
        connection.execute(insert(backtests.Delivery).values(about), rows)
        return views.rows(connection, "delivery", "advertiser", run_id=run_id)


def _of_allocation(connection: Connection, market: Market, row: views.Row) -> _Scored:
    stored = read_run(connection, row["run_id"])
    question = _question(connection, market, row, row["cycle"], stored.billboards)
    history = incidence.pull_history(connection, market, question, stored.billboards)
    if not len(history.days):
        raise _nothing_loaded("movement is", row)
    segments, periods = [one.segments for one in stored.advertisers], stored.owners.shape[1]
    people, valuations = inventory.pull_people(connection, market, segments)
    happened = history.observed(row["slot_seconds"], periods)
    terms = inventory.probabilities_of(stored.billboards), periods, people
    demands, owner = [one.demand for one in stored.advertisers], stored.owners.ravel()
    delivered = instance_of(happened, *terms, demands, valuations=valuations).influence(owner)
    heads = head_count(happened, *terms, valuations).influence(owner)
    return _Scored(delivered, heads, len(history.days), people.group_size)


def _of_plan(connection: Connection, market: Market, row: views.Row) -> _Scored:
    stored = read_plan(connection, row["run_id"])
    units = np.array([UNITS.index(one.unit) for one in stored.advertisers])
    if (units >= PLAYS).all():
        raise InputError(
            f"Run {row['run_id']} has only plays and shares, which movement cannot score."
        )
    question = _question(connection, market, row, "dated", stored.billboards)
    history = incidence.pull_history(connection, market, question, stored.billboards)
    counted = read_counted(connection, row["run_id"], stored.calendar)
    # The weeks before the flight show which of its own counts are gaps.
    wider = replace(question, since=question.since and question.since - timedelta(weeks=6))
    counts = pull_counts(connection, market, wider, stored.billboards) if counted else None
    flight = flight_days((row["flight_first"], row["flight_last"]))
    scored = np.intersect1d(flight, counts.dated.usable_days if counts else [])
    if not len(scored := scored if len(scored) else history.days):
        raise _nothing_loaded("counts or movement are" if counted else "movement is", row)
    audiences = inventory.pull_people(
        connection, market, [one.segments for one in stored.advertisers]
    )
    flown = Flown(flight, stored.screens, stored.calendar, *audiences)
    outcome = Outcome(flown, history)
    if counted:
        outcome = _counted_outcome(flown, history, counts, scored, *counted)
    delivered = outcome.delivered(stored.holders)[np.minimum(units, IMPRESSIONS), range(len(units))]
    is_known = (units == IMPRESSIONS) | ((units == REACH) & (len(history.days) > 0))
    delivered, heads = np.where(is_known, delivered, np.nan), outcome.people(stored.holders)
    return _Scored(delivered, heads, len(scored), flown.people.group_size)


_WAYS = {"allocation": _of_allocation, "plan": _of_plan}


def _question(
    connection: Connection, market: Market, row: views.Row, cycle: str, billboards: list[Billboard]
) -> incidence.Question:
    """Who passed a run's billboards during its flight."""
    standing = {one[:4] for one in inventory.pull_billboards(connection, market)}
    if gone := [one.code for one in billboards if one[:4] not in standing]:
        raise InputError(
            f"Billboard {gone[0]!r} was moved or retired since run {row['run_id']}, so it cannot"
            " be scored."
        )
    bounds = bounds_of((row["flight_first"], row["flight_last"]), row["timezone"])
    return incidence.Question(row["radius"], row["slot_seconds"], cycle, *bounds, row["count"])


def _nothing_loaded(what: str, row: views.Row) -> InputError:
    return InputError(f"No {what} loaded for {row['flight_first']}..{row['flight_last']} yet.")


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

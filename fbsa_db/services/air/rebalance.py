"""Replans the rest of a flight from what was played, and from today's book."""

import math
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection, select
from sqlalchemy.orm import aliased

from fbsa_db.arguments import Id, id_in
from fbsa_db.cores import sums_in_one_order
from fbsa_db.db import plans, views
from fbsa_db.db.connection import one, transaction
from fbsa_db.db.markets import get_market
from fbsa_db.db.models.runs import Run
from fbsa_db.errors import InputError
from fbsa_db.planning.instance import MET
from fbsa_db.progress import Progress, silent
from fbsa_db.services.air.replanning import Earlier, Replanning, first_to_change
from fbsa_db.services.air.roll import Rolling
from fbsa_db.services.plan.make import Planned
from fbsa_db.services.run.results import RunResult, plan_row
from fbsa_db.services.run.snapshot import renumbering
from fbsa_db.services.run.store import read_with_ledger, stored_run
from fbsa_db.settings import PlanSettings, RebalanceSettings, RolledSettings, checked, in_utc


def rebalance(
    run_id: Id, *, from_: Any = None, label: str | None = None, progress: Progress = silent
) -> RunResult:
    """Make a new draft of a plan, from what was played and today's book.

    Args:
        run_id: A run's id.
        from_: The local date or time from which it may differ. Default: next midnight.
        label: A name for the new run.
        progress: Is told each step as it begins.
    """
    with transaction() as connection:
        market = plan_row(connection, id_in(run_id))["market"]
    settings = checked(RebalanceSettings, run=run_id, from_=from_, label=label)
    return stored_run(lambda: make_rebalance(market, settings, progress), progress)


@sums_in_one_order()
def make_rebalance(market: str, asked: RebalanceSettings, progress: Progress) -> Planned:
    found = read_with_ledger(market, lambda connection: _read(connection, market, asked, progress))
    if isinstance(found, Rolling):
        return found.planned(progress)
    problem = found.owing.asking(found.owing.demands(found.over))
    inventory, book = problem.inventory, problem.instance.book
    advertisers, before = found.earlier[0].plan.advertisers, np.zeros(len(book.units) + 1)
    before[renumbering(advertisers, inventory.snapshot.orders)[:-1]] = [
        one.demand for one in advertisers
    ]
    has_shrunk = book.demands < before[:-1] * inventory.scales * MET
    steady = found.on_air if found.is_as_planned else None
    planned = found.planned(problem, book, ~book.is_contract & ~has_shrunk, steady, progress)
    # A schedule may take over from its own plans, however often they were rebalanced.
    parent = aliased(Run)
    origin = select(parent.schedule_id).where(parent.id == found.earlier[0].run_id)
    return replace(planned, columns=planned.columns | {"schedule_id": origin.scalar_subquery()})


def _read(
    connection: Connection, market: str, asked: RebalanceSettings, progress: Progress
) -> Replanning | Rolling:
    progress("Reading the plan")
    row = plan_row(connection, asked.run or _on_air(connection, market, asked))
    run_id, zone = row["run_id"], row["timezone"]
    if row["market"] != market or zone != get_market(connection, market).zone:
        raise InputError(f"Run {run_id} is of market {row['market']!r}, in the time zone {zone}.")
    if row["trial"]:
        raise InputError(
            f"Run {run_id} is a trial, so it has never played and has no rest to plan."
        )
    flight = row["flight_first"], row["flight_last"]
    start, notes = first_to_change(connection, zone, in_utc(asked.from_, zone), flight)
    stored = plans.read_plan(connection, run_id)
    _check_start(row, stored, start, asked.from_)
    request = connection.execute(select(Run.request).where(Run.id == run_id)).scalar_one()
    given = request | {"kind": None, "keep": None, "label": asked.label}
    if row["roll"]:
        settings = checked(RolledSettings, **given)
        return Rolling.read(connection, market, settings, start, notes, progress)
    earlier = [Earlier(run_id, stored, [(-math.inf, math.inf)])]
    kept = checked(PlanSettings, **given | {"keep": run_id})
    found = Replanning.read(connection, market, kept, earlier, start, progress)
    found.inputs.notes.extend(notes)
    return found


def _on_air(connection: Connection, market: str, asked: RebalanceSettings) -> int:
    moment = in_utc(asked.from_, get_market(connection, market).zone)
    if (found := one(connection, "plans.on_air", market=market, moment=moment)) is None:
        when = asked.from_ or "the next midnight"
        raise InputError(f"No published plan of market {market!r} is on air at {when}.")
    return int(found.run_id)


def _check_start(
    row: views.Row, stored: plans.StoredPlan, start: datetime, given: datetime | None
) -> None:
    if start.timestamp() > stored.starts[-1] or (given and start.timestamp() < stored.starts[0]):
        cause = "--from must lie in" if given else "By the next midnight nothing is left of"
        raise InputError(
            "{} the flight of run {run_id}, {flight_first}..{flight_last}.".format(cause, **row)
            + " Name a date with --from." * (not given)
        )

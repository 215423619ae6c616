"""Replans the rest of a flight from what was played, and from today's book."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection, select

from fbsa_db.arguments import Id, id_in
from fbsa_db.arrays import NOBODY, Bools, Ints
from fbsa_db.cores import sums_in_one_order
from fbsa_db.db import plans, plays, views
from fbsa_db.db.connection import one, run, transaction
from fbsa_db.db.markets import get_market, today_in
from fbsa_db.db.models.runs import Run
from fbsa_db.errors import InputError, listed
from fbsa_db.planning import planner
from fbsa_db.planning.past import Past, Played, as_delivered
from fbsa_db.planning.round.slots import moves_between
from fbsa_db.planning.sequence import CLOSED
from fbsa_db.progress import Progress, silent
from fbsa_db.services.plan.inventory import Inventory, read_inventory
from fbsa_db.services.plan.make import Planned, finished
from fbsa_db.services.plan.problem import Problem, read_problem
from fbsa_db.services.run.book import Resumed
from fbsa_db.services.run.results import RunResult, plan_row
from fbsa_db.services.run.snapshot import renumbering
from fbsa_db.services.run.store import Inputs, read_twice, stored_run
from fbsa_db.settings import PlanSettings, RebalanceSettings, checked, in_utc, midnight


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
    problem, inputs, advertisers, earlier, played = read_twice(
        lambda connection: _read(connection, market, asked, progress)
    )
    inventory, first = problem.inventory, len(played.logged)
    carried = earlier[:first].copy()
    instance, lost, credits = as_delivered(problem.instance, carried, played)
    before = np.zeros((2, len(lost) + 1))
    orders = renumbering(advertisers, inventory.snapshot.orders)[:-1]
    before[:, orders] = np.array([(one.demand, one.promised) for one in advertisers]).T
    is_alike = bool(((earlier == CLOSED) == inventory.closed())[first:].all())
    demands, promised = before[:, :-1] * inventory.scales
    past = Past(lost, credits, demands, promised, first, is_alike)
    earlier = np.maximum(earlier, NOBODY)
    earlier[:first] = instance.booked[:first]

    progress(f"Planning {earlier[first:].size:,} positions")
    made = planner.plan(instance, inventory.settings, problem.holdout, earlier, past)
    inputs.notes.extend(_changes(inventory, played, earlier[first:], made.holders[first:]))
    return finished(problem, inputs, made, carried)


def _read(
    connection: Connection, market: str, asked: RebalanceSettings, progress: Progress
) -> tuple[Problem, Inputs, list[Any], Ints, Played]:
    """With the plan's own orders, and its holders in today's terms."""
    progress("Reading the plan")
    row = plan_row(connection, asked.run or _on_air(connection, market, asked))
    run_id, zone = row["run_id"], row["timezone"]
    if row["market"] != market or zone != get_market(connection, market).zone:
        raise InputError(f"Run {run_id} is of market {row['market']!r}, in the time zone {zone}.")
    if row["trial"]:
        raise InputError(
            f"Run {run_id} is a trial, so it has never played and has no rest to plan."
        )
    stored = plans.read_plan(connection, run_id)
    first = _first_period(connection, row, stored, asked.from_)
    request = connection.execute(select(Run.request).where(Run.id == run_id)).scalar_one()
    settings = checked(
        PlanSettings, **request | {"kind": None, "keep": run_id, "label": asked.label}
    )
    day = row["flight_first"] + timedelta(days=int(stored.calendar.days[first]))
    resumed = Resumed(day, {one.name: one for one in stored.advertisers})
    with _retired_too(connection, stored) as retired:
        inventory = read_inventory(connection, market, settings, resumed=resumed)
        billboards = inventory.snapshot.billboards
        earlier = inventory.as_today(stored)
        is_shut = earlier[:, inventory.screens.firsts[:-1]] == CLOSED
        is_shut[first:] = np.isin([one.id for one in billboards], retired)
        _shut(inventory, is_shut)
        problem, inputs = read_problem(connection, inventory, progress)
    progress("Counting what was played")
    orders = renumbering(stored.advertisers, inventory.snapshot.orders)
    played = plays.pull_played(connection, run_id, first, billboards, orders)
    return problem, inputs, stored.advertisers, earlier, played


def _on_air(connection: Connection, market: str, asked: RebalanceSettings) -> int:
    moment = in_utc(asked.from_, get_market(connection, market).zone)
    if (found := one(connection, "plans.on_air", market=market, moment=moment)) is None:
        when = asked.from_ or "the next midnight"
        raise InputError(f"No published plan of market {market!r} is on air at {when}.")
    return int(found.run_id)


def _first_period(
    connection: Connection, row: views.Row, stored: plans.StoredPlan, given: datetime | None
) -> int:
    zone = row["timezone"]
    tomorrow = today_in(connection, zone) + timedelta(days=1)
    moment = in_utc(given, zone) or midnight(tomorrow, zone)
    first = int(np.searchsorted(stored.starts, moment.timestamp()))
    if first == len(stored.starts) or (given and moment.timestamp() < stored.starts[0]):
        cause = "--from must lie in" if given else "By the next midnight nothing is left of"
        raise InputError(
            "{} the flight of run {run_id}, {flight_first}..{flight_last}.".format(cause, **row)
            + " Name a date with --from." * (not given)
        )
    return first


@contextmanager
def _retired_too(connection: Connection, stored: plans.StoredPlan) -> Iterator[list[int]]:
    """The past needs the audience of screens that are retired since. Nobody else sees this."""
    ids = [billboard.id for billboard in stored.billboards]
    retired = [row.id for row in run(connection, "plans.retire", ids=ids, retired=False)]
    yield retired
    run(connection, "plans.retire", ids=retired, retired=True)


def _shut(inventory: Inventory, is_shut: Bools) -> None:
    """Closes some of the periods × billboards."""
    rules, sizes = inventory.snapshot.eligibility, np.diff(inventory.screens.firsts)
    rules.slot_patterns[is_shut.T.ravel()], rules.offered[is_shut.T] = 0, False
    inventory.taken[is_shut] = inventory.blocked[is_shut] = np.broadcast_to(sizes, is_shut.shape)[
        is_shut
    ]
    inventory.booked[np.repeat(is_shut, sizes, axis=1)] = NOBODY


def _changes(inventory: Inventory, played: Played, earlier: Ints, holders: Ints) -> Iterator[str]:
    first, run_id, orders = len(played.logged), inventory.settings.keep, inventory.snapshot.orders
    start = datetime.fromtimestamp(
        inventory.starts[first], ZoneInfo(inventory.snapshot.market.zone)
    )
    days = inventory.calendar.days[:first]
    if unknown := len(np.unique(days[~played.logged])):
        yield f"Logs are missing for {unknown:,} of {days[-1] + 1:,} past days, taken as planned."
    moved = moves_between(inventory.screens, earlier + 1, holders + 1)
    yield (
        f"From {start:%Y-%m-%d %H:%M} on, {moved:,} of {earlier.size:,} positions moved from run"
        f" {run_id}."
    )
    gains = np.subtract(
        *(np.bincount(one.ravel() + 1, minlength=len(orders) + 1) for one in (holders, earlier))
    )
    names = ["unsold", *(repr(order.name) for order in orders)]
    changed = np.argsort(-np.abs(gains), kind="stable")[: np.count_nonzero(gains)]
    if len(changed):
        yield f"In positions: {listed([f'{names[one]} {gains[one]:+,}' for one in changed], 20)}."

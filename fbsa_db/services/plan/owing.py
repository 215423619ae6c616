"""What the ledger has of a plan's orders, and so what the plan owes them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from psycopg.types.json import Jsonb
from sqlalchemy import Connection

from fbsa_db.arrays import Bools, Floats, ratio, sums_by
from fbsa_db.db import ledger
from fbsa_db.db.connection import one, run
from fbsa_db.delivery.reach import Meeting
from fbsa_db.planning.instance import IMPRESSIONS, MET, REACH, SHARE
from fbsa_db.planning.past import Fixed
from fbsa_db.services.plan.inventory import Inventory
from fbsa_db.services.plan.problem import Problem


class Life(NamedTuple):
    """Per order: what it had before the flight, in the planner's units."""

    left: Floats  # Of its whole demand. For a share, only what it has still to make up.
    had: Floats  # On the days that have a record,
    assumed: Floats  # and on the others.
    lost: Floats
    lost_plays: Floats
    exposure: Floats  # Columns × orders for reach.


class Flown(NamedTuple):
    """Per order: what it gets in the flight's first periods."""

    fixed: Fixed
    lost: Floats
    lost_plays: Floats
    planned_plays: Floats
    owed_hours: Floats  # For a share. NaN if there is no record.
    exposure: Floats


@dataclass(frozen=True, eq=False)
class Owing:
    problem: Problem
    life: Life

    @classmethod
    def read(cls, connection: Connection, problem: Problem) -> "Owing":
        inventory = problem.inventory
        orders, first = inventory.snapshot.orders, inventory.flight[0]
        ids = [one.order_id if one.has_total else None for one in orders]
        is_bare = not (inventory.is_roll or _has_days(connection, inventory))
        as_loaded = is_bare or inventory.is_study
        asked = {"market_id": inventory.snapshot.market.id, "order_ids": ids, "before": first}
        rows = run(connection, "ledger.life", **asked, as_loaded=as_loaded).fetchall()
        has_days, had, lost, lost_plays, owed, assumed, assumed_lost = _columns(
            rows, ids, "has_days had lost lost_plays owed_seconds assumed assumed_lost"
        )
        is_share, per_unit = inventory.units == SHARE, inventory.from_ledger
        had = had * per_unit + _unvalued(connection, problem, ids)
        assumed_lost *= not inventory.is_study
        left = np.array([one.record.demand for one in orders]) - had - assumed
        # With no record, the orders' terms say all, and a trial may have changed those.
        evenly = np.array([one.demand / one.part for one in orders]) + assumed_lost
        left = np.where(((has_days == 0) & is_bare) | [not one for one in ids], evenly, left)
        day_hours = ratio(inventory.open_hours.sum(axis=0), _open_days(inventory))
        left = np.where(is_share, owed * per_unit - had + assumed_lost * day_hours, left)
        assumed *= np.where(is_share, day_hours, 1)
        columns = _columns_of(problem, ids, inventory.units == REACH)
        exposure = ledger.pull_exposure(connection, columns, [first] * len(columns.order_ids))
        return cls(problem, Life(left, had, assumed, lost * per_unit, lost_plays, exposure))

    @property
    def meeting(self) -> Meeting:
        instance = self.problem.instance
        return Meeting(instance.audience, instance.book.target_audiences[self._reaches])

    def at_start(self) -> Flown:
        """Before anything is flown."""
        return self._flown(0, [])

    def flown(self, connection: Connection, run_id: int | None, periods: int) -> Flown:
        """Under a run, or else by the ledger alone."""
        inventory = self.problem.inventory
        snapshot, starts = inventory.snapshot, inventory.starts
        if not periods:
            return self.at_start()
        otherwise = {
            "market_id": snapshot.market.id,
            "grid_id": snapshot.grid.stored_id(connection),
            "flight_first": str(inventory.flight[0]),
            "flight_last": str(inventory.flight[1]),
            "is_roll": True,
            "dealt_from": "infinity",
        }
        until = snapshot.grid.ends_at
        if periods < len(starts):
            until = datetime.fromtimestamp(starts[periods], UTC)
        ids = [one.order_id for one in snapshot.orders]
        asked = {"order_ids": ids, "until": until, "today": inventory.today}
        rows = ledger.pull_flight(connection, run_id=run_id, otherwise=Jsonb(otherwise), **asked)
        return self._flown(periods, rows)

    def demands(self, flown: Flown) -> Floats:
        """For the whole flight: its part of what was left at its start."""
        inventory = self.problem.inventory
        parts = np.array([one.part for one in inventory.snapshot.orders])
        demands: Floats = self.life.left * parts + self.share_hours(flown)
        return demands.clip(0)

    def share_hours(self, flown: Flown) -> Floats:
        """What each share is owed on the flight's own days, each by that day's terms."""
        inventory, first = self.problem.inventory, flown.fixed.periods
        shares = np.array([one.record.demand for one in inventory.snapshot.orders])
        past, rest = (shares * one.sum(axis=0) for one in np.split(inventory.open_hours, [first]))
        past = np.where(np.isnan(flown.owed_hours), past, flown.owed_hours)
        return np.asarray((past + rest) * (inventory.units == SHARE))

    def asking(self, demands: Floats) -> Problem:
        """The problem with these demands, in the planner's units, and with budgets to match."""
        inventory, instance = self.problem.inventory, self.problem.instance
        orders = list(inventory.snapshot.orders)
        for place, demand in enumerate((demands / inventory.scales).tolist()):
            order = orders[place]
            # A share whose ad fits no loop is owed no time, and is short all the same.
            if (
                order.unit == "share"
                and not demand
                and inventory.snapshot.eligibility.too_short[place]
            ):
                continue
            if order.is_order and not MET < demand / order.demand < 1 / MET:
                # People are met early on, so the price of reach goes by its days.
                part = 1 if order.unit == "reach" else demand / order.demand
                demand *= demand > order.record.demand * (1 - MET)
                orders[place] = order._replace(demand=demand, budget=order.budget * part)
        inventory = inventory.with_orders(orders)
        instance = replace(instance, book=inventory.book)
        return replace(self.problem, inventory=inventory, instance=instance)

    @property
    def _reaches(self) -> Bools:
        return np.asarray(self.problem.inventory.units == REACH)

    def _flown(self, periods: int, weeks: Iterable[Any]) -> Flown:
        inventory, reaches, meeting = self.problem.inventory, self._reaches, self.meeting
        ids, per_unit = [one.order_id for one in inventory.snapshot.orders], inventory.from_ledger
        columns, rows = _columns_of(self.problem, ids, reaches), []
        recorded, unrecorded = columns.exposure([]), columns.exposure([])
        for row in weeks:
            columns.add(row, recorded if row.is_stored else unrecorded)
            rows.append(row._replace(places=None, seen=None))
        credits, lost, lost_plays, planned_plays, owed, scales, drafted = _columns(
            rows, ids, "had lost lost_plays planned_plays owed_seconds scales drafted"
        )
        met = None
        if (whole := self.life.exposure + recorded + unrecorded).any():
            # The reach of days that the ledger lacks is measured here, as the ledger would.
            stored = [one for one in rows if one.is_stored]
            credits[reaches] = _columns(stored, ids, "had")[0][reaches]
            had = (self.life.had + credits)[reaches]
            if unrecorded.any():
                met = meeting.anchored(meeting.met(whole - unrecorded), had)
                newly = meeting.reach(met + meeting.met(unrecorded)) - meeting.reach(met)
                credits[reaches] += newly * ratio(scales, drafted)[reaches]
            met = meeting.anchored(meeting.met(whole), (self.life.had + credits)[reaches])
        has_rows = np.isin(np.array(ids, float), [one.order_id for one in rows])
        return Flown(
            Fixed(periods, credits * per_unit, met),
            lost * per_unit,
            lost_plays,
            planned_plays,
            np.where(has_rows & (owed > 0), owed * per_unit, np.nan),
            recorded + unrecorded,
        )


def _has_days(connection: Connection, inventory: Inventory) -> bool:
    asked = {"market_id": inventory.snapshot.market.id, "before": inventory.flight[0]}
    return bool(one(connection, "ledger.has_days", **asked).has_days)


def _open_days(inventory: Inventory) -> Floats:
    days = inventory.calendar.days
    by_day = np.add.reduceat(inventory.open_hours, np.searchsorted(days, np.unique(days)))
    return np.asarray((by_day > 0).sum(axis=0))


def _columns(rows: list[Any], ids: list[int | None], names: str) -> list[Floats]:
    """Sums for each of the ids."""
    places = {order_id: place for place, order_id in enumerate(ids)}
    owners = np.array([places[row.order_id] for row in rows], int)
    return [
        sums_by(owners, np.array([getattr(row, name) or 0 for row in rows], float), len(ids))
        for name in names.split()
    ]


def _columns_of(problem: Problem, ids: list[int | None], wanted: Bools) -> ledger.Columns:
    inventory = problem.inventory
    return ledger.Columns(
        [one.id for one in inventory.snapshot.billboards],
        problem.instance.audience.impressions.shape[2],
        inventory.settings.slot_seconds,
        [ids[place] for place in np.flatnonzero(wanted)],
    )


def _unvalued(connection: Connection, problem: Problem, ids: list[int | None]) -> Floats:
    """The impressions of logs that came before any plan had given them an audience."""
    instance, found = problem.instance, np.zeros(len(ids))
    asked = {"market_id": problem.inventory.snapshot.market.id}
    unvalued = [row.order_id for row in run(connection, "ledger.unvalued", **asked)]
    wanted = (instance.book.units == IMPRESSIONS) & np.isin(np.array(ids, float), unvalued)
    if wanted.any():
        befores = [problem.inventory.flight[0]] * wanted.sum()
        exposure = ledger.pull_exposure(connection, _columns_of(problem, ids, wanted), befores)
        typical = instance.audience.impressions[instance.book.target_audiences[wanted]]
        found[wanted] = (typical.reshape(len(typical), -1) * exposure.T).sum(axis=1)
    return found

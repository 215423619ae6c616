"""What the ledger has of a plan's orders, and so what the plan owes them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from psycopg.types.json import Jsonb
from sqlalchemy import Connection

from fbsa_db.arrays import Bools, Floats, ratio
from fbsa_db.db import ledger
from fbsa_db.db.connection import one
from fbsa_db.delivery.reach import Meeting
from fbsa_db.planning.instance import MET, REACH, SHARE
from fbsa_db.planning.past import Fixed
from fbsa_db.services.plan.inventory import Inventory
from fbsa_db.services.plan.life import Life, Reading, read_life, sums_of
from fbsa_db.services.plan.problem import Problem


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
        snapshot = inventory.snapshot
        life = read_life(
            connection,
            snapshot.market,
            snapshot.orders,
            inventory.flight[0],
            _reading(problem),
            is_bare=not (inventory.is_roll or _has_days(connection, inventory)),
            is_study=inventory.is_study,
        )
        day_hours = ratio(inventory.open_hours.sum(axis=0), _open_days(inventory))
        return cls(problem, life.in_hours(inventory.units, day_hours))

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
        columns, rows = _reading(self.problem).columns(ids, reaches), []
        recorded, unrecorded = columns.exposure([]), columns.exposure([])
        for row in weeks:
            columns.add(row, recorded if row.is_stored else unrecorded)
            rows.append(row._replace(places=None, seen=None))
        credits, lost, lost_plays, planned_plays, owed, scales, drafted = sums_of(
            rows, ids, "had lost lost_plays planned_plays owed_seconds scales drafted"
        )
        met = None
        if (whole := self.life.exposure + recorded + unrecorded).any():
            # The reach of days that the ledger lacks is measured here, as the ledger would.
            stored = [one for one in rows if one.is_stored]
            credits[reaches] = sums_of(stored, ids, "had")[0][reaches]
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


def _reading(problem: Problem) -> Reading:
    inventory, instance = problem.inventory, problem.instance
    terms = instance.book.target_audiences, inventory.settings.slot_seconds
    return Reading(inventory.snapshot.billboards, instance.audience, *terms)

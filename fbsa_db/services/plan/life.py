"""What the ledger has of orders before a day, and so what is left of them."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import Bools, Floats, Ints, sums_by
from fbsa_db.db import ledger
from fbsa_db.db.connection import run
from fbsa_db.db.inventory import Billboard, Order
from fbsa_db.db.markets import Market
from fbsa_db.planning.instance import IMPRESSIONS, REACH, SHARE, Audience
from fbsa_db.services.plan.book import from_ledger, units_of


class Life(NamedTuple):
    """Per order: what it had before the flight, in the planner's units."""

    left: Floats  # Of its whole demand. For a share, only what it has still to make up.
    had: Floats  # On the days that have a record,
    assumed: Floats  # and on the others.
    lost: Floats
    lost_plays: Floats
    exposure: Floats  # Columns × orders for reach.
    lost_days: Floats  # A share's, among those that are assumed.

    def in_hours(self, units: Ints, day_hours: Floats) -> "Life":
        """A share's assumed days, each as so many hours of a whole screen."""
        assumed = self.assumed * np.where(units == SHARE, day_hours, 1)
        left = self.left + self.lost_days * day_hours
        return self._replace(left=left, assumed=assumed, lost_days=0 * left)


class Reading(NamedTuple):
    """The forecast on which the ledger's exposure is put."""

    billboards: list[Billboard]
    audience: Audience
    target_audiences: Ints
    slot_seconds: int

    def columns(self, ids: list[int | None], wanted: Bools) -> ledger.Columns:
        return ledger.Columns(
            [one.id for one in self.billboards],
            self.audience.impressions.shape[2],
            self.slot_seconds,
            [ids[place] for place in np.flatnonzero(wanted)],
        )


def read_life(
    connection: Connection,
    market: Market,
    orders: list[Order],
    first: date,
    reading: Reading,
    *,
    is_bare: bool,
    is_study: bool,
) -> Life:
    """A flight `is_bare` if it is planned by itself, with nothing logged or published before it."""
    ids, units = [one.order_id if one.has_total else None for one in orders], units_of(orders)
    asked = {"market_id": market.id, "order_ids": ids, "before": first}
    rows = run(connection, "ledger.life", **asked, as_loaded=is_bare or is_study).fetchall()
    has_days, had, lost, lost_plays, owed, assumed, assumed_lost = sums_of(
        rows, ids, "has_days had lost lost_plays owed_seconds assumed assumed_lost"
    )

    def exposure(wanted: Bools) -> Floats:
        return ledger.pull_exposure(
            connection, reading.columns(ids, wanted), [first] * wanted.sum()
        )

    is_share, per_unit = units == SHARE, from_ledger(units)
    had *= per_unit
    # Logs may have come before any plan had given them an audience.
    unvalued = [row.order_id for row in run(connection, "ledger.unvalued", market_id=market.id)]
    if (wanted := (units == IMPRESSIONS) & np.isin(np.array(ids, float), unvalued)).any():
        typical = reading.audience.impressions[reading.target_audiences[wanted]]
        had[wanted] += (typical.reshape(len(typical), -1) * exposure(wanted).T).sum(axis=1)
    assumed_lost *= not is_study
    left = np.array([one.record.demand for one in orders]) - had - assumed
    # With no record, the orders' terms say all, and a trial may have changed those.
    evenly = np.array([one.demand / one.part for one in orders]) + assumed_lost
    left = np.where(((has_days == 0) & is_bare) | [not one for one in ids], evenly, left)
    left = np.where(is_share, owed * per_unit - had, left)
    met = exposure(units == REACH)
    return Life(left, had, assumed, lost * per_unit, lost_plays, met, assumed_lost * is_share)


def sums_of(rows: list[Any], ids: list[int | None], names: str) -> list[Floats]:
    """Of each named column, for each of the ids."""
    places = {order_id: place for place, order_id in enumerate(ids)}
    owners = np.array([places[row.order_id] for row in rows], int)
    return [
        sums_by(owners, np.array([getattr(row, name) or 0 for row in rows], float), len(ids))
        for name in names.split()
    ]

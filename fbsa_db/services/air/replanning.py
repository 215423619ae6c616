"""What a rebalance and a roll share: starting from plans on air and from what was played."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints
from fbsa_db.db import plans
from fbsa_db.db.connection import run
from fbsa_db.db.markets import now_in, today_in
from fbsa_db.db.plans import StoredPlan
from fbsa_db.db.records import Orders
from fbsa_db.errors import listed
from fbsa_db.planning import planner
from fbsa_db.planning.instance import Audience, Book
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.past import Past
from fbsa_db.planning.round.slots import moves_between
from fbsa_db.planning.sequence import CLOSED
from fbsa_db.progress import Progress
from fbsa_db.services.plan.inventory import Inventory, read_inventory
from fbsa_db.services.plan.make import Planned, finished
from fbsa_db.services.plan.owing import Flown, Owing
from fbsa_db.services.plan.problem import Problem, read_problem
from fbsa_db.services.run.book import Flight, Resumed
from fbsa_db.services.run.snapshot import renumbering
from fbsa_db.services.run.store import Inputs
from fbsa_db.settings import PlanSettings, midnight


class Earlier(NamedTuple):
    """A plan to start from, and the time for which it counts, in Unix seconds."""

    run_id: int
    plan: StoredPlan
    spans: list[tuple[float, float]]

    def has(self, moments: Ints) -> Bools:
        sinces, untils = np.array(self.spans).T[..., None]
        return np.asarray(((sinces <= moments) & (moments < untils)).any(axis=0))


class Changes(NamedTuple):
    """What has happened since the earlier plans were made."""

    is_to_their_days: bool  # To screens, bookings, the audience, or an order with days in them.
    is_to_later_days: bool
    lost_plays: Floats  # Per order: how many more than they knew.


def first_to_change(
    connection: Connection, zone: str, given: datetime | None, flight: Flight | None
) -> tuple[datetime, list[str]]:
    """From --from, for a flight that may be a study. With a note if that had to be moved."""
    now, today = now_in(connection, zone), today_in(connection, zone)
    if given is None:
        return midnight(today + timedelta(1), zone), []
    if given >= now or (flight and flight[1] < today):
        return given, []
    local = now.astimezone(ZoneInfo(zone))
    return now, [f"What has been on air stays, so --from is moved to now, {local:%Y-%m-%d %H:%M}."]


@dataclass(frozen=True, eq=False)
class Replanning:
    owing: Owing
    inputs: Inputs
    earlier: list[Earlier]  # The latest last.
    holders: Ints  # Theirs, in today's terms. CLOSED where none has the time.
    over: Flown
    on_air: Flown | None  # To the end of what they have, if that could stay as it is.
    changes: Changes
    unlogged_days: int

    @classmethod
    def read(
        cls,
        connection: Connection,
        market: str,
        settings: PlanSettings,
        earlier: list[Earlier],
        start: datetime,
        progress: Progress,
        left_out: Orders | None = None,
    ) -> "Replanning":
        """The rows before the `start` are carried over."""
        carried = [one for one in earlier if min(one.spans)[0] < start.timestamp()]
        resumed = _resumed(connection, carried if settings.is_roll else earlier, start)
        inventory = read_inventory(connection, market, settings, resumed=resumed, changes=left_out)
        first = int(np.searchsorted(inventory.starts, start.timestamp()))
        holders = np.full(inventory.booked.shape, CLOSED, np.int16)
        is_covered = np.zeros(len(holders), bool)
        for one in earlier:
            has = one.has(inventory.starts)
            holders[has], is_covered[has] = inventory.as_today(one.plan)[has], True
        is_shut = holders[:, inventory.screens.firsts[:-1]] == CLOSED
        is_shut[first:] = inventory.is_retired
        inventory.shut(is_shut)
        problem, inputs = read_problem(connection, inventory, progress)
        for one in carried:
            _lend_audience(connection, problem, one)

        progress("Reading the ledger")
        owing, run_id = Owing.read(connection, problem), None
        if not settings.is_roll:
            run_id = earlier[-1].run_id
        over, on_air = owing.flown(connection, run_id, first), None
        ahead = [one for one in earlier if one.has(inventory.starts[first:]).any()]
        changes = _changes(connection, owing, over, ahead)
        end = first + int(is_covered[first:].sum())
        if ahead and is_covered[first:end].all() and not changes.is_to_their_days:
            on_air = owing.flown(connection, run_id, end)
        asked = {"run_id": earlier[-1].run_id if earlier else None, "until": start}
        unlogged = len(run(connection, "plays.unlogged_days", **asked).fetchall()) * bool(first)
        return cls(owing, inputs, earlier, holders, over, on_air, changes, unlogged)

    @property
    def is_as_planned(self) -> bool:
        """Whether the book and the logs are all that the earlier plans took them to be."""
        if self.on_air is None or self.changes.is_to_later_days:
            return False
        return bool((np.abs(self.changes.lost_plays) <= 1e-7 * self.on_air.planned_plays).all())

    def planned(
        self,
        problem: Problem,
        book: Book,
        keeps_surplus: Bools,
        steady: Flown | None,
        progress: Progress,
    ) -> Planned:
        """With `steady`, only the time after it is dealt."""
        inventory, first = problem.inventory, self.over.fixed.periods
        lost = self.over.lost + self.owing.life.lost * inventory.is_roll
        past = Past(self.over.fixed, lost, keeps_surplus, steady and steady.fixed)
        holders = np.maximum(self.holders, NOBODY)
        holders[:first] = NOBODY
        progress(f"Planning {holders[(steady or self.over).fixed.periods :].size:,} positions")
        instance = replace(problem.instance, book=book)
        made = planner.plan(
            instance, inventory.settings, problem.holdout, holders if self.earlier else None, past
        )
        self.inputs.notes.extend(self._notes(inventory, made.holders))
        owing = replace(self.owing, problem=problem)
        return finished(owing, self.inputs, made, self.over, steady, self.holders)

    def _notes(self, inventory: Inventory, holders: Ints) -> Iterator[str]:
        first, orders = self.over.fixed.periods, inventory.snapshot.orders
        if self.unlogged_days and not inventory.is_roll:
            days = inventory.calendar.days[first - 1] + 1
            missing = f"{self.unlogged_days:,} of {days:,}"
            yield f"Logs are missing for {missing} past days, taken as planned."
        had = np.zeros(len(holders), bool)
        for one in self.earlier:
            had[first:] |= one.has(inventory.starts[first:])
        if not had.any():
            return
        earlier, holders = np.maximum(self.holders[had], NOBODY), holders[had]
        zone = ZoneInfo(inventory.snapshot.market.zone)
        yield (
            f"From {datetime.fromtimestamp(inventory.starts[first], zone):%Y-%m-%d %H:%M} on,"
            f" {moves_between(inventory.screens, earlier + 1, holders + 1):,} of {earlier.size:,}"
            f" positions moved from run {listed([str(one.run_id) for one in self.earlier], 5)}."
        )
        differs, of_ad = (
            holders != earlier,
            np.array([*(ad.order for ad in inventory.ads.ads), NOBODY]),
        )
        gains = np.subtract(
            *(
                np.bincount(of_ad[one[differs]] + 1, minlength=len(orders) + 1)
                for one in (holders, earlier)
            )
        )
        names = ["unsold", *(repr(order.name) for order in orders)]
        if len(changed := np.argsort(-np.abs(gains), kind="stable")[: np.count_nonzero(gains)]):
            moves = listed([f"{names[one]} {gains[one]:+,}" for one in changed], 20)
            yield f"In positions: {moves}."


def _resumed(connection: Connection, carried: list[Earlier], start: datetime) -> Resumed | None:
    if not carried:
        return None
    plan = carried[-1].plan
    period = min(int(np.searchsorted(plan.starts, start.timestamp())), len(plan.starts) - 1)
    ids = list({board.id for one in carried for board in one.plan.billboards})
    retired = [row.id for row in run(connection, "inventory.retired", ids=ids)]
    orders = {
        order.order_id or order.name: order for one in carried for order in one.plan.advertisers
    }
    day = plan.first_day + timedelta(int(plan.calendar.days[period]))
    return Resumed(day, list(orders.values()), retired)


def _lend_audience(connection: Connection, problem: Problem, earlier: Earlier) -> None:
    """A retired screen has no forecast, so its carried rows keep the audience that they had."""
    inventory, audience, plan = problem.inventory, problem.instance.audience, earlier.plan
    if not inventory.is_retired.any():
        return
    theirs: Audience = plans.read_audience(connection, earlier.run_id, plan.calendar)
    _, periods, their_periods = np.intersect1d(inventory.starts, plan.starts, return_indices=True)
    places = {board.id: place for place, board in enumerate(plan.billboards)}
    valuations = {tuple(one.segments): one.valuation for one in plan.advertisers}
    snapshot, widest = inventory.snapshot, theirs.impressions.max(axis=0)
    for board in np.flatnonzero(inventory.is_retired):
        if (place := places.get(snapshot.billboards[board].id)) is not None:
            amounts = widest[place, theirs.dayparts] * theirs.factors[:, place]
            audience.factors[periods, board] = amounts[their_periods]
            parts = theirs.impressions[:, place].sum(axis=1) / max(widest[place].sum(), 1e-300)
            for order, own in zip(snapshot.orders, snapshot.valuations, strict=True):
                known = valuations.get(tuple(order.segments))
                audience.impressions[own, board] = 0 if known is None else parts[known]


def _has_other_orders(inventory: Inventory, plan: StoredPlan) -> bool:
    """An order that could not be planned then may be in now, or the other way round."""
    orders, last = (
        inventory.snapshot.orders,
        plan.first_day + timedelta(int(plan.calendar.days[-1])),
    )
    places = renumbering(plan.advertisers, orders)[:-1].tolist()
    gone = [at for at, ad in enumerate(plan.ads) if places[ad.order] == NOBODY]
    is_gone = bool(gone) and np.isin(plan.holders[plan.starts >= inventory.starts[0]], gone).any()
    now = {at for at, one in enumerate(orders) if one.is_order and (one.starts_on or last) <= last}
    return bool(is_gone) or not now <= set(places)


def _has_other_audience(connection: Connection, problem: Problem, earlier: Earlier) -> bool:
    """Whether the screens' forecasts have moved so far that a plan's promises no longer hold."""
    inventory, instance, plan = problem.inventory, problem.instance, earlier.plan
    valuations = {tuple(one.segments): one.valuation for one in plan.advertisers}
    pairs = {
        (own, valuations[tuple(order.segments)])
        for order, own in zip(
            inventory.snapshot.orders, instance.book.target_audiences, strict=True
        )
        if order.unit in ("reach", "impressions") and tuple(order.segments) in valuations
    }
    if not pairs:
        return False
    _, periods, their_periods = np.intersect1d(inventory.starts, plan.starts, return_indices=True)
    ids = [[one.id for one in some] for some in (inventory.snapshot.billboards, plan.billboards)]
    _, boards, their_boards = np.intersect1d(ids[0], ids[1], return_indices=True)
    theirs = plans.read_audience(connection, earlier.run_id, plan.calendar)

    def by_screen(audience: Audience, valuation: int, periods: Ints) -> Floats:
        typical = audience.impressions[valuation].T[audience.dayparts[periods]]
        return np.asarray((typical * audience.factors[periods]).sum(axis=0))

    for own, their in pairs:
        was = by_screen(theirs, their, their_periods)[their_boards]
        now = by_screen(instance.audience, own, periods)[boards]
        if np.abs(now - was).sum() > PARAMETERS.audience_drift * was.sum():
            return True
    return False


def _changes(connection: Connection, owing: Owing, over: Flown, ahead: list[Earlier]) -> Changes:
    inventory = owing.problem.inventory
    orders, lost = inventory.snapshot.orders, owing.life.lost_plays + over.lost_plays
    rows = [row for one in ahead for row in run(connection, "results.bearing", run_id=one.run_id)]
    is_changed = any(not row.is_later for row in rows)
    is_changed |= any(_has_other_orders(inventory, one.plan) for one in ahead)
    if ahead:
        is_changed = is_changed or _has_other_audience(connection, owing.problem, ahead[-1])
        known = np.zeros(len(orders) + 1)
        latest = ahead[-1].plan.advertisers
        known[renumbering(latest, orders)[:-1]] = [one.lost_plays or 0 for one in latest]
        lost -= known[:-1]
    return Changes(is_changed, bool(rows), lost)

"""Plans the whole book from the ledger, and deals positions for the next days."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import NamedTuple, Unpack
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import Bools, Floats, ratio
from fbsa_db.cores import sums_in_one_order
from fbsa_db.db import plans
from fbsa_db.db.connection import run
from fbsa_db.db.markets import get_market
from fbsa_db.db.records import Orders, stored_records
from fbsa_db.db.views import SHORT_BELOW
from fbsa_db.errors import InputError, listed
from fbsa_db.files.kinds.order import Order
from fbsa_db.keywords import RollKeywords
from fbsa_db.planning.instance import MET, NO_DEMAND, SHARE
from fbsa_db.planning.lookahead import Foreseen, Later, Rates, look_ahead
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.progress import Progress, silent
from fbsa_db.services.air import publishing
from fbsa_db.services.air.later import last_day, read_later
from fbsa_db.services.air.replanning import Earlier, Replanning, first_to_change
from fbsa_db.services.plan.horizon import share_hours
from fbsa_db.services.plan.make import Planned
from fbsa_db.services.plan.owing import Flown
from fbsa_db.services.run.results import RunResult, get_run
from fbsa_db.services.run.snapshot import Unplannable, renumbering
from fbsa_db.services.run.store import read_with_ledger, stored_run
from fbsa_db.services.run.windows import bounds_of
from fbsa_db.settings import RolledSettings, RollSettings, checked, in_utc


def roll(
    market: str = "default",
    *,
    publish: bool = False,
    progress: Progress = silent,
    **settings: Unpack[RollKeywords],
) -> RunResult:
    """Plan a market's whole book, and store a run with the positions of the next days.

    Args:
        market: The market's name.
        publish: Let it take over from its first day.
        progress: Is told each step as it begins.
        **settings: The command's flags. `keywords.RollKeywords` says what each is.
    """
    given = checked(RollSettings, **settings)
    result = stored_run(lambda: make_roll(market, given, progress), progress)
    if not publish:
        return result
    progress("Publishing")
    publishing.publish(result.run_id)
    return get_run(result.run_id)


@sums_in_one_order()
def make_roll(market: str, asked: RollSettings, progress: Progress) -> Planned:
    def read(connection: Connection) -> Rolling:
        progress("Reading the market")
        zone = get_market(connection, market).zone

        def flight_from(moment: datetime) -> tuple[date, date]:
            first = moment.astimezone(ZoneInfo(zone)).date()
            return first, first + timedelta(asked.days - 1)

        given = in_utc(asked.from_, zone)
        flight = flight_from(given) if given else None
        start, notes = first_to_change(connection, zone, given, flight)
        common = asked.model_dump(exclude={"days", "from_"})
        settings = checked(RolledSettings, **common, flight=flight_from(start))
        return Rolling.read(connection, market, settings, start, notes, progress)

    return read_with_ledger(market, read).planned(progress)


class _Outlook(NamedTuple):
    """Per order, after some periods are fixed."""

    flown: Flown
    left: Floats  # Below 0 if it has had more than its demand.
    foreseen: Foreseen

    @property
    def lack(self) -> Floats:
        return np.maximum(self.left - self.foreseen.in_all, 0)


@dataclass(frozen=True, eq=False)
class Rolling:
    start: Replanning
    later: Later | None
    follows_its_like: bool  # Whether all that is on air comes from a roll with these settings.

    @classmethod
    def read(
        cls,
        connection: Connection,
        market: str,
        settings: RolledSettings,
        start: datetime,
        notes: list[str],
        progress: Progress,
    ) -> "Rolling":
        found = get_market(connection, market)
        assert settings.flight
        since, until = bounds_of(settings.flight, found.zone)
        asked = {"market_id": found.id, "since": since, "until": until, "timezone": found.zone}
        rows = run(connection, "plans.published", **asked, slot_seconds=settings.slot_seconds)
        earlier, is_alike = [], True
        for row in rows.fetchall():
            spans = list(zip(row.sinces, row.untils, strict=True))
            if row.is_comparable:
                earlier.append(Earlier(row.run_id, plans.read_plan(connection, row.run_id), spans))
            elif min(spans)[0] < start.timestamp() and start > since:
                raise InputError(
                    f"Run {row.run_id} is on air with other slots, so this one must start at a"
                    " midnight to come. Give --from a date, or give its --slot."
                )
            own = row.method, row.leftover, row.floor
            is_alike &= row.is_roll and own == (settings.method, settings.leftover, settings.floor)

        left_out: Orders = {}
        while True:
            try:
                begun = Replanning.read(
                    connection, market, settings, earlier, start, progress, left_out
                )
                break
            except Unplannable as error:
                book = stored_records(connection, found.id, Order)
                if not (names := set(error.names) - left_out.keys()):
                    raise
                left_out |= {name: replace(book[name], retired=True) for name in names}
                named = listed([*map(repr, sorted(names))], 20)
                notes = [*notes, f"Warning: left out, and so off the air: {named}. {error}"]
        begun.inputs.notes.extend(notes)
        return cls(begun, read_later(connection, begun.owing.problem), is_alike)

    def planned(self, progress: Progress) -> Planned:
        progress("Looking over the whole book")
        start, inventory = self.start, self.start.owing.problem.inventory
        outlook = self._best_outlook()
        credits, now = outlook.flown.fixed.credits, outlook.foreseen.now
        # The flight is to make up its part of what an order will lack, if time is left over.
        parts = np.array([one.part for one in inventory.snapshot.orders])
        problem = start.owing.asking(credits + now + outlook.lack * parts)
        book = problem.instance.book._replace(paces=credits + now, goes_on=self._goes_on)
        steady = None if outlook.flown is start.over else outlook.flown
        planned = start.planned(problem, book, np.zeros(len(now), bool), steady, progress)

        fills = self._fills(outlook, planned.plan.dealt.promise.expected)
        planned.inputs.notes.extend(self._notes(fills))
        columns = {
            "is_roll": True,
            "keep_run_id": max([0, *(e.run_id for e in start.earlier)]) or None,
        }
        return replace(
            planned,
            columns=planned.columns | columns,
            by_order=planned.by_order | {"projected_fill": fills},
        )

    @property
    def _goes_on(self) -> Bools:
        if self.later is None:
            return np.zeros(len(self.start.owing.life.left), bool)
        return np.asarray(self.later.coverage.any(axis=0))

    @property
    def _were_to_be_met(self) -> Bools:
        """By the latest plan on air. Not a hold, which loses each day that it is not confirmed."""
        earlier = self.start.earlier[-1].plan.advertisers
        orders = self.start.owing.problem.inventory.snapshot.orders
        fills = np.zeros(len(orders) + 1)
        fills[renumbering(earlier, orders)[:-1]] = [one.projected_fill or 0 for one in earlier]
        return (fills[:-1] >= MET) & [one.status == "booked" for one in orders]

    def _best_outlook(self) -> _Outlook:
        """What is on air stays, unless it has gone otherwise or an order would end the worse."""
        start, problem = self.start, self.start.owing.problem
        usual = Rates.of(start.over.fixed.rest_of(problem.instance), problem.holdout)
        on_air, lost = start.on_air, np.abs(start.changes.lost_plays)
        if on_air is None or (lost > PARAMETERS.cost_of_keeping * on_air.planned_plays).any():
            return self._outlook(start.over, usual, usual)
        rates = Rates.of(on_air.fixed.rest_of(problem.instance), problem.holdout)
        steady = self._outlook(on_air, rates, usual)
        is_quiet = start.is_as_planned and self.follows_its_like
        # With no news, only an order that was to be met and no longer will be is worth a move.
        life = start.owing.life
        whole = life.had + life.assumed + on_air.fixed.credits + steady.left
        is_lost = (steady.lack > PARAMETERS.cost_of_keeping * whole) & self._were_to_be_met
        if not (is_lost if is_quiet else steady.lack).any():
            return steady
        free = self._outlook(start.over, usual, usual)
        if is_quiet:
            is_better = (free.lack <= steady.lack).all() and (free.lack < steady.lack / 2)[
                is_lost
            ].any()
            return free if is_better else steady
        slack = PARAMETERS.cost_of_keeping * np.maximum(free.left, 0) * (free.lack > 0)
        return steady if (steady.lack <= free.lack + slack).all() else free

    def _outlook(self, flown: Flown, rates: Rates, usual: Rates) -> _Outlook:
        owing, fixed = self.start.owing, flown.fixed
        inventory, near = owing.problem.inventory, fixed.rest_of(owing.problem.instance)
        whole = owing.life.left * self._in_sight + owing.share_hours(self.start.over)
        whole += self._later_share_hours
        left = (whole - fixed.credits) * [
            one.is_order or bool(one.later) for one in inventory.snapshot.orders
        ]
        left[np.abs(left) <= whole * (1 - MET)] = 0
        book = near.book._replace(
            demands=np.maximum(left, NO_DEMAND),
            had=owing.life.had + owing.life.assumed + fixed.credits,
            goes_on=self._goes_on,
        )
        lost = np.maximum(owing.life.lost + flown.lost, 0)
        foreseen = look_ahead(
            replace(near, book=book), self.later, inventory.settings, lost, rates, usual
        )
        return _Outlook(flown, left, foreseen)

    @property
    def _in_sight(self) -> Floats:
        """Per order: the part of its days to come that a roll looks at."""
        inventory = self.start.owing.problem.inventory
        first, last, parts = inventory.flight[0], last_day(inventory), []
        for order in inventory.snapshot.orders:
            since, until = order.later if order.later and order.has_total else (last, last)
            since = first if order.is_order else since
            parts.append(min(max((last - since).days + 1, 0) / ((until - since).days + 1), 1))
        return np.array(parts)

    @property
    def _later_share_hours(self) -> Floats:
        inventory, later = self.start.owing.problem.inventory, self.later
        hours = share_hours(later, inventory.units == SHARE).sum(axis=0) if later else 0
        return np.multiply(hours, [one.record.demand for one in inventory.snapshot.orders])

    def _fills(self, outlook: _Outlook, dealt: Floats) -> list[float | None]:
        """Where each order will end. None for one that has no total."""
        life, in_all = self.start.owing.life, outlook.foreseen.in_all
        had = life.had + life.assumed + outlook.flown.fixed.credits
        # Later days even out the rounding of these.
        ends = np.where(self._goes_on, np.maximum(in_all, dealt), dealt)
        fills = ratio(had + ends, had + outlook.left).tolist()
        orders = self.start.owing.problem.inventory.snapshot.orders
        return [
            fill if order.has_total and (order.is_order or order.later) and whole > 0 else None
            for order, fill, whole in zip(orders, fills, had + outlook.left, strict=True)
        ]

    def _notes(self, fills: list[float | None]) -> Iterator[str]:
        inventory = self.start.owing.problem.inventory
        short = sorted(
            (fill, order.name)
            for order, fill in zip(inventory.snapshot.orders, fills, strict=True)
            if fill is not None
            and fill < SHORT_BELOW
            and order.status == "booked"
            and order.priority >= 0
        )
        book = f"Up to {last_day(inventory)}"
        if short:
            ends = listed(
                [f"{name!r} at {int(fill * 1000) / 1000:.1%}" for fill, name in short], 10
            )
            yield f"{book}, some orders will end short: {ends}."
        elif any(fills):
            yield f"{book}, every booked order will be met."

"""Some orders on some days to come, as an instance for the planner's first two stages."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, ratio
from fbsa_db.db.inventory import Order
from fbsa_db.delivery.reach import Meeting
from fbsa_db.forecast.replay import Promise
from fbsa_db.model.exposure import Showing, chance_of
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import IMPRESSIONS, MET, PLAYS, REACH, SHARE, Book, DatedInstance
from fbsa_db.planning.lookahead import Later
from fbsa_db.services.plan.book import book_of, units_of
from fbsa_db.services.plan.bookings import AdList, ByBillboard, blocked_later
from fbsa_db.services.plan.forecasts import Forecast
from fbsa_db.services.plan.horizon import Horizon, Week, share_hours
from fbsa_db.services.plan.life import Life
from fbsa_db.services.run.book import days_of
from fbsa_db.services.sell.network import MarketForecast


class Owed(NamedTuple):
    """Per order, in the planner's units."""

    demands: Floats  # What is left of it.
    had: Floats
    scales: Floats  # What the planner counts for 1 of its unit.
    met: Floats | None  # The `met_before` of an instance.
    reaching: int  # How many orders are for reach.

    def with_last(self, other: "Owed") -> "Owed":
        """With the only order of another in place of its last, which is not for reach."""
        met, known = None, self.met if other.met is None else other.met
        if known is not None:
            columns = (
                np.zeros((len(known), one.reaching)) if one.met is None else one.met
                for one in (self, other)
            )
            met = np.hstack([*columns])
        demands, had, scales = (
            np.append(own[:-1], new) for own, new in zip(self[:3], other[:3], strict=True)
        )
        return Owed(demands, had, scales, met, self.reaching + other.reaching)


@dataclass(frozen=True, eq=False)
class MergedProblem:
    """The orders are cut to the days."""

    horizon: Horizon
    week: Week
    seen: MarketForecast
    orders: list[Order]
    bookings: ByBillboard

    @cached_property
    def later(self) -> Later:
        usual = self.seen.usual
        is_within = self.horizon.days.within([one.flight for one in self.orders])
        terms = usual.forecast.screens, AdList(self.orders), self.bookings, usual
        return self.horizon.later(self.week, is_within, *terms)

    def owed(self, life: Life, *, is_study: bool) -> Owed:
        orders, units, hours = self.orders, units_of(self.orders), self._share_hours(is_study)
        days = [days_of(one, one.flight) if one.flight else 0 for one in orders]
        life, wholes = (
            life.in_hours(units, ratio(hours, np.array(days))),
            np.array([one.record.demand for one in orders]),
        )
        parts = [one.part * one.is_order for one in orders]
        demands, scales = life.left * parts + hours * wholes, np.where(units == SHARE, hours, 1)
        demands *= demands > wholes * scales * (1 - MET)
        audience, met = self.forecast.audience, None
        if life.exposure.any():
            meeting = Meeting(audience, self.seen.target_audiences(orders)[units == REACH])
            met = meeting.anchored(meeting.met(life.exposure), life.had[units == REACH])
        return Owed(demands, life.had + life.assumed, scales, met, int((units == REACH).sum()))

    def _share_hours(self, is_study: bool) -> Floats:
        """Per order: the hours of a whole screen that it is a share of, if it is one."""
        later, is_share = self.later, units_of(self.orders) == SHARE
        hours = share_hours(later, is_share)
        if is_share.any() and not is_study:
            saved_at = np.array([one.saved_at for one in self.orders])[is_share]
            terms = self.bookings, self.horizon.shares_of, saved_at
            blocked = later.blocked / np.diff(later.screens.firsts)
            screens = blocked_later(later.patterns, later.allowed[:, is_share], blocked, *terms)
            hours[:, is_share] += (
                screens * later.coverage[:, is_share] * later.calendar.hours[:, None]
            )
        return np.asarray(hours.sum(axis=0))

    def book(self, owed: Owed) -> Book:
        terms = owed.demands, self.seen.target_audiences(self.orders), self.week.too_short
        return book_of(self.orders, *terms)._replace(had=owed.had)

    def instance(self, owed: Owed) -> DatedInstance:
        later, panel = self.later, self.forecast.panel
        return DatedInstance(
            later.screens,
            later.calendar,
            self.book(owed),
            self.forecast.audience,
            later.allowed,
            later.patterns,
            later.booked,
            later.taken,
            later.blocked,
            panel.neighbours,
            panel.smoothing.seconds / 3600,
            owed.met,
        )

    @cached_property
    def forecast(self) -> Forecast:
        made = self.seen.usual.forecast
        audience = made.audience._replace(factors=self.later.factors, dayparts=self.later.dayparts)
        return made.over(self.horizon.days.numbers, audience)

    def promise(self, showing: Showing) -> Promise:
        """With its range."""
        periods = self.horizon.periods.reshape(-1, self.horizon.days.width).astype(np.int32)
        by_day = showing._replace(periods=periods, day_kinds=np.arange(len(periods)))
        return self.forecast.promise(by_day)

    @cached_property
    def holdout(self) -> Holdout:
        """It gives no range. Impressions are a sum over slots, so only reach is replayed."""
        impressions, reaches = self.later.promised, units_of(self.orders) == REACH

        def promise(showing: Showing) -> Promise:
            expected = np.zeros((2, len(reaches)))
            expected[IMPRESSIONS] = showing.seen_by_billboard(impressions).sum(axis=0)
            if expected[IMPRESSIONS, reaches].any():
                expected[REACH] = self.promise(showing.of_only(reaches)).expected[REACH]
            return Promise(expected, expected, expected)

        return Holdout(promise, impressions)

    def is_within(self, order: int) -> Bools:
        """Per period."""
        return np.asarray(self.later.coverage[:, order] > 0)


def by_slot(nodes: Nodes, shares: Floats, order: int) -> dict[int, Floats]:
    """Per unit but reach, periods × billboards: what an order's shares come to on the forecast."""
    instance, edges, lengths = nodes.instance, nodes.edges, nodes.instance.lengths
    ads = np.bincount(edges.nodes, shares * (edges.orders == order), len(nodes.supply.free))[
        nodes.of_slot
    ]
    typical, dayparts, factors = instance.audience.by_slot
    seen = typical[instance.book.target_audiences[order]].T[dayparts] * factors
    column, hours = lengths.columns[order], ads * instance.calendar.hours[:, None]
    return {
        IMPRESSIONS: seen * chance_of(ads, lengths.chances[:, column]),
        PLAYS: hours * lengths.plays[:, column],
        SHARE: hours * lengths.spots[:, column] / instance.positions,
    }

"""A market's screens and forecasts, kept in memory for as long as they hold."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from sqlalchemy import Connection

from fbsa_db.arrays import Ints
from fbsa_db.db import inventory
from fbsa_db.db.connection import one
from fbsa_db.db.incidence import Question
from fbsa_db.db.inventory import Billboard, Order
from fbsa_db.db.markets import Market
from fbsa_db.forecast.history import History
from fbsa_db.model.exposure import Screens
from fbsa_db.model.sparse import Rows
from fbsa_db.services.plan.forecasts import Forecast, reach_days_of, refuse_people
from fbsa_db.services.plan.history import AudienceHistory, Flown
from fbsa_db.services.plan.horizon import Days, Horizon, Usual
from fbsa_db.services.plan.snapshot import needing_an_audience, wants_an_audience
from fbsa_db.services.run.book import Flight
from fbsa_db.services.run.snapshot import no_audience
from fbsa_db.services.run.windows import Window

# As a plan has by default.
SLOTS_PER_DAY = 24
# A forecast for up to so many days holds out the same days as a roll's does.
_FORECAST_DAYS = 28
_Kept = TypeVar("_Kept")


class Latest:
    """Keeps the few things that were last asked for."""

    def __init__(self, most: int) -> None:
        self._most, self._kept, self._turn = most, dict[Hashable, Any](), threading.Lock()

    def get(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        with self._turn:
            found = self._kept.get(key)
        found = make() if found is None else found
        with self._turn:
            self._kept.pop(key, None)
            self._kept[key] = found
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
        return cast(_Kept, found)


class MarketForecast(NamedTuple):
    """With the segments of its target audiences."""

    usual: Usual
    segments: list[tuple[str, ...]]

    def target_audiences(self, orders: list[Order]) -> Ints:
        return np.array([self.segments.index(tuple(one.segments)) for one in orders], np.int32)


@dataclass(frozen=True, eq=False)
class Network:
    market: Market
    question: Question
    billboards: list[Billboard]
    screens: Screens
    neighbours: Rows
    # All that is worked out from these goes when they do, people who are erased too.
    history: Latest = field(default_factory=lambda: Latest(1))
    forecasts: Latest = field(default_factory=lambda: Latest(3))
    orders: Latest = field(default_factory=lambda: Latest(1))
    books: Latest = field(default_factory=lambda: Latest(3))
    weighed: Latest = field(default_factory=lambda: Latest(3))
    later_ends: Latest = field(default_factory=lambda: Latest(8))

    @classmethod
    def of(cls, connection: Connection, market: Market, radius: float) -> "Network":
        def read() -> Network:
            question = Question(radius, 86_400 // SLOTS_PER_DAY, "dated", None, None, "people")
            billboards = inventory.pull_billboards(connection, market)
            screens = inventory.pull_screens(connection, market, billboards)
            neighbours = inventory.pull_neighbours(connection, market, billboards, radius)
            return cls(market, question, billboards, screens, neighbours)

        version = one(connection, "markets.version", market_id=market.id).audience
        return _NETWORKS.get((market.id, radius), lambda: Latest(1)).get(version, read)

    def seen(self, connection: Connection, span: Flight, orders: list[Order]) -> MarketForecast:
        """For the first days of a span. Contracts need none, unless a price needs its CPM."""
        is_wanted = any(one.cost_per_hour is not None for one in self.billboards)
        flight = span[0], min(span[1], span[0] + timedelta(_FORECAST_DAYS - 1))
        segments = sorted({(), *(tuple(one.segments) for one in orders)})
        reach_days = reach_days_of(orders, flight, is_roll=False)
        wants = wants_an_audience(orders)

        def forecast() -> MarketForecast:
            past = self._past(connection, orders) if wants or is_wanted else _NO_PAST
            people, targets = inventory.pull_people(connection, self.market, [*map(list, segments)])
            days = Days(flight, "UTC", SLOTS_PER_DAY)
            calendar = Horizon.dated(days).calendar
            flown = Flown(days.numbers, self.screens, calendar, people, targets)
            made = Forecast.of(past, flown, self.billboards, self.neighbours, orders, reach_days)
            if wants and not made.has_an_audience:
                with needing_an_audience(orders):
                    raise no_audience(connection, self.market, self.question)
            return MarketForecast(Usual.of(made, calendar, flight[0]), segments)

        found = self.forecasts.get((flight, tuple(segments), reach_days, wants), forecast)
        if wants and not found.usual.forecast.outlook:  # It may have been made for other orders.
            refuse_people(orders, has_some=bool(len(self._past(connection, orders).movement.days)))
        return found

    def _past(self, connection: Connection, orders: list[Order]) -> AudienceHistory:
        def read() -> AudienceHistory:
            Window.of(connection, self.market, None, None)
            return AudienceHistory.read(connection, self.market, self.question, self.billboards)

        past = self.history.get(None, read)
        if wants_an_audience(orders) and past.counts is None and not len(past.movement.days):
            with needing_an_audience(orders):
                Window(None, None).require_visits(connection, self.market)
        return past


_NONE = np.zeros(0, np.int64)
_NO_PAST = AudienceHistory(History(_NONE, _NONE, None, _NONE, _NONE, _NONE, _NONE))
_NETWORKS = Latest(16)

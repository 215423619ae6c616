"""The book from some day on: what the ledger leaves of its orders, and what each of them keeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from hashlib import sha256
from typing import NamedTuple, TypeVar

import numpy as np
from sqlalchemy import Connection

from fbsa_db.db.clocks import require_agreement
from fbsa_db.db.connection import one
from fbsa_db.db.eligibility import BookedShares, pull_bookings
from fbsa_db.db.inventory import Order, pull_orders
from fbsa_db.db.markets import Market, today_in
from fbsa_db.planning.aggregate.grades import Grading
from fbsa_db.planning.avails.sold import Sold
from fbsa_db.planning.lookahead import merged_nodes
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.services.plan.bookings import by_billboard
from fbsa_db.services.plan.horizon import Days, Horizon, Week
from fbsa_db.services.plan.life import Life, Reading, read_life
from fbsa_db.services.plan.snapshot import without_order
from fbsa_db.services.run.book import Flight, within
from fbsa_db.services.run.snapshot import Unplannable, require_known_names
from fbsa_db.services.run.windows import bounds_of
from fbsa_db.services.sell.cuts import Cuts
from fbsa_db.services.sell.network import SLOTS_PER_DAY, Latest, MarketForecast, Network
from fbsa_db.services.sell.problem import MergedProblem, Owed
from fbsa_db.settings import MAX_FLIGHT_DAYS, PlanSettings

# An order that runs longer is checked for its part of so many days.
FURTHEST = timedelta(3653)
# A new order may be for plays, which then move by the grades that the book has.
GRADING = Grading(PARAMETERS.graded_edges, expects_plays=True)
_Read = TypeVar("_Read")


@dataclass(frozen=True, eq=False)
class WeighedBook:
    """Its last order asks for nothing, and keeps the place of a new one."""

    problem: MergedProblem
    owed: Owed
    sold: Sold
    cuts: Cuts
    left_out: list[str]
    answers: Latest = field(default_factory=lambda: Latest(8))


class MarketState(NamedTuple):
    connection: Connection
    network: Network
    today: date
    version: str

    @classmethod
    def read(
        cls, connection: Connection, market: Market, radius: float | None = None
    ) -> "MarketState":
        today = today_in(connection, market.zone)
        version = one(connection, "markets.version", market_id=market.id).book
        network = Network.of(connection, market, radius or PlanSettings().radius)
        return cls(connection, network, today, version)

    @property
    def orders(self) -> list[Order]:
        """Those that use up avails."""

        def read() -> list[Order]:
            every = pull_orders(self.connection, self.network.market, None)
            return [one for one in every if one.is_live and one.priority >= 0]

        return self.network.orders.get((self.version, self.today), read)

    def weighed(self, asked: Flight, first: date, new: Order | None = None) -> WeighedBook:
        """All that a `new` order on some days could push, from the `first` that may change."""
        others = [one for one in self.orders if not new or one.name != new.name]
        span, is_study = span_for(others, asked, first), asked[1] < self.today
        left_out: list[str] = []

        def weigh(orders: list[Order]) -> WeighedBook:
            names = tuple(one.name for one in orders)
            seen = self.network.seen(self.connection, span, orders + ([new] if new else []))
            key = self.version, self.today, span, is_study, id(seen), names
            read = partial(self._read, span, seen, orders, left_out, is_study)
            return self.network.books.get(key, read)

        return plannable(within(others, span, []), weigh, left_out, new.name if new else None)

    def life_of(
        self, orders: list[Order], first: date, seen: MarketForecast, is_study: bool
    ) -> Life:
        network, audience = self.network, seen.usual.forecast.audience
        terms = audience, seen.target_audiences(orders), network.question.slot_seconds
        asked = network.market, orders, first, Reading(network.billboards, *terms)
        return read_life(self.connection, *asked, is_bare=is_study, is_study=is_study)

    def holders_in(
        self, span: Flight, seen: MarketForecast, orders: list[Order], *, is_study: bool
    ) -> tuple[list[Order], Life, list[BookedShares]]:
        """The orders, then the buyers of bookings, and last a place for a new order."""
        connection, market = self.connection, self.network.market
        require_known_names(connection, market, orders)
        require_agreement(connection, market.zone, *(during := bounds_of(span, market.zone)))
        bookings = pull_bookings(connection, market.id, *during)
        buyers = {one.buyer for one in bookings if one.buyer} - {one.name for one in orders}
        orders = orders + [without_order(name, None, span) for name in [*sorted(buyers), ""]]
        return orders, self.life_of(orders, span[0], seen, is_study), bookings

    def week_of(self, orders: list[Order]) -> Week:
        market_id, billboards = self.network.market.id, self.network.billboards
        return Week.read(self.connection, market_id, billboards, orders, SLOTS_PER_DAY)

    def _read(
        self,
        span: Flight,
        seen: MarketForecast,
        orders: list[Order],
        left_out: list[str],
        is_study: bool,
    ) -> WeighedBook:
        orders, life, bookings = self.holders_in(span, seen, orders, is_study=is_study)
        # An order is written before it is checked, which leaves the rest of the book as it was.
        digest = sha256(repr((span, is_study, id(seen), orders, left_out)).encode())
        for part in (*life, *(column for booking in bookings for column in booking)):
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())

        def weigh() -> WeighedBook:
            problem, cuts = self.merged(span, seen, orders, life, bookings, self.week_of(orders))
            owed = problem.owed(life, is_study=is_study)
            nodes = merged_nodes(problem.instance(owed), problem.later.coverage, None, GRADING)
            return WeighedBook(problem, owed, Sold.of(nodes, problem.holdout), cuts, left_out)

        return self.network.weighed.get(digest.digest(), weigh)

    def merged(
        self,
        span: Flight,
        seen: MarketForecast,
        orders: list[Order],
        life: Life,
        bookings: list[BookedShares],
        week: Week,
        lasts: Sequence[date] = (),
    ) -> tuple[MergedProblem, Cuts]:
        """A run of days ends on each of the `lasts`."""
        network, market = self.network, self.network.market
        days = Days(span, market.zone, SLOTS_PER_DAY)
        cuts, horizon = Cuts.of(days, week, seen, orders, life.left, bookings), Horizon.dated(days)
        if len(days.hours) * len(network.billboards) > PARAMETERS.dated_slots:
            firsts = cuts.between(0, len(days.numbers), cuts.usual_runs)
            after = [days.places_of((span[0], last))[1] for last in lasts if last < span[1]]
            firsts = np.union1d(firsts, np.array(after, int))
            horizon = Horizon.of(days, firsts, week.kinds(cuts.dayparts))
        own = by_billboard(network.billboards, bookings)
        return MergedProblem(horizon, week, seen, orders, own), cuts


def plannable(
    orders: list[Order],
    read: Callable[[list[Order]], _Read],
    left_out: list[str],
    needed: str | None = None,
) -> _Read:
    """As in a roll, one bad order does not stop all sales. `left_out` gets the names of such."""
    while True:
        try:
            return read(orders)
        except Unplannable as error:
            if needed in error.names or {one.name for one in orders}.isdisjoint(error.names):
                raise
            left_out += error.names
            orders = [one for one in orders if one.name not in error.names]


def span_for(orders: list[Order], asked: Flight, earliest: date) -> Flight:
    """The dates of the orders that a question can push, and of those that they can in turn.

    An order without dates runs through the whole book, so it ties all others together.
    """
    first, last = asked
    is_tied = any(not (one.starts_on and one.ends_on) for one in orders)
    reach = timedelta(MAX_FLIGHT_DAYS)
    earliest = max(earliest, first - reach)
    orders = [one for one in orders if (one.ends_on or last) >= earliest]
    while True:
        days = [first, last] + [
            day
            for one in orders
            if is_tied or ((one.starts_on or first) <= last and first <= (one.ends_on or last))
            for day in (one.starts_on, one.ends_on)
            if day
        ]
        start = max(min(days), earliest)
        wider = start, min(max(days), max(asked[1], start + reach))
        if wider == (first, last):
            return wider
        first, last = wider

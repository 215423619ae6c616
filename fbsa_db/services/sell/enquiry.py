"""A weighed book with one more order in it."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from fbsa_db.arrays import Bools, Ints
from fbsa_db.db.inventory import Order
from fbsa_db.errors import listed
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.avails.room import Avails, Newcomer
from fbsa_db.planning.avails.sold import Sold
from fbsa_db.planning.certify import shortfalls
from fbsa_db.planning.instance import NO_DEMAND
from fbsa_db.planning.lookahead import merged_nodes
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.services.plan.horizon import Days, Horizon, Week
from fbsa_db.services.run.book import Flight
from fbsa_db.services.run.snapshot import require_known_names
from fbsa_db.services.sell.alone import Alone
from fbsa_db.services.sell.problem import MergedProblem, Owed
from fbsa_db.services.sell.weighing import GRADING, MarketState, WeighedBook


@dataclass(frozen=True, eq=False)
class Quote:
    """The new order is the last. Amounts are in the planner's units."""

    order: Order
    book: WeighedBook
    problem: (
        MergedProblem  # In it the order is like any other, so that a hold gets a quote's answer.
    )
    owed: Owed
    alone: Alone

    @classmethod
    def read(cls, state: MarketState, order: Order, first: date) -> "Quote":
        """The order is cut to days from the `first` that may change."""
        connection, network, flight = state.connection, state.network, order.flight
        assert flight
        require_known_names(connection, network.market, [order])
        book, is_study = state.weighed(flight, first, order), flight[1] < state.today
        was, width = book.problem, book.problem.horizon.days.width
        own = Week.read(connection, network.market.id, network.billboards, [order], width)
        week = was.week.with_last(own)
        horizon = _refined(book, flight, week, order.unit == "share")
        plain = order._replace(status="booked", priority=0, client=None, budget=0)
        problem = replace(was, horizon=horizon, week=week, orders=[*was.orders[:-1], plain])

        days = Days(flight, network.market.zone, width)
        horizon = Horizon.of(days, np.zeros(0, int), own.kinds(was.seen.usual.dayparts))
        blocks = {
            at: [one for one in some if one.buyer is None] for at, some in was.bookings.items()
        }
        if blocks := {at: some for at, some in blocks.items() if some}:
            # What a block takes of merged slots is no whole number of positions.
            horizon = problem.horizon.during(days)
        alone = MergedProblem(horizon, own, was.seen, [order], blocks)
        owed = alone.owed(state.life_of([order], flight[0], was.seen, is_study), is_study=is_study)
        return cls(order, book, problem, book.owed.with_last(owed), Alone(alone, owed, network))

    @cached_property
    def newcomer(self) -> Newcomer:
        was, problem = self.book.sold.nodes, self.problem
        parents = was.of_slot[self.book.problem.horizon.periods[problem.horizon.examples]]
        apart = 2 * parents + problem.is_within(-1)[:, None]
        nodes = merged_nodes(problem.instance(self.owed), problem.later.coverage, apart, GRADING)
        sold = self.book.sold.on(nodes, parents.flat[nodes.supply.examples])
        return Newcomer(sold, problem.holdout, len(problem.orders) - 1)

    @property
    def nodes(self) -> Nodes:
        return self.newcomer.sold.nodes

    @property
    def is_inside(self) -> Bools:
        """Per node: whether it lies within the new order's dates."""
        return np.asarray(self.problem.is_within(-1)[self.nodes.periods])

    @cached_property
    def avails(self) -> Avails:
        """Kept with the book, since a question is often followed by its order."""
        order, week, met = self.order, self.alone.problem.week, self.alone.owed.met
        has_bookings = any(one.name == order.name for one in self.book.problem.orders[:-1])
        terms = order.flight, order.unit, order.spot_seconds, order.category, tuple(order.segments)
        arrays = week.allowed, week.patterns, np.zeros(0) if met is None else met
        key = terms, has_bookings and order.name, hash(tuple(one.tobytes() for one in arrays))
        return self.book.answers.get(key, lambda: self.newcomer.avails(self.is_inside))

    def names(self, orders: Ints) -> list[str]:
        return list(dict.fromkeys(self.problem.orders[one].name for one in orders))

    def contending(self) -> list[str]:
        buyers = self.avails.rivals[:0]
        if self.problem.bookings:
            buyers = shortfalls.buyers(self.nodes, self.newcomer.order)
        return self.names(np.append(self.avails.rivals, buyers))

    def short_by(self, method: str) -> list[str]:
        """Who gets less than it keeps, once the book has the new order's demand. Worst first."""
        problem = replace(self.problem, orders=[*self.problem.orders[:-1], self.order])
        instance = replace(self.nodes.instance, book=problem.book(self.owed))
        sold = Sold.of(replace(self.nodes, instance=instance), self.problem.holdout, method)
        keeps = np.append(self.book.sold.met[:-1], self.owed.demands[-1])
        lacks = (1 - sold.promised / np.maximum(keeps, NO_DEMAND)) * (self.owed.demands > NO_DEMAND)
        lacks *= keeps > NO_DEMAND
        short = np.flatnonzero(lacks > PARAMETERS.avails_reserve)
        return self.names(short[np.argsort(-lacks[short], kind="stable")])

    @property
    def notes(self) -> list[str]:
        notes, days = [], self.alone.problem.horizon.days
        if names := listed([*map(repr, sorted(self.book.left_out))], 10):
            notes.append(f"Warning: no time is kept for {names}, which a roll cannot plan.")
        if self.book.cuts.are_too_few(*self.problem.horizon.days.places_of(days.flight)):
            notes.append(
                "Warning: too many large orders begin or end within these dates to weigh each day"
                " by itself, so this may be too much. Ask about a shorter flight to be sure."
            )
        return notes


def _refined(book: WeighedBook, flight: Flight, week: Week, is_share: bool) -> Horizon:
    """With runs that begin where a flight does, and that are shorter within it.

    A share must fit on each of its days, so it sees the changes of small orders too.
    """
    was, cuts = book.problem.horizon, book.cuts
    if was.is_dated:
        return was
    start, end = was.days.places_of(flight)
    inside = cuts.between(start, end, cuts.most_runs if is_share else PARAMETERS.fewest_later_runs)
    firsts = np.unique(np.concatenate([was.firsts, [start, end], inside]))
    firsts = firsts[(firsts > 0) & (firsts < len(was.days.numbers))]
    return Horizon.of(was.days, firsts, week.kinds(cuts.dayparts))

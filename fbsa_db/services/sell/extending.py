"""The book, read once, with later ends tried on some of its orders."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from fbsa_db.arrays import Bools, Floats, ratio, sums_by
from fbsa_db.db.connection import run
from fbsa_db.db.eligibility import BookedShares
from fbsa_db.db.inventory import Order
from fbsa_db.db.views import SHORT_BELOW
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.avails.sold import Sold
from fbsa_db.planning.instance import MET, NO_DEMAND, REACH
from fbsa_db.planning.lookahead import merged_nodes
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.services.plan.horizon import Days, Horizon, Week
from fbsa_db.services.plan.life import Life
from fbsa_db.services.plan.snapshot import wants_an_audience
from fbsa_db.services.run.book import days_of, within
from fbsa_db.services.sell.alone import Alone
from fbsa_db.services.sell.breakdown import passers_of
from fbsa_db.services.sell.network import SLOTS_PER_DAY, MarketForecast
from fbsa_db.services.sell.problem import MergedProblem, Owed
from fbsa_db.services.sell.weighing import GRADING, MarketState, plannable, span_for

# By the orders' names, those that go first first.
Ends = dict[str, date]


@dataclass(frozen=True, eq=False)
class ExtensibleBook:
    state: MarketState
    seen: MarketForecast
    orders: list[Order]  # With their own dates. Buyers of bookings come last.
    life: Life
    restated: dict[int, float]  # By id: what is assumed of days whose pace a later end lowers.
    week: Week
    bookings: list[BookedShares]
    solved: list[int] = field(default_factory=list)  # The size of each problem so far.

    @classmethod
    def read(cls, state: MarketState, furthest: Ends) -> "ExtensibleBook":
        """Without the orders that cannot be planned."""
        first, network = state.today + timedelta(1), state.network
        longest = _ending(state.orders, furthest)
        span = span_for(longest, (first, max(furthest.values())), first)
        own = {one.name: one for one in state.orders}

        def read(cut: list[Order]) -> ExtensibleBook:
            seen = network.seen(state.connection, span, cut)
            cut, life, bookings = state.holders_in(span, seen, cut, is_study=False)
            week = state.week_of(cut)
            ids = [
                one.order_id
                for one, assumed in zip(cut, life.assumed, strict=True)
                if assumed and one.name in furthest
            ]
            rows = run(state.connection, "selling.restated", order_ids=ids) if ids else ()
            orders = [own[one.name] if one.is_order else one for one in cut]
            return cls(state, seen, orders, life, dict(map(tuple, rows)), week, bookings)

        return plannable(within(longest, span, []), read, [])

    def are_met(self, ends: Ends) -> Bools:
        """Under `--method fill`, in their own tiers. An audience needs its reserve too."""
        problem, owed = self._problem(ends, is_last=False)
        sold, places = self._sold(problem, self._nodes(problem, owed)), self._places(ends)
        is_met = owed.had + sold.promised >= (owed.had + owed.demands) * SHORT_BELOW
        is_met &= sold.has_reserve | sold.nodes.instance.book.is_contract
        return np.asarray(is_met | (owed.demands <= NO_DEMAND))[places]

    def parts_alone(self, ends: Ends) -> Floats:
        """The part of what is left of each that it could get if no other order were sold."""
        problem, owed = self._problem(ends, is_last=False)
        nodes, places = self._nodes(problem, owed), self._places(ends)
        return _parts(self._most(problem, nodes, places), owed.demands[places])

    def parts_served(self, ends: Ends) -> Floats:
        """The part that each gets once all others have what they keep.

        Where others press on its time, it must have the reserves of avails too. One that is met
        has over 1, by the part of its time that is left unsold.
        """
        problem, owed = self._problem(ends, is_last=True)
        nodes, places = self._nodes(problem, owed), self._places(ends)
        left, demands = owed.demands[places], owed.demands.copy()
        is_contract = nodes.instance.book.is_contract[places]
        reserves = PARAMETERS.avails_reserve * ~is_contract
        if nodes.is_packed.any():
            reserves += np.where(is_contract, *PARAMETERS.packing_reserves)
        demands[places] = np.maximum(left * (1 + reserves), NO_DEMAND)
        sold = self._sold(problem, nodes.asking(np.maximum(demands, NO_DEMAND)))
        reserves += PARAMETERS.reach_reserve * (nodes.instance.book.units[places] == REACH)
        wanted = left * (1 + reserves)
        if (sold.promised[places] < wanted * MET).any():
            wanted = np.clip(self._most(problem, nodes, places) * 0.999, left, wanted)
        parts, edges = _parts(sold.promised[places], wanted), nodes.edges
        unused = np.minimum(edges.caps - sold.shares, nodes.fitting(nodes.left_by(sold.shares)))
        spare, whole = (
            sums_by(edges.orders, one * edges.worth * edges.chances, len(demands))[places]
            for one in (unused.clip(0), edges.caps)
        )
        return np.where(parts < 1, parts, 1 / np.maximum(1 - ratio(spare, whole), 1e-3))

    def rests_on_few(self, order: Order, last: date) -> bool:
        """Whether a reader could tell from its date what too few people give it."""
        if not wants_an_audience([order]):
            return False
        flight, network = (self.state.today + timedelta(1), last), self.state.network
        at = self._places({order.name: last})
        week = Week(self.week.allowed[:, at], self.week.patterns, self.week.too_short[at])
        days = Days(flight, network.market.zone, SLOTS_PER_DAY)
        horizon = Horizon.of(days, np.zeros(0, int), week.kinds(self.seen.usual.dayparts))
        cut = order._replace(starts_on=flight[0], ends_on=last)
        owed = Owed(np.ones(1), np.zeros(1), np.ones(1), None, 0)
        alone = Alone(MergedProblem(horizon, week, self.seen, [cut], {}), owed, network)
        return bool((passers := passers_of(alone)) and not passers.are_enough())

    def _problem(self, ends: Ends, *, is_last: bool) -> tuple[MergedProblem, Owed]:
        first = self.state.today + timedelta(1)
        orders = _ending([one for one in self.orders if one.is_order], ends)
        span = span_for(orders, (first, max(ends.values())), first)
        cut = {one.name: one for one in within(orders, span, [])}
        if is_last:
            turns = {name: len(ends) - turn for turn, name in enumerate(ends)}
            cut = {
                name: one._replace(status="held", priority=turns[name])
                if name in turns
                else one._replace(priority=one.priority + len(ends) + 1)
                for name, one in cut.items()
            }
        every = [cut.get(one.name) or one._replace(is_order=False) for one in self.orders]
        lost = [self._restated(one, ends.get(one.name)) for one in self.orders]
        life = self.life._replace(left=self.life.left + np.array(lost))
        problem = self.state.merged(
            span, self.seen, every, life, self.bookings, self.week, [*ends.values()]
        )[0]
        return problem, problem.owed(life, is_study=False)

    def _restated(self, order: Order, last: date | None) -> float:
        if not (last and order.starts_on and order.ends_on and order.order_id in self.restated):
            return 0
        was, now = (days_of(order, (order.starts_on, end)) for end in (order.ends_on, last))
        return self.restated[order.order_id] * (1 - was / max(now, 1)) * (last > order.ends_on)

    def _places(self, ends: Ends) -> list[int]:
        places = {one.name: place for place, one in enumerate(self.orders)}
        return [places[name] for name in ends]

    def _nodes(self, problem: MergedProblem, owed: Owed) -> Nodes:
        return merged_nodes(problem.instance(owed), problem.later.coverage, None, GRADING)

    def _sold(self, problem: MergedProblem, nodes: Nodes) -> Sold:
        # Reach is no sum over edges: ten such orders cost about as much as all else.
        reaching = int((nodes.instance.book.units == REACH).sum())
        self.solved.append(len(nodes.edges.orders) * (10 + reaching) // 10)
        return Sold.of(nodes, problem.holdout)

    def _most(self, problem: MergedProblem, nodes: Nodes, places: list[int]) -> Floats:
        is_own: Bools = np.isin(nodes.edges.orders, places)
        most = nodes.promised(problem.holdout, nodes.edges.caps * is_own)[1].expected
        is_reach = nodes.instance.book.units == REACH
        return np.asarray(most * np.where(is_reach, PARAMETERS.most_reach, 1))[places]


def _parts(amounts: Floats, needs: Floats) -> Floats:
    parts = np.where(needs > NO_DEMAND, ratio(amounts, needs), 1)
    return np.where(parts >= MET, np.maximum(parts, 1), parts)


def _ending(orders: list[Order], ends: Ends) -> list[Order]:
    return [one._replace(ends_on=ends.get(one.name, one.ends_on)) for one in orders]

"""What is left for a new order, while the others keep what they have or need."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.avails.contest import Contest
from fbsa_db.planning.avails.dealing import dealt
from fbsa_db.planning.avails.sold import Sold, is_full, slots_in
from fbsa_db.planning.certify.shortfalls import ranked
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import REACH, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.solver import Solution


class Room(NamedTuple):
    amount: float  # As it would be promised.
    shares: Floats  # Of all orders.
    is_tight: bool = False  # Whether others press on the same time.
    # Per order, if there are long ads: the part of its amount that whole ads may cost it.
    losses: Floats | None = None


class Avails(NamedTuple):
    free: Room
    available: Room
    rivals: Ints  # The orders in its way, those that hold most first.
    movers: Ints  # Those that give up time within its dates for what is available, likewise.


@dataclass(frozen=True, eq=False)
class Newcomer:
    """An order that has no part in what is sold. Its own demand is not read."""

    sold: Sold
    holdout: Holdout
    order: int

    def avails(self, is_inside: Bools) -> Avails:
        """`is_inside` says which nodes lie within its dates."""
        nodes, edges, is_open = self.sold.nodes, self.sold.nodes.edges, ~self.sold.is_wanted
        free = available = self._room(is_open & is_inside)
        if free.is_tight and (is_open & ~is_inside)[edges.nodes].any():
            wider = self._room(is_open)
            available = wider if wider.amount > free.amount * (1 + PARAMETERS.least_gain) else free
        slots = slots_in(nodes)[edges.nodes] * edges.widths * ~self._is_own
        is_contested = is_full(nodes, available.shares) & self._nodes_with(self._is_own)
        if not is_contested.any():  # A share is found a little short of what would fill a node.
            is_contested = self._nodes_with(self._is_own)
        held = self._by_order(available.shares * slots * is_contested[edges.nodes])
        before, after = (
            self._by_order(one * slots * is_inside[edges.nodes])
            for one in (self.sold.shares, available.shares)
        )
        lost = (before - after) * (after < before * (1 - PARAMETERS.least_gain))
        most = self._in_whole_ads(available, may_deal=self._is_worth_a_deal(available))
        if available is free:
            return Avails(most, most, ranked(held), ranked(0 * lost))
        free = self._in_whole_ads(free, may_deal=False)
        movers = ranked(lost if lost.any() else held)
        return Avails(min(free, most, key=lambda room: room.amount), most, ranked(held), movers)

    def slot_by_slot(self, is_inside: Bools | bool) -> Floats:
        """Everybody's shares, if a new share took all that it can of each slot."""
        contest = Contest(self.sold, self.order, ~self.sold.is_wanted & is_inside)
        return contest.in_all(contest.greedy())

    def _room(self, is_open: Bools) -> Room:
        """Nodes that are not open stay as they are."""
        sold, nodes, new = self.sold, self.sold.nodes, self.order
        unit, booked = nodes.instance.book.units[new], float(nodes.booked[new])
        is_usable = self._nodes_with(self._is_own & (nodes.edges.worth > 0))
        is_usable &= nodes.supply.free > 0
        if not (is_usable & is_open).any() or (unit == SHARE and (is_usable & ~is_open).any()):
            return Room(booked, sold.shares)
        contest = Contest(sold, new, is_open)
        found, promised = self._corrected(contest)
        if found.miss > PARAMETERS.reach_reserve:  # Nothing is sold on shares that are no solution.
            return Room(booked, sold.shares, is_tight=True)
        got, is_tight = float(found.amounts[new]), contest.is_tight(found)
        # Shares round among themselves, and may then each lack a position.
        is_beside_a_share = (
            unit != SHARE and (contest.holders_beside(found) & contest.is_share).any()
        )
        amount = got
        if is_tight or is_beside_a_share:
            reserve = PARAMETERS.avails_reserve + PARAMETERS.reach_reserve * (
                unit == REACH and is_tight
            )
            amount = max(got * (1 - reserve) - contest.rounding(found), 0)
        amount = float((booked + amount) * ratio(promised, booked + got))
        return Room(amount, contest.in_all(found), is_tight, self._losses(found))

    def _corrected(self, contest: Contest) -> tuple[Solution, float]:
        """Others ask for more if the holdout days give them less where they are pushed to.

        Also gives the new order's promise.
        """
        sold, needs = self.sold, contest.needs
        is_reach = sold.nodes.instance.book.units == REACH
        may_replay = (needs[is_reach] > 0).sum() <= PARAMETERS.most_replayed
        for _ in range(PARAMETERS.most_corrections):
            found = contest.most()
            is_asked = (needs > 0) & (~is_reach | (may_replay and contest.is_tight(found)))
            promised = self._promised(contest, found, is_asked | contest.is_new)
            lack = (sold.promised - promised) * is_asked
            is_off = lack > PARAMETERS.least_gain / 2 * sold.promised
            more = np.where(is_off, found.amounts + lack / sold.ratios, contest.needs)
            if (losses := self._losses(found)) is not None:
                more = np.maximum(more, needs * (1 + losses))
            if (more <= np.maximum(found.amounts, contest.needs) * (1 + 1e-6)).all():
                break
            contest.needs = np.maximum(more, contest.needs)
        return found, float(promised[self.order])

    def _promised(self, contest: Contest, found: Solution, is_asked: Bools) -> Floats:
        """Only of some orders, since reach is slow to replay."""
        nodes = self.sold.nodes
        shares = contest.in_all(found) * is_asked[nodes.edges.orders]
        forecast, promise = nodes.promised(self.holdout, shares)
        return promise.expected * (1 - ratio(contest.lost_to_long_ads(found), forecast))

    def _losses(self, found: Solution) -> Floats | None:
        nodes, edges, book = found.nodes, found.nodes.edges, found.nodes.instance.book
        is_packed = nodes.is_packed[edges.nodes] & (found.shares > 1e-6)
        if not is_packed[edges.orders != self.order].any():
            return None
        losses = np.where(book.is_contract, *PARAMETERS.packing_reserves)
        if nodes.limits is not None and np.isfinite(nodes.limits).any():
            losses += PARAMETERS.packing_margin
        is_beside = sums_by(edges.orders, is_packed, len(losses)) > 0
        return np.asarray(losses * is_beside * (book.units != SHARE))

    def _is_worth_a_deal(self, room: Room) -> bool:
        """In a large network, a few long ads cost no more than the reserves."""
        nodes, edges, supply = self.sold.nodes, self.sold.nodes.edges, self.sold.nodes.supply
        if not PARAMETERS.dated_slots < nodes.of_slot.size <= PARAMETERS.most_dealt_slots:
            return nodes.of_slot.size <= PARAMETERS.dated_slots
        long = sums_by(
            edges.nodes, room.shares * edges.widths * (edges.widths > 1), len(supply.free)
        )
        long += 2 * (supply.positions - supply.free - supply.booked_ads)
        slots = slots_in(nodes) * self._nodes_with(self._is_own)
        return bool(long @ slots > PARAMETERS.few_long_ads * (supply.positions @ slots))

    def _in_whole_ads(self, room: Room, *, may_deal: bool) -> Room:
        if room.losses is None or not room.amount:
            return room
        if not may_deal:
            return room._replace(amount=room.amount / (1 + float(room.losses[self.order])))
        nodes, book = self.sold.nodes, self.sold.nodes.instance.book
        is_new = np.arange(len(book.units)) == self.order
        amounts = np.where(is_new, room.amount, book.demands * (self.sold.keeps > 0))
        return room._replace(amount=dealt(nodes, self.holdout, is_new, amounts, room.losses))

    @property
    def _is_own(self) -> Bools:
        return np.asarray(self.sold.nodes.edges.orders == self.order)

    def _nodes_with(self, edges: Bools) -> Bools:
        nodes: Nodes = self.sold.nodes
        return np.asarray(sums_by(nodes.edges.nodes, edges, len(nodes.supply.free)) > 0)

    def _by_order(self, by_edge: Floats) -> Floats:
        return sums_by(self.sold.nodes.edges.orders, by_edge, len(self.sold.keeps))

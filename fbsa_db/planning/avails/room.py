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
    may_deal: bool = True  # Not on merged periods, nor on many.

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
        most = self._in_whole_ads(available, may_deal=self.may_deal)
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
        sold, nodes, new = self.sold, self.sold.nodes, self.order
        is_share = nodes.instance.book.units[new] == SHARE
        is_usable = self._nodes_with(self._is_own & (nodes.edges.worth > 0)) & (
            nodes.supply.free > 0
        )
        if not (is_usable & is_open).any() or (is_share and (is_usable & ~is_open).any()):
            return Room(float(nodes.booked[new]), sold.shares)
        contest = Contest(sold, new, is_open)
        needs, is_slow = contest.needs, nodes.instance.book.units == REACH
        may_replay = (needs[is_slow] > 0).sum() <= PARAMETERS.most_replayed
        for _ in range(PARAMETERS.most_corrections):
            found = contest.most()
            shares, is_tight = contest.in_all(found), contest.is_tight(found)
            # Where the others are pushed to, the holdout days may give them less.
            is_asked = (needs > 0) & ~(is_slow & (not (is_tight and may_replay)))
            promised = self._promised(shares, is_asked | contest.is_new)
            lack = (sold.promised - promised) * is_asked
            lack *= lack > PARAMETERS.least_gain / 2 * sold.promised
            losses = self._losses(found)
            more = np.where(lack > 0, found.amounts + lack / sold.ratios, contest.needs)
            more = more if losses is None else np.maximum(more, needs * (1 + losses))
            if (more <= np.maximum(found.amounts, contest.needs) * (1 + 1e-6)).all():
                break
            contest.needs = np.maximum(more, contest.needs)
        if found.miss > PARAMETERS.reach_reserve:  # Nothing is sold on shares that are no solution.
            return Room(float(nodes.booked[new]), sold.shares, is_tight=True)
        reserve = PARAMETERS.avails_reserve + PARAMETERS.reach_reserve * (is_slow[new] and is_tight)
        got = amount = float(found.amounts[new])
        if is_tight or (contest.holders_beside(found) & contest.is_share).any() > is_share:
            amount = max(got * (1 - reserve) - contest.rounding(found), 0)
        scale = ratio(promised[new], nodes.booked[new] + got)
        return Room(float((nodes.booked[new] + amount) * scale), shares, is_tight, losses)

    def _promised(self, shares: Floats, is_asked: Bools) -> Floats:
        """Only of some orders, since reach is slow to replay."""
        nodes = self.sold.nodes
        return nodes.promised(self.holdout, shares * is_asked[nodes.edges.orders])[1].expected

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

"""Rounding by error diffusion: hour after hour, each slot's error is carried to later ones.

A position goes to the order that is furthest behind on that screen at that time of day. People
keep their habits, so that shows them ever other ads. An order for reach also counts what
neighbouring screens gave it, and above all what they show at the same moment.
"""

import math
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, ratio, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import chance_of
from fbsa_db.model.sparse import Rows
from fbsa_db.planning.aggregate.edges import Tangent
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import PLAYS, REACH, SHARE
from fbsa_db.planning.packing import ANY, EXACT, LEEWAY, MADE_UP, NEAR, Bidders, pack
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.round.slots import Slots, is_negligible, worth_of

# Over half a loop for rivals outweighs all other costs.
_CROWDED = 1e8


class _Flows(NamedTuple):
    """Per edge: the part of its earlier positions that stays, and its part of all the others."""

    staying: Floats
    gaining: Floats
    rising: Floats  # For a share, in place of that: the ads that it gains in every slot.
    is_negligible: Bools
    usual_worth: Floats  # Per order: that of one of its positions.
    may_stack: bool  # Whether an order for reach may hold more of a slot than its share.


class _Errors(NamedTuple):
    """How far each order is ahead, in ads. A last column is for unsold time."""

    by_hour: Floats  # Hours of the day × billboards × orders, blurred over the hours.
    by_screen: Floats  # Billboards × orders, like the next.
    nearby: Floats  # What a billboard's neighbours are told.
    by_edge: Floats
    total: Floats  # Per order, in its unit; for reach, in impressions.
    to_come: Floats
    blur: Floats  # Per distance in hours.
    neighbours: Rows


class _Packing(NamedTuple):
    """For the nodes in which long ads can be."""

    widest: Ints  # Per node, like the next two.
    booked_ads: Ints
    unsold: Floats  # How many more positions were left than the shares leave.
    allowed: Bools
    next_patterns: Ints  # Per billboard: that of the day's next slot.
    bidders: Bidders


class _Period(NamedTuple):
    number: int
    hour: int
    boards: Ints  # In a random order.
    noise: Floats  # Per order, to break ties.


class _Bids(NamedTuple):
    """Scratch for one slot. Unless its name says otherwise, each has an element per bidder."""

    orders: Ints
    edges: Ints
    by_category: Floats
    due: Floats
    given: Floats
    most: Floats
    costs: Floats
    worths: Floats
    chances: Floats
    by_order: Floats


def diffuse(
    nodes: Nodes, shares: Floats, seed: int, kept: tuple[Ints, Floats] | None = None
) -> Ints:
    """Periods × positions. Of `kept` holders, with their shares, as many stay as these allow."""
    instance, edges, free = nodes.instance, nodes.edges, nodes.supply.free
    count, boards = len(instance.book.units), len(instance.positions)
    holders, held = kept or (instance.booked, 0 * shares)
    if kept:  # Less than a position in all of a node is only its rounding.
        shares = np.where(np.abs(shares - held) * nodes.supply.sizes[edges.nodes] < 1, held, shares)
    staying, gaining = (
        np.minimum(shares / np.maximum(held, 1e-300), 1),
        np.maximum(shares - held, 0),
    )
    rising = gaining * (instance.book.units == SHARE)[edges.orders] * (kept is not None)
    gaining = gaining - rising
    released = free - sums_by(edges.nodes, (held * staying + rising) * edges.widths, len(free))
    wanted = np.maximum(released, sums_by(edges.nodes, gaining * edges.widths, len(free)))
    positions = sums_by(edges.orders, shares * nodes.supply.sizes[edges.nodes], count + 1)
    to_come = Tangent.linear(edges.worth, count + 1).amounts(edges, shares)
    flows = _Flows(
        staying,
        gaining / np.maximum(wanted, 1e-9)[edges.nodes],
        rising,
        is_negligible(nodes, shares),
        ratio(to_come, positions) + 1e-300,
        kept is None,
    )

    apart = np.abs((np.arange(24) + 12) % 24 - 12)
    blur = np.exp(-((apart / max(instance.smoothing_hours, 0.01)) ** 2) / 4)
    errors = _Errors(
        np.zeros((24, boards, count + 1), np.float32),
        np.zeros((boards, count + 1), np.float32),
        np.zeros((boards, count + 1), np.float32),
        np.zeros(len(shares)),
        np.zeros(count + 1),
        to_come,
        np.where(blur > 0.05, blur, 0).astype(np.float32),
        instance.neighbours,
    )
    bids = _Bids(
        np.zeros(count + 1, np.int64),
        np.zeros(count + 1, np.int64),
        np.zeros((2, count + 1)),
        *np.zeros((7, count + 1)),
    )
    slots, holders, rng = Slots.of(nodes), holders.copy(), np.random.default_rng(seed)
    packing, days = _packing(nodes), np.append(instance.calendar.days, -1)
    for number, slot in enumerate(instance.calendar.slots.tolist()):
        if packing:
            is_same_day = days[number + 1] == days[number]
            packing.next_patterns[:] = instance.patterns[number + is_same_day] * is_same_day
        hour = slot * 24 // instance.calendar.slots_per_day
        errors.nearby[:] = errors.by_hour[hour]
        period = _Period(number, hour, rng.permutation(boards), rng.random(count + 1))
        _round_period(slots, flows, errors, period, bids, holders[number], packing)
    return holders


def _packing(nodes: Nodes) -> _Packing | None:
    instance, edges, widest = nodes.instance, nodes.edges, nodes.widest
    if (widest == 1).all():
        return None
    sizes = len(instance.book.units), instance.positions.max(), len(np.unique(edges.widths))
    patterns = np.zeros(len(instance.positions), np.int64)
    return _Packing(
        widest,
        nodes.supply.booked_ads,
        np.zeros(len(widest)),
        instance.allowed,
        patterns,
        Bidders.of(*sizes),
    )


@compiled
def _round_period(
    slots: Slots,
    flows: _Flows,
    errors: _Errors,
    period: _Period,
    bids: _Bids,
    loops: Ints,
    packing: _Packing | None,
) -> None:
    edges, units, categories, firsts = (
        slots.edges,
        slots.units,
        slots.categories,
        slots.screens.firsts,
    )
    orders, own_edges, by_category, due, given, most, costs, worths, chances, by_order = bids
    by_hour, by_screen, nearby, by_edge, total, to_come, blur, neighbours = errors
    unsold = len(units)

    def find_due(board: int, first: int) -> int:
        """Lists the orders that are due anything, and after them unsold time. Gives how many."""
        node, count = slots.nodes[period.number, board], 0
        released = left = float(firsts[board + 1] - first)
        movable = 0.0
        for edge in range(edges.starts[node], edges.starts[node + 1]):
            order, stays = edges.orders[edge], 0.0
            for place in range(first, first if flows.may_stack else firsts[board + 1]):
                stays += (loops[place] == order) * flows.staying[edge]
            orders[count], most[count] = order, flows.gaining[edge]
            stays += flows.rising[edge] * edges.widths[edge]
            movable += stays * (units[order] != SHARE)
            due[count] = stays / edges.widths[edge]
            chances[count], released = edges.chances[edge], released - stays
            own_edges[count] = edge
            count += stays + flows.gaining[edge] > 1e-9
        # Where a share rises by more than comes free, the others give way.
        stay = max(1 + released / movable, 0.0) if released < 0 < movable else 1.0
        for one in range(count):
            due[one] *= 1.0 if units[orders[one]] == SHARE else stay
            due[one] += max(released, 0.0) * most[one]
            left -= due[one] * edges.widths[own_edges[one]]
        orders[count], due[count] = unsold, max(left, 0.0)
        return count

    def ask_neighbours(board: int) -> float:
        """How far each order is ahead there. Gives how many of them one walk passes."""
        by_order[:], crowd = 0, 0.0
        for entry in range(neighbours.indptr[board], neighbours.indptr[board + 1]):
            other, part = neighbours.members[entry], neighbours.probabilities[entry]
            crowd += part
            for order in range(unsold):
                by_order[order] += part * nearby[other, order]
        return crowd

    def weigh(board: int, count: int, is_packed: bool) -> None:
        """Gives each the whole positions that it is due, and says what speaks against one more."""
        for one in range(count + 1):
            order, pace = orders[one], 0.0
            unit = units[order] if one < count else -1
            given[one], most[one] = int(due[one] + 1e-6), math.ceil(due[one] - 1e-6)
            at_this_hour, ahead = by_hour[period.hour, board, order], by_screen[board, order]
            cost = at_this_hour + given[one] - due[one] + 1e-3 * period.noise[order]
            cost += ahead * (
                PARAMETERS.plays_ahead_on_screen if unit == PLAYS else PARAMETERS.ahead_on_screen
            )
            worths[one] = worth_of(slots, period.number, board, order) if one < count else 0.0
            if worths[one] > 0:
                rest = max(to_come[order], 0.0) + worths[one] * chances[one]
                pace = PARAMETERS.ahead_in_total * total[order] / rest
            if unit == REACH:
                # An order that comes less than once a round has no round to keep.
                limit = PARAMETERS.most_pace_of_reach + 1.5 * max(1 - due[one] * (count + 1), 0)
                limit += is_packed * PARAMETERS.off_the_due
                cost, pace = cost + by_order[order], min(max(pace, -limit), limit)
                if flows.may_stack and due[one] > 0.01:
                    most[one] = max(most[one], float(int(1 / chances[one] + 1e-9)))
                cost += PARAMETERS.ahead_in_node * by_edge[own_edges[one]] * is_packed
            elif unit == SHARE:
                # It never gets a whole position ahead or behind on a screen.
                halfway, pace = ahead + given[one] - due[one] + 0.5, 0.0
                cost += halfway * (EXACT if abs(halfway) > LEEWAY and not is_packed else 1)
            elif one < count:
                pace *= min(
                    worths[one] * chances[one] / flows.usual_worth[order],
                    PARAMETERS.most_pace_factor,
                )
                cost += PARAMETERS.ahead_in_node * by_edge[own_edges[one]]
            if one < count and flows.is_negligible[own_edges[one]]:
                cost += EXACT
            costs[one] = cost + pace

    def award(board: int, first: int, count: int, crowd: float) -> None:
        # A category's due and given count from half of the loop. No rival uses the last column.
        place, end = first, firsts[board + 1]
        for one in range(count):
            by_category[:, categories[orders[one]]] = -((end - firsts[board]) // 2)
        for booked in range(firsts[board], first):
            by_category[0, categories[loops[booked]]] += loops[booked] >= 0
            by_category[1, categories[loops[booked]]] += loops[booked] >= 0
        for one in range(count + 1):
            category = categories[orders[one]] if one < count else -1
            by_category[0, category] += due[one]
            by_category[1, category] += given[one]
            for _ in range(min(int(given[one]), end - place)):
                loops[place] = orders[one] if one < count else NOBODY
                place += 1
        while place < end:
            best, lowest = count, 1e300
            for one in range(count + 1):
                cost, category = costs[one], categories[orders[one]] if one < count else -1
                if category >= 0 and by_category[1, category] >= 0:
                    cost += _CROWDED * (by_category[0, category] < 1e-3)
                if given[one] < most[one] and cost < lowest:
                    best, lowest = one, cost
            loops[place] = orders[best] if best < count else NOBODY
            by_category[1, categories[orders[best]] if best < count else -1] += 1
            given[best] += 1
            # Where one walk passes more positions than there are orders, an order must come twice.
            # It loses least if that is on one screen.
            costs[best] += 1 + PARAMETERS.ahead_on_screen - max((1 + crowd) * due[best] - 1, 0)
            place += 1

    def award_with_long_ads(packing: _Packing, board: int, first: int, count: int) -> None:
        """Orders make way for each other, and make up for it later: a share on the same day."""
        bidders, node = packing.bidders, slots.nodes[period.number, board]
        urge = min(max(packing.unsold[node] / 2, -1), PARAMETERS.left_unsold)
        for one in range(count):
            order, width = orders[one], edges.widths[own_edges[one]]
            bidders.ads[one], bidders.widths[one] = order, width
            bidders.categories[one], bidders.due[one] = categories[order], due[one]
            bidders.costs[one] = costs[one] - (given[one] - due[one]) * (
                1 + (units[order] == SHARE)
            )
            bidders.costs[one] -= urge
            bidders.most[one] = np.inf
            if units[order] == REACH:
                bidders.most[one] = max(most[one], int(1 / chances[one] + 1e-9))
            bidders.ahead[one], bidders.terms[one] = by_screen[board, order], ANY
            if units[order] == SHARE:
                goes_on = packing.allowed[packing.next_patterns[board], order]
                bidders.costs[one] -= 0.5
                bidders.terms[one] = NEAR if goes_on else MADE_UP
        for ad in loops[firsts[board] : first]:
            if ad >= 0:
                width = slots.lengths.widths[board, slots.lengths.columns[ad]]
                bidders.by_category[categories[ad]] += 1 / width
        pack(bidders, count, loops[first : firsts[board + 1]], packing.booked_ads[node])
        for ad in loops[firsts[board] : first]:
            bidders.by_category[categories[ad]] = 0
        given[count] = firsts[board + 1] - first
        for one in range(count):
            given[one] = bidders.given[one]
            given[count] -= given[one] * bidders.widths[one]
        packing.unsold[node] += given[count] - due[count]

    def carry(board: int, count: int) -> None:
        for one in range(count + 1):
            order, error = orders[one], given[one] - due[one]
            by_screen[board, order] += error
            nearby[board, order] += (1 + PARAMETERS.shown_nearby) * error
            if one < count:
                owed = worths[one] * chance_of(due[one], chances[one])
                total[order] += worths[one] * chance_of(given[one], chances[one]) - owed
                to_come[order] -= owed
                by_edge[own_edges[one]] += error
        for apart in range(24):
            hour = (period.hour + apart) % 24
            for one in range(count + 1 if blur[apart] else 0):
                by_hour[hour, board, orders[one]] += blur[apart] * (given[one] - due[one])

    has_reach = REACH in units
    for board in period.boards:
        first = firsts[board] + slots.taken[period.number, board]
        count = find_due(board, first)
        crowd = ask_neighbours(board) if has_reach and count else 0.0
        is_packed = False
        if packing is not None:
            is_packed = packing.widest[slots.nodes[period.number, board]] > 1
        weigh(board, count, is_packed)
        if packing is not None and is_packed:
            award_with_long_ads(packing, board, first, count)
        else:
            award(board, first, count, crowd)
        carry(board, count)

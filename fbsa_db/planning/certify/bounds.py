"""What is proven of a plan, slot by slot, not by node. docs/formulation.md has the arguments."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import chance_of, gain_of_next
from fbsa_db.model.fairness import ROUNDING
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.figures import gains_of, met_by, newly_reached, reach_of
from fbsa_db.planning.instance import PLAYS, REACH, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.round.slots import Slots, worth_of


class EvenCut(NamedTuple):
    """Per order."""

    amounts: Floats  # Of its part of what earlier tiers leave of every slot.
    positions: Floats  # How many of its ads fit in those that are of any worth to it.
    exposure: Floats  # Billboards × dayparts × orders for reach, as in `Figures`.
    open_by_day: Floats  # Days × orders: what all free positions would give; impressions for reach.


def share_bounds(nodes: Nodes, holders: Ints, held: Floats) -> tuple[Floats, Floats]:
    """No split of what earlier tiers leave has a worst bundle above an even cut of every slot.

    `held` are the holders' shares. Also gives the `open_by_day` of an `EvenCut`.
    """
    instance, book, audience = nodes.instance, nodes.instance.book, nodes.instance.audience
    tiers, rivals, reaches = book.tiers, np.ones(len(book.units), np.int64), book.units == REACH
    for tier in range(tiers.max() + 1):
        left = nodes.left_by(held * (tiers < tier)[nodes.edges.orders])
        rivals = np.maximum(rivals, instance.rivals(nodes.supply.patterns[left > 0], tier))
    cut = EvenCut(
        np.zeros(len(tiers)),
        np.zeros(len(tiers)),
        np.zeros((*audience.impressions.shape[1:], reaches.sum())),
        np.zeros((instance.calendar.days[-1] + 1, len(tiers))),
    )
    places = np.where(reaches, np.cumsum(reaches) - 1, -1)
    _cut(Slots.of(nodes), instance.calendar.days, holders, np.array([tiers, rivals, places]), cut)
    met = met_by(audience.rows, cut.exposure, len(audience.scales))
    cut.amounts[reaches] = newly_reached(instance, met)
    return cut.amounts * (cut.positions >= rivals) * (1 + ROUNDING), cut.open_by_day


def fill_bound(
    nodes: Nodes, holders: Ints, held: Floats, got: Floats, demands: Floats
) -> tuple[float, int]:
    """No plan has a higher worst fill of the orders for audience, while contracts keep what they
    have `got`. Also gives the steps of the search for prices.

    At any prices, what all must have is worth no more than all that can be yielded. Reach lies
    below its tangent, and tangents yield most if each position goes to its best bid.
    """
    book, audience = nodes.instance.book, nodes.instance.audience
    if (book.is_contract | book.asks_nothing).all():
        return float("inf"), 0
    reaches, (_, billboards, width) = book.units == REACH, audience.impressions.shape
    gains = audience.impressions.reshape(-1, billboards * width)[book.target_audiences].T.copy()
    starts = nodes.booked
    if nodes.reach:
        met, targets = nodes.reach.met(nodes.edges, held), book.target_audiences[reaches]
        gains[:, reaches] = gains_of(audience.rows, audience, targets, met)
        slopes = np.exp(-met / audience.scales[:, None]) * audience.weights[targets].T
        along = (slopes * (met - nodes.reach.booked_met)).sum(axis=0)
        starts[reaches] += reach_of(audience, targets, met) - nodes.reach.booked - along
    slots, gains = Slots.of(nodes), gains.reshape(billboards, width, -1)

    def bound_at(prices: Floats) -> tuple[float, Floats]:
        """With each order's yield ÷ what it must have."""
        supplied = starts.copy()
        _auction(slots, holders, gains, prices, supplied, np.zeros((2, len(prices))))
        spare = prices @ (supplied - got * book.is_contract)
        bound = float(spare / (prices @ (demands * ~book.is_contract)))
        return bound, ratio(supplied, np.where(book.is_contract, got, bound * demands))

    # To begin with, an impression fetches the same from all of the worst-off, or from everyone.
    fills = np.where(book.is_contract, np.inf, got / demands)
    usual = np.einsum("bso,bs->o", gains, audience.impressions.max(axis=0))
    level = ~book.is_contract / np.maximum(usual, 1e-9 * usual.max() + 1e-100)
    tries = [_with_plays(nodes, held, level * (fills <= fills.min() * by)) for by in (1.02, 1e100)]
    (best, parts), prices = min(((bound_at(one), one) for one in tries), key=lambda at: at[0][0])
    bids = (nodes.supply.sizes * nodes.supply.free)[nodes.edges.nodes].sum().clip(1)
    steps, most = 0, min(PARAMETERS.most_bids // bids, PARAMETERS.most_price_steps)
    while steps < most and best > fills.min() * (1 + PARAMETERS.least_gain):
        size = PARAMETERS.first_price_step * PARAMETERS.price_step_decay**steps
        prices = prices * np.exp(size * np.clip(1 - parts, -1, 1))
        bound, parts = bound_at(prices)
        best, steps = min(best, bound), steps + 1
    return best * (1 + ROUNDING), steps


def _with_plays(nodes: Nodes, held: Floats, prices: Floats) -> Floats:
    """A play costs what the others bid for the positions that its order holds."""
    edges, best = nodes.edges, np.zeros(len(nodes.supply.free))
    worth = nodes.tangent(held).worth * edges.chances / edges.widths
    np.maximum.at(best, edges.nodes, prices[edges.orders] * worth)
    bids, plays = (
        sums_by(edges.orders, held * edges.widths * one, len(prices))
        for one in (best[edges.nodes], worth)
    )
    return np.where(nodes.instance.book.units == PLAYS, ratio(bids, plays), prices)


@compiled
def _cut(slots: Slots, days: Ints, holders: Ints, terms: Ints, cut: EvenCut) -> None:
    """`terms` has each order's tier, rivals, and place among those for reach."""
    edges, firsts, (_, dayparts, factors) = slots.edges, slots.screens.firsts, slots.impressions
    amounts, positions, exposure, open_by_day = cut
    for period, day in enumerate(days):
        for board in range(len(firsts) - 1):
            node, first = slots.nodes[period, board], firsts[board] + slots.taken[period, board]
            free, tier, left = float(firsts[board + 1] - first), 0, float(firsts[board + 1] - first)
            for edge in range(edges.starts[node], edges.starts[node + 1]):
                order = edges.orders[edge]
                worth = worth_of(slots, period, board, order)
                if worth == 0:
                    continue
                if terms[0, order] != tier:
                    tier, left = terms[0, order], free
                    for place in range(first, firsts[board + 1]):
                        holder = holders[period, place]
                        left -= holder >= 0 and terms[0, holder] < tier
                width = edges.widths[edge]
                got = chance_of(left // width / terms[1, order], edges.chances[edge])
                if terms[2, order] >= 0:
                    exposure[board, dayparts[period], terms[2, order]] += (
                        got * factors[period, board]
                    )
                amounts[order] += worth * got
                positions[order] += left // width
                open_by_day[day, order] += worth * chance_of(free // width, edges.chances[edge])


@compiled
def _auction(
    slots: Slots, holders: Ints, gains: Floats, prices: Floats, supplied: Floats, scratch: Floats
) -> None:
    """Shares stay where they are. A long ad bids for each of its positions by itself."""
    edges, firsts, (_, dayparts, factors) = slots.edges, slots.screens.firsts, slots.impressions
    won, bids = scratch[0], scratch[1]
    for period in range(len(holders)):
        for board in range(len(firsts) - 1):
            node = slots.nodes[period, board]
            start, count = edges.starts[node], edges.starts[node + 1] - edges.starts[node]
            for one in range(count):
                order = edges.orders[start + one]
                worth = gains[board, dayparts[period], order] * factors[period, board]
                if slots.units[order] >= PLAYS:
                    worth = worth_of(slots, period, board, order)
                worth *= edges.chances[start + one] / edges.widths[start + one]
                won[one], bids[one] = 0, prices[order] * worth
            for place in range(firsts[board] + slots.taken[period, board], firsts[board + 1]):
                if holders[period, place] >= 0 and slots.units[holders[period, place]] == SHARE:
                    continue
                winner, best = -1, 0.0
                for one in range(count):
                    if bids[one] > best:
                        winner, best = one, bids[one]
                if winner < 0:
                    break
                order, chance = edges.orders[start + winner], edges.chances[start + winner]
                supplied[order] += best / prices[order]
                before = gain_of_next(won[winner] // edges.widths[start + winner], chance)
                won[winner] += 1
                after = gain_of_next(won[winner] // edges.widths[start + winner], chance)
                bids[winner] *= after / before

"""How much one more order could get, while the others keep what they have or need."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, ratio, sums_by
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.certify import shortfalls
from fbsa_db.planning.certify.certificate import reachable, share_slack
from fbsa_db.planning.holdout import Holdout
from fbsa_db.planning.instance import MET, NO_DEMAND, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.correction import Correction
from fbsa_db.planning.relax.levels import Levels, Ramps
from fbsa_db.planning.relax.methods import Entitlements, share_out
from fbsa_db.planning.relax.relaxation import largest_positions, relax
from fbsa_db.planning.relax.solver import Solution, Solver
from fbsa_db.planning.round.rounding import round_shares
from fbsa_db.settings import PlanSettings


class Room(NamedTuple):
    available: float  # As it would be promised.
    rivals: list[int]  # The orders in its way, those that hold most first.


def room_for(nodes: Nodes, holdout: Holdout, newcomer: int) -> Room:
    """Its own demand is not read. Preemptible orders give way to it."""
    book = nodes.instance.book
    is_new, alone = np.arange(len(book.units)) == newcomer, reachable(nodes, holdout)[newcomer]
    nodes = nodes.asking(np.where(is_new, max(alone, 1e-9), book.demands))
    correction = Correction.at_first(nodes, holdout)
    needs = np.maximum(book.demands / correction.ratios - nodes.booked, 0)
    needs *= ~(is_new | book.is_preemptible | book.asks_nothing)
    fresh = Solver(nodes, nodes.supply.free)
    keeps = share_out(fresh, Entitlements(needs, *np.zeros((3, len(needs)))), "fill").amounts
    # What the solver left of the very best is not for sale either.
    keeps *= np.where(keeps < needs * MET, 1 + PARAMETERS.avails_reserve, 1)
    promised, solver = (nodes.booked + keeps) * correction.ratios, Solver(nodes, nodes.supply.free)
    for _ in range(PARAMETERS.most_corrections):
        solver.nodes = solver.nodes.asking(nodes.instance.book.demands)
        found = _after(solver, is_new, keeps)
        in_the_way = shortfalls.rivals(nodes, found.shares, is_new, 1 * is_new)[newcomer]
        if book.units[newcomer] == SHARE:
            found = _largest_share(solver, is_new, keeps, found)
        # Where the others are pushed to, the holdout days may give them less.
        correction = correction.at(found.nodes, holdout, found.shares)
        more = np.maximum(promised / correction.ratios - nodes.booked, keeps) * (needs > 0)
        if np.allclose(more, keeps, PARAMETERS.least_gain / 2):
            break
        keeps = more
    most, scale = float(found.amounts[newcomer]), correction.ratios[newcomer]
    is_full = (nodes.left_by(found.shares) < 1e-3) & (
        sums_by(nodes.edges.nodes, is_new[nodes.edges.orders], len(nodes.supply.free)) > 0
    )
    beside = np.unique(nodes.edges.orders[is_full[nodes.edges.nodes] & (found.shares > 1e-6)])
    if len(in_the_way) or (~book.is_contract & ~is_new)[beside].any():
        most = most * (1 - PARAMETERS.avails_reserve) - _rounding(nodes, found, is_new)
        in_the_way = in_the_way if len(in_the_way) else beside[beside != newcomer]
    most = float(np.clip(most * scale, 0, alone))
    # Beside long ads the relaxation can be wrong by some percent, so the answer is dealt.
    is_held = (
        sums_by(nodes.edges.nodes, found.shares * ~is_new[nodes.edges.orders], len(is_full)) > 1e-6
    )
    if most and (nodes.is_packed & is_held).any():
        reserves = np.where(book.is_contract, *PARAMETERS.packing_reserves)
        if found.nodes.limits is not None and np.isfinite(found.nodes.limits).any():
            reserves += PARAMETERS.packing_margin
        amounts = np.where(is_new, most, book.demands * (needs > 0))
        most = _dealt(nodes, holdout, is_new, amounts, reserves * (book.units != SHARE))
    return Room(most, in_the_way.tolist())


def _dealt(
    nodes: Nodes, holdout: Holdout, is_new: Bools, amounts: Floats, reserves: Floats
) -> float:
    """The most of its amount that the new order can have in whole ads, beside all the others'.

    It must hold as a plan deals it, and with the `reserves` to spare as a roll does.
    """
    book = nodes.instance.book
    # Each roll rounds its own days.
    ads = PARAMETERS.ads_in_reserve * largest_positions(nodes) * (reserves > 0)
    as_last = book._replace(priorities=1 * ~is_new, is_held=np.zeros(len(is_new), bool))

    @cache
    def parts_met(most: float, is_roll: bool, is_last: bool = False) -> Floats:
        demands = np.where(is_new, most, amounts)
        demands = np.maximum(
            demands + (demands * reserves + ads) * is_roll * (demands > 0), NO_DEMAND
        )
        instance = replace(nodes.instance, book=as_last if is_last else book)
        asking = replace(nodes, instance=instance).asking(demands)
        settings = PlanSettings(leftover="unsold" if is_roll else "share")
        relaxed = relax(asking, holdout, settings)
        got = round_shares(asking, holdout, settings, relaxed).promise.expected
        slack = share_slack(relaxed, demands) * (book.units == SHARE)
        return np.where(asking.instance.book.is_met_by(got + slack), 1, got / demands)

    def holds(most: float, is_roll: bool) -> bool:
        if (parts := parts_met(most, is_roll)).min() == 1:
            return True
        # An order that is short without the new one is rounded a little otherwise with it.
        slack = (parts_met(0, False) < 1) * PARAMETERS.avails_reserve
        return bool((parts >= parts_met(0, is_roll) - slack).all())

    most = float(amounts[is_new][0])
    most *= float(parts_met(most, True, True)[is_new][0])
    for cut in PARAMETERS.avails_cuts:
        if holds(most, True) and holds(most, False):
            return most
        most *= 1 - cut
    return 0.0


def _after(solver: Solver, is_new: Bools, keeps: Floats) -> Solution:
    """The others get what they keep, and then the new order all that it can."""
    amounts = np.where(is_new, solver.nodes.amounts(solver.nodes.edges.caps), keeps)
    levels = Levels.of(Ramps(np.arange(len(keeps)), 1 * is_new, amounts, 0 * keeps, amounts))
    return solver.solve(levels, levels)


def _largest_share(solver: Solver, is_new: Bools, keeps: Floats, found: Solution) -> Solution:
    """By bisection, as it is owed on each screen and day. `found` is for the most that it asks."""
    nodes, demands = solver.nodes, solver.nodes.instance.book.demands
    edges, supply, is_own = nodes.edges, nodes.supply, is_new[nodes.edges.orders]
    # It can have no more of any slot than it got there, unless bookings are made up for.
    is_plain = is_own & (supply.day_kinds == 0)[edges.nodes] & (edges.caps > 0)
    most = supply.unblocked[edges.nodes] / nodes.per_edge(nodes.instance.lengths.spots)
    hours = (edges.worth * edges.chances * most)[is_own].sum()
    shares = edges.caps * (nodes.instance.book.units == SHARE)[edges.orders] * ~is_own
    left = nodes.left_by(np.minimum(shares, found.shares))
    left = np.minimum(left[edges.nodes] / edges.widths, nodes.fitting(supply.free))
    low, high = (
        0.0,
        float(ratio(left, most)[is_plain].min(initial=1)) * hours,
    )
    asked, best = (
        high,
        found._replace(shares=found.shares * ~is_own, amounts=found.amounts * ~is_new),
    )
    while high - low > PARAMETERS.least_gain / 10 * hours or asked == high > low:
        solver.nodes = solver.nodes.asking(np.where(is_new, asked, demands))
        found = _after(solver, is_new, keeps)
        if found.amounts[is_new].sum() >= asked * MET:
            low, best = asked, found
        else:
            high = asked
        asked = (low + high) / 2
    return best


def _rounding(nodes: Nodes, found: Solution, is_new: Bools) -> float:
    """In the new order's unit: each order rounds up, by a part of an ad."""
    edges, own = nodes.edges, found.shares * is_new[nodes.edges.orders]
    slopes = nodes.tangent(found.shares).with_slopes(edges, found.shares * 0.99)[1]
    mean = ratio(slopes @ own, (nodes.supply.sizes[edges.nodes] * edges.widths) @ own)
    widths = np.zeros(len(is_new))
    np.maximum.at(widths, edges.orders, edges.widths * (found.shares > 1e-6))
    return float(PARAMETERS.rounding_reserve * mean * widths.sum())

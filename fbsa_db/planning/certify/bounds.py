"""What is proven of a plan, slot by slot, with no pooling. docs/fairness.md has the arguments."""

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.model.exposure import chance_of
from fbsa_db.model.fairness import ROUNDING
from fbsa_db.planning.aggregate.nodes import Cells
from fbsa_db.planning.figures import Figures, gains_of, met_by, reach_of
from fbsa_db.planning.instance import PLAYS, REACH, DatedInstance
from fbsa_db.planning.round.diffusion import Ground, worth_of

# The search for good prices reads at most about so many claims of slots.
_EFFORT = 3e8


def share_bounds(cells: Cells, holders: Ints) -> Floats:
    """No split of what earlier tiers leave has a worst bundle above an even cut of every slot."""
    instance, tiers = cells.instance, cells.instance.book.tiers
    bounds = np.zeros(len(tiers))
    for tier in np.unique(tiers).tolist():
        free = _left_by(instance, holders, tier)
        rivals = instance.rivals(tier, instance.patterns[free > 0])
        amounts, positions = _even_cut(cells, free, (tiers == tier) / rivals, with_bookings=False)
        bounds += amounts * (positions >= rivals) * (tiers == tier)
    return bounds * (1 + ROUNDING)


def reachable(cells: Cells, only: int | None = None) -> Floats:
    """What each order would have with its bookings and every free position that is open to it."""
    free = cells.instance.positions - cells.instance.taken
    parts = (
        np.ones(len(cells.booked)) if only is None else 1.0 * (np.arange(len(cells.booked)) == only)
    )
    return _even_cut(cells, free, parts, with_bookings=True)[0]


def fill_bound(
    cells: Cells, shares: Floats, holders: Ints, figures: Figures, demands: Floats
) -> float:
    """With the contracts where they are, no plan has a higher worst fill of the other orders.

    For any prices y: worst fill × Σ y × demand ≤ Σ y × amount. Reach lies below its tangent at
    `shares`, and the most that tangents can yield is found by giving each position to its best bid.
    """
    instance, book, audience = cells.instance, cells.instance.book, cells.instance.audience
    if book.is_contract.all():
        return float("inf")
    reaches, (_, billboards, width) = book.units == REACH, audience.impressions.shape
    gains = audience.impressions.reshape(-1, billboards * width)[book.target_audiences].T.copy()
    starts = cells.booked.copy()
    if reaches.any():
        met, target_audiences = cells.met(shares), book.target_audiences[reaches]
        gains[:, reaches] = gains_of(audience.rows, audience, target_audiences, met)
        slopes = np.exp(-met / audience.scales[:, None]) * audience.weights[target_audiences].T
        along = (slopes * (met - cells.booked_met)).sum(axis=0)
        starts[reaches] = reach_of(audience, target_audiences, met) - along
    is_contract = np.append(book.is_contract, False)[holders] & (instance.booked < 0)
    free = instance.positions - instance.taken - _per_slot(instance, is_contract)
    ground, gains = Ground.of(cells), gains.reshape(billboards, width, -1)

    def bound_at(prices: Floats) -> tuple[float, Floats]:
        supplied = starts.copy()
        _auction(ground, free, gains, prices, supplied, np.zeros(len(prices)))
        return float(prices @ supplied / (prices @ demands)), supplied / demands

    # To begin with, an impression fetches the same from all of the worst-off, or from everyone.
    fills = np.where(book.is_contract, np.inf, figures.own(book.units) / demands)
    usual = np.einsum("bso,bs->o", gains, audience.impressions.max(axis=0))
    level = ~book.is_contract / np.maximum(usual, 1e-9 * usual.max() + 1e-100)
    tries = [level * (fills <= fills.min() * slack) for slack in (1.02, 1e100)]
    (bound, supplied), prices = min(
        ((bound_at(one), one) for one in tries), key=lambda at: at[0][0]
    )
    best, steps = bound, int(_EFFORT / (cells.sizes * cells.free)[cells.claims.cells].sum().clip(1))
    for step in range(min(steps, 80)):
        if best <= fills.min() * 1.002:
            break
        prices = prices * np.exp(0.3 * 0.93**step * np.clip(1 - supplied / bound, -1, 1))
        bound, supplied = bound_at(prices)
        best = min(best, bound)
    return best * (1 + ROUNDING)


def _per_slot(instance: DatedInstance, marks: Ints) -> Ints:
    return np.add.reduceat(marks, instance.screens.firsts[:-1], axis=1, dtype=np.int16)


def _left_by(instance: DatedInstance, holders: Ints, tier: int) -> Ints:
    """Periods × billboards: the positions that bookings and earlier tiers leave."""
    free = instance.positions - instance.taken
    is_earlier = np.append(instance.book.tiers < tier, False)
    if is_earlier.any():
        free -= _per_slot(instance, is_earlier[holders] & (instance.booked < 0))
    return free


def _even_cut(
    cells: Cells, free: Ints, parts: Floats, *, with_bookings: bool
) -> tuple[Floats, Floats]:
    """Per order: the amount of such a part of the free positions, and how many are of any worth."""
    book, audience = cells.instance.book, cells.instance.audience
    exposure = np.zeros((*audience.impressions.shape[1:], len(parts)))
    amounts, positions = cells.booked * with_bookings, np.zeros(len(parts))
    _cut(Ground.of(cells), free, parts, exposure, amounts, positions)
    reaches = book.units == REACH
    met = met_by(audience.rows, exposure[..., reaches], len(audience.scales))
    amounts[reaches] = reach_of(
        audience, book.target_audiences[reaches], met + cells.booked_met * with_bookings
    )
    return amounts, positions


@compiled
def _cut(
    ground: Ground, free: Ints, parts: Floats, exposure: Floats, amounts: Floats, positions: Floats
) -> None:
    claims, audience = ground.claims, ground.audience
    for period in range(free.shape[0]):
        for board in range(free.shape[1]):
            cell, left = ground.of_slot[period, board], free[period, board]
            for claim in range(claims.starts[cell], claims.starts[cell + 1]):
                order = claims.orders[claim]
                worth = worth_of(ground, period, board, order) if parts[order] else 0.0
                if worth == 0:
                    continue
                got = left * parts[order]
                if ground.book.units[order] < PLAYS:
                    got = chance_of(got, ground.screens.chances[board])
                    seen = got * audience.factors[period, board]
                    exposure[board, audience.dayparts[period], order] += seen
                amounts[order] += worth * got
                positions[order] += left


@compiled
def _auction(
    ground: Ground, free: Ints, gains: Floats, prices: Floats, supplied: Floats, seen: Floats
) -> None:
    """`seen` is all zero, before and after."""
    claims, audience = ground.claims, ground.audience
    for period in range(free.shape[0]):
        for board in range(free.shape[1]):
            cell, chance = ground.of_slot[period, board], ground.screens.chances[board]
            orders = claims.orders[claims.starts[cell] : claims.starts[cell + 1]]
            here = gains[board, audience.dayparts[period]]
            for _ in range(free[period, board]):
                winner, best = -1, 0.0
                for order in orders:
                    bid = prices[order] * here[order] * min(chance, 1 - seen[order])
                    if bid > best:
                        winner, best = order, bid
                if winner < 0:
                    break
                supplied[winner] += best / prices[winner] * audience.factors[period, board]
                seen[winner] = min(seen[winner] + chance, 1.0)
            for order in orders:
                seen[order] = 0

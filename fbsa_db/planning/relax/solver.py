"""Finds each order's share of each cell: as fair as a ladder asks, and otherwise as even as can be.

Every order has one weight. It takes that part of every slot open to it, and where that comes to
more than there is, all take less in proportion. No other plan with the same amounts is more even.
The ladder says what amount an order is due at each weight, and Newton's method finds the weights
at which all get just that. docs/plans.md has more.
"""

import math
from dataclasses import dataclass

import numpy as np

from fbsa_db.arrays import Floats, sums_by
from fbsa_db.compiled import compiled
from fbsa_db.planning.aggregate.nodes import Cells, Claims, add_pairs
from fbsa_db.planning.instance import REACH
from fbsa_db.planning.relax.levels import MET, Ladder

# ln(weight) per unit of height. At the last, orders that compete differ by about 0.01%.
_STEEPNESS = 0.01 * 4.0 ** np.arange(12)
_BENDING_STEEPNESS = 6
_MOST_STEPS = 40
_BENDS = (1, 1, 2, 4, 8, 16, 32, 64)
# Bending stops once it gains the worst-off less than this.
_WORTH_BENDING = 0.002
# Where a last position counts in part, gains drop at a step. Only short strides come to rest on it.
_SHORT_STRIDE = 0.1
_WORK_OF_A_BEND = 400_000


@dataclass(frozen=True, eq=False)
class Shares:
    positions: Floats  # Per claim: of each slot.
    amounts: Floats  # Per order, with its bookings.
    gains: Floats  # Per claim: what one more position of each slot would add.
    weights: Floats  # Per order, as a logarithm.


def share_out(cells: Cells, free: Floats, ladder: Ladder) -> Shares:
    """Orders that have no step get nothing. Shares bend only if an even plan leaves one short."""
    balance = _Balance(cells, free, ladder)
    best, halfway = balance.climb(np.zeros(ladder.amounts.shape[1]), 0)
    kinds = np.column_stack([cells.instance.book.units, cells.instance.book.target_audiences])
    can_gain = len(np.unique(kinds[balance.takes_part], axis=0)) > 1 or balance.is_curved(best)
    idle = 0
    for strength in _BENDS if can_gain else ():
        if np.isinf(ladder.standing(best.amounts)).all() or idle == 2:
            break
        halfway = balance.bend(halfway, strength)
        found, _ = balance.climb(halfway, _BENDING_STEEPNESS)
        gain = _gain(ladder.standing(best.amounts), ladder.standing(found.amounts))
        best, idle = (found, 0) if gain > _WORTH_BENDING else (best, idle + 1)
    return best


def _gain(before: Floats, after: Floats) -> float:
    """By what part the lowest standing that has changed has risen."""
    before, after = (np.minimum(np.sort(one), 1e9) for one in (before, after))
    parts = (after - before) / np.maximum(before % 1, 0.01)
    # The first order to be met may be gaining only its last thousandth.
    changed = parts[np.abs(parts) > _WORTH_BENDING]
    return float(changed[0]) if len(changed) else 0.0


class _Balance:
    def __init__(self, cells: Cells, free: Floats, ladder: Ladder) -> None:
        self.cells, self.free, self.ladder = cells, free, ladder
        self.useful, claims = cells.useful, cells.claims
        least = cells.value(np.zeros(len(claims.orders)))[0]
        self.takes_part = ladder.amounts.max(axis=0) * MET > least
        self.slack = 1e-9 * ladder.amounts.max(axis=0) + 1e-300
        # Per claim, added to its order's weight: how far the plan is bent toward that cell.
        self.bias = np.where(self.takes_part[claims.orders], 0.0, -np.inf)

    def at(self, weights: Floats) -> tuple[Shares, Floats]:
        """The shares, and per claim the part of its cell that it yields as others press."""
        claims = self.cells.claims
        positions, yielding = np.zeros(len(claims.orders)), np.zeros(len(claims.orders))
        wanted = weights[claims.orders] + self.bias
        limits = self.cells.positions, self.free, self.useful
        divide(claims, wanted, *limits, positions, yielding)
        return Shares(positions, *self.cells.value(positions), weights), yielding

    def climb(self, weights: Floats, first: int) -> tuple[Shares, Floats]:
        """The result on ever steeper ladders, and the weights on the one used for bending."""
        halfway, earlier = weights, None
        for stage in range(first, len(_STEEPNESS)):
            shares = self.settle(weights, _STEEPNESS[stage])
            halfway = shares.weights if stage <= _BENDING_STEEPNESS else halfway
            if np.isinf(self.ladder.standing(shares.amounts)).all():
                break
            # Weights come to grow in step with the steepness.
            growth = 0 if earlier is None else shares.weights - earlier
            weights, earlier = shares.weights + 4 * growth, shares.weights
        return shares, halfway

    def settle(self, weights: Floats, steepness: float, steps: int = _MOST_STEPS) -> Shares:
        """Newton's method, damped for as long as the cells do not answer as it expects."""
        part = self.takes_part
        ladder = Ladder(self.ladder.amounts[:, part], self.ladder.rungs[:, part], self.ladder.top)
        shares, yielding = self.at(weights)
        damping, slopes = 0.01 / max(steepness, 1), None
        for _ in range(steps):
            logs = np.log(shares.amounts + self.slack)[part]
            heights = -shares.weights[part] / steepness
            miss = np.abs(logs - ladder.due(heights)).max(initial=0)
            if miss < 1e-7:
                break
            slopes = (
                self._slopes(shares, yielding)[np.ix_(part, part)] if slopes is None else slopes
            )
            damped = (slopes + damping * np.eye(len(logs))) * steepness
            step = (heights - ladder.meeting(heights, logs, damped)) * steepness
            weights = shares.weights.copy()
            weights[part] += step
            tried, its_yielding = self.at(weights)
            surprise = np.abs(np.log(tried.amounts + self.slack)[part] - logs - slopes @ step).max()
            if surprise < min(0.7 * miss, 1) or damping >= 1:
                shares, yielding, slopes = tried, its_yielding, None
                damping = max(damping / (10 if surprise < 0.2 * miss else 2), 1e-10)
            else:
                damping = min(max(damping * 4, 4 * miss / np.abs(step).max()), 1)
        return shares

    def is_curved(self, shares: Shares) -> bool:
        """Whether orders of one kind can still differ in what a position is worth to them."""
        chances = self.cells.chances[self.cells.claims.cells]
        is_reach = (self.cells.instance.book.units[self.takes_part] == REACH).any()
        return bool(is_reach or (shares.positions > np.floor(1 / chances + 1e-9)).any())

    def bend(self, weights: Floats, strength: int) -> Floats:
        """Moves each order toward the cells where it gains most, compared with the others."""
        orders, cells = self.cells.claims[1:]
        steepness, shares = _STEEPNESS[_BENDING_STEEPNESS], self.at(weights)[0]
        # Gains fall as an order takes more, so long strides would overshoot.
        strides = min(2 * strength, 8)
        if (self.cells.last_parts < 1).any():
            affordable = _WORK_OF_A_BEND // (len(orders) + self.cells.booked_met.size)
            strides = max(strides, min(round(strength / _SHORT_STRIDE), 80, affordable))
        for _ in range(strides):
            held = shares.positions + 1e-9
            # The step in the gains is smoothed over the length of a stride.
            past = (shares.positions - self.useful + 1) * strides / min(strength, strides / 2)
            gains = self.cells.value(shares.positions, as_first=True)[1]
            gains *= self.cells.last_parts ** np.clip(past + 0.5, 0, 1)
            best = np.zeros(len(self.free))
            mean = sums_by(orders, gains * held) / sums_by(orders, held).clip(1e-300)
            gains = gains / np.maximum(mean[orders], 1e-300)
            np.maximum.at(best, cells, gains * self.takes_part[orders])
            pull = np.log(np.maximum(gains / np.maximum(best[cells], 1e-300), 1e-3))
            pull[best[cells] == 0] = 0
            pull -= (sums_by(orders, pull * held) / sums_by(orders, held).clip(1e-300))[orders]
            self.bias += strength / strides * pull
            shares = self.settle(shares.weights, steepness, steps=6)
        return shares.weights

    def _slopes(self, shares: Shares, yielding: Floats) -> Floats:
        """Orders × orders: how the one's ln(amount) follows the other's weight."""
        moving = shares.gains * shares.positions * (shares.positions < self.useful)
        slopes = np.diag(sums_by(self.cells.claims.orders, moving, len(shares.weights)))
        add_pairs(self.cells.claims, moving, -yielding, slopes)
        scaled: Floats = slopes / (shares.amounts + self.slack)[:, None]
        return scaled


@compiled
def divide(
    claims: Claims,
    wanted: Floats,
    positions: Floats,
    free: Floats,
    useful: Floats,
    got: Floats,
    yielding: Floats,
) -> None:
    """A claim gets e^wanted of the loop, but no more than is useful; less, if the cell is full."""
    for cell, left in enumerate(free):
        first, end = claims.starts[cell], claims.starts[cell + 1]
        is_done = left <= 0
        while not is_done:
            most, total = -1e300, 0.0
            for claim in range(first, end):
                if got[claim] < useful[claim]:
                    most = max(most, wanted[claim])
            for claim in range(first, end):
                is_open = got[claim] < useful[claim] and wanted[claim] > most - 40
                yielding[claim] = math.exp(wanted[claim] - most) if is_open else 0.0
                total += yielding[claim]
            alone = positions[cell] * math.exp(min(most, 50.0))
            is_full = alone * total > left
            scale, is_done = max(left, 0.0) / total if is_full else alone, True
            for claim in range(first, end):
                if got[claim] < useful[claim]:
                    got[claim] = min(scale * yielding[claim], useful[claim])
                    if got[claim] == useful[claim]:
                        left, is_done = left - useful[claim], False
                yielding[claim] = yielding[claim] / total if is_full else 0.0

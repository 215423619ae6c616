"""Finds shares that fill the levels as far as they can be, and are otherwise as even as can be.

Every order has one weight. It takes that part of every slot open to it, and where that comes to
more than there is, all take less in proportion. No other plan with the same amounts is more even.
Newton's method finds the weights at which all get what is due. Only if an order is then short does
mirror ascent move each toward the nodes where it gains most.
"""

import logging
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, sums_by
from fbsa_db.model.exposure import gain_of_next
from fbsa_db.planning.aggregate.edges import Edges
from fbsa_db.planning.aggregate.nodes import Nodes
from fbsa_db.planning.instance import MET, REACH
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.jacobian import Jacobian
from fbsa_db.planning.relax.levels import Levels
from fbsa_db.planning.relax.refit import Trial
from fbsa_db.planning.relax.supply import by_room, divided, rooms_in

_log = logging.getLogger(__name__)
# The misses at which Newton's method stops: on the way, and at the end.
_ROUGHLY, _EXACTLY = PARAMETERS.least_gain / 10, (1 - MET) / 10


class Solution(NamedTuple):
    shares: Floats
    amounts: Floats  # Per order: what they add to its bookings.
    weights: Floats  # Per order, as a logarithm.
    slopes: Floats  # Per edge: what one more ad in each slot would add.
    yielding: Floats  # As in a `Division`, like the next.
    rooms: Ints
    nodes: Nodes  # As they were fitted to these shares.
    miss: float = 0.0  # The largest part by which an amount is not what is due.


class _Start(NamedTuple):
    steepness: float
    weights: Floats
    growth: Floats | float = 0.0  # Of the weights, as the steepness rises.


class Solver:
    """Keeps what mirror ascent and refits have found from one solve to the next."""

    def __init__(self, nodes: Nodes, free: Floats) -> None:
        self.nodes, self.free, self.steps = nodes, free, 0
        self.bias = np.zeros(len(nodes.edges.orders))  # Added to the weight of an edge's order.
        self._rounds = list(PARAMETERS.ascent_rounds)
        self._tangent = nodes.tangent(self.bias)
        if nodes.bias is not None:
            self.bias = nodes.bias

    def solve(self, levels: Levels, aims: Levels) -> Solution:
        """Orders with no ramp get nothing. Evenness gives way only to fill `aims`, which are the
        first of the levels.
        """
        best = found = self._solve(levels, aims)
        if not (self.nodes.is_packed.any() and len(aims.orders)):
            return found
        highest = None
        for step in (*PARAMETERS.refit_steps, 0):
            trial = Trial.of(self.nodes, found.shares)
            standing = aims.standing((found.amounts * trial.parts)[aims.orders])
            if highest is None or _gain(highest, standing, _ROUGHLY) >= 0:
                best, highest = found, standing
            # The margin covers a small loss. If the book is far from fitting, the repair shares it.
            is_far = _is_short(aims, found, 3 * PARAMETERS.packing_margin)
            tolerance = PARAMETERS.packing_margin / (1 if is_far else 8)
            # To expect too little does no harm while all have what is due.
            is_over = max(trial.parts.max() - 1, trial.room) > tolerance and _is_short(aims, found)
            if not (step and (is_over or trial.parts.min() < 1 - tolerance)):
                break
            self.nodes = trial.fitted(self.nodes, step)
            found = self._solve(levels, aims)
        self.nodes = best.nodes
        return best

    def _solve(self, levels: Levels, aims: Levels) -> Solution:
        self._rooms = rooms_in(self.nodes, self.free)
        weights = np.full(len(self.nodes.instance.book.units), -np.inf)
        weights[levels.orders] = 0
        if not len(levels.orders):
            return self._at(weights)
        best, start = self._continuation(levels, _Start(PARAMETERS.steepnesses[0], weights))
        bias = self.bias
        while self._rounds and _is_short(aims, best) and self._can_gain(best):
            start = start._replace(weights=self._ascend(levels, start.weights, self._rounds.pop(0)))
            if not _is_short(levels, self._at(start.weights), _ROUGHLY):
                # The weights must come all the way down, and are nearer to their end at 0.
                start = _Start(PARAMETERS.steepnesses[0], weights)
            found, start = self._continuation(levels, start)
            fills = best.amounts[aims.orders] / aims.highest
            is_near = ((fills > PARAMETERS.nearly_met) & (fills < MET)).any()
            least = _ROUGHLY if is_near else PARAMETERS.least_gain
            before, after = (aims.standing(one.amounts[aims.orders]) for one in (best, found))
            gain = _gain(before, after, least)
            _log.debug(
                "mirror ascent gained %.2f%% by step %d", 100 * np.clip(gain, -1, 1), self.steps
            )
            if gain > 0:
                best, bias = found, self.bias
            elif gain < 0 or not is_near:
                self._rounds = []
        self.bias = bias
        return best

    def _at(self, weights: Floats) -> Solution:
        edges, wanted = self.nodes.edges, weights[self.nodes.edges.orders] + self.bias
        shares, yielding, rooms = divided(edges, wanted, self.nodes.supply.positions, self._rooms)
        amounts, slopes = self._tangent.with_slopes(edges, shares)
        return Solution(shares, amounts, weights, slopes, yielding, rooms, self.nodes)

    def _continuation(self, levels: Levels, start: _Start) -> tuple[Solution, _Start]:
        """Solves ever more steeply. Also gives the start for mirror ascent."""
        orders, edges, (_, weights, growth) = levels.orders, self.nodes.edges, start
        steepnesses = [one for one in PARAMETERS.steepnesses if one >= start.steepness]
        earlier: tuple[float, Floats] | None = None
        for steepness, following in zip(steepnesses, [*steepnesses[1:], 0], strict=True):
            found = self._newton(levels, weights, steepness, _ROUGHLY)
            if not earlier:
                found = self._with_true_reach(levels, found, steepness, PARAMETERS.least_gain)
            if not (following and _is_short(levels, found, _ROUGHLY)):
                found = self._newton(levels, found.weights, steepness, _EXACTLY)
                found = self._with_true_reach(levels, found, steepness, _EXACTLY)
            own = found.weights[orders]
            if earlier:
                growth = (own - earlier[1]) / (steepness - earlier[0])
            if steepness <= PARAMETERS.ascent_steepness:
                start = _Start(PARAMETERS.ascent_steepness, found.weights, growth)
            if not (following and _is_short(levels, found)):
                break
            # One that has all it can use feels no pull, and would be left behind.
            has_all = sums_by(edges.orders, found.shares < edges.caps, len(weights))[orders] == 0
            highest = -levels.tops[levels.ramps_at(-own / steepness)] * following
            weights, earlier = found.weights.copy(), (steepness, own)
            weights[orders] += growth * (following - steepness)
            weights[orders[has_all]] = np.maximum(weights[orders], highest)[has_all]
        return found, start

    def _with_true_reach(
        self, levels: Levels, found: Solution, steepness: float, tolerance: float
    ) -> Solution:
        """Draws the tangent anew and solves again, until it holds at the solution."""
        if not self.nodes.reach:
            return found
        nodes, point = self.nodes, found.shares
        for turn in range(PARAMETERS.most_tangents):
            self._tangent = nodes.tangent(found.shares)
            true = self._tangent.amounts(nodes.edges, found.shares)
            if np.allclose(true, found.amounts, 5 * tolerance, 1e-9):
                return found
            # Between a flat tangent and a steep one it may swing for ever, unless it is damped.
            point = point + (found.shares - point) / (1 + turn // PARAMETERS.undamped_tangents)
            if turn >= PARAMETERS.undamped_tangents:
                self._tangent = nodes.tangent(point)
            found = self._newton(levels, found.weights, steepness, min(tolerance, _ROUGHLY))
        true = nodes.amounts(found.shares)
        miss = float(ratio(np.abs(true - found.amounts), found.amounts).max())
        return found._replace(amounts=true, miss=max(miss, found.miss))

    def _newton(
        self, levels: Levels, weights: Floats, steepness: float, tolerance: float, steps: int = 0
    ) -> Solution:
        """Damped for as long as the nodes do not answer as it expects."""
        orders, slack = levels.orders, 1e-9 * levels.highest
        found, jacobian, damping = self._at(weights), None, 0.01 / max(steepness, 1)
        for left in range(steps or PARAMETERS.most_newton_steps, -1, -1):
            amounts, heights = found.amounts[orders] + slack, -found.weights[orders] / steepness
            miss = float(np.abs(levels.misses(amounts, heights)).max())
            if miss < tolerance or not left:
                break
            self.steps += 1
            if jacobian is None:
                moving = found.slopes * found.shares * (found.shares < self.nodes.edges.caps)
                edges, own = by_room(self.nodes.edges, found.rooms)
                jacobian = Jacobian(edges, moving[own], found.yielding[own], orders, len(weights))
            step = -steepness * levels.newton_step(
                amounts, heights, jacobian.solver(steepness, damping)
            )
            weights = found.weights.copy()
            weights[orders] += step
            tried = self._at(weights)
            scales = amounts + levels.offsets[levels.ramps_at(heights)]
            changes = np.log((tried.amounts[orders] + slack + (scales - amounts)) / scales)
            surprise = np.abs(changes - jacobian.times(step) / scales).max()
            if surprise < min(0.7 * miss, 1) or damping >= 1:
                found, jacobian = tried, None
                damping = max(damping / (10 if surprise < 0.2 * miss else 2), 1e-10)
            else:
                damping = min(max(damping * 4, 4 * miss / np.abs(step).max()), 1)
        return found._replace(miss=miss)

    def _can_gain(self, found: Solution) -> bool:
        """Whether the orders can differ in what a position is worth to them."""
        book, edges = self.nodes.instance.book, self.nodes.edges
        takes_part = np.isfinite(found.weights)
        columns = self.nodes.instance.lengths.columns[: len(takes_part)]
        traits = np.column_stack([book.units, book.target_audiences, columns])
        kinds = np.unique(traits[takes_part], axis=0)
        is_past_a_step = gain_of_next(found.shares * MET, edges.chances) < edges.chances * MET
        is_past_a_step |= self.nodes.limits is not None
        return bool(len(kinds) > 1 or kinds[0, 0] == REACH or is_past_a_step.any())

    def _ascend(self, levels: Levels, weights: Floats, size: int) -> Floats:
        """Mirror ascent by so much, in steps. Gives the weights that go with the new bias."""
        edges, steepness = self.nodes.edges, PARAMETERS.ascent_steepness
        # The last useful position may add less than the first. Only short steps come to rest there.
        whole = np.floor(1 / edges.chances + 1e-9)
        last = np.where(edges.caps > whole, gain_of_next(whole, edges.chances) / edges.chances, 1)
        steps = min(2 * size, 8)
        if (last < 1).any():
            steps = max(steps, min(10 * size, 80, 6 * PARAMETERS.most_edges // len(last)))
        found = self._at(weights)
        for _ in range(steps):
            self._tangent = self.nodes.tangent(found.shares)
            past = (found.shares - whole) * steps / min(size, steps / 2)
            gains = self._tangent.worth * edges.chances / edges.widths
            gains *= last ** np.clip(past + 0.5, 0, 1)
            # An order that could have more at no cost to anybody stays even.
            has_room = sums_by(found.rooms, found.yielding)[found.rooms] == 0
            has_room &= (found.shares < edges.caps) & (self.free > 0)[edges.nodes]
            moves = np.isfinite(weights) & (sums_by(edges.orders, has_room, len(weights)) == 0)
            direction = _direction(
                edges._replace(nodes=found.rooms),
                gains * moves[edges.orders],
                found.shares * edges.widths + 1e-9,
            )
            self.bias = self.bias + size / steps * direction * moves[edges.orders]
            found = self._newton(levels, found.weights, steepness, _ROUGHLY, steps=6)
            if not _is_short(levels, found, _ROUGHLY):
                break
        return found.weights


def _direction(edges: Edges, gains: Floats, held: Floats) -> Floats:
    """Per edge, as a logarithm: how its order's gain there compares with the others'."""

    def mean(values: Floats) -> Floats:
        return ratio(sums_by(edges.orders, values * held), sums_by(edges.orders, held))[
            edges.orders
        ]

    gains, best = ratio(gains, mean(gains)), np.zeros(edges.nodes.max() + 1)
    np.maximum.at(best, edges.nodes, gains)
    pull = np.log(np.maximum(ratio(gains, best[edges.nodes]), 1e-3)) * (best[edges.nodes] > 0)
    return np.asarray(pull - mean(pull))


def _is_short(levels: Levels, found: Solution, by: float = 0) -> bool:
    return bool((found.amounts[levels.orders] * (1 + by) < levels.highest * MET).any())


def _gain(before: Floats, after: Floats, least: float) -> float:
    """By what part the lowest standing that changed by the `least` has risen. Being met is much."""
    changes = np.minimum(np.sort(after), 1e9) - np.minimum(np.sort(before), 1e9)
    changed = changes[np.abs(changes) > least]
    return float(changed[0]) if len(changed) else 0.0

"""Each method as levels to fill. A tier's levels come before those of the next."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, ratio
from fbsa_db.planning.instance import MET, REACH, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.relax.fair_shares import fair_ramps, fair_split
from fbsa_db.planning.relax.levels import Levels, Ramps
from fbsa_db.planning.relax.solver import Solution, Solver


class Entitlements(NamedTuple):
    """Per order, in amounts of the forecast, beyond its bookings."""

    needs: Floats  # To be met.
    rounding: Floats  # What whole positions may cost it. It gets that once all have their needs,
    margins: Floats  # and then this, for the low end of its range.
    lost: Floats  # In the past of a flight. Those who lost most catch up first.
    had: Floats | float = 0.0  # Likewise. It counts toward a fill, as bookings do.
    paces: Floats | float = 0.0  # In a roll, these come before all else. They fit together.

    def of_only(self, orders: Bools) -> "Entitlements":
        return Entitlements(*(np.asarray(one * orders, float) for one in self))


def share_out(
    solver: Solver, due: Entitlements, method: str, floor: float = 0, placed: Floats | None = None
) -> Solution:
    """Nobody gets more than it is due. To ask for more than there is counts as asking for all.

    `placed` are shares that show where each tier will be.
    """
    nodes, book, booked = solver.nodes, solver.nodes.instance.book, solver.nodes.booked + due.had
    most = nodes.amounts(np.minimum(nodes.edges.caps, nodes.fitting(solver.free)))
    # Reach is so flat at its end that no weight is found for the very last people.
    nearly = np.maximum(most * PARAMETERS.flat_reach, due.needs * (due.needs <= most))
    most = np.where(book.units == REACH, nearly, most)
    aims, orders, count = np.minimum(due.needs, most), np.arange(len(most)), len(most)
    rounded = np.minimum(aims + due.rounding * (aims > 0), most)
    wished = np.minimum(rounded + due.margins, most)

    def extra(level: int, caps: Floats, is_wanted: Bools) -> Ramps:
        return Ramps(orders, np.full(count, 2**62 + level), caps, 0 * caps, caps * is_wanted)

    paces = np.minimum(due.paces, aims)
    paced = Ramps(orders, np.full(count, -3) + book.goes_on, paces, 0 * paces, paces)

    # No loss is made up from a share's own time, so that comes first in its tier.
    has_loss = (due.lost > PARAMETERS.least_gain * due.needs).any()
    own = np.clip(due.needs - due.lost, 0, aims) * (book.units == SHARE) * has_loss
    width = count + 2 if method == "satisfy" else 1
    kept = Ramps(orders, 2 * width * book.tiers - 1, own, 0 * own, own)

    def solve(*ramps: Ramps) -> Solution:
        ramps = paced, kept, *(one._replace(levels=2 * one.levels) for one in ramps)
        # Evenness gives way for the cost of rounding only where positions are large.
        is_large = rounded > aims * (1 + PARAMETERS.least_gain / 2)
        extras = extra(0, rounded, rounded > aims), extra(1, wished, wished > rounded)
        levels = Levels.of(*ramps, *extras), Levels.of(*ramps, extra(0, rounded, is_large))
        return solver.solve(*levels)

    def by_fill(levels: Ints, caps: Floats) -> Ramps:
        return Ramps(orders, levels, aims + booked, booked, caps)

    if method == "fill":
        return solve(by_fill(book.tiers, aims))
    split = fair_split(nodes, placed)
    if method == "maximin":
        return solve(fair_ramps(nodes, split, aims, due.lost, due.rounding))

    # Within a tier: the floor, then a queue of those that can be met, then the rest.
    first, floors = (
        book.tiers * width,
        np.minimum(floor * (due.needs + booked) - booked, aims),
    )
    # Cheapest first, as a part of what is open to it; then the larger budget.
    whole = nodes.amounts(split) * nodes.instance.rivals(nodes.supply.patterns)
    queue = np.lexsort((-book.budgets, ratio(aims - floors, whole).round(9)))
    queue = queue[(most >= due.needs * MET)[queue]]
    while True:
        turns = np.full(count, count)
        turns[queue] = np.arange(len(queue))
        found = solve(by_fill(first, floors), by_fill(first + 1 + turns, aims))
        is_short = (found.amounts < aims * MET)[queue]
        if not is_short.any():
            return found
        # One that is short has taken for nothing. Those behind it may fit once it has left.
        has_taken = is_short & (found.amounts > floors + 1e-3 * aims)[queue]
        is_worth_a_try = has_taken.any() and is_short.sum() <= PARAMETERS.most_retries
        queue = queue[~(has_taken if is_worth_a_try else is_short)]

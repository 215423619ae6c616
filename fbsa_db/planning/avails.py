"""How much one more order could get, while the others keep what they have or need."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, spread_over, sums_by
from fbsa_db.forecast.history import DAY
from fbsa_db.forecast.outlook import Outlook
from fbsa_db.forecast.replay import stand_ins
from fbsa_db.model.entries import People
from fbsa_db.model.sparse import group_by
from fbsa_db.planning.aggregate.nodes import Cells
from fbsa_db.planning.instance import REACH
from fbsa_db.planning.planner import ranked
from fbsa_db.planning.relax.levels import Ladder
from fbsa_db.planning.relax.relaxation import Wishes, left_by, share_book
from fbsa_db.planning.relax.solver import share_out

# Of what shares would allow, this much is not offered: a plan stops short of the very best.
_RESERVE = 0.003
_HALVINGS = 10


class Room(NamedTuple):
    available: float
    rivals: list[int]  # The orders in its way, those that hold most first.


def promise_ratios(cells: Cells, outlook: Outlook, people: People) -> Floats:
    """Per order: its promise ÷ its forecast, if it is spread evenly over what is open to it.

    For impressions that is exact. For reach it is taken to be the same, but no more than 1.
    """
    instance, claims, past = cells.instance, cells.claims, outlook.holdout
    calendar, book = instance.calendar, instance.book
    length = DAY // calendar.slots_per_day
    passes, slots = spread_over(past.firsts // length, past.lasts // length)
    boards = past.billboards[passes]
    worth = people.worth(past.trajectories)[:, passes] * instance.screens.probabilities[boards]
    turns, scales = stand_ins(outlook, outlook.flight)
    starts, order = group_by(past.day_places[passes].astype(np.int32), len(past.days))
    periods = instance.showing(instance.booked).periods
    promised = np.zeros((len(worth), len(cells.free)))
    for day, source in zip(
        np.tile(np.arange(len(periods)), len(turns)), np.ravel(turns), strict=True
    ):
        own = order[starts[source] : starts[source + 1]]
        rows = periods[day, slots[own] % calendar.slots_per_day]
        places, own = cells.of_slot[rows, boards[own]][rows >= 0], own[rows >= 0]
        promised += [sums_by(places, one[own] * scales[day], len(cells.free)) for one in worth]
    promised = promised[book.target_audiences[claims.orders], claims.cells] / len(turns)
    above, below = (sums_by(claims.orders, one, len(book.units)) for one in (promised, cells.worth))
    is_known = ~book.is_contract & (above > 0) & (below > 0)
    ratios = np.divide(above, below, out=np.ones(len(above)), where=is_known)
    return np.where(book.units == REACH, np.minimum(ratios, 1), ratios)


def room_for(cells: Cells, newcomer: int, needed: Floats) -> Room:
    """`needed` is what each other order needs of the forecast."""
    book, claims = cells.instance.book, cells.claims
    is_new = np.arange(len(needed)) == newcomer
    needed = needed * ~is_new
    before = share_book(cells, Wishes(needed, needed, "fill", 0))
    keeps = np.minimum(needed, cells.value(before)[0])

    # Contracts are spread evenly whatever the others need; they give way only to another contract.
    is_fixed = book.is_contract & ~book.is_contract[newcomer]
    fixed = before * is_fixed[claims.orders]
    free = left_by(cells, fixed)
    reachable = cells.value(np.minimum(free[claims.cells], cells.useful))[0]
    shares = share_out(cells, free, Ladder.of(keeps * ~is_fixed, reachable * is_new))
    most, positions = float(shares.amounts[newcomer]), fixed + shares.positions
    alone = cells.value(np.minimum(cells.free[claims.cells], cells.useful))[0][newcomer]
    is_full = is_new[claims.orders] & (left_by(cells, positions) < 1e-3)[claims.cells]
    rivals = ranked(cells.rivalry(positions, is_full)[newcomer])
    if most >= alone * (1 - 1e-4) and book.is_contract[rivals].all():
        return Room(float(alone), [])

    lacks = is_full & (positions < np.minimum(cells.useful, cells.free[claims.cells]) - 1e-3)
    rivals = ranked(cells.rivalry(positions, lacks)[newcomer]) or rivals
    if book.is_contract[newcomer] and (keeps * ~book.is_contract).any():
        evenly = _most_evenly(cells, is_new, keeps, most)
        if evenly < most:
            near = cells.rivalry(before, is_new[claims.orders])[newcomer]
            rivals += [one for one in ranked(near * ~book.is_contract) if one not in rivals]
        most = evenly
    return Room(max(most * (1 - _RESERVE) - _rounding(cells, positions, newcomer), 0), rivals)


def _most_evenly(cells: Cells, is_new: Bools, keeps: Floats, most: float) -> float:
    """A new contract would be served first and evenly, so it cannot go round the others."""

    def harms_nobody(amount: float) -> bool:
        asked = np.where(is_new, amount, keeps)
        got = cells.value(share_book(cells, Wishes(asked, asked, "fill", 0)))[0]
        return bool((got >= asked * (1 - 1e-4)).all())

    if harms_nobody(most):
        return most
    low = 0.0
    for _ in range(_HALVINGS):
        middle = (low + most) / 2
        low, most = (middle, most) if harms_nobody(middle) else (low, middle)
    return low


def _rounding(cells: Cells, positions: Floats, newcomer: int) -> float:
    """In the newcomer's unit: each order rounds up, by part of a slot that few pass."""
    orders, places = cells.claims[1:]
    gains = cells.value(positions * 0.99)[1]
    own = orders == newcomer
    mean = (gains * positions)[own].sum() / max((cells.sizes[places] * positions)[own].sum(), 1e-9)
    return float(0.4 * mean * len(np.unique(orders[positions > 1e-6])))

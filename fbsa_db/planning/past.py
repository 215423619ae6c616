"""The part of a flight that is over, as the planner of the rest takes it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, run_starts, spread_over, sums_by
from fbsa_db.planning.figures import figures_of
from fbsa_db.planning.instance import PLAYS, DatedInstance


class Played(NamedTuple):
    """What the logs say. All but the first have an element per slot and order."""

    logged: Bools  # Per period of the past. The others are taken to have gone as planned.
    periods: Ints
    boards: Ints
    orders: Ints
    plays: Floats
    hours: Floats  # Of a whole screen.


class Past(NamedTuple):
    """Arrays have an element per order, in its unit."""

    lost: Floats  # What was planned and not played.
    credits: Floats  # What a contract has played beyond the whole positions that stand for it.
    demands: Floats  # In the earlier plan, like the next. 0 for a new order.
    promised: Floats
    periods: int  # How many are over.
    is_supply_alike: bool  # Whether the rest has the same screens and open hours as it had.


def as_delivered(
    instance: DatedInstance, carried: Ints, played: Played
) -> tuple[DatedInstance, Floats, Floats]:
    """The instance with its past booked for those who really played; then `lost` and `credits`."""
    end, book = len(carried), instance.book
    booked, taken, patterns = (
        instance.booked.copy(),
        instance.taken.copy(),
        instance.patterns.copy(),
    )
    booked[:end], taken[:end], patterns[:end] = np.maximum(carried, NOBODY), instance.positions, 0
    planned = figures_of(instance, booked[:end]).own(book.units)
    booked[:end][played.logged] = NOBODY
    unlogged = figures_of(instance, booked[:end]).own(book.units)
    _place(instance, played, booked)
    delivered = figures_of(instance, booked[:end]).own(book.units)
    amounts = np.where(book.units[played.orders] == PLAYS, played.plays, played.hours)
    credits = unlogged + sums_by(played.orders, amounts, len(book.units)) - delivered
    credits *= book.is_contract & (np.abs(credits) > 1e-9 * book.demands) & ~book.asks_nothing
    instance = replace(instance, booked=booked, taken=taken, patterns=patterns)
    return instance, planned - delivered - credits, credits


def _place(instance: DatedInstance, played: Played, holders: Ints) -> None:
    """As whole positions, each order's rounding carried forward."""
    sizes, firsts = instance.positions, instance.screens.firsts
    order = np.lexsort((played.periods, played.boards, played.orders))
    periods, boards, orders = (column[order] for column in played[1:4])
    exact = np.cumsum(played.hours[order] / instance.calendar.hours[periods] * sizes[boards])
    counts = np.diff(np.floor(exact + 0.5), prepend=0).astype(np.int64)
    slots = periods.astype(np.int64) * len(sizes) + boards
    order = np.flatnonzero(counts)[np.argsort(slots[counts > 0], kind="stable")]
    before = np.cumsum(counts[order]) - counts[order]
    before -= np.maximum.accumulate(before * run_starts(slots[order]))
    which, places = spread_over(before, before + counts[order] - 1)
    rows = order[which[places < sizes[boards[order[which]]]]]
    places = places[places < sizes[boards[order[which]]]]
    holders[periods[rows], firsts[boards[rows]] + places] = orders[rows]

"""What holders' positions come to on the forecast, worked out slot by slot."""

import math
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, run_starts
from fbsa_db.compiled import compiled
from fbsa_db.cores import core_count, on_cores
from fbsa_db.model.ads import Lengths
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Screens
from fbsa_db.model.sparse import Rows
from fbsa_db.planning.instance import REACH, Audience, DatedInstance

SUMS = ("slots", "hours", "impressions", "plays")
# In entries × orders. Less is done before a thread has started.
_WORTH_DIVIDING = 1_000_000
_ORDERS_AT_ONCE = 32


class Figures(NamedTuple):
    amounts: Floats  # Units × orders.
    # SUMS × billboards or periods × orders. Hours are those of a whole screen.
    by_billboard: Floats
    by_period: Floats
    met: Floats  # Members × orders: impressions.
    exposure: Floats  # Billboards × dayparts × orders: the typical slots in which it is seen.

    def own(self, units: Ints) -> Floats:
        own: Floats = self.amounts[units, np.arange(len(units))]
        return own


def figures_of(instance: DatedInstance, holders: Ints) -> Figures:
    """`holders` are in playing order, and may end before the flight does."""
    audience, target_audiences = instance.audience, instance.book.target_audiences
    by_billboard, by_period, exposure = sums_of(
        holders, instance.screens, instance.calendar, audience, target_audiences
    )
    _, hours, impressions, plays = by_billboard.sum(axis=1)
    met = met_by(audience.rows, exposure, len(audience.scales))
    reach, reaches = reach_of(audience, target_audiences, met), instance.book.units == REACH
    if instance.met_before is not None:
        reach[reaches] = newly_reached(instance, met.compress(reaches, axis=1))
    amounts = np.array([reach, impressions, plays, hours])
    return Figures(amounts, by_billboard, by_period, met, exposure)


def sums_of(
    holders: Ints, screens: Screens, calendar: Calendar, audience: Audience, target_audiences: Ints
) -> tuple[Floats, Floats, Floats]:
    """The `by_billboard`, `by_period` and `exposure` of `Figures`."""
    count, (periods, billboards) = len(target_audiences), audience.factors.shape
    by_billboard, by_period = np.zeros((4, billboards, count)), np.zeros((4, periods, count))
    sums = by_billboard, by_period, np.zeros((*audience.impressions.shape[1:], count))
    lengths = screens.lengths(count)
    loops = holders, screens.firsts, lengths, lengths.chances_of(holders, screens.firsts)
    _add_up(*loops, calendar, audience, target_audiences, *sums, np.zeros((3, count)))
    return sums


def met_by(rows: Rows, exposure: Floats, member_count: int) -> Floats:
    """Members × orders: impressions, if each order is seen in exposure[row, order] whole slots."""
    met = np.zeros((member_count, exposure.shape[-1]))
    by_row = np.ascontiguousarray(exposure).reshape(len(rows.indptr) - 1, exposure.shape[-1])
    if by_row.any():
        _multiply(rows, by_row, met, False)
    return met


def gains_of(rows: Rows, audience: Audience, target_audiences: Ints, met: Floats) -> Floats:
    """Rows × orders: the reach that one more whole slot adds."""
    unmet = np.exp(-met / audience.scales[:, None]) * audience.weights[target_audiences].T
    gains = np.zeros((len(rows.indptr) - 1, met.shape[1]))
    _multiply(rows, gains, np.ascontiguousarray(unmet), True)
    return gains


def reach_of(audience: Audience, target_audiences: Ints, met: Floats) -> Floats:
    reach = np.zeros(len(target_audiences))
    _add_reach(met, audience.scales, audience.weights, target_audiences, reach)
    return reach


def newly_reached(instance: DatedInstance, met: Floats) -> Floats:
    """Per order for reach: what these impressions add to the people of its earlier days."""
    audience, book, before = instance.audience, instance.book, instance.met_before
    targets = book.target_audiences[book.units == REACH]
    if before is None:
        return reach_of(audience, targets, met)
    both = reach_of(audience, targets, met + before)
    return np.maximum(both - reach_of(audience, targets, before), 0)


def fresh_parts(instance: DatedInstance, met: Floats) -> Floats:
    """Per order: the part of its people who are new. `met` is only of the orders for reach."""
    reaches, parts = instance.book.units == REACH, np.ones(len(instance.book.units))
    alone = reach_of(instance.audience, instance.book.target_audiences[reaches], met)
    parts[reaches] = ratio(newly_reached(instance, met), alone)
    return parts


def reach_by_day(instance: DatedInstance, holders: Ints, orders: Ints) -> Floats:
    """Days × these orders: the people whom each meets on that day, and on none before it."""
    audience, calendar, firsts = instance.audience, instance.calendar, instance.screens.firsts
    edges = [*np.flatnonzero(run_starts(calendar.days)), len(holders)]
    reach = np.zeros((len(edges), len(orders)))
    lengths = instance.screens.lengths(len(instance.book.units))
    by_position = lengths.chances_of(holders, firsts) if len(orders) else np.zeros(0)

    def work(some: slice) -> None:
        # All other orders count as one more, so that the arrays stay small.
        count, targets = len(orders[some]), instance.book.target_audiences[orders[some]]
        numbers = np.full(len(instance.book.units), count, lengths.orders.dtype)
        numbers[orders[some]] = np.arange(count)
        own, all_targets = lengths._replace(orders=numbers[lengths.orders]), np.append(targets, 0)
        by_billboard, by_period = (np.zeros((4, n, count + 1)) for n in audience.factors.T.shape)
        exposure = np.zeros((*audience.impressions.shape[1:], count + 1))
        sums = by_billboard, by_period, exposure, np.zeros((3, count + 1))
        for day, periods in enumerate(map(slice, edges, edges[1:]), 1):
            _add_up(
                *(holders[periods], firsts, own, by_position[periods]),
                calendar._replace(hours=calendar.hours[periods]),
                audience._replace(
                    factors=audience.factors[periods], dayparts=audience.dayparts[periods]
                ),
                all_targets.astype(targets.dtype),
                *sums,
            )
            met = met_by(audience.rows, exposure[..., :count], len(audience.scales))
            reach[day, some] = reach_of(audience, targets, met)

    width = min(-(-len(orders) // core_count()), _ORDERS_AT_ONCE) or 1
    on_cores(work, (slice(first, first + width) for first in range(0, len(orders), width)))
    return np.diff(reach, axis=0)


def reach_and_gains(
    rows: Rows, audience: Audience, target_audiences: Ints, exposure: Floats, booked: Floats
) -> tuple[Floats, Floats]:
    """`reach_of` and `gains_of` at once, for `booked` impressions and those of `exposure`.

    The planner spends most of its time here. One order's figures need no other's, so each core
    takes a few orders at a time, whose arrays then fit its cache better too.
    """
    count, members = len(target_audiences), len(audience.scales)
    reach, gains = np.zeros(count), np.zeros(exposure.shape)

    def work(some: slice) -> None:
        met = met_by(rows, exposure[:, some], members)
        own = np.zeros((len(exposure), met.shape[1]))
        weights = audience.scales, audience.weights, target_audiences[some]
        _saturate(met, booked, some.start, *weights, reach[some])
        _multiply(rows, own, met, True)
        gains[:, some] = own

    if (len(rows.members) + members) * count < _WORTH_DIVIDING:
        work(slice(0, count))
    else:
        width = min(-(-count // core_count()), _ORDERS_AT_ONCE)
        on_cores(work, (slice(first, first + width) for first in range(0, count, width)))
    return reach, gains


@compiled
def _add_reach(
    met: Floats, scales: Floats, weights: Floats, target_audiences: Ints, reach: Floats
) -> None:
    for member, scale in enumerate(scales):
        for order, target in enumerate(target_audiences):
            if met[member, order] > 0:
                reach[order] -= (
                    weights[target, member] * scale * math.expm1(-met[member, order] / scale)
                )


@compiled
def _saturate(
    met: Floats,
    booked: Floats,
    first: int,
    scales: Floats,
    weights: Floats,
    target_audiences: Ints,
    reach: Floats,
) -> None:
    """Adds up the `reach` of some orders, and leaves in `met` what is still to be reached."""
    for member, scale in enumerate(scales):
        for order, target in enumerate(target_audiences):
            times = (met[member, order] + booked[member, first + order]) / scale
            # Whichever of the two is small must not be taken as a difference.
            if times < 0.001:  # The series of 1 − e^(−times), to its last digit.
                reached = times * (
                    1 - times * (1 / 2 - times * (1 / 6 - times * (1 / 24 - times / 120)))
                )
                unmet = 1 - reached
            else:
                unmet = math.exp(-times)
                reached = 1 - unmet
            reach[order] += weights[target, member] * scale * reached
            met[member, order] = weights[target, member] * unmet


@compiled
def _multiply(rows: Rows, by_row: Floats, by_member: Floats, into_rows: bool) -> None:
    for row in range(len(rows.indptr) - 1):
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            member, rate = rows.members[entry], rows.probabilities[entry]
            if into_rows:
                for order in range(by_row.shape[1]):
                    by_row[row, order] += rate * by_member[member, order]
            else:
                for order in range(by_row.shape[1]):
                    by_member[member, order] += rate * by_row[row, order]


@compiled
def _add_up(
    holders: Ints,
    firsts: Ints,
    lengths: Lengths,
    by_position: Floats,
    calendar: Calendar,
    audience: Audience,
    target_audiences: Ints,
    by_billboard: Floats,
    by_period: Floats,
    exposure: Floats,
    held: Floats,
) -> None:
    """`held` is all zero, before and after."""
    chances, spots, plays = held[0], held[1], held[2]
    for board in range(len(firsts) - 1):
        first, end = firsts[board], firsts[board + 1]
        for period, hours in enumerate(calendar.hours[: len(holders)]):
            for place in range(first, end):
                ad = holders[period, place]
                if ad >= 0 and (not len(by_position) or by_position[period, place]):
                    order, column = lengths.orders[ad], lengths.columns[ad]
                    chance = lengths.chances[board, column]
                    chances[order] += by_position[period, place] if len(by_position) else chance
                    spots[order] += lengths.spots[board, column]
                    plays[order] += lengths.plays[board, column]
            for place in range(first, end):
                ad, daypart = holders[period, place], audience.dayparts[period]
                if ad < 0 or plays[lengths.orders[ad]] == 0:
                    continue
                order = lengths.orders[ad]
                seen = min(chances[order], 1.0) * audience.factors[period, board]
                exposure[board, daypart, order] += seen
                figures = (
                    1.0,
                    spots[order] * hours / (end - first),
                    seen * audience.impressions[target_audiences[order], board, daypart],
                    plays[order] * hours,
                )
                for kind in range(4):
                    by_billboard[kind, board, order] += figures[kind]
                    by_period[kind, period, order] += figures[kind]
                chances[order] = spots[order] = plays[order] = 0

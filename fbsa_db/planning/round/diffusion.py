"""Turns shares into whole positions, hour after hour, carrying each rounding forward.

A position goes to the order that is furthest behind on that screen at that time of day. People
keep their habits, so that shows them ever other ads. An order for reach also counts what
neighbouring screens gave it, and above all what they show at the same moment.
"""

import math
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import NOBODY, Floats, Ints, sums_by
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.calendars import Calendar
from fbsa_db.model.exposure import Screens, chance_of
from fbsa_db.model.sparse import Rows
from fbsa_db.planning.aggregate.nodes import Cells, Claims
from fbsa_db.planning.instance import PLAYS, REACH, SHARE, Audience, Book

# What speaks against an order. Being a position ahead on the screen at this time of day counts 1.
_AT_ONCE = 6.0  # A neighbour shows it now, so that one walk would meet it twice.
_EVER = 0.1  # It is a position ahead on the screen in all.
_EVER_OF_CONTRACTS = 2.0  # They are owed evenness on every day.
_PACE = 50.0  # It is ahead by as much as it has still to get.
_MOST_PACE = 0.25
_CROWDED = 1e6  # Its category has half of the loop, and the shares do not ask for more.


class Ground(NamedTuple):
    """What the compiled loops need of an instance and its cells."""

    screens: Screens
    calendar: Calendar
    audience: Audience
    book: Book
    claims: Claims
    of_slot: Ints
    taken: Ints

    @classmethod
    def of(cls, cells: Cells) -> "Ground":
        one = cells.instance
        parts = one.screens, one.calendar, one.audience, one.book
        return cls(*parts, cells.claims, cells.of_slot, one.taken)


class _Memory(NamedTuple):
    """How far each order is ahead, in positions. A last column is for unsold time."""

    habits: Floats  # Hours of the day × billboards × orders, blurred.
    ever: Floats  # Billboards × orders, like the next.
    nearby: Floats  # What a billboard's neighbours are told.
    ahead: Floats  # Per order, in its unit; for reach, in impressions.
    to_come: Floats


def deal(
    cells: Cells,
    shares: Floats,
    rng: np.random.Generator,
    earlier: Ints | None = None,
) -> Ints:
    """Periods × positions. Of `earlier` holders, as many stay as the shares allow."""
    instance, claims, ground = cells.instance, cells.claims, Ground.of(cells)
    count, boards = len(instance.book.units), len(instance.positions)
    holders, held = instance.booked.copy(), np.zeros(len(shares))
    if earlier is not None:
        holders, held = carried_over(cells, earlier)
        # Less than a position in all of a cell is only its rounding.
        shares = np.where(np.abs(shares - held) * cells.sizes[claims.cells] < 1, held, shares)
    staying = np.minimum(shares / np.maximum(held, 1e-300), 1)
    released = cells.free - sums_by(claims.cells, held * staying, len(cells.free))
    gaining = np.maximum(shares - held, 0)
    wanted = sums_by(claims.cells, gaining, len(cells.free))
    gaining /= np.maximum(np.maximum(released, wanted), 1e-9)[claims.cells]

    apart = np.abs((np.arange(24) + 12) % 24 - 12)
    blur = np.exp(-((apart / max(instance.smoothing_hours, 0.01)) ** 2) / 4)
    to_come = sums_by(claims.orders, cells.linear(shares)[0], count + 1)
    memory = _Memory(
        np.zeros((24, boards, count + 1), np.float32),
        np.zeros((boards, count + 1), np.float32),
        np.zeros((boards, count + 1), np.float32),
        np.zeros(count + 1),
        to_come.astype(float),
    )
    scratch = np.zeros((9, count + 1)), np.zeros(count + 1, np.int64)
    blur = np.where(blur > 0.05, blur, 0).astype(np.float32)
    fixed = ground, instance.neighbours, blur, staying, gaining, earlier is None, memory
    for period, slot in enumerate(instance.calendar.slots.tolist()):
        hour = slot * 24 // instance.calendar.slots_per_day
        memory.nearby[:] = memory.habits[hour]
        turns = rng.permutation(boards)
        _deal_period(*fixed, period, hour, turns, rng.random(count + 1), holders, *scratch)
    return holders


def carried_over(cells: Cells, earlier: Ints) -> tuple[Ints, Floats]:
    """The bookings with the earlier holders that may stay, and the shares that those have."""
    holders, held = cells.instance.booked.copy(), np.zeros(len(cells.claims.orders))
    counts = np.zeros(len(cells.booked), np.int64)
    _carry_over(Ground.of(cells), earlier, holders, held, counts)
    return holders, held / cells.sizes[cells.claims.cells]


def moves_between(screens: Screens, earlier: Ints, holders: Ints) -> int:
    """How many positions were taken from their earlier holders, wherever in the loop they are."""
    boards = np.repeat(np.arange(len(screens.chances)), np.diff(screens.firsts)) << 16
    moves = 0
    for before, after in zip(earlier, holders, strict=True):
        (places,) = np.nonzero(before != after)
        keys, pairs = np.unique(
            [boards[places] + before[places] + 1, boards[places] + after[places] + 1],
            return_inverse=True,
        )
        lost = np.subtract(*(np.bincount(one, minlength=len(keys)) for one in pairs.reshape(2, -1)))
        moves += int(lost[(lost > 0) & (keys % 2**16 > 0)].sum())
    return moves


@inlined
def worth_of(ground: Ground, period: int, board: int, order: int) -> float:
    """What the slot gives the order: per position for a contract, else at a chance of 1."""
    screens, audience = ground.screens, ground.audience
    if ground.book.units[order] == PLAYS:
        return float(ground.calendar.hours[period] * screens.plays[board])
    if ground.book.units[order] == SHARE:
        positions = screens.firsts[board + 1] - screens.firsts[board]
        return float(ground.calendar.hours[period] / positions)
    typical = audience.impressions[
        ground.book.target_audiences[order], board, audience.dayparts[period]
    ]
    return float(typical * audience.factors[period, board])


@compiled
def _carry_over(ground: Ground, earlier: Ints, holders: Ints, held: Floats, counts: Ints) -> None:
    """`counts` is all zero, before and after."""
    firsts, claims = ground.screens.firsts, ground.claims
    for period in range(len(holders)):
        for board in range(len(firsts) - 1):
            cell, free = ground.of_slot[period, board], firsts[board] + ground.taken[period, board]
            for place in range(firsts[board], firsts[board + 1]):
                if earlier[period, place] >= 0:
                    counts[earlier[period, place]] += 1
                if holders[period, place] >= 0:
                    counts[holders[period, place]] -= 1
            for claim in range(claims.starts[cell], claims.starts[cell + 1]):
                for _ in range(min(counts[claims.orders[claim]], firsts[board + 1] - free)):
                    holders[period, free] = claims.orders[claim]
                    held[claim] += 1
                    free += 1
            for place in range(firsts[board], firsts[board + 1]):
                counts[max(earlier[period, place], 0)] = counts[max(holders[period, place], 0)] = 0


@compiled
def _deal_period(
    ground: Ground,
    neighbours: Rows,
    blur: Floats,
    staying: Floats,
    gaining: Floats,
    may_stack: bool,
    memory: _Memory,
    period: int,
    hour: int,
    turns: Ints,
    luck: Floats,
    holders: Ints,
    scratch: Floats,
    orders: Ints,
) -> None:
    claims, units, screens = ground.claims, ground.book.units, ground.screens
    unsold, loop = len(units), holders[period]
    before, due, given, most = scratch[0], scratch[1], scratch[2], scratch[3]
    against, worths, around = scratch[4], scratch[5], scratch[6]
    category_due, category_given, categories = scratch[7], scratch[8], ground.book.categories
    habits, ever, nearby, ahead, to_come = memory
    for board in turns:
        cell, chance = ground.of_slot[period, board], screens.chances[board]
        start_of_loop, end = screens.firsts[board], screens.firsts[board + 1]
        first = start_of_loop + ground.taken[period, board]
        start, count = claims.starts[cell], claims.starts[cell + 1] - claims.starts[cell]
        if count == 0:
            continue
        for place in range(first, end):
            if loop[place] >= 0:
                before[loop[place]] += 1
        released = float(end - first)
        for one in range(count):
            orders[one] = claims.orders[start + one]
            due[one] = before[orders[one]] * staying[start + one]
            before[orders[one]] = 0
            released -= due[one]
        orders[count], due[count] = unsold, float(end - first)
        for order in range(unsold):
            around[order] = 0
        crowd = 0.0
        for entry in range(neighbours.indptr[board], neighbours.indptr[board + 1]):
            other, part = neighbours.members[entry], neighbours.probabilities[entry]
            crowd += part
            for order in range(unsold):
                around[order] += part * nearby[other, order]

        place = first
        for one in range(count + 1):
            order = orders[one]
            if one < count:
                due[one] += released * gaining[start + one]
                due[count] -= due[one]
                worths[one] = worth_of(ground, period, board, order)
            given[one], most[one] = int(due[one] + 1e-6), math.ceil(due[one] - 1e-6)
            for _ in range(min(int(given[one]), end - place)):
                loop[place] = order if one < count else NOBODY
                place += 1
            cost = habits[hour, board, order] + given[one] - due[one] + 1e-3 * luck[order]
            is_contract = one < count and units[order] >= PLAYS
            cost += (_EVER_OF_CONTRACTS if is_contract else _EVER) * ever[board, order]
            pace = 0.0
            if one < count and worths[one] > 0:
                pace = _PACE * ahead[order] / (max(to_come[order], 0.0) + worths[one])
            if one < count and units[order] == REACH:
                # Pace must not undo the round of a screen's hour, but a rare order needs it.
                limit = _MOST_PACE + 1.5 * max(1 - due[one] * (count + 1), 0)
                pace = min(max(pace, -limit), limit)
                cost += around[order]
                if may_stack and due[one] > 0.01:
                    most[one] = max(most[one], float(int(1 / chance + 1e-9)))
            against[one] = cost + pace
        # Both count from half of the loop. Orders with no rival use the last element, unread.
        for one in range(count):
            category = categories[orders[one]]
            category_due[category] = category_given[category] = -((end - start_of_loop) // 2)
        for holder in loop[start_of_loop:first]:
            category_due[categories[holder]] += holder >= 0
            category_given[categories[holder]] += holder >= 0
        for one in range(count):
            category_due[categories[orders[one]]] += due[one]
            category_given[categories[orders[one]]] += given[one]
        while place < end:
            best, lowest = count, 1e300
            for one in range(count + 1):
                cost, category = against[one], categories[orders[one]] if one < count else -1
                if (
                    category >= 0
                    and category_given[category] >= 0
                    and category_due[category] < 1e-3
                ):
                    cost += _CROWDED
                if given[one] < most[one] and cost < lowest:
                    best, lowest = one, cost
            loop[place] = orders[best] if best < count else NOBODY
            category_given[categories[orders[best]] if best < count else -1] += 1
            given[best] += 1
            # Where one walk passes more positions than there are orders, an order must come twice.
            # It loses least if that is on one screen.
            against[best] += 1 + _EVER - max((1 + crowd) * due[best] - 1, 0)
            place += 1

        for one in range(count + 1):
            order, error = orders[one], given[one] - due[one]
            around[order] = error
            ever[board, order] += error
            nearby[board, order] += (1 + _AT_ONCE) * error
            if one < count:
                got, owed = given[one], due[one]
                if units[order] < PLAYS:
                    got, owed = min(got * chance, 1.0), chance_of(owed, chance)
                ahead[order] += worths[one] * (got - owed)
                to_come[order] -= worths[one] * owed
        for apart, part in enumerate(blur):
            if part > 0:
                habit = habits[(hour + apart) % 24, board]
                for one in range(count + 1):
                    habit[orders[one]] += part * around[orders[one]]

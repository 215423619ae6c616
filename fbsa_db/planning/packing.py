"""Fills one loop with whole ads of several lengths, each order as near to its due as fits."""

import math
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.compiled import compiled, inlined
from fbsa_db.planning.parameters import PARAMETERS

# Outweighs all of the parameters' costs.
EXACT = 1e4
# A share is at most this and half an ad ahead or behind on a screen, but for what it makes way by.
LEEWAY = 0.4
ANY, NEAR, MADE_UP = range(3)


class Bidders(NamedTuple):
    """Scratch for one slot. Up to `given`, each has an element per bidder, and counts in ads."""

    ads: Ints
    widths: Ints
    categories: Ints  # -1 for one with no rival.
    due: Floats
    costs: Floats  # How far ahead it is, with all else that speaks against it.
    ahead: Floats  # Its error.
    terms: Ints  # Whether that is ANY, or must stay NEAR, or must be MADE_UP now.
    most: Floats
    given: Floats
    by_category: Floats  # The ads that each has in the loop. All zero between slots.
    by_room: Floats  # Three rows, with an element for each number of positions.
    chosen: Ints  # Widths × positions: how many ads of that width are best with so much room.

    @classmethod
    def of(cls, count: int, positions: int, widths: int) -> "Bidders":
        """For at most so many bidders and categories, positions of a loop, and distinct widths."""
        ads, own_widths, categories, terms = np.zeros((4, count + 1), np.int64)
        due, costs, ahead, most, given, by_category = np.zeros((6, count + 1))
        bidders = (
            ads,
            own_widths,
            categories - 1,
            due,
            costs,
            ahead,
            terms,
            most + np.inf,
            given,
        )
        tables = np.zeros((3, positions + 1)), np.zeros((widths + 1, positions + 1), np.int64)
        return cls(*bidders, by_category, *tables)


@inlined
def _widest(widths: Ints, below: int) -> int:
    widest = 0
    for width in widths:
        widest = max(widest, width * (width < below))
    return widest


@inlined
def _left_by(due: Floats, widths: Ints, positions: float) -> float:
    for one in range(len(due)):
        positions -= due[one] * widths[one]
    return positions


@inlined
def _is_tight(due: Floats, widths: Ints, positions: int) -> bool:
    """Whether there is no room for all to round up, so that some may have to make way."""
    for one in range(len(due)):
        positions -= math.ceil(due[one] - 1e-6) * widths[one]
    return positions < 0


@compiled
def pack(bidders: Bidders, count: int, loop: Ints, booked_ads: int) -> None:
    """Fills `loop`, which are the free positions, and says what each is `given`.

    It is a knapsack: the ads of each width are ranked by cost, and the room is divided among the
    widths at the least cost. Over many slots, that keeps all errors bounded if the dues fit.
    """
    ads, widths, categories, due, costs, ahead, terms, most, given = bidders[:9]
    by_category, by_room, chosen = bidders[9:]
    least, sums, kinds = by_room[0], by_room[1], by_room[2]
    widest = _widest(widths[:count], len(loop) + 1)

    is_tight = _is_tight(due[:count], widths, len(loop))
    off_the_due = PARAMETERS.off_the_due if is_tight else EXACT

    # The less is to be left unsold, the further ahead an order may get to fill the loop.
    urge = (
        PARAMETERS.left_unsold
        * widest
        * max(1 - _left_by(due[:count], widths, float(len(loop))), 0) ** 2
    )

    def start() -> int:
        """Gives each what it keeps in any case, and says how many positions that leaves."""
        left = len(loop)
        for one in range(count):
            given[one] = min(max(math.floor(due[one]) - widest, 0), left // widths[one])
            left -= int(given[one]) * widths[one]
        return left

    def cheapest(width: int, half: float) -> tuple[int, float]:
        """Who should have the next ad of this width, or -1; and its cost."""
        best, lowest = -1, 0.0
        for one in range(count):
            if widths[one] != width or given[one] >= most[one]:
                continue
            over = given[one] - due[one]
            is_extra, error = over > 1e-6 - 1, ahead[one] + over + 0.5
            cost = costs[one] + over + 0.5 - urge
            if not is_extra:  # Only another's ad takes the place of one that is due.
                cost = min(cost - off_the_due, -0.01)
            elif over > -1e-6:
                cost += off_the_due
            makes_way = (is_tight or categories[one] >= 0) and (terms[one] == NEAR or error > 0)
            way = LEEWAY + widest / width * makes_way
            cost += EXACT * error * (terms[one] != ANY and abs(error) > way)
            alike = by_category[categories[one]] * (categories[one] >= 0)
            cost += PARAMETERS.beside_rivals * (is_extra and given[one] < alike > half - 1)
            if cost < lowest:
                best, lowest = one, cost
        return best, lowest * width

    left = start()
    kind, width = 0, widest
    least[: left + 1] = 0
    while width:
        wanted, kinds[kind], sums[0] = 0, width, 0
        while (wanted + 1) * width <= left:
            one, cost = cheapest(width, np.inf)
            if one < 0:
                break
            given[one], sums[wanted + 1], wanted = given[one] + 1, sums[wanted] + cost, wanted + 1
        for room in range(left, -1, -1):
            chosen[kind, room] = 0
            for many in range(1, min(wanted, room // width) + 1):
                total = sums[many] + least[room - many * width]
                if total < least[room]:
                    least[room], chosen[kind, room] = total, many
        kind, width = kind + 1, _widest(widths[:count], width)

    # Now that it is known how many ads the loop will have, rivals can be kept to half of them.
    left = room = start()
    items = float(booked_ads + left)
    for at in range(kind - 1, -1, -1):
        sums[at] = chosen[at, room]
        room, items = room - chosen[at, room] * int(kinds[at]), items - sums[at] * (kinds[at] - 1)
    for one in range(count):
        items += given[one]
        by_category[categories[one]] += given[one]
    for at in range(kind):
        width = int(kinds[at])
        for _ in range(int(sums[at]) if at < kind - 1 else left // width):
            one, _cost = cheapest(width, items // 2)
            if one < 0:
                break
            given[one], left = given[one] + 1, left - width
            by_category[categories[one]] += 1
    place = 0
    for one in range(count):
        end, by_category[categories[one]] = place + int(given[one]) * widths[one], 0
        loop[place:end], place = ads[one], end
    loop[place:] = NOBODY

"""Random books with ads of several lengths, and what loops give by the definitions."""

import math
from dataclasses import replace

import numpy as np

from fbsa_db.model.ads import Ad
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, SHARE
from fbsa_db.planning.sequence import sequence
from tests.planning.books import asking, avails_in, random_book

SPOT, MIXED = 10, (IMPRESSIONS, PLAYS, PLAYS, SHARE)
# Loops, with lengths that divide each other and them.
DIVIDING = [
    ((60, 120), (10, 30)),
    ((60, 120), (10, 20, 60)),
    ((60, 120), (10, 30, 60)),
    ((80, 120), (10, 20, 40)),
]
OTHERS = [
    ((60, 80, 120), (10, 15, 20, 30)),
    ((60, 70), (5, 10, 20, 30, 40)),
    ((50, 90), (20, 30, 45)),
]


def ads_in(loop, seconds):
    """Each ad's order and start. It fails if an ad is broken up."""
    place = 0
    while place < len(loop):
        width = math.ceil(seconds[loop[place]] / SPOT) if loop[place] >= 0 else 1
        assert list(loop[place : place + width]) == [loop[place]] * width
        if loop[place] >= 0:
            yield loop[place], place * SPOT
        place += width


def chance_in(loop, seconds, order, dwell):
    ads, whole = list(ads_in(loop, seconds)), len(loop) * SPOT
    starts, own = [start for one, start in ads if one == order], seconds[order]
    if all(seconds[one] <= SPOT for one, _ in ads):
        return min(1, len(starts) * (dwell + own) / whole)
    gaps = np.diff([*starts, starts[0] + whole]) - own if starts else []
    return sum(own + min(dwell, gap) for gap in gaps) / whole


def amounts_in(instance, playing):
    """Per order. None is for reach."""
    seconds, book, firsts = instance.screens.ad_seconds, instance.book, instance.screens.firsts
    found, hours = np.zeros(len(seconds)), instance.calendar.hours[0]
    for board, dwell in enumerate(instance.screens.dwells):
        rows = np.column_stack(
            [instance.audience.dayparts, playing[:, firsts[board] : firsts[board + 1]]]
        )
        for (daypart, *loop), times in zip(
            *np.unique(rows, axis=0, return_counts=True), strict=True
        ):
            held = [one for one, _ in ads_in(loop, seconds)]
            for order in set(held):
                plays = held.count(order) * hours * 3600 / (len(loop) * SPOT)
                if book.units[order] == IMPRESSIONS:
                    passes = instance.audience.impressions[
                        book.target_audiences[order], board, daypart
                    ]
                    found[order] += times * passes * chance_in(loop, seconds, order, dwell)
                else:
                    found[order] += (
                        times * plays * (1 if book.units[order] == PLAYS else seconds[order] / 3600)
                    )
    return found


def with_lengths(seed, kinds, units=MIXED, days=28):
    """A random book, whose demands are still to be set."""
    rng = np.random.default_rng([seed, 2])
    loops, lengths = kinds[seed % len(kinds)]
    instance = random_book(seed, units, days=days, loops=loops)
    seconds = rng.choice(lengths, len(instance.book.units))
    return replace(
        instance, screens=instance.screens.playing([Ad(*one) for one in enumerate(seconds)])
    )


def book_in_whole_ads(seed, kinds=DIVIDING, spare=0.01, **terms):
    """Its loops are packed at random until nothing more fits, and each order asks for what it got.

    A share has the same part of each screen and hour. Some screens are partly blocked.
    """
    instance, rng = with_lengths(seed, kinds, **terms), np.random.default_rng([seed, 3])
    book, firsts = instance.book, instance.screens.firsts
    widths = np.ceil(instance.screens.ad_seconds / SPOT).astype(int)
    is_share, weights = book.units == SHARE, rng.uniform(0.2, 1, len(widths)) / widths
    taken = (rng.integers(0, 3, len(firsts) - 1) * (seed % 3 == 0) + 0 * instance.taken).astype(
        np.int16
    )
    holders, shares = np.full_like(instance.booked, -1), np.zeros(len(widths))
    shares[is_share] = rng.choice([1 / 6, 1 / 4, 1 / 3], is_share.sum()) / max(
        is_share.sum() - 1, 1
    )
    shares[widths * 2 > (instance.positions - taken[0]).min()] = 0
    for board, positions in enumerate(instance.positions):
        by_hour = rng.uniform(-1, 0, (instance.calendar.slots_per_day, len(widths)))
        for period, pattern in enumerate(instance.patterns[:, board]):
            place, is_open = firsts[board] + taken[period, board], instance.allowed[pattern]
            behind = by_hour[instance.calendar.slots[period]]
            behind += shares * is_open * (positions - taken[period, board]) / widths
            while (fits := is_open & (widths <= firsts[board + 1] - place)).any():
                odds = weights * (fits & ~is_share)
                if (fits & is_share & (behind > 0)).any():
                    order = np.argmax(behind * fits * widths)
                    behind[order] -= 1
                elif odds.any():
                    order = rng.choice(len(odds), p=odds / odds.sum())
                else:
                    break
                holders[period, place : place + widths[order]] = order
                place += widths[order]
    instance = replace(instance, taken=taken, blocked=taken)
    amounts = amounts_in(instance, sequence(instance, holders).playing)
    return asking(instance, np.maximum(amounts / (1 + spare), 1e-30))


def sold_out(seed):
    """A book of any lengths that fits, whose first order asks for all that avails offer it."""
    instance = book_in_whole_ads(seed, DIVIDING + OTHERS, spare=(0.1, 0.3, 1)[seed % 3])
    demands = instance.book.demands.copy()
    demands[0] = max(avails_in(instance).available.amount, 1e-30)
    return asking(instance, demands)

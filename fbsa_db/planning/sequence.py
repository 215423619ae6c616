"""Puts each loop in playing order: every order evenly round it, and rivals of a category apart.

The order depends only on who holds how many ads, and how long they are, so equal hours play alike.
"""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Ints
from fbsa_db.compiled import compiled, inlined
from fbsa_db.model.ads import Lengths
from fbsa_db.planning.instance import DatedInstance
from fbsa_db.planning.parameters import PARAMETERS

# Stands for nobody, in a stored loop of a screen that is closed or blocked.
CLOSED = -2
# Costs of two neighbours, far above that of any unevenness.
_CLASH, _REPEAT = 1e9, 1e5
_REMEMBERED = 8191  # A prime, so that all of a signature counts.


class Sequence(NamedTuple):
    playing: Ints  # Periods × positions, in playing order.
    loops: int  # Of the loops that were put in order.
    clashes: int  # Those of them in which rivals still meet.


class Patterns(NamedTuple):
    """The playing orders that are worked out already, and scratch."""

    groups: Ints  # Per ad. One with no rival is a category of its own; unsold time comes last.
    signatures: Ints  # And in a second row, whether rivals meet.
    patterns: Ints
    scratch: Ints

    @classmethod
    def of(cls, firsts: Ints, categories: Ints) -> "Patterns":
        longest, count = int(np.diff(firsts).max()), len(categories)
        return cls(
            np.append(np.where(categories < 0, count + np.arange(count), categories), 2 * count),
            np.zeros((2, _REMEMBERED), np.int64),
            np.zeros((_REMEMBERED, longest), np.int16),
            np.zeros((11, max(longest, 2 * count) + 1), np.int64),
        )


def sequence(instance: DatedInstance, holders: Ints, first: int = 0) -> Sequence:
    """Periods before the `first` stay as they are."""
    playing, firsts = holders.copy(), instance.screens.firsts
    clashes = arrange(playing[first:], firsts, instance.ad_categories, instance.lengths)
    return Sequence(playing, instance.patterns[first:].size, int(clashes.sum()))


def as_played(instance: DatedInstance, holders: Ints) -> Ints:
    """For figures, which depend on the playing order only beside long ads."""
    return sequence(instance, holders).playing if instance.lengths.has_long_ads else holders


def in_earlier_order(instance: DatedInstance, playing: Ints, earlier: Ints) -> None:
    """Changes `playing`: a loop with the same holders as before plays as it did.

    Not if rivals meet in it, since categories may have changed; nor if it has a long ad, since its
    figures rest on its order; nor if one that is gone had forced an order's ads together.
    """
    categories, lengths = np.append(instance.ad_categories, [-1, -1]), instance.lengths
    is_long = np.pad(lengths.by_ad(lengths.widths) > 1, ((0, 0), (0, 2)))
    for size in np.unique(instance.positions):
        (boards,) = np.nonzero(instance.positions == size)
        places = instance.screens.firsts[boards, None] + np.arange(size)
        new, old = playing[:, places], earlier[:, places]
        stays, own = (np.sort(new) == np.sort(old)).all(axis=2), categories[old]
        clashes = (own == np.roll(own, 1, axis=2)) & (old != np.roll(old, 1, axis=2))
        stays &= ~((clashes & (own >= 0)) | is_long[boards[:, None], old]).any(axis=2)
        repeats = [
            ((one == np.roll(one, 1, axis=2)) & (one >= 0)).sum(axis=2) for one in (old, new)
        ]
        stays &= repeats[0] <= repeats[1]
        playing[:, places] = np.where(stays[..., None], old, new)


def arrange(holders: Ints, firsts: Ints, categories: Ints, lengths: Lengths) -> Ints:
    """Sorts periods × positions in place. Per period: the loops in which rivals still meet."""
    clashing, known = np.zeros(len(holders), np.int64), Patterns.of(firsts, categories)
    arrange_loops(holders, firsts, 0, known, clashing, lengths)
    return clashing


@inlined
def would_clash(loop: Ints, categories: Ints, order: int) -> bool:
    """Whether one more position would give its category, with a rival, over half of the loop."""
    alike, has_rival = 1, False
    for holder in loop:
        if holder >= 0 and categories[holder] == categories[order] >= 0:
            alike, has_rival = alike + 1, has_rival or holder != order
    return has_rival and 2 * alike > len(loop)


@compiled
def arrange_loops(
    holders: Ints,
    firsts: Ints,
    first_board: int,
    known: Patterns,
    clashing: Ints,
    lengths: Lengths,
) -> None:
    """Loops with the same counts, widths and rivalries have one pattern, worked out once."""
    groups, signatures, patterns, scratch = known
    by_length, columns = lengths.widths, lengths.columns
    held, totals, parties, keys = scratch[0], scratch[1], scratch[2], scratch[3]
    counts, kinds, widths, items = scratch[4], scratch[5], scratch[6], scratch[7]

    def width_of(holder: int, board: int) -> int:
        return int(by_length[first_board + board, columns[holder]]) if holder >= 0 else 1

    for period in range(len(holders)):
        for board in range(len(firsts) - 1):
            loop, size, length = holders[period, firsts[board] : firsts[board + 1]], 0, 0
            for holder in loop:
                if held[holder + 1] % width_of(holder, board) == 0:
                    totals[groups[holder]] += 1
                    items[length], length = holder, length + 1
                held[holder + 1] += 1
            for holder in items[:length]:  # Sorts by insertion: the largest category first.
                count = held[holder + 1] // width_of(holder, board)
                if count:
                    key = ((groups[holder] - (totals[groups[holder]] << 17)) << 13) - count
                    key, place = (key << 16) + holder + 1, size
                    while place and keys[place - 1] > key:
                        keys[place], parties[place] = keys[place - 1], parties[place - 1]
                        counts[place], place = counts[place - 1], place - 1
                    keys[place], parties[place], counts[place] = key, holder, count
                    held[holder + 1], size = 0, size + 1
            signature, kind = 1, -1
            for one in range(size):
                totals[groups[parties[one]]] = 0
                is_new = one == 0 or groups[parties[one]] != groups[parties[one - 1]]
                kind += is_new
                kinds[one], widths[one] = kind, width_of(parties[one], board)
                mark = 4 * (counts[one] + 4096 * (widths[one] - 1)) + 2 * is_new
                signature = signature * 1_000_003 + mark + (parties[one] < 0)
            row = signature % len(patterns)
            pattern, parts = patterns[row, :length], (parties[:size], counts[:size], kinds[:size])
            if signatures[0, row] != signature:
                signatures[0, row] = signature
                signatures[1, row] = _solve(pattern, *parts, scratch[8:])
                if len(loop) > length <= PARAMETERS.most_timed_ads:
                    _spread_in_time(pattern, *parts, widths, scratch[8])
            place = 0
            for one in pattern:
                for _ in range(widths[one]):
                    loop[place], place = parties[one], place + 1
            clashing[period] += signatures[1, row]


@compiled
def _solve(pattern: Ints, parties: Ints, counts: Ints, kinds: Ints, scratch: Ints) -> bool:
    """Fills the pattern with places in `parties`. Gives whether two rivals must be neighbours."""
    length, largest, rivals = len(pattern), 0, 0
    for one in range(len(counts)):
        largest, rivals = largest + counts[one] * (kinds[one] == 0), rivals + (kinds[one] == 0)
    # Between two runs of the largest category stands some other position.
    touching = max(2 * largest - length, 0) * (parties[0] >= 0)
    clashes = max(rivals - (length - largest), 0) if touching and rivals > 1 else 0
    least = clashes * _CLASH + (touching - clashes) * _REPEAT
    for attempt in range(2):
        if attempt == 0:
            _by_due_times(pattern, counts, kinds, scratch)
        else:
            _kept_apart(pattern, counts, largest, rivals, scratch[0])
        if _improved(pattern, parties, counts, kinds) <= least:
            break
    return clashes > 0


@inlined
def _by_due_times(pattern: Ints, counts: Ints, kinds: Ints, scratch: Ints) -> None:
    """As even as can be, with the orders of a category out of step."""
    dues, steps, first = scratch[0], scratch[1], 0
    for one in range(len(counts)):
        first, end = one if kinds[one] != kinds[first] else first, one
        while end < len(counts) and kinds[end] == kinds[one]:
            end += 1
        phase = (one - first + (kinds[one] + 0.5) / (kinds[-1] + 1)) / (end - first)
        steps[one] = 2**40 // counts[one]
        dues[one] = int(phase * steps[one])
    for place in range(len(pattern)):
        best = 0
        for one in range(len(counts)):
            best = one if dues[one] < dues[best] else best
        pattern[place] = best
        dues[best] += steps[best]


@inlined
def _kept_apart(pattern: Ints, counts: Ints, largest: int, rivals: int, row: Ints) -> None:
    """Uneven, but with the fewest clashes that there can be."""
    length, end = len(pattern), 0
    for one, count in enumerate(counts):
        for _ in range(count):
            row[end], end = one, end + 1
    if 2 * largest <= length:
        for place in range(length):
            pattern[2 * place if 2 * place < length else 2 * place - (length - 1 | 1)] = row[place]
        return
    # The others go first between the orders of the largest category, then evenly within them.
    other, place, inner = largest, 0, 0
    spare = max(length - largest - rivals, 0)
    for one in range(largest):
        pattern[place], place = row[one], place + 1
        is_parted = one + 1 == largest or row[one + 1] != row[one]
        if not is_parted:
            inner += spare
            is_parted, inner = inner >= largest - rivals, inner % (largest - rivals)
        if is_parted and other < length:
            pattern[place], place, other = row[other], place + 1, other + 1


@inlined
def _improved(pattern: Ints, parties: Ints, counts: Ints, kinds: Ints) -> float:
    """Swaps near positions while that helps. Gives what neighbours still cost."""
    length, has_gained = len(pattern), True
    while has_gained:
        has_gained = False
        for one in range(length):
            for apart in range(1, min(length // 2, PARAMETERS.farthest_swap) + 1):
                other, gain = (one + apart) % length, 0.0
                if pattern[one] == pattern[other]:
                    continue
                for sign in (1, -1):
                    for place in (one, other):
                        gain += sign * _cost(pattern, place, parties, counts, kinds)
                    if sign > 0 or gain < 1e-4:
                        pattern[one], pattern[other] = pattern[other], pattern[one]
                has_gained |= gain >= 1e-4
    left = 0.0
    for place in range(length):
        left += _beside(pattern[place], pattern[place - 1], parties, kinds)
    return left


@inlined
def _beside(one: int, other: int, parties: Ints, kinds: Ints) -> float:
    if parties[one] < 0 or kinds[one] != kinds[other]:
        return 0.0
    return _REPEAT if one == other else _CLASH


@inlined
def _cost(pattern: Ints, place: int, parties: Ints, counts: Ints, kinds: Ints) -> float:
    """Of its neighbours, less what it takes off the sum of its order's squared gaps."""
    own, length, cost, gaps = pattern[place], len(pattern), 0.0, 1.0
    for step in (-1, 1):
        cost += _beside(own, pattern[(place + step) % length], parties, kinds)
        gap = 1
        while (
            parties[own] >= 0 and counts[own] > 1 and pattern[(place + step * gap) % length] != own
        ):
            gap += 1
        gaps *= gap
    return float(cost - gaps * counts[own] / length)


@compiled
def _spread_in_time(
    pattern: Ints, parties: Ints, counts: Ints, kinds: Ints, widths: Ints, latest: Ints
) -> None:
    """Swaps near ads while that helps. It shifts all between them, so the whole loop is weighed."""
    length, has_gained, terms = len(pattern), True, (parties, counts, kinds, widths, latest)
    lowest = _cost_in_time(pattern, *terms)
    while has_gained:
        has_gained = False
        for one in range(length):
            for apart in range(1, min(length // 2, PARAMETERS.farthest_swap) + 1):
                other = (one + apart) % length
                if pattern[one] != pattern[other]:
                    pattern[one], pattern[other] = pattern[other], pattern[one]
                    tried = _cost_in_time(pattern, *terms)
                    if tried < lowest - 1e-4:
                        lowest, has_gained = tried, True
                    else:
                        pattern[one], pattern[other] = pattern[other], pattern[one]


@inlined
def _cost_in_time(
    pattern: Ints, parties: Ints, counts: Ints, kinds: Ints, widths: Ints, latest: Ints
) -> float:
    """Of all neighbours, and of the squared times between each order's ads."""
    length, total, time = len(pattern), 0.0, 0
    for place in range(2 * length):
        own = pattern[place % length]
        if place >= length and parties[own] >= 0:
            total += (time - latest[own]) ** 2 * counts[own] / length
            total += _beside(own, pattern[place - length - 1], parties, kinds)
        latest[own], time = time, time + widths[own]
    return total

"""Each advertiser's groups by falling gain, and the best of a random sample of their slots.

A turn passes about as many slots as there are advertisers, so passing one must cost next to
nothing: no work on a heap, and no pricing unless the advertiser has reached some of its audience.
"""

import mmap
from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.gains import first_gains, lower_gains
from fbsa_db.allocation.groups import GroupedInstance, SlotGroups
from fbsa_db.allocation.holdings import Holdings, gain_of
from fbsa_db.allocation.paper import heap
from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import inlined, unsigned
from fbsa_db.model.sparse import Rows

_COPIED_AT_ONCE = 256


class Rankings(NamedTuple):
    """An advertiser copies its kind's ranking bit by bit, to the end of its row of `keys`.

    From `starts` on that row is in falling order. Groups whose gain has fallen wait in a heap at
    its head.
    """

    initial: Ints  # Kind after kind, the keys of its groups before anyone has picked.
    spans: Ints  # Per advertiser: where its kind's keys begin and end in `initial`.
    copied: Ints  # How far it has got there.
    keys: Ints
    starts: Ints
    heap_sizes: Ints
    overlaps: Ints  # Advertisers × rows, a bit each: whether it has reached one of the members.
    gains: Floats  # Where those are kept up to date, every bit is set from the start.
    walked: Ints  # Room for one turn's keys.

    def reset(self, grouped: GroupedInstance) -> None:
        self.copied[:], self.starts[:] = self.spans[:, 0], self.keys.shape[1]
        self.heap_sizes[:], self.overlaps[:] = 0, 255 if self.gains.size else 0
        if self.gains.size:
            self.gains[:] = grouped.singles[grouped.valuations]


def initial_rankings(grouped: GroupedInstance, kinds: Ints, firsts: Ints) -> Rankings:
    """To be reset before each pass."""
    count, group_count = len(kinds), len(grouped.groups.rows)
    indptr = np.cumsum([0, *(grouped.may_hold(first).sum() for first in firsts)])
    initial = np.empty(indptr[-1], np.int64)
    for kind, first in enumerate(firsts):
        candidates = np.flatnonzero(grouped.may_hold(first))
        values = grouped.group_values(first)[candidates]
        initial[indptr[kind] : indptr[kind + 1]] = heap.sorted_keys(values, candidates)
    return Rankings(
        initial=initial,
        spans=np.column_stack([indptr[kinds], indptr[kinds + 1]]),
        copied=indptr[kinds],
        keys=_mostly_unwritten(count, group_count),
        starts=np.full(count, group_count),
        heap_sizes=np.zeros(count, np.int64),
        overlaps=np.zeros((count, len(grouped.rows.indptr) // 8 + 1), np.uint8),
        gains=first_gains(grouped, pricings=2 * count),  # So many a turn, as measured.
        walked=np.empty(group_count, np.int64),
    )


def _mostly_unwritten(rows: int, columns: int) -> Ints:
    """numpy would ask for huge pages, and so pay for all of a table of which little is used."""
    try:
        memory = mmap.mmap(-1, 8 * rows * columns or 1, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError from error
    return np.ndarray((rows, columns), np.int64, memory)


@inlined
def note_pick(
    rankings: Rankings,
    holdings: Holdings,
    rows: Rows,
    columns: Rows,
    weights: Floats,
    row: int,
    advertiser: int,
) -> None:
    """Before the advertiser takes a row: lower or mark the rows that share a member with it."""
    if rankings.gains.size:
        lower_gains(rankings.gains, holdings, rows, columns, row, advertiser)
        return
    overlaps = rankings.overlaps[advertiser]
    for member in rows.members[rows.indptr[row] : rows.indptr[row + 1]]:
        if holdings.unreached[member, advertiser] == weights[member] > 0:
            for other in columns.members[columns.indptr[member] : columns.indptr[member + 1]]:
                overlaps[other >> 3] |= 1 << (other & 7)


@inlined
def _is_marked(overlaps: Ints, row: int) -> bool:
    return bool(overlaps[unsigned(row >> 3)] >> (row & 7) & 1)


@inlined
def best_of_sample(
    rankings: Rankings,
    holdings: Holdings,
    rows: Rows,
    left: SlotGroups,
    advertiser: int,
    slots: int,
    sample: int,
    draw: float,
) -> int:
    """Walk down by gain; the first slot that falls in the sample is the sample's best."""
    keys, walked = rankings.keys[advertiser], rankings.walked
    size, start = rankings.heap_sizes[advertiser], rankings.starts[advertiser]
    overlaps, negligible = rankings.overlaps[advertiser], 1e-15 * holdings.influence[advertiser]
    count = to_pass = 0
    while to_pass >= 0:
        top = keys[0] if size else -1
        # Whether a group has slots left is a toss-up, so that is added up and not branched on.
        for ranked in keys[start:]:
            group = heap.group_of(ranked)
            here = left.sizes[group]
            if ranked < top or here > to_pass or _is_marked(overlaps, left.rows[group]):
                break
            walked[unsigned(count)] = ranked
            count, to_pass, start = count + (here > 0), to_pass - here, start + 1
        if start == len(keys):
            start -= _copy_more(rankings, advertiser)

        in_heap = start == len(keys) or top > keys[start]
        ranked = top if in_heap else keys[start]
        start += not in_heap
        group = heap.group_of(ranked)
        if left.sizes[group]:
            key, row = ranked, left.rows[group]
            if _is_marked(overlaps, row):
                if rankings.gains.size:
                    gain = rankings.gains[advertiser, row]
                else:
                    gain = gain_of(holdings, rows, row, advertiser)
                key = heap.key_of(gain if gain > negligible else 0.0, group)
            if key < ranked:
                if in_heap:
                    heap.replace_top(keys, size, key)
                else:
                    size = heap.push(keys, size, key)
                continue
            if count == 0 and not _is_surely_sampled(left.sizes[group], slots, sample):
                to_pass = _slots_before_sample(slots, sample, draw)
            walked[count] = ranked
            count, to_pass = count + 1, to_pass - left.sizes[group]
        if in_heap:
            size = heap.pop(keys, size)

    # These rank above all the rest, so they go back in front of it.
    front = keys[start - count : start]
    for place in range(count):
        front[place] = walked[place]
    rankings.heap_sizes[advertiser], rankings.starts[advertiser] = size, start - count
    return heap.group_of(walked[count - 1])


@inlined
def _copy_more(rankings: Rankings, advertiser: int) -> int:
    """Refill the end of the advertiser's row, and say with how many keys."""
    first, end = rankings.copied[advertiser], rankings.spans[advertiser, 1]
    more = rankings.initial[first : min(first + _COPIED_AT_ONCE, end)]
    room = rankings.keys[advertiser, rankings.keys.shape[1] - len(more) :]
    for place in range(len(more)):
        room[place] = more[place]
    rankings.copied[advertiser] += len(more)
    return len(more)


@inlined
def _is_surely_sampled(some: int, slots: int, sample: int) -> bool:
    """Whether a sample has one of so many slots, but for a chance under e^-40 and so any draw."""
    return some == slots or some * sample > 40 * slots


@inlined
def _slots_before_sample(slots: int, sample: int, draw: float) -> int:
    """How many slots in a row a sample misses. Uniform draws give that number's distribution."""
    passed, missed = 0, 1.0
    while slots - passed - 8 > sample:  # Eight at a time, for one division.
        further = missed * (_falling(slots - passed - sample) / _falling(slots - passed))
        if further < draw:
            break
        passed, missed = passed + 8, further
    missed *= 1 - sample / (slots - passed)
    while missed >= draw:
        passed += 1
        missed *= 1 - sample / (slots - passed)
    return passed


@inlined
def _falling(number: int) -> float:
    """number × (number − 1) × … × (number − 7), by pairs about the middle."""
    square = (number - 3.5) ** 2
    return ((square - 0.25) * (square - 2.25)) * ((square - 6.25) * (square - 12.25))

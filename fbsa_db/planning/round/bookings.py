"""Turns bookings, which are shares of a screen for a time, into positions of its slots."""

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.planning.packing import MADE_UP, NEAR, Bidders, pack


def share_of_slots(starts: Floats, ends: Floats, shares: Floats, edges: Floats) -> Floats:
    """One party's share while it is on air, in each slot from edges[i] to edges[i + 1].

    A loop does not change within a slot, so a booking of part of one holds its share in all of it.
    """
    times, places = np.unique([starts, ends], return_inverse=True)
    steps = np.bincount(places.ravel(), np.concatenate([shares, -shares]))
    levels = np.minimum(np.cumsum(steps).round(9)[:-1], 1)
    held, on_air = (
        np.diff(np.interp(edges, times, np.append(0, np.cumsum(one * np.diff(times)))))
        for one in (levels, levels > 0)
    )
    found: Floats = np.divide(held, on_air, out=np.zeros(len(held)), where=on_air > 1e-3)
    return found.round(7)


def whole_positions(
    shares: Floats, positions: int, slots: Ints, spots: Floats, widths: Ints
) -> Ints:
    """Periods × parties, from their shares of one screen. Where those exceed it, all give way.

    A party's ad plays for so many `spots`, and takes so many positions.
    """
    due = np.minimum(shares * positions / spots, np.where(widths > 1, positions // widths, np.inf))
    due /= np.maximum(due @ widths / positions, 1)[:, None]
    counts: Ints = np.floor(due + 1e-4).astype(np.int64)
    parts = np.where(due - counts > 1e-4, due - counts, 0)
    behind = np.zeros((int(slots.max()) + 2, shares.shape[1]))
    if (widths > 1).any():
        bidders = Bidders.of(len(widths), positions, len(widths))
        bidders.widths[:-1] = widths
        _pack(parts + counts, slots, bidders, np.zeros(positions, np.int16), counts, behind)
    else:
        _round(parts, positions, slots, counts, behind)
    return counts * widths


@compiled
def _pack(
    due: Floats, slots: Ints, bidders: Bidders, loop: Ints, counts: Ints, behind: Floats
) -> None:
    """As `_round`. A party may have to make way for a long ad, and makes up for it that day."""
    for period, slot in enumerate(slots):
        for party, own in enumerate(due[period]):
            goes_on = period + 1 < len(slots) and slots[period + 1] >= slot
            goes_on = goes_on and due[period + 1, party] > 0
            bidders.due[party], bidders.most[party] = own, len(loop) * (own > 0)
            bidders.ahead[party] = -behind[-1, party]
            bidders.costs[party] = -behind[-1, party] - min(max(behind[slot, party], -0.4), 0.4)
            bidders.terms[party] = NEAR if goes_on else MADE_UP
        pack(bidders, due.shape[1], loop, 0)
        for party, own in enumerate(due[period]):
            counts[period, party] = bidders.given[party]
            behind[slot, party] += own - bidders.given[party]
            behind[-1, party] += own - bidders.given[party]


@compiled
def _round(parts: Floats, positions: int, slots: Ints, counts: Ints, behind: Floats) -> None:
    """`behind` has a row for each slot of the day, so that no hour is favoured, and one for all."""
    for period, slot in enumerate(slots):
        left = positions
        for party, part in enumerate(parts[period]):
            left -= counts[period, party]
            behind[slot, party] += part
            behind[-1, party] += part
        while left > 0:
            chosen, most = -1, 0.5
            for party, part in enumerate(parts[period]):
                need = behind[-1, party] + min(max(behind[slot, party] - 0.5, -0.4), 0.4)
                if part > 0 and need >= most:
                    chosen, most = party, need
            if chosen < 0:
                break
            counts[period, chosen] += 1
            behind[slot, chosen] -= 1
            behind[-1, chosen] -= 1
            parts[period, chosen], left = 0, left - 1

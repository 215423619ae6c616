"""Turns bookings, which are shares of a screen for a time, into positions of its slots."""

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled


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


def whole_positions(shares: Floats, positions: int, slots: Ints) -> Ints:
    """Periods × parties, from their shares of one screen. Where those exceed it, all give way."""
    due = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1) * positions
    counts: Ints = np.floor(due + 1e-4).astype(np.int64)
    behind = np.zeros((int(slots.max()) + 2, shares.shape[1]))
    _round(np.where(due - counts > 1e-4, due - counts, 0), positions, slots, counts, behind)
    return counts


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

"""Restates a screen's earlier loops in the loop and spot that it has now, with the same shares."""

import numpy as np

from fbsa_db.arrays import NOBODY, Ints
from fbsa_db.model.ads import Lengths
from fbsa_db.planning.round.bookings import whole_positions
from fbsa_db.planning.sequence import CLOSED, arrange


def restated(loops: Ints, size: int, slots: Ints, was: Lengths, now: Lengths) -> Ints:
    """Periods × positions. Both `Lengths` are of this screen alone, and of the same ads."""
    is_kept = (was.widths == now.widths) & (was.spots == now.spots)
    if loops.shape[1] == size and is_kept.all():
        return loops
    if was.are_plain and now.are_plain:
        turns = np.arange(len(loops))[:, None] * 0.618 % 1
        places = (np.arange(size) + turns) * loops.shape[1] / size
        return np.take_along_axis(np.sort(loops), places.astype(int), axis=1)
    ads, found = np.unique(loops[loops >= 0]), np.full((len(loops), size), NOBODY, np.int16)
    if len(ads):
        parts = was.by_ad(was.spots / was.widths)[0, ads] / loops.shape[1]
        shares = (loops[..., None] == ads).sum(axis=1) * parts
        own = 0, now.columns[ads]
        counts = whole_positions(shares, size, slots, now.spots[own], now.widths[own])
        places = (np.arange(size)[:, None] >= counts.cumsum(axis=1)[:, None]).sum(axis=2)
        found[:] = np.append(ads, NOBODY)[places]
        arrange(found, np.array([0, size]), np.full(len(now.orders), -1), now)
    found[loops[:, 0] == CLOSED] = CLOSED
    return found

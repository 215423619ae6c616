"""Bookings and blocks as positions, and the time that they leave to a share."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, sums_by
from fbsa_db.db.eligibility import BookedShares
from fbsa_db.db.inventory import Billboard, positions
from fbsa_db.model.exposure import Screens
from fbsa_db.planning.round.bookings import whole_positions

# From the starts, ends and shares of one party's bookings to its share of each period.
SharesOf = Callable[[Floats, Floats, Floats], Floats]
ByBillboard = dict[int, list[BookedShares]]


def by_billboard(billboards: list[Billboard], bookings: list[BookedShares]) -> ByBillboard:
    found = defaultdict(list)
    boards = positions(billboards, [one.billboard_id for one in bookings])
    for board, booking in zip(boards.tolist(), bookings, strict=True):
        found[board].append(booking)
    return dict(sorted(found.items()))


def booked_positions(
    screens: Screens,
    is_open: Bools,
    slots: Ints,
    bookings: ByBillboard,
    shares_of: SharesOf,
    names: list[str],
) -> tuple[Ints, Ints, Ints]:
    """The `booked`, `taken` and `blocked` of an instance. Buyers with no order join `names`."""
    sizes = np.diff(screens.firsts).astype(np.int16)
    booked = np.full((len(slots), screens.firsts[-1]), NOBODY, np.int16)
    blocked = np.ascontiguousarray(~is_open * sizes)
    taken = blocked.copy()
    for board, parties in bookings.items():
        shares = np.column_stack([shares_of(one.starts, one.ends, one.shares) for one in parties])
        counts = whole_positions(shares * is_open[:, board, None], int(sizes[board]), slots)
        loops, places = (
            booked[:, screens.firsts[board] : screens.firsts[board + 1]],
            np.arange(sizes[board]),
        )
        for party, count in zip(parties, counts.T, strict=True):
            if party.buyer is None:
                blocked[:, board] += count
            elif count.any():
                names += [party.buyer] * (party.buyer not in names)
                offsets = places - taken[:, board, None]
                loops[(offsets >= 0) & (offsets < count[:, None])] = names.index(party.buyer)
            taken[:, board] += count
    return booked, taken, blocked


def open_screens(patterns: Ints, allowed: Bools, unblocked: Floats) -> Floats:
    """Periods × the orders of `allowed`: how many whole screens are open to each."""
    found = np.zeros((len(patterns), allowed.shape[1]))
    for period, own in enumerate(patterns if allowed.size else []):
        screens = sums_by(own, unblocked[period])
        found[period] = screens[screens > 0] @ allowed[np.flatnonzero(screens > 0)]
    return found


def blocked_later(
    patterns: Ints,
    allowed: Bools,
    blocked: Floats,
    bookings: ByBillboard,
    shares_of: SharesOf,
    saved_at: Floats,
) -> Floats:
    """As `open_screens`, for what was blocked only after each order was saved."""
    found = np.zeros((len(patterns), len(saved_at)))
    for board, parties in bookings.items():
        for block in (one for one in parties if one.buyer is None):
            known = (block.saved_at <= saved_at[:, None]).sum(axis=1)
            for count in np.unique(known[known < len(block.saved_at)]):
                earlier = np.argsort(block.saved_at)[:count]
                terms = block.starts[earlier], block.ends[earlier], block.shares[earlier]
                more = np.maximum(blocked[:, board] - (shares_of(*terms) if count else 0), 0)
                own = allowed[:, known == count][patterns[:, board]]
                found[:, known == count] += more[:, None] * own
    return found

"""Bookings and blocks as positions, and the time that they leave to a share."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import NOBODY, Bools, Floats, Ints, sums_by
from fbsa_db.db.eligibility import BookedShares
from fbsa_db.db.inventory import Billboard, Order, positions
from fbsa_db.model.ads import Ad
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


class AdList:
    """Numbers the ads of a plan. The first are its orders' own."""

    def __init__(self, orders: list[Order], others: Iterable[Ad] = ()) -> None:
        own = (Ad(place, one.spot_seconds) for place, one in enumerate(orders))
        self._numbers = {ad: number for number, ad in enumerate(dict.fromkeys([*own, *others]))}
        self._places = {one.name: place for place, one in enumerate(orders)}

    @property
    def ads(self) -> list[Ad]:
        return list(self._numbers)

    def number(self, ad: Ad) -> int:
        return self._numbers.setdefault(ad, len(self._numbers))

    def of_booking(self, party: BookedShares) -> int:
        """NOBODY if its buyer is not in the plan."""
        if (place := self._places.get(party.buyer or "")) is None:
            return NOBODY
        return self.number(Ad(place, party.spot_seconds, party.creative))


class Shortage(NamedTuple):
    """Of a booking whose ads do not fit."""

    board: int
    buyer: str
    part: float  # Of its share, that it gets.


class Booked(NamedTuple):
    """Bookings as whole ads."""

    parties: list[tuple[int, BookedShares, Ints]]  # A billboard, and the positions of each period.
    taken: Ints  # As in an instance, like the next.
    blocked: Ints
    shortages: list[Shortage]

    @classmethod
    def of(
        cls,
        screens: Screens,
        is_open: Bools,
        slots: Ints,
        bookings: ByBillboard,
        shares_of: SharesOf,
    ) -> "Booked":
        sizes = np.diff(screens.firsts).astype(np.int16)
        blocked = np.ascontiguousarray(~is_open * sizes)
        found = cls([], blocked.copy(), blocked, [])
        known = list({one.spot_seconds: 0 for some in bookings.values() for one in some})
        lengths = screens.playing([Ad(0, one) for one in known]).lengths(0)
        for board, parties in bookings.items():
            shares = np.column_stack(
                [shares_of(one.starts, one.ends, one.shares) for one in parties]
            )
            shares *= is_open[:, board, None]
            own = board, lengths.columns[[known.index(one.spot_seconds) for one in parties]]
            spots, widths = lengths.spots[own], lengths.widths[own]
            counts = whole_positions(shares, int(sizes[board]), slots, spots, widths)
            for party, count in zip(parties, counts.T.astype(np.int16), strict=True):
                if party.buyer is None:
                    blocked[:, board] += count
                elif count.any():
                    found.parties.append((board, party, count))
                found.taken[:, board] += count
            if (spots != 1).any():
                due, got = shares.sum(axis=0) * sizes[board] / spots, counts.sum(axis=0) / widths
                # Rounding may leave a party behind by the longest ad, and one of its own.
                for at in np.flatnonzero(got + (got > 0) * widths.max() + 1 < 0.99 * due):
                    if buyer := parties[at].buyer:
                        found.shortages.append(Shortage(board, buyer, got[at] / due[at]))
            # What long ads leave of a screen that is sold whole is filler, and not for sale.
            found.taken[shares @ (widths <= sizes[board]) > 1 - 1e-6, board] = sizes[board]
        return found

    @property
    def buyers(self) -> list[str]:
        return list(dict.fromkeys(party.buyer or "" for _, party, _ in self.parties))

    def holders(self, screens: Screens, ads: AdList) -> Ints:
        """The `booked` of an instance."""
        booked = np.full((len(self.taken), screens.firsts[-1]), NOBODY, np.int16)
        ends = self.blocked.copy()
        for board, party, count in self.parties:
            loops = booked[:, screens.firsts[board] : screens.firsts[board + 1]]
            offsets = np.arange(loops.shape[1]) - ends[:, board, None]
            loops[(offsets >= 0) & (offsets < count[:, None])] = ads.of_booking(party)
            ends[:, board] += count
        return booked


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

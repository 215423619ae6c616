"""Ads of any length: the positions that each takes, and the chance that a pass meets it.

In an array of holders, each position that an ad takes has the ad's number. The first ads are the
orders' own, so that without any others a holder is an order.
"""

from typing import Any, NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints
from fbsa_db.compiled import compiled, inlined


class Ad(NamedTuple):
    order: int
    seconds: float | None = None  # If it is not each screen's spot.
    creative: str | None = None  # If it is not its order's.


class Lengths(NamedTuple):
    """What ads come to on each screen. Those of one length have one column."""

    orders: Ints  # Per ad, like the next.
    columns: Ints
    seconds: Floats  # Billboards × columns, like the next four.
    widths: Ints  # In positions.
    chances: Floats  # That a pass meets one ad.
    plays: Floats  # Of one ad in an hour.
    spots: Floats  # The positions' worth of time that it plays.
    loops: Floats  # Per billboard, in seconds, like the next two. 0 is none.
    dwells: Floats
    spot_seconds: Floats

    @property
    def has_long_ads(self) -> bool:
        return bool((self.widths > 1).any())

    @property
    def are_plain(self) -> bool:
        """Whether every ad is its order's own, and as long as its screen's spot."""
        is_own = self.orders == np.arange(len(self.orders))
        return bool(is_own.all() and (self.seconds == self.spot_seconds[:, None]).all())

    def by_ad(self, table: Floats | Ints) -> Floats:
        """Billboards × ads, from one of the tables."""
        return np.asarray(table[:, self.columns], float)

    def on(self, boards: Ints) -> "Lengths":
        return self._replace(**{name: getattr(self, name)[boards] for name in self._fields[2:]})

    def orders_of(self, holders: Ints) -> Ints:
        """What stands for nobody stays."""
        if (self.orders == np.arange(len(self.orders))).all():
            return holders
        return np.append(self.orders, [-2, -1]).astype(holders.dtype)[holders]

    def chances_of(self, playing: Ints, firsts: Ints) -> Floats:
        """Periods × positions: where an ad begins, what it adds to its order's chance.

        Empty if the ads are plain, since each then adds its screen's chance.
        """
        chances: Any = np.zeros((0, 0) if self.are_plain else playing.shape, np.float32)
        if chances.size:
            _fill_in(playing, firsts, self, chances)
        return np.asarray(chances)

    def starts_of(self, playing: Ints, firsts: Ints) -> Ints:
        """Periods × positions: 1 where an ad begins, 0 where it goes on, and else -1."""
        return np.where(playing < 0, np.int8(-1), self.chances_of(playing, firsts) > 0)


@inlined
def chances_in(loop: Ints, board: int, lengths: Lengths, chances: Floats) -> None:
    """As `Lengths.chances_of`, for one loop. SQL has this in fbsa.showing_of.

    Beside a long ad, each counts its length and the lesser of the dwell and the gap to the next.
    """
    orders, columns, seconds, widths, alone = lengths[:5]
    whole, dwell, spot = lengths.loops[board], lengths.dwells[board], lengths.spot_seconds[board]
    has_long, place = False, 0
    for at, ad in enumerate(loop):
        has_long, chances[at] = has_long or (ad >= 0 and widths[board, columns[ad]] > 1), 0
    while place < len(loop):
        if loop[place] < 0:
            place += 1
            continue
        order, column = orders[loop[place]], columns[loop[place]]
        chances[place], end = alone[board, column], place + widths[board, column]
        if has_long:
            after = end
            while loop[after % len(loop)] < 0 or orders[loop[after % len(loop)]] != order:
                after += 1
            apart = (after % len(loop) - place) * spot + whole * (after >= len(loop))
            chances[place] = min(seconds[board, column] + dwell, apart) / whole
        place = end


@compiled
def _fill_in(playing: Ints, firsts: Ints, lengths: Lengths, chances: Floats) -> None:
    for period in range(len(playing)):
        for board in range(len(firsts) - 1):
            first, end = firsts[board], firsts[board + 1]
            chances_in(playing[period, first:end], board, lengths, chances[period, first:end])

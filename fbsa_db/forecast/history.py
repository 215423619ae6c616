"""Contacts with billboards on the local clock, day by day: what forecasts start from.

Times are local seconds since a Monday's midnight, and days are counted from that Monday.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from fbsa_db.allocation.entries import Entries
from fbsa_db.arrays import Ints, spread_over

DAY = 86_400
_MONDAY = date(1899, 12, 25)


def day_number(day: date) -> int:
    return (day - _MONDAY).days


def day_date(number: int) -> date:
    return _MONDAY + timedelta(days=int(number))


@dataclass(frozen=True, eq=False)
class History:
    """One element per contact. A contact runs from its first to its last second, on one day."""

    billboards: Ints
    trajectories: Ints
    visit_keys: Ints | None
    firsts: Ints
    lasts: Ints
    days: Ints  # Those on which the market has any data, near a billboard or not.

    def on(self, days: Ints) -> "History":
        kept = np.isin(self.firsts // DAY, days)
        return History(
            self.billboards[kept],
            self.trajectories[kept],
            None if self.visit_keys is None else self.visit_keys[kept],
            self.firsts[kept],
            self.lasts[kept],
            np.intersect1d(self.days, days),
        )

    def observed(self, slot_seconds: int, periods: int) -> Entries:
        """The entries of the paper's model: the slots that each contact meets."""
        contacts, numbers = spread_over(self.firsts // slot_seconds, self.lasts // slot_seconds)
        keys = None if self.visit_keys is None else self.visit_keys[contacts]
        return Entries(
            self.billboards[contacts], numbers % periods, self.trajectories[contacts], keys
        )


def on_local_days(
    firsts: Ints, lasts: Ints, changes: Ints, shifts: Ints
) -> tuple[Ints, Ints, Ints]:
    """Cuts spans of Unix seconds at clock changes and midnights: their source, first and last."""
    ends = np.append(changes[1:] - 1, np.iinfo(np.int64).max)
    sources, stretches = spread_over(
        *(np.searchsorted(changes[1:], one, "right") for one in (firsts, lasts))
    )
    firsts = np.maximum(firsts[sources], changes[stretches]) + shifts[stretches]
    lasts = np.minimum(lasts[sources], ends[stretches]) + shifts[stretches]
    pieces, days = spread_over(firsts // DAY, lasts // DAY)
    firsts, lasts = (
        np.maximum(firsts[pieces], days * DAY),
        np.minimum(lasts[pieces], days * DAY + DAY - 1),
    )
    return sources[pieces], firsts, lasts

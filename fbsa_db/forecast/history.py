"""Passes of billboards on the local clock, day by day: what forecasts start from.

Times are local seconds since a Monday's midnight, and days are counted from that Monday.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, spread_over
from fbsa_db.compiled import compiled
from fbsa_db.forecast.public_holidays import NO_HOLIDAYS, Holidays
from fbsa_db.model.entries import Entries, number_members

DAY = 86_400
_MONDAY = date(1899, 12, 25)


def day_number(day: date) -> int:
    return (day - _MONDAY).days


def day_date(number: int) -> date:
    return _MONDAY + timedelta(days=int(number))


@dataclass(frozen=True, eq=False)
class History:
    """One element per pass, sorted by member, billboard and time. Make one with `History.of`.

    A pass runs from its first to its last second, on one day.
    """

    billboards: Ints
    trajectories: Ints
    visit_keys: Ints | None
    firsts: Ints
    lasts: Ints
    days: Ints  # Those on which the market has any data, near a billboard or not.
    visits: Ints  # How many, on each of those days.
    holidays: Holidays = NO_HOLIDAYS
    dwells: Floats | None = None  # In seconds where a facing measures it, else NaN.

    @classmethod
    def of(
        cls,
        billboards: Ints,
        trajectories: Ints,
        visit_keys: Ints | None,
        firsts: Ints,
        lasts: Ints,
        days: Ints,
        visits: Ints,
        holidays: Holidays = NO_HOLIDAYS,
        dwells: Floats | None = None,
    ) -> "History":
        """From contacts in any order. Those of a member with a billboard that touch are joined."""
        pairs = number_members(trajectories, visit_keys)[0].astype(np.int64) << 24 | billboards
        order = np.lexsort((firsts, pairs))
        is_start, lasts = np.ones(len(order), bool), lasts.astype(np.int64)[order]
        _join(pairs[order], firsts[order], lasts, is_start)
        kept = order[is_start]
        keys = None if visit_keys is None else visit_keys[kept]
        passes = billboards[kept], trajectories[kept], keys, firsts[kept], lasts[is_start]
        return cls(*passes, days, visits, holidays, None if dwells is None else dwells[kept]).on(
            days
        )

    @cached_property
    def day_places(self) -> Ints:
        """Per pass: where its day is in `days`."""
        return np.searchsorted(self.days, self.firsts // DAY)

    def on(self, days: Ints) -> "History":
        """These days alone. One that had no data is taken to have been quiet."""
        kept = np.isin(self.firsts // DAY, days)
        visits = np.zeros(len(days), np.int64)
        visits[np.isin(days, self.days)] = self.visits[np.isin(self.days, days)]
        return History(
            self.billboards[kept],
            self.trajectories[kept],
            None if self.visit_keys is None else self.visit_keys[kept],
            self.firsts[kept],
            self.lasts[kept],
            days,
            visits,
            self.holidays,
            None if self.dwells is None else self.dwells[kept],
        )

    def observed(self, slot_seconds: int, periods: int) -> Entries:
        """The entries of the paper's model: the slots that each pass meets."""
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


@compiled
def _join(groups: Ints, firsts: Ints, lasts: Ints, is_start: Bools) -> None:
    """Joins a group's contacts that touch: the first one's `lasts` grows, and it alone starts."""
    start = 0
    for contact in range(1, len(groups)):
        same_day = firsts[contact] // DAY == firsts[start] // DAY
        if groups[contact] == groups[start] and same_day and firsts[contact] <= lasts[start] + 1:
            is_start[contact] = False
            lasts[start] = max(lasts[start], lasts[contact])
        else:
            start = contact

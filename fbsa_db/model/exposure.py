"""Screens, their loops, and the chance that a pass meets what they show."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Floats, Ints, ratio, sums_by
from fbsa_db.compiled import inlined
from fbsa_db.model.calendars import Calendar


class Screens(NamedTuple):
    """An element per billboard."""

    firsts: Ints  # Billboard b has the positions from firsts[b] up to firsts[b + 1].
    chances: Floats  # That a pass meets one given position.
    plays: Floats  # Of one position in an hour.
    probabilities: Floats

    @property
    def spots(self) -> Floats:
        """In seconds."""
        return np.round(3600 / self.plays / np.diff(self.firsts), 9)

    @classmethod
    def of(cls, loops: Floats, spots: Floats, dwells: Floats, probabilities: Floats) -> "Screens":
        """From seconds. A loop of 0 is none: one position, which every pass meets."""
        loops = np.where(loops > 0, loops, spots)
        positions = np.floor(loops / spots + 1e-9).astype(np.int64)
        chances = np.minimum((dwells + spots) / loops, 1)
        firsts = np.concatenate([[0], np.cumsum(positions)])
        return cls(firsts, chances, 3600 / spots / positions, probabilities)

    def measured(self, loops: Floats, boards: Ints, dwells: Floats) -> "Screens":
        """With the mean chance of each billboard's passes. A dwell of NaN is its usual one."""
        chances = np.minimum((dwells + self.spots[boards]) / np.maximum(loops[boards], 1e-9), 1)
        more = sums_by(boards, np.nan_to_num(chances - self.chances[boards]), len(loops))
        passes = np.bincount(boards, minlength=len(loops))
        return self._replace(chances=(self.chances + ratio(more, passes)).round(12))


class Showing(NamedTuple):
    """Who holds each position in each period."""

    holders: Ints  # Periods × the positions of all billboards; negative for nobody.
    firsts: Ints  # Billboard b has the columns from firsts[b] up to firsts[b + 1].
    chances: Floats  # Per billboard: that a pass meets one given position.
    probabilities: Floats
    target_audiences: Ints  # Per order.
    periods: Ints  # Kinds of day × slots of the day; -1 for one that the clock skips.
    day_kinds: Ints  # Per day of the flight.


def showing_of(
    holders: Ints, screens: Screens, calendar: Calendar, target_audiences: Ints
) -> Showing:
    """A pass in an hour that the clock repeats is taken to be in the first of the two."""
    periods = np.full((calendar.days[-1] + 1, calendar.slots_per_day), -1, np.int32)
    periods[calendar.days[::-1], calendar.slots[::-1]] = np.arange(len(calendar.days))[::-1]
    loops = screens.firsts, screens.chances, screens.probabilities
    return Showing(holders, *loops, target_audiences, periods, np.arange(len(periods)))


@inlined
def chance_of(positions: float, chance: float) -> float:
    """That a pass meets one of so many positions; between whole numbers, of a mix of the two."""
    whole = float(int(positions))
    below = min(whole * chance, 1.0)
    return below + (positions - whole) * min(chance, 1 - below)

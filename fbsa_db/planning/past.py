"""The part of a flight that is over or stays as it is, as the planner of the rest takes it."""

from dataclasses import replace
from typing import NamedTuple

from fbsa_db.arrays import NOBODY, Bools, Floats
from fbsa_db.planning.instance import DatedInstance


class Fixed(NamedTuple):
    """A flight's first periods, which no longer change."""

    periods: int
    credits: Floats  # Per order: what it gets in them, in its unit.
    met: Floats | None  # The `met_before` of the periods after them.

    def rest_of(self, whole: DatedInstance) -> DatedInstance:
        """The same flight with these periods closed, and with what is then left to be met."""
        booked, taken, patterns = whole.booked.copy(), whole.taken.copy(), whole.patterns.copy()
        booked[: self.periods], patterns[: self.periods] = NOBODY, 0
        taken[: self.periods] = whole.positions
        book = whole.book.after(self.credits)
        return replace(
            whole, booked=booked, taken=taken, patterns=patterns, book=book, met_before=self.met
        )


class Past(NamedTuple):
    over: Fixed
    lost: Floats  # Per order, in its unit: what was planned and not played.
    keeps_surplus: Bools  # Whether it keeps what it holds beyond its demand, until others need it.
    # If nothing calls for a change: all that is on air, which then stays.
    steady: Fixed | None = None

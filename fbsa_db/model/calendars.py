"""The dated slots of a flight."""

from typing import NamedTuple

from fbsa_db.arrays import Floats, Ints


class Calendar(NamedTuple):
    """An element per period: the time of one slot on every billboard."""

    days: Ints  # Counted from the flight's first.
    slots: Ints  # Of the local day. One can be skipped or repeated when the clocks change.
    hours: Floats  # Its length.
    slots_per_day: int

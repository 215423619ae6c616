"""What a reader may see of an answer of avails."""

from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints


class Passers(NamedTuple):
    """Who passes which billboard at the times that a question asks about."""

    least: int
    billboards: Ints
    people: Ints
    is_counted: Bools  # Per billboard. Counts name nobody.

    def are_enough(self, billboards: Bools | None = None) -> bool:
        """Of some billboards together, or of all. Where nobody passes, nothing is hidden."""
        is_among = np.ones(len(self.is_counted), bool) if billboards is None else billboards
        people = np.unique(self.people[(is_among & ~self.is_counted)[self.billboards]])
        return bool((self.is_counted & is_among).any()) or not 0 < len(people) < self.least

    def pooled(self, amounts: Floats, is_open: Bools) -> Bools:
        """The billboards that share one rate. With too few together, the least other joins."""
        pairs = np.unique(self.billboards.astype(np.int64) << 32 | self.people)
        counts = np.bincount(pairs >> 32, minlength=len(amounts))
        is_thin = is_open & ~self.is_counted & (counts < self.least)
        if not counts[is_thin].any():
            return np.zeros(len(amounts), bool)
        if not self.are_enough(is_thin):
            is_thin[np.where(is_open & ~is_thin, amounts, np.inf).argmin()] = True
        return is_thin

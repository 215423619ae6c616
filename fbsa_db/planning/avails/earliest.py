"""The fewest days in which each of some orders gets what it needs, found in few trials."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fbsa_db.arrays import Floats, Ints

# After so many trials a length that holds is not shortened, and after twice as many none is sought.
_MOST_TRIALS = 16
# So many trials are extrapolated from. Then steps double, or halve the gap.
_TRUSTED = 3


@dataclass
class _Search:
    most: int
    low: int  # The most days that are known to be too few.
    trying: int  # 0 once there is no hope.
    high: int = 0  # The fewest that were enough.
    failed: tuple[int, float] = (0, 0.0)
    trials: int = 0
    is_near: bool = False  # Whether the length that is tried was worked out from others.

    def learn(self, part: float, may_shorten: bool) -> None:
        days, (before, had) = self.trying, self.failed
        self.trials += 1
        if part >= 1:
            self.high, guess = days, (self.low + days) / 2
            if part > 1 and self.trials <= _TRUSTED:
                guess = min(days / part, days - 1)
            elif self.is_near:
                guess = days - 1
            self.is_near = False
        else:
            # Others' days may have changed since this length held.
            self.high *= self.high > days
            self.low, self.failed = days, (days, part)
            step = max(days - before, 1)
            self.is_near = part > had + 1e-3 and self.trials <= _TRUSTED
            if self.is_near:
                guess = days + step * (1 - part) / (part - had)
            else:
                guess = (days + self.high) / 2 if self.high else days + 2 * step + 5
        if not self.high:
            self.trying = min(max(math.ceil(guess - 1e-6), days + 1), self.most) * (
                days < self.most
            )
        elif self.high - self.low > 1 and may_shorten:
            self.trying = min(max(math.ceil(guess - 1e-6), self.low + 1), self.high - 1)
        else:
            self.trying = self.high


def fewest_days(parts_in: Callable[[Ints], Floats], least: Ints, most: Ints, likely: Ints) -> Ints:
    """Per order, from its `least` to its `most`, or 0. The answers were tried together.

    `parts_in` gives each order's part of its need, for so many days of each. 0 leaves one out.
    The `likely` ones are tried first.
    """
    searches = [
        _Search(last, first - 1, min(max(first, guess), last) * (first <= last))
        for first, last, guess in np.column_stack([least, most, likely]).tolist()
    ]
    tried: dict[bytes, Floats] = {}
    for trial in range(2 * _MOST_TRIALS):
        if not (days := np.array([one.trying for one in searches], int)).any():
            return days
        if days.tobytes() not in tried:
            tried[days.tobytes()] = parts_in(days)
        parts = tried[days.tobytes()]
        for search, part in zip(searches, parts.tolist(), strict=True):
            if search.trying:
                search.learn(part, trial < _MOST_TRIALS)
        # One that drops out only leaves the others more.
        if all(one.trying in (0, own) for one, own in zip(searches, days, strict=True)):
            break
    return np.asarray(days * (parts >= 1))

"""Lets an order's files take turns in a loop that a player can only repeat as it is written."""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import Generic, TypeVar

# A loop is written out at most so often for each hour that it plays, and to so many media in all,
# unless one list alone needs more. Twelve is enough for any mix of two, three, four and six files.
_ROUNDS_AN_HOUR = 12
_MOST_MEDIA = 5000

_Key = TypeVar("_Key", bound=Hashable)


class Turns(Generic[_Key]):
    """Whose turn it is on one screen. That carries on from stretch to stretch."""

    def __init__(self, first: int) -> None:
        self._first = first
        self._taken: Counter[_Key] = Counter()

    def deal(
        self, loop: Sequence[_Key], files: Sequence[int], lengths: Sequence[int], seconds: float
    ) -> list[int]:
        """Writes a loop out for a stretch of so many seconds. Gives the file of each play.

        Each of its ads has a key for its list, the number of files in that, and a length.
        """
        counts = dict(zip(loop, files, strict=True))
        if max(files) == 1:
            return [0] * len(loop)
        plays, (repeats, rest) = Counter(loop), divmod(seconds, sum(lengths))
        needs = [count // math.gcd(count, plays[key]) for key, count in counts.items()]
        rounds = _rounds(needs, len(loop), int(repeats) + (rest > 0), seconds / 3600)
        turns, chosen = {key: self._first + self._taken[key] for key in counts}, []
        for key in [*loop] * rounds:
            chosen.append(turns[key] % counts[key])
            turns[key] += 1
        last = Counter(_begun(loop, lengths, rest))
        for key, count in counts.items():
            written = plays[key] * rounds
            if written % count and rounds <= repeats:
                # The files that got a turn too many go last the next time.
                self._taken[key] += written
            else:
                self._taken[key] += plays[key] * int(repeats) + last[key]
        return chosen


def _rounds(needs: list[int], size: int, repeats: int, hours: float) -> int:
    """How often to write a loop. After its need, a list is back at its first file."""
    most = max(min(math.ceil(_ROUNDS_AN_HOUR * hours), _MOST_MEDIA // size), *needs)
    if (whole := min(math.lcm(*needs), repeats)) <= most:
        return whole
    # The worst list is as near to even as it can be.
    return min(range(max(needs), most + 1), key=lambda rounds: _unevenness(needs, rounds))


def _unevenness(needs: list[int], rounds: int) -> float:
    return max(max(rounds % need, -rounds % need) for need in needs) / rounds


def _begun(loop: Sequence[_Key], lengths: Sequence[int], seconds: float) -> list[_Key]:
    """Those that start within so many seconds."""
    starts = accumulate(lengths, initial=0)
    return [key for key, start in zip(loop, starts, strict=False) if start < seconds]

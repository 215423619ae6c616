"""What the steps from point to point say: whether they are GPS, and whether of one mover."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fbsa_db.arrays import Bools, Floats
from fbsa_db.files.values.times import SECOND, Micros
from fbsa_db.files.values.whereabouts import kilometres

# In metres a second: over a walk, and the most on a road.
_DRIVING, _FASTEST = 2.5, 56


class Steps(NamedTuple):
    seconds: Floats
    metres: Floats

    @classmethod
    def of(cls, ids: pa.Array, starts: Micros, xs: Floats, ys: Floats) -> "Steps":
        """Between each mover's points, in the order of time."""
        people = ids.dictionary_encode().indices.to_numpy(zero_copy_only=False)
        order = np.lexsort((starts, people))
        seconds = np.diff(starts[order]) / SECOND
        kept = (np.diff(people[order]) == 0) & (seconds > 0)
        return cls(seconds[kept], _metres(xs[order], ys[order], 1)[kept])

    def are_of_gps(self, max_gap_seconds: float) -> bool:
        if len(self.seconds) >= 20 and np.quantile(self.seconds, 0.75) <= min(max_gap_seconds, 59):
            return True
        is_close = self.seconds <= max_gap_seconds
        speeds = (self.metres / self.seconds)[is_close]
        return bool(
            len(speeds) >= 4
            and is_close.mean() >= 0.6
            and (speeds >= _DRIVING).mean() >= 0.2
            and (speeds <= _FASTEST).mean() >= 0.9
        )


def track_direction(starts: Micros, xs: Floats, ys: Floats, max_gap_seconds: float) -> int:
    """1 if rows follow each other in time and space, -1 if the newest is first, and else 0."""
    if len(starts) < 3:
        return 0
    seconds, metres = np.diff(starts) / SECOND, _metres(xs, ys, 1)
    sign = int(np.sign(np.median(seconds)))
    seconds *= sign
    follows = (seconds >= 0) & (seconds <= max_gap_seconds) & (metres <= _FASTEST * seconds)
    # A crowd in one square follows itself too, but gets nowhere.
    moves = follows[1:] & follows[:-1] & (metres[1:] > 1) & (metres[:-1] > 1)
    onward = _metres(xs, ys, 2)[moves].sum() > 0.7 * (metres[1:] + metres[:-1])[moves].sum()
    return sign if follows.mean() >= 0.9 and onward else 0


def track_ends(ids: pa.Array, tracks: pa.Array, starts: Micros) -> Bools:
    """The points after which their mover is on another track."""
    people, numbers = (
        one.fill_null("").dictionary_encode().indices.to_numpy() for one in (ids, tracks)
    )
    order, ends = np.lexsort((starts, people)), np.zeros(len(starts), bool)
    ends[order[:-1]] = (np.diff(people[order]) == 0) & (np.diff(numbers[order]) != 0)
    return ends


def zigzags(xs: Floats, ys: Floats) -> bool:
    """Whether points keep jumping back to where the one before the last was."""
    if len(xs) < 3:
        return False
    steps = _metres(xs, ys, 1)
    there_and_back = np.minimum(steps[1:], steps[:-1])
    return bool(((there_and_back > 200) & (_metres(xs, ys, 2) < there_and_back / 2)).mean() > 0.2)


def _metres(xs: Floats, ys: Floats, lag: int) -> Floats:
    return 1000 * kilometres(xs[lag:], ys[lag:], xs[:-lag], ys[:-lag])

"""Chooses how far to blur the history, by how well one half of it predicts the other."""

import math
from typing import NamedTuple

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.compiled import compiled
from fbsa_db.forecast.history import DAY, History

WIDTHS = (300, 900, 1800, 3600, 7200, 14_400)
POOLINGS = (0.0, 0.5, 0.8, 1.0)
# The part of contacts that no habit explains; it keeps one surprise from deciding.
_SURPRISE = 0.1
_MOST_PER_PAIR = 30


class Smoothing(NamedTuple):
    seconds: float  # The standard deviation of the blur over the time of day.
    pooling: float  # With cycle week: the part of a weekday's rate that is that of all days.
    keeps_shape: bool = False  # Of the day. A blur that the user names is applied as it is.


def choose_smoothing(history: History, *, weekly: bool, seconds: float | None = None) -> Smoothing:
    """The best at telling when a person who passed a billboard will pass it again."""
    widths = np.array(WIDTHS if seconds is None else [max(seconds, 1)], float)
    poolings = np.array(POOLINGS if weekly else [1.0])
    days, times = np.divmod((history.firsts + history.lasts) // 2, DAY)
    weeks = np.unique(history.days // 7)
    halves = (
        np.searchsorted(*((weeks, days // 7) if len(weeks) > 1 else (history.days, days))) % 2 == 1
    )
    pairs = history.trajectories.astype(np.int64) << 24 | history.billboards
    # Sorting by the minute's remainder makes the first few of a pair an even sample.
    order = np.lexsort((history.firsts, (history.firsts // 60) % 97, pairs))
    _, people, contacts = np.unique(history.trajectories, return_inverse=True, return_counts=True)
    # Reach counts each person once, so the many contacts of a few must not outvote the rest.
    votes = 1 / contacts[people[order]]
    scores = _held_out_scores(
        pairs[order], halves[order], days[order] % 7, times[order], votes, widths, poolings
    )
    if not scores.any():  # Nobody came back, so there is nothing to go by.
        return Smoothing(
            3600 if seconds is None else seconds, 0.8 if weekly else 1, seconds is None
        )
    width, pooling = np.unravel_index(scores.round(6).argmax(), scores.shape)
    return Smoothing(
        float(widths[width]) if seconds is None else seconds,
        float(poolings[pooling]),
        seconds is None,
    )


@compiled
def _held_out_scores(
    pairs: Ints,
    halves: Bools,
    weekdays: Ints,
    times: Ints,
    votes: Floats,
    widths: Floats,
    poolings: Floats,
) -> Floats:
    """Per width and pooling: the log-likelihood of each contact, given its pair's other half."""
    scores = np.zeros((len(widths), len(poolings)))
    start = 0
    while start < len(pairs):
        end = start + 1
        while end < len(pairs) and pairs[end] == pairs[start]:
            end += 1
        stop = min(end, start + _MOST_PER_PAIR)
        for held in range(start, stop):
            for column, width in enumerate(widths):
                any_day, same_day, known = 0.0, 0.0, 0
                for other in range(start, stop):
                    if halves[other] != halves[held]:
                        apart = abs(times[other] - times[held])
                        distance = min(apart, DAY - apart) / width
                        density = math.exp(-distance * distance / 2) if distance < 6 else 0.0
                        any_day += density
                        same_day += 7 * density * (weekdays[other] == weekdays[held])
                        known += 1
                for row, pooling in enumerate(poolings if known else poolings[:0]):
                    mixed = (pooling * any_day + (1 - pooling) * same_day) / known
                    likelihood = mixed * DAY / (width * math.sqrt(2 * math.pi))
                    scores[column, row] += votes[held] * math.log(
                        _SURPRISE + (1 - _SURPRISE) * likelihood
                    )
        start = end
    return scores

"""What counts per day say: which days are gaps, how fast the past fades, and how sure that is."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fbsa_db.arrays import Bools, Floats, Ints, ratio, sums_by
from fbsa_db.forecast.public_holidays import NO_HOLIDAYS, Holidays
from fbsa_db.forecast.season import YEAR, season_of

HALF_LIVES = (7, 14, 28, 56, 112, 224)  # In days with data.
# Of a normal distribution, four fifths lie within so many standard deviations.
FOUR_IN_FIVE = 1.2816
_GAP_PART = 0.25
_NEAREST_WEEKS = 13
# So much history must come before a day for its forecast to be worth judging.
_FEWEST_BEFORE = 7
# Until a history shows otherwise, a month's drift is taken to be half a day's unexplained noise.
_DRIFT_PER_NOISE = 0.5**2


class _Rehearsable(NamedTuple):
    """The recent days that a level was found from."""

    days: Ints
    counts: Floats  # Days × billboards.
    season: Floats
    flight: Ints
    season_on: Callable[[Ints], Floats]  # Any days', each beside the others.


class Level(NamedTuple):
    """How busy days will be."""

    typical: float  # On a mean day of the week, in the flight's season.
    weekdays: Floats  # Each as a multiple of that, from Monday.
    dates: Floats  # Per day of the flight: a further multiple, for season and holidays.
    half_life: int
    spread: float  # In four flights of five, ln(real ÷ expected) is within ± this.
    past: _Rehearsable

    def on(self, flight: Ints) -> Floats:
        return self.typical * self.weekdays[flight % 7] * self.dates

    def over(self, flight: Ints) -> "Level":
        """The same level for other days, with their own season and spread."""
        days, counts, season, own, season_on = self.past
        now, then = np.split(season_on(np.append(own, flight)), [len(own)])
        usual, terms = self.weekdays[days % 7] * season, (len(flight), lead_of(days, flight))
        return self._replace(
            dates=then * self.dates[0] / now[0],
            spread=errors_of(counts.sum(axis=1), usual, self.half_life, *terms)[1],
            past=self.past._replace(flight=flight),
        )

    def beside_like_days(self, days: Ints) -> Floats:
        """Each day's season ÷ that of the flight's days of its weekday."""
        weekdays = self.past.flight % 7
        usual = ratio(sums_by(weekdays, self.dates, 7), np.bincount(weekdays, minlength=7))
        return np.asarray(self.over(days).dates / np.where(usual > 0, usual, 1)[days % 7])

    def spreads_for(self, weights: Floats) -> Floats:
        """Per column of `weights`, which has a row per billboard: the spread of that mix.

        It is at least the market's, by whose level every promise is scaled. Sampling error is
        left out, as a promise has its own.
        """
        days, counts, season, flight, _ = self.past
        weights = weights[: counts.shape[1]]
        mixes = counts @ weights
        # As so many equal passes, whose sampling error is known.
        mixes *= ratio(mixes.sum(axis=0), counts.sum(axis=0) @ weights**2)
        terms = self.half_life, len(flight), lead_of(days, flight)
        spreads = np.zeros(weights.shape[1])
        for place, own in enumerate(mixes.T):
            usual = weekday_levels(days, own)[days % 7] * season
            spreads[place] = errors_of(own, usual, *terms, with_sampling=False)[1]
        return np.maximum(spreads, self.spread)


def usual_counts(days: Ints, counts: Floats) -> Floats:
    """The median of each day's weekday at that time of the year."""
    usual = np.zeros(len(days))
    for weekday in np.unique(days % 7):
        (alike,) = np.nonzero(days % 7 == weekday)
        width = min(_NEAREST_WEEKS, len(alike))
        medians = np.sort(sliding_window_view(counts[alike], width))[:, width // 2]
        firsts = np.arange(len(alike)) - _NEAREST_WEEKS // 2
        usual[alike] = medians[firsts.clip(0, len(medians) - 1)]
    return usual


def far_below(counts: Floats, usual: Floats) -> Bools:
    # Small counts fall that far by chance.
    is_far: Bools = counts < np.minimum(_GAP_PART * usual, usual - 3 * np.sqrt(usual))
    return is_far


def gaps_among(days: Ints, counts: Ints) -> Bools:
    """The days with far less than is usual for their weekday at that time of the year."""
    return far_below(counts.astype(float), usual_counts(days, counts.astype(float)))


def with_quiet_weekdays(days: Ints) -> Ints:
    """Adds the weekdays on which, week after week, nobody comes at all."""
    seen = np.bincount(days % 7, minlength=7)
    if not len(days) or (seen == 1).any():
        return days
    span = np.arange(days[0], days[-1] + 1)
    return np.union1d(days, span[seen[span % 7] == 0])


def fading(count: int, half_life: float) -> Floats:
    """Weights for so many days in a row, the last of them 1."""
    return 0.5 ** (np.arange(count)[::-1] / half_life)


def choose_half_life(counts: Floats, usual: Floats, horizon: int, *, slack: float = 0) -> int:
    """The one by which earlier days best foretell the next `horizon`.

    `counts` is days × places, and each is taken to follow its element of `usual`. With `slack`,
    the shortest that misses by at most that part more, in a single trial.
    """
    misses = np.zeros(len(HALF_LIVES))
    for place, half_life in enumerate(HALF_LIVES):
        expected, real = rehearsals(counts, usual, half_life, horizon, lead=0)
        misses[place] = round(np.abs(expected - real).sum() / max(real.sum(), 1e-300), 3)
    trials = 1 + len(real) / _testable(len(counts), horizon, 0)[0]
    (best,) = np.nonzero(misses <= misses.min() * (1 + slack / math.sqrt(trials)))
    return HALF_LIVES[best[0 if slack else -1]]


def level_of(
    days: Ints, by_billboard: Floats, flight: Ints, holidays: Holidays = NO_HOLIDAYS
) -> Level:
    """Of the sum of some counts, which are days × billboards."""
    counts = by_billboard.sum(axis=1)
    recent = recent_part(flight)
    by_weekday = weekday_levels(days[recent], counts[recent])
    levels = counts / np.maximum(by_weekday[days % 7], 1e-300) * (by_weekday[days % 7] > 0)
    season_on = partial(season_of, days, levels, holidays=holidays)
    ahead, season = np.split(season_on(np.append(flight, days[recent])), [len(flight)])
    days, counts = days[recent], counts[recent]
    usual = by_weekday[days % 7] * season
    # Forgetting too fast costs a little noise; too slowly, a whole change of level.
    half_life = choose_half_life(counts[:, None], usual[:, None], len(flight), slack=0.75)
    weights, lead = fading(len(days), half_life), lead_of(days, flight)
    trend, spread = errors_of(counts, usual, half_life, len(flight), lead)
    typical = float(weights @ counts / (weights @ usual)) * math.exp(trend)
    weekdays = by_weekday[flight % 7] + 1e-300
    mean = float(np.average(ahead, weights=weekdays))
    past = _Rehearsable(days, by_billboard[recent], season, flight, season_on)
    return Level(typical * mean, by_weekday, ahead / mean, half_life, spread, past)


def recent_part(flight: Ints) -> slice:
    """Of a history's days. A year's rehearsals are enough, and older ones are of other times."""
    return slice(-YEAR - len(flight), None)


def lead_of(days: Ints, flight: Ints) -> int:
    return max(int(flight[0] - days[-1]) - 1, 0)


def weekday_levels(days: Ints, counts: Floats) -> Floats:
    seen = np.bincount(days % 7, minlength=7)
    means = sums_by(days % 7, counts, 7) / np.maximum(seen, 1)
    if not means.any():
        return np.ones(7)
    return np.where(seen > 0, means / means[seen > 0].mean(), 1)


def rehearsals(
    counts: Floats, usual: Floats, half_life: int, horizon: int, lead: int
) -> tuple[Floats, Floats]:
    """For each day that could have ended the history: the forecast from it, and what came."""
    horizon, lead = _testable(len(counts), horizon, lead)
    sums, width = np.column_stack([counts, usual]).astype(float), counts.shape[1]
    to_date = np.cumsum(sums, axis=0)
    weights = fading(len(sums), half_life)[:, None]
    sums = np.cumsum(sums * weights, axis=0) / weights
    lasts = np.arange(_FEWEST_BEFORE - 1, len(counts) - lead - horizon)
    came = to_date[lasts + lead + horizon] - to_date[lasts + lead]
    expected = sums[lasts, :width] * came[:, width:] / np.maximum(sums[lasts, width:], 1e-300)
    return expected, came[:, :width]


def _testable(count: int, horizon: int, lead: int) -> tuple[int, int]:
    """As much of a horizon and its lead as half of a history has room for."""
    room = max((count - _FEWEST_BEFORE) // 2, 1)
    return min(horizon, room), min(lead, max(room - horizon, 0))


def errors_of(
    counts: Floats,
    usual: Floats,
    half_life: int,
    horizon: int,
    lead: int,
    *,
    with_sampling: bool = True,
) -> tuple[float, float]:
    """By how much such forecasts have lagged, as a logarithm, and their spread.

    Noise averages out over a longer flight, while drift grows with the time that passes.
    """
    if not counts.any():
        return 0.0, 0.0
    is_open, count = usual > 0, len(counts)
    is_short = count < 2 * _FEWEST_BEFORE  # Weekdays cannot be told from noise yet.
    levels = counts[is_open] / (1 if is_short else usual[is_open])
    weights = fading(count, half_life)
    known = weights.sum() ** 2 / (weights @ weights)
    steps = np.diff(levels) / (levels[1:] + levels[:-1] + 1e-300) * 2
    noise = steps @ steps / max(2 * len(steps), 1)
    unexplained = max(noise - 1 / levels.mean(), 0)

    def distance(days: int, ahead: int) -> float:
        """In months, from the middle of the days that count to the middle of a flight."""
        return float((known + days) / 2 + ahead) / 28

    trend, drift, trials = 0.0, _DRIFT_PER_NOISE * unexplained, 1.0
    expected, real = rehearsals(counts[:, None], usual[:, None], half_life, horizon, lead)
    if not is_short and (judged := (expected > 0) & (real > 0)).any():
        tried = _testable(count, horizon, lead)
        errors = np.log(real[judged] / expected[judged])
        trials += len(errors) / tried[0]
        square = errors @ errors / len(errors)
        shown = max(square - noise * (1 / tried[0] + 1 / known), 0) / distance(*tried)
        drift += (shown - drift) * (trials - 1) / trials
        # Only as much of the mean error as chance would not have made.
        trend = errors.mean() * max(1 - square / trials / max(errors.mean() ** 2, 1e-300), 0)
    daily = noise if with_sampling else unexplained
    variance = daily * (1 / horizon + 1 / known) + drift * distance(horizon, lead)
    # Student's t, to its first order: a spread that rests on few trials is itself unsure.
    return trend, FOUR_IN_FIVE * (1 + 0.66 / trials) * math.sqrt(variance)

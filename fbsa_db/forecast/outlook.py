"""Sorts a history's days for a flight: gaps, training days and holdout days."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints, sums_by
from fbsa_db.errors import InputError, so_many
from fbsa_db.forecast.days import (
    Level,
    choose_half_life,
    fading,
    gaps_among,
    level_of,
    recent_part,
    weekday_levels,
    with_quiet_weekdays,
)
from fbsa_db.forecast.history import History, day_date
from fbsa_db.forecast.public_holidays import Holidays
from fbsa_db.forecast.season import has_season
from fbsa_db.settings import duration_text

FEWEST_DAYS = 3
STALE_DAYS = 56
_RECENT_DAYS = 28
# With fewer passes on either side, holding days out would cost more than it tells.
_FEWEST_PASSES = 50
# Per weekday, whether its latest day is held out. Irregular, so that no rota falls in step.
_LATEST_IS_HELD = np.array([1, 1, 0, 1, 0, 0, 1])


@dataclass(frozen=True, eq=False)
class Outlook:
    flight: Ints
    level: Level  # Of passes.
    training: History
    weights: Floats  # Per training day: the part of a typical day of the flight that it stands for.
    half_life: int
    holdout: History  # Where the history is too thin to split, the training days themselves.
    day_count: int
    remarks: list[str]

    def notes(self, smoothing_seconds: float) -> list[str]:
        blur = duration_text(smoothing_seconds)
        return [
            f"Forecast from {self.day_count:,} days of history, smoothed over {blur}.",
            *self.remarks,
        ]


def usable_days(history: History) -> Ints:
    return history.days[~gaps_among(history.days, history.visits)]


def outlook_of(history: History, flight: Ints, *, weekly: bool = False) -> Outlook:
    usable = usable_days(history)
    gaps = np.setdiff1d(history.days, usable)
    _check(usable, flight[:0])
    history = history.on(np.setdiff1d(with_quiet_weekdays(history.days), gaps))
    days = history.days
    _check(days, flight if weekly else flight[:0])

    width = int(history.billboards.max(initial=0)) + 1
    counts = np.bincount(history.day_places * width + history.billboards, None, len(days) * width)
    passes = counts.reshape(len(days), width).astype(float)
    totals = passes.sum(axis=1)
    level = level_of(days, passes, flight, history.holidays)
    recent, usual = recent_part(flight), weekday_levels(days, totals)[days % 7, None]
    half_life = choose_half_life(passes[recent], usual[recent], len(flight))

    is_held = _held_out(days, max(_RECENT_DAYS, len(flight)))
    is_split = len(days) >= 14 and min(totals[is_held].sum(), totals[~is_held].sum()) >= (
        _FEWEST_PASSES
    )
    shapes = ~is_held | (not is_split)
    weights, weekdays = fading(len(days), half_life)[shapes], days[shapes] % 7
    weights /= sums_by(weekdays, weights)[weekdays]
    weights *= level.typical / max(weights @ totals[shapes], 1e-300)
    training = history.on(days[shapes])

    notes = [
        f"A day's weight in the forecast halves every {half_life} days. Promises come from"
        f" {is_held.sum()} days that did not shape the run."
        if is_split
        else "That is too little to hold days back, so promises may be too high."
    ]
    if len(gaps):
        notes.append(
            f"The feed nearly stopped on {so_many(len(gaps), 'day')}, left out as"
            f" gaps; the latest is {day_date(gaps[-1])}."
        )
    notes += timing_notes(days, flight, "movement", history.holidays)
    holdout = history.on(days[is_held]) if is_split else training
    return Outlook(flight, level, training, weights, half_life, holdout, len(days), notes)


def timing_notes(days: Ints, flight: Ints, what: str, holidays: Holidays) -> Iterator[str]:
    if has_season(days):
        yield (
            f"There is over a year of history, so season is allowed for. Public holidays:"
            f" {holidays}.{' `fbsa market --holidays` names others.' * holidays.is_guess}"
        )
    if flight[0] - days[-1] > STALE_DAYS:
        yield (
            f"Warning: the history ends on {day_date(days[-1])}, {flight[0] - days[-1]:,} days"
            f" before the flight. Load newer {what} before you rely on these promises."
        )


def _held_out(days: Ints, recent: int) -> Bools:
    """Of the latest days, every other one of each weekday, but never a weekday's only one."""
    is_held = np.zeros(len(days), bool)
    for weekday in range(7):
        alike = np.flatnonzero(days % 7 == weekday)[::-1][: 2 * -(-recent // 14)]
        is_held[alike[1 - _LATEST_IS_HELD[weekday] :: 2]] = len(alike) > 1
    return is_held


def _check(days: Ints, by_weekday: Ints) -> None:
    if len(days) < FEWEST_DAYS:
        raise InputError(
            f"A forecast needs at least {FEWEST_DAYS} days of history, and there are {len(days)}."
            " Load more, or widen --since and --until."
        )
    if len(unseen := np.setdiff1d(by_weekday % 7, days % 7)):
        names = ", ".join(f"{day_date(weekday):%A}" for weekday in unseen)
        raise InputError(
            f"A forecast by weekday needs history of each one, and there is none of {names}."
            " Load more movement, or use --cycle day."
        )

"""What last year and the public holidays say about a date."""

import numpy as np

from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.forecast.history import day_date, day_number
from fbsa_db.forecast.public_holidays import Holidays

YEAR = 365
# Standard deviations in days: of last year's course, and of what a holiday is compared with.
_COURSE_BLUR, _AROUND_HOLIDAY = 3, 7
_CHANGE_DAYS = 28


def has_season(days: Ints) -> bool:
    """Over a year, and no history that only has both its ends."""
    return bool(days[-1] - days[0] >= YEAR and (days >= days[-1] - 2 * YEAR).sum() > YEAR / 2)


def season_of(days: Ints, levels: Floats, dates: Ints, holidays: Holidays) -> Floats:
    """How busy each of `dates` is beside the others. `levels` are free of the weekly pattern."""
    if not (levels > 0).any() or not has_season(days := days[levels > 0]):
        return np.ones(len(dates))
    logs, days_off = np.log(levels[levels > 0]), _days_off(holidays, days[0], dates.max())
    is_holiday = np.isin(days, days_off)
    ordinary = days[~is_holiday], logs[~is_holiday]

    # Last year's rises and falls count as far as the year since has repeated them.
    year = np.arange(days[-1] - YEAR, days[-1] + 1)
    now, then = (_course(*ordinary, year - lag, _COURSE_BLUR) for lag in (0, YEAR))
    now, then = (one[_CHANGE_DAYS:] - one[:-_CHANGE_DAYS] for one in (now, then))
    trust, is_both = 1.0, year[:-_CHANGE_DAYS] - YEAR >= days[0]
    if is_both.any():
        swing = np.where(is_both, then, now)
        trust -= ((then - now) * then)[is_both].mean() / max((swing**2).mean(), 1e-12)
    lags = YEAR * np.maximum(-((days[-1] - dates) // YEAR), 1)
    season = np.clip(trust, 0, 1) * _course(*ordinary, dates - lags, _COURSE_BLUR)

    departures = logs - _course(*ordinary, days, _AROUND_HOLIDAY)
    for weekend in (False, True):
        seen = departures[is_holiday & (_is_weekend(days) == weekend)]
        alike = np.isin(dates, days_off) & (_is_weekend(dates) == weekend)
        season[alike] += seen.sum() / (len(seen) + 1)
    return np.asarray(np.exp(season - season[-1]))


def _course(days: Ints, logs: Floats, dates: Ints, blur: int) -> Floats:
    """Smoothed. It goes straight across gaps, and stays level beyond the ends."""
    kernel = np.exp(-0.5 * (np.arange(-4 * blur, 4 * blur + 1) / blur) ** 2)
    sums, weights = (
        np.convolve(np.bincount(days - days[0], one), kernel, "same")[days - days[0]]
        for one in (logs, np.ones(len(days)))
    )
    return np.asarray(np.interp(dates, days, sums / weights))


def _is_weekend(days: Ints) -> Bools:
    return days % 7 >= 5


def _days_off(holidays: Holidays, first: int, last: int) -> Ints:
    years = range(day_date(first).year, day_date(last).year + 1)
    return np.array([day_number(day) for year in years for day in holidays.dates_in(year)], int)

"""Season and holidays, in the level that both movement and counts are forecast by."""

from datetime import date

import numpy as np
import pytest

from fbsa_db.forecast.days import level_of
from fbsa_db.forecast.history import day_date, day_number
from fbsa_db.forecast.public_holidays import Holidays


def days_of(first, end):
    return np.arange(day_number(date(*first)), day_number(date(*end)))


def summer(days):
    return 1000 * (
        1 + np.exp(-(((days - day_number(date(2024, 7, 15)) + 182) % 365 - 182) ** 2) / 800)
    )


def test_last_years_season_is_expected_again():
    days, flight = days_of((2024, 5, 1), (2025, 6, 1)), days_of((2025, 7, 1), (2025, 7, 29))
    noise = np.random.default_rng(0).normal(1, 0.03, len(days))
    assert level_of(days, (summer(days) * noise)[:, None], flight).on(flight) == pytest.approx(
        summer(flight), rel=0.06
    )
    assert level_of(days[-300:], summer(days[-300:])[:, None], flight).on(flight).max() < 1200


def test_a_year_that_did_not_repeat_is_not_trusted():
    days, flight = days_of((2023, 1, 1), (2025, 7, 1)), days_of((2025, 7, 1), (2025, 7, 29))
    swings = np.exp(0.5 * np.sin(days / 20) * (days < day_number(date(2024, 6, 1))))
    swings[np.isin(days, flight - 365)] = 1.1
    assert level_of(days, 1000 * swings[:, None], flight).on(flight) == pytest.approx(
        1000, rel=0.04
    )


def test_a_holiday_moves_with_the_calendar():
    """Italy's weekday holidays. Easter Monday was on 1 April 2024, and is on 21 April 2025."""
    days, flight = days_of((2024, 3, 1), (2025, 3, 24)), days_of((2025, 3, 24), (2025, 4, 24))
    off = {(4, 1), (4, 25), (5, 1), (8, 15), (11, 1), (12, 25), (12, 26), (1, 1), (1, 6)}
    counts = np.array([500 if day_date(day).timetuple()[1:3] in off else 1000.0 for day in days])
    expected = level_of(days, counts[:, None], flight, Holidays("IT")).on(flight)
    assert [day_date(day) for day in flight[expected < 900]] == [date(2025, 4, 21)]
    assert expected.min() == pytest.approx(500, rel=0.15)

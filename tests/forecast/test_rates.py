import math

import numpy as np
import pytest

from fbsa_db.allocation.entries import instance_of
from fbsa_db.allocation.search.neighbours import separate_neighbours
from fbsa_db.forecast.history import DAY
from fbsa_db.forecast.rates import forecast as weighted_forecast
from fbsa_db.forecast.smoothing import Smoothing, choose_smoothing
from fbsa_db.model.sparse import Rows
from tests.forecast.histories import EVERYONE, MONDAY, history


def forecast(past, *terms):
    return weighted_forecast(past, np.full(len(past.days), 1 / len(past.days)), *terms)


def reach_of_everything(entries, periods, billboards=1):
    instance = instance_of(entries, np.ones(billboards), periods, EVERYONE, [1])
    return instance.influence(np.zeros(billboards * periods, int))[0]


@pytest.mark.parametrize("slot_seconds", [60, 900, 3600, DAY])
def test_reach_is_poisson_at_any_slot_length(slot_seconds):
    past = history([(0, 1, 0, 23.9, 0), (0, 1, 5, 8, 0)], days=20)
    entries = forecast(
        past, MONDAY + np.arange(5), slot_seconds, DAY // slot_seconds, Smoothing(1800, 1)
    )
    assert reach_of_everything(entries, DAY // slot_seconds) == pytest.approx(
        1 - math.exp(-2 * 5 / 20), rel=0.01
    )


def test_rates_follow_the_gaussian():
    entries = forecast(history([(0, 1, 0, 8.5, 0)], 10), np.arange(1), 3600, 24, Smoothing(1800, 1))
    chance = dict(zip(entries.slot_indexes, entries.chances * entries.scales, strict=True))
    assert chance[8] == pytest.approx(1 - math.exp(-0.6827 / 10), rel=1e-3)
    assert chance[9] == pytest.approx(1 - math.exp(-0.1573 / 10), rel=1e-2)


def test_a_long_stay_is_one_chance_and_not_one_per_slot():
    entries = forecast(history([(0, 1, 0, 8, 6)], 20), np.arange(5), 60, 1440, Smoothing(1800, 1))
    assert reach_of_everything(entries, 1440) == pytest.approx(1 - math.exp(-5 / 20), rel=0.01)


def test_visits_scale_with_the_days_and_count_once_at_two_billboards():
    past = history([(0, 1, 0, 8, 0), (1, 1, 0, 8, 0), (0, 1, 3, 8, 0)], 10, visits=True)
    entries = forecast(past, np.arange(30), 900, 96, Smoothing(1800, 1))
    assert reach_of_everything(entries, 96, billboards=2) == pytest.approx(2 * 3, rel=0.01)


def test_weekdays_are_scaled_one_by_one():
    past = history([(0, 1, 0, 8.5, 0), (0, 2, 1, 8.5, 0)], days=8)  # Two Mondays, one Tuesday.
    entries = forecast(past, MONDAY + np.array([0, 1, 8, 15]), 3600, 168, Smoothing(0, 0))
    chances = dict(zip(entries.slot_indexes, entries.chances * entries.scales, strict=True))
    assert chances == pytest.approx({8: 1 - math.exp(-1 / 2), 32: 1 - math.exp(-3)})


def test_entries_do_not_grow_as_slots_get_shorter():
    past = history([(0, person, person % 9, person % 24, 0) for person in range(100)], 10)
    sizes = {
        len(forecast(past, np.arange(7), seconds, DAY // seconds, Smoothing(1800, 1)).chances)
        for seconds in (1800, 60, 10)
    }
    assert len(sizes) == 1


@pytest.mark.parametrize(("spread", "chosen"), [(0.2, {300, 900}), (3, {7200, 14_400})])
def test_the_smoothing_follows_how_punctual_people_are(spread, chosen):
    rng = np.random.default_rng(0)
    contacts = [
        (0, person, day, (12 + rng.normal(0, spread)) % 24, 0)
        for person in range(200)
        for day in range(0, 28, 4)
    ]
    assert choose_smoothing(history(contacts, 28), weekly=False).seconds in chosen


@pytest.mark.parametrize(("step", "pooling"), [(7, 0), (5, 1)])
def test_weekdays_are_pooled_only_if_people_ignore_them(step, pooling):
    contacts = [
        (0, person, person % 7 + week * step, 12, 0) for person in range(70) for week in range(6)
    ]
    assert choose_smoothing(history(contacts, 56), weekly=True).pooling == pooling


def test_neighbours_show_different_advertisers_at_each_moment():
    owner = np.tile(np.repeat(np.arange(4, dtype=np.int32), 5), 2)
    neighbours = Rows(np.array([0, 1, 2]), np.array([1, 0], np.int32), np.ones(2))
    separate_neighbours(
        owner,
        np.repeat(np.arange(2, dtype=np.int32), 20),
        neighbours,
        20,
        20,
        4,
        np.random.default_rng(0),
    )
    assert (owner[:20] != owner[20:]).all()
    assert list(np.bincount(owner[20:])) == [5] * 4

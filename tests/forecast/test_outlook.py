"""Gaps, fading, daily shapes and promises, on histories whose future is known."""

import numpy as np
import pytest

from fbsa_db.errors import InputError
from fbsa_db.forecast.history import DAY
from fbsa_db.forecast.outlook import outlook_of
from fbsa_db.forecast.rates import forecast
from fbsa_db.forecast.replay import Passes, holdout_impressions, promise
from fbsa_db.forecast.shapes import weekday_factors
from fbsa_db.forecast.smoothing import Smoothing
from fbsa_db.model.exposure import Showing
from tests.forecast.histories import EVERYONE, MONDAY, habits, history


def commuters(days, people=lambda day: 40, board=lambda day: 0):
    contacts = [(board(day), one, day, 8.5, 0) for day in range(days) for one in range(people(day))]
    return history(contacts, days)


def after(past, days=28, lead=0):
    return outlook_of(past, past.days[-1] + 1 + lead + np.arange(days))


def passes_by(outlook, smoothing=Smoothing(0, 1)):  # noqa: B008
    entries = forecast(outlook.training, outlook.weights, outlook.flight, 3600, 24, smoothing)
    return np.bincount(entries.billboards * 24 + entries.slot_indexes, entries.rates, 48).reshape(
        2, 24
    )


def dealt(boards, positions, days, orders, seed=0):
    holders = np.random.default_rng(seed).integers(orders, size=(days * 24, boards * positions))
    return Showing(
        holders.astype(np.int16),
        np.arange(boards + 1) * positions,
        np.full(boards, min(2 / positions, 1.0)),
        np.ones(boards),
        np.zeros(orders, np.int32),
        np.arange(days * 24, dtype=np.int32).reshape(days, 24),
        np.arange(days),
    )


def test_a_day_on_which_the_feed_nearly_stopped_is_a_gap_and_a_quiet_sunday_is_not():
    past = commuters(28, lambda day: 2 if day in (9, 24) else 4 if day % 7 == 6 else 40)
    outlook = after(past)
    assert outlook.day_count == 26
    assert passes_by(outlook).sum() == pytest.approx(4 * (6 * 40 + 4))
    assert "stopped on 2 days" in " ".join(outlook.remarks)


def test_weekdays_on_which_nobody_ever_comes_are_quiet():
    past = commuters(28, lambda day: 40 * (day % 7 < 5))
    outlook = after(past.on(past.days[past.days % 7 < 5]))
    assert passes_by(outlook).sum() == pytest.approx(20 * 40)
    factors = weekday_factors(outlook.training, outlook.weights, outlook.level.weekdays, (1, 24))
    assert factors[0, :, 8] == pytest.approx([1.4] * 5 + [0, 0])


def test_recent_weeks_count_for_more_where_the_history_shows_that_they_should():
    halved = after(commuters(112, lambda day: 80 if day < 70 else 40))
    assert passes_by(halved).sum() == pytest.approx(28 * 40, rel=0.1)
    moved = after(commuters(112, board=lambda day: int(day >= 70)))
    assert passes_by(moved)[1].sum() > 0.95 * 28 * 40
    assert after(habits(np.random.default_rng(0), 300, 112, 50, 30)).half_life >= 56


def test_an_old_history_is_warned_of_and_a_short_one_refused():
    assert "Warning" not in " ".join(after(commuters(14), lead=20).remarks)
    assert "101 days before the flight" in " ".join(after(commuters(14), lead=100).remarks)
    with pytest.raises(InputError, match="at least 3 days"):
        after(commuters(2))


def test_the_blur_leaves_a_rush_hour_where_it_is():
    rng, count = np.random.default_rng(0), 20_000
    hours = np.where(rng.random(count) < 0.8, rng.uniform(8, 9, count), rng.uniform(6, 22, count))
    days = rng.integers(28, size=count)
    outlook = after(
        history(
            np.column_stack([days % 2, rng.integers(900, size=count), days, hours, 0 * days]), 28
        )
    )
    quiet = count * 0.2 / 16
    assert passes_by(outlook, Smoothing(3600, 1))[:, 9].sum() > 10 * quiet
    assert passes_by(outlook, Smoothing(3600, 1, True))[:, 9].sum() == pytest.approx(
        quiet, rel=0.25
    )


def test_the_days_that_judge_do_not_shape():
    outlook = after(commuters(60))
    assert not np.isin(outlook.holdout.days, outlook.training.days).any()
    assert list(np.bincount(outlook.holdout.days % 7)) == [2] * 7


def test_a_replay_follows_the_definitions():
    past, showing = habits(np.random.default_rng(1), 30, 5, 4, 12), dealt(4, 6, 5, 3)
    missed, impressions = np.ones((30, 3)), np.zeros(3)
    for board, person, second in zip(past.billboards, past.trajectories, past.firsts, strict=True):
        loop = showing.holders[(second - MONDAY * DAY) // 3600, board * 6 : board * 6 + 6]
        chances = np.minimum(np.bincount(loop, minlength=3) / 3, 1)
        missed[person] *= 1 - chances
        impressions += chances
    delivered = Passes(past, 3600, EVERYONE).delivered(showing, past.days)
    assert delivered == pytest.approx(np.array([(1 - missed).sum(axis=0), impressions]))


def test_a_constant_audience_is_promised_exactly():
    outlook = after(commuters(28))
    promised = promise(outlook, Passes(outlook.holdout, 3600, EVERYONE), dealt(1, 1, 28, 1))
    assert np.array(promised)[..., 0] == pytest.approx(np.array([[40, 28 * 40]] * 3))


def test_the_promise_allows_for_people_not_yet_met():
    past = history([(0, day * 30 + one, day, 9, 0) for day in range(14) for one in range(30)], 14)
    outlook = after(past)
    promised = promise(outlook, Passes(outlook.holdout, 3600, EVERYONE), dealt(1, 1, 28, 1))
    assert promised.expected[0] == pytest.approx(28 * 30)


@pytest.mark.parametrize("positions", [1, 6])
def test_promises_are_unbiased_and_ranges_hold_about_four_times_in_five(positions):
    whole, showing = (
        habits(np.random.default_rng(2), 1500, 200, 100, 25),
        dealt(100, positions, 14, 20),
    )
    passes, ratios, held = Passes(whole, 3600, EVERYONE), [], []
    for first in range(42, 186, 7):
        outlook = after(whole.on(whole.days[:first]), 14)
        promised = promise(outlook, Passes(outlook.holdout, 3600, EVERYONE), showing)
        delivered = passes.delivered(showing, outlook.flight)
        ratios.append(promised.expected.sum(axis=1) / delivered.sum(axis=1))
        held.append((promised.low <= delivered) & (delivered <= promised.high))
    assert np.mean(ratios, axis=0) == pytest.approx([1, 1], abs=0.03)
    assert np.mean(held, axis=(0, 2)) == pytest.approx([0.8, 0.8], abs=0.1)


def test_a_range_follows_the_orders_own_screens():
    """One billboard's weeks swing by a third, and nine others are steady."""
    rng, showing = np.random.default_rng(0), dealt(10, 1, 7, 2)
    showing.holders[:] = np.arange(10) > 0
    swings = np.exp(0.3 * rng.normal(size=40)).repeat(7)
    contacts = [
        (board, board * 1000 + person, day, 9, 0)
        for day, swing in enumerate(swings)
        for board in range(10)
        for person in range(int(60 * swing) if board == 0 else 60)
    ]
    whole, widths, held = history(contacts, len(swings)), [], []
    for first in range(70, len(swings), 7):
        outlook = after(whole.on(whole.days[:first]), 7)
        promised = promise(outlook, Passes(outlook.holdout, 3600, EVERYONE), showing)
        delivered = Passes(whole, 3600, EVERYONE).delivered(showing, outlook.flight)[1]
        widths.append(promised.high[1] / promised.expected[1] - 1)
        held.append((promised.low[1] <= delivered) & (delivered <= promised.high[1]))
    lively, steady = np.mean(widths, axis=0)
    assert lively > 4 * steady
    assert 0.65 <= np.mean(held, axis=0)[0] <= 0.95


def test_the_impressions_of_each_slot_add_up_to_the_promise():
    outlook = after(habits(np.random.default_rng(1), 300, 40, 10, 25), 17)
    showing = dealt(10, 6, 17, 5)
    promised = promise(outlook, Passes(outlook.holdout, 3600, EVERYONE), showing)
    by_slot = holdout_impressions(outlook, EVERYONE, showing)
    assert showing.seen_by_billboard(by_slot).sum(axis=0) == pytest.approx(promised.expected[1])

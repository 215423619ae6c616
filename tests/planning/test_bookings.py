"""Bookings as positions."""

import numpy as np

from fbsa_db.planning.round.bookings import share_of_slots, whole_positions


def test_a_booking_holds_its_share_in_every_slot_that_it_touches():
    times = np.array([[5, 15, 0.25], [10, 20, 0.25], [30, 40, 1], [35, 40, 1]]).T
    assert list(share_of_slots(*times, np.arange(0, 60, 10))) == [0.25, 0.375, 0, 1, 0]


def test_shares_of_a_position_are_spread_over_days_and_hours():
    counts = whole_positions(
        np.tile([0.25, 0.75], (24 * 28, 1)), 1, np.arange(24 * 28) % 24, np.ones(2), np.ones(2, int)
    )
    assert counts.sum(axis=1).max() == 1
    by_day = counts[:, 0].reshape(28, 24)
    assert np.abs(by_day.sum(axis=1) - 6).max() <= 1
    assert np.abs(by_day.sum(axis=0) - 7).max() <= 3

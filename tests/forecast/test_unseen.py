"""The people that a history has not met, against towns whose people are all known."""

import numpy as np
import pytest

from fbsa_db.forecast.unseen import newly_met


@pytest.mark.parametrize(("people", "chance"), [(30, 0.02), (100, 0.005), (1000, 0.02)])
def test_twice_the_days_meet_as_many_as_it_says(people, chance):
    days_met = np.random.default_rng(0).binomial(14, chance, (4000, people))
    once, twice, met = (one.sum(axis=1) for one in (days_met == 1, days_met == 2, days_met > 0))
    expected = people * (1 - (1 - chance) ** 28)
    assert (met + newly_met(once, twice, once)).mean() == pytest.approx(expected, rel=0.02)


def test_the_weight_of_a_person_changes_nothing_else():
    assert newly_met(250 * 5, 250 * 1, 250 * 9) == pytest.approx(250 * newly_met(5, 1, 9))

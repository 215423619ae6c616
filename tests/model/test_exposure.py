"""The exposure rule: by its definition, in Python and in SQL."""

import numpy as np
import pytest

from fbsa_db.model.exposure import chance_of, chance_of_one, gain_of_next, useful_positions

CHANCES = (1 / 12, 1 / 3, 23 / 60, 0.5, 0.7, 1.0)


@pytest.mark.parametrize("dwell", [0, 7, 10, 25, 80])
@pytest.mark.parametrize("held", [0, 1, 2, 3, 6])
def test_it_is_the_part_of_all_arrivals_that_meet_an_evenly_spread_order(dwell, held):
    arrivals = np.arange(0.005, 60, 0.01)[:, None]
    starts = np.arange(held) * 60 / max(held, 1)
    meets = ((arrivals - starts) % 60 < 10) | ((starts - arrivals) % 60 < dwell)
    assert chance_of(held, chance_of_one(dwell, 10, 60)) == pytest.approx(meets.any(axis=1).mean())


@pytest.mark.parametrize("chance", CHANCES)
def test_positions_add_nothing_past_those_that_are_useful(chance):
    useful = useful_positions(chance)
    assert gain_of_next(useful - 1, chance) > 0 == gain_of_next(useful, chance)


def test_sql_agrees(sql):
    positions, chances = (one.ravel() for one in np.meshgrid(np.arange(0, 14, 0.25), CHANCES))
    found = sql(
        "SELECT fbsa.chance_of(k, q) FROM unnest(%s::float8[], %s::float8[]) AS given (k, q)",
        positions.tolist(),
        chances.tolist(),
    )
    assert np.ravel(found) == pytest.approx(chance_of(positions, chances))

import numpy as np
import pytest

from fbsa_db.planning.avails.earliest import fewest_days


@pytest.mark.parametrize("is_capped", [False, True])
def test_the_fewest_days_are_those_of_a_walk_through_all(is_capped):
    """Days give unequal amounts, and long stretches of them nothing."""
    for seed in range(200):
        rng = np.random.default_rng(seed)
        by_day = rng.random((3, 181)) * np.repeat(rng.random((3, 19)) < 0.6, 10, axis=1)[:, :181]
        by_day[:, 0] = 0
        parts = by_day.cumsum(axis=1) / rng.uniform(0.1, 70, (3, 1))
        parts = np.minimum(parts, 1 if is_capped else np.inf)
        least = rng.integers(1, 20, 3)
        walked = [
            next((days for days in range(first, 181) if own[days] >= 1), 0)
            for own, first in zip(parts, least, strict=True)
        ]
        found = fewest_days(
            lambda days, parts=parts: parts[range(3), days],
            least,
            np.full(3, 180),
            rng.integers(60, size=3),
        )
        assert found.tolist() == walked, seed

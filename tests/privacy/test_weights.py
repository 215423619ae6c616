from collections import Counter

import numpy as np
import pytest

from fbsa_db.privacy.weights import grouped_weights

SHAPES = {
    "even": lambda rng, count: rng.uniform(50, 500, count),
    "skewed": lambda rng, count: rng.lognormal(5, 1, count),
    "nearly alike": lambda rng, count: rng.normal(rng.uniform(1, 900), 0.001, count),
    "whole": lambda rng, count: rng.integers(1, 40, count).astype(float),
    "far apart": lambda rng, count: 10 ** rng.uniform(-9, 9, count),
}


def grouped(weights, least=5):
    return grouped_weights(np.array(weights, float), least)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(12))
def test_every_weight_is_shared_and_every_group_keeps_its_total(shape, seed):
    rng = np.random.default_rng(seed)
    least, alike = rng.choice([2, 5, 30]), rng.choice([0, 1, 100])
    exact = np.append(SHAPES[shape](rng, rng.choice([30, 200, 5000])), [77.7] * alike)
    found = grouped(exact, least)
    assert min(Counter(found).values()) >= least
    for weight in set(found):
        assert exact[found == weight].mean() == pytest.approx(weight, rel=0.03)
    assert (np.diff(found[np.lexsort((found, exact))]) >= 0).all()


def test_weights_that_enough_people_share_stay():
    strata = [137.5] * 5 + [139.25] * 6 + [9000.1] * 5
    assert grouped(strata).tolist() == strata


def test_the_example_of_the_manual():
    assert grouped([104.2, 117.9, 121.3, 140.6, 163.0]).tolist() == [127] * 5


def test_a_lone_weight_joins_those_most_like_it():
    assert set(grouped([1] * 50 + [990] + [1001] * 50)) == {1, 1000, 1001}
    assert set(grouped([251.7] + [250] * 50)) == {250}


def test_a_few_heavy_people_take_along_no_more_of_the_rest_than_they_lack():
    assert Counter(grouped([1] * 60 + [3, 4, 5, 6])) == {1: 59, 3.83: 5}


def test_one_more_person_does_not_add_their_weight_to_the_total_or_move_the_others():
    weights = np.random.default_rng(0).uniform(50, 500, 2000)
    before = grouped(weights)
    for weight in (61.803, 271.828, 314.159):
        after = grouped([*weights, weight])
        assert (after[:-1] == before).all() and after[-1] in before


def test_too_few_people_make_one_small_group():
    assert grouped([90, 111]).tolist() == [100, 100]

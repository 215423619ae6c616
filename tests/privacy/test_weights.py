from collections import Counter

import numpy as np
import pytest

from fbsa_db.model.entries import People
from fbsa_db.privacy.weights import with_grouped_weights

SHAPES = {
    "even": lambda rng, count: rng.uniform(50, 500, count),
    "skewed": lambda rng, count: rng.lognormal(5, 1, count),
    "nearly alike": lambda rng, count: rng.normal(rng.uniform(1, 900), 0.001, count),
    "whole": lambda rng, count: rng.integers(1, 40, count).astype(float),
    "far apart": lambda rng, count: 10 ** rng.uniform(-9, 9, count),
}


def grouped(weights, least=5, unweighted=0, default=1.0):
    """Everybody's weight, with the unweighted last."""
    people = People(default, np.arange(len(weights)), np.array(weights, float), [None])
    everyone = np.arange(len(weights) + unweighted)
    return with_grouped_weights(people, unweighted, least).worth(everyone)[0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(12))
def test_every_weight_is_shared_and_every_group_keeps_its_total(shape, seed):
    rng = np.random.default_rng(seed)
    least, unweighted = rng.choice([2, 5, 30]), rng.choice([0, 1, 100])
    weights = SHAPES[shape](rng, rng.choice([30, 200, 5000]))
    found = grouped(weights, least, unweighted, default=77.7)
    exact = np.append(weights, [77.7] * unweighted)
    assert min(Counter(found).values()) >= least
    for weight in set(found):
        assert exact[found == weight].mean() == pytest.approx(weight, rel=0.03)
    assert (np.diff(found[np.argsort(exact)]) >= 0).all()
    order = rng.permutation(len(weights))
    assert (grouped(weights[order], least, unweighted, 77.7)[: len(order)] == found[order]).all()


def test_weights_that_enough_people_share_stay():
    strata = [137.5] * 5 + [139.25] * 6 + [9000.1] * 5
    assert grouped(strata, unweighted=5, default=3.3).tolist() == [*strata, *[3.3] * 5]


def test_a_lone_weight_joins_those_most_like_it():
    assert set(grouped([1] * 50 + [990] + [1001] * 50)) == {1, 1001}
    assert set(grouped([251.7], unweighted=50, default=250)) == {250}


def test_one_more_person_does_not_add_their_weight_to_the_total_or_move_the_others():
    weights = np.random.default_rng(0).uniform(50, 500, 2000)
    before = grouped(weights)
    for weight in (61.803, 271.828, 314.159):
        after = grouped([*weights, weight])
        assert (after[:-1] == before).all() and after[-1] in before


def test_too_few_people_make_one_small_group():
    people = with_grouped_weights(People(1, np.arange(2), np.array([90.0, 111]), [None]), 0, 5)
    assert (people.group_size, people.weights.tolist()) == (2, [100, 100])

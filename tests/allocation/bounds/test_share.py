import numpy as np
import pytest

from fbsa_db.allocation import Instance, allocate, subsets
from fbsa_db.model.sparse import Rows
from tests.allocation.plain import random_case


@pytest.fixture
def no_exact_search(monkeypatch):
    """Small instances then take the paths of large ones, where brute force can check them."""
    monkeypatch.setattr(subsets, "MAX_SLOTS", 0)


def test_the_share_of_a_tiny_instance_is_exact():
    for case in map(random_case, range(200)):
        found = allocate(case.instance(), "top-k").mms_upper_bound
        assert found == pytest.approx(case.maximin_shares(), abs=1e-12)


def test_the_bound_is_never_below_the_share(no_exact_search):
    slack = []
    for case in map(random_case, range(800)):
        shares, bounds = case.maximin_shares(), allocate(case.instance(), "top-k").mms_upper_bound
        assert (bounds >= shares - 1e-13).all()
        assert ((bounds == 0) == (shares == 0)).all()
        slack += list(bounds[shares > 0] / shares[shares > 0])
    assert np.median(slack) < 1.1


def test_the_bounds_hold_where_slots_share_a_row(no_exact_search):
    for seed in range(200):
        case = random_case(seed, slots=7, count=3, alike=True)
        slot_rows = np.random.default_rng(seed).integers(3, size=7)
        rows = Instance.from_matrix(case.probabilities, [1]).rows
        shared = Instance.from_rows(rows, case.weights.shape[1], case.demands, slot_rows=slot_rows)
        case.probabilities = case.probabilities[slot_rows]
        result = allocate(shared, "top-k")
        assert (result.mms_upper_bound >= case.maximin_shares() - 1e-13).all()
        assert result.influence == pytest.approx(case.influences(result.owner))


def test_no_allocation_beats_the_fill_bound():
    for case in map(random_case, range(400)):
        best = (case.outcomes() / case.demands).min(axis=1).max()
        assert allocate(case.instance(), "fill").fill_upper_bound >= best * (1 - 1e-12)


def test_with_fewer_slots_than_advertisers_nobody_is_owed_anything():
    result = allocate(Instance.from_matrix(np.eye(2), [1, 1, 1]))
    assert list(result.mms_upper_bound) == [0, 0, 0]
    assert list(result.fairness) == [1, 1, 1]
    assert sorted(result.influence) == [0, 1, 1]


def test_one_huge_slot_does_not_inflate_the_bound():
    weights = [[1000] + [1] * 30] * 3
    assert (
        list(allocate(Instance.from_matrix(np.eye(31), [1e6] * 3, weights=weights)).mms_upper_bound)
        == [15] * 3
    )


def test_thousands_of_certain_slots_can_be_given_up_again():
    rows = Rows(np.arange(3001), np.zeros(3000, int), np.ones(3000))
    result = allocate(Instance.from_rows(rows, 1, [1, 1]), leftover="unsold")
    assert list(result.slots) == [1, 1]
    assert list(result.influence) == [1, 1]

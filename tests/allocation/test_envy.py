"""The measure of envy, against its definition."""

import numpy as np
import pytest

from fbsa_db.allocation import Instance
from fbsa_db.allocation.envy import envy_of
from fbsa_db.allocation.groups import GroupedInstance
from tests.allocation.plain import random_case, with_copies_and_bookings


def measured(instance, owner):
    return envy_of(GroupedInstance.of(instance, budgets_bind=False), np.array(owner, np.int32))


def test_one_slot_is_forgiven_and_two_are_not():
    envy = measured(Instance.from_matrix(np.diag([0.3, 0.7, 0.1]), [9, 9, 0.2]), [0, 0, 1])
    assert envy.own == pytest.approx([1, 0.1, 0])
    assert envy.theirs_less_one == pytest.approx(np.array([[0.3, 0, 0], [0.3, 0, 0], [0.2, 0, 0]]))
    assert envy.ef1.tolist() == [[True] * 3, [False, True, True], [False, True, True]]


def test_envy_of_any_allocation_is_as_defined():
    verdicts = []
    for seed in range(120):
        case = random_case(seed, slots=None if seed % 3 else 20)
        case, instance = with_copies_and_bookings(case, seed)
        owner = np.random.default_rng(seed).integers(-1, len(case.demands), len(case.costs))
        envy, (theirs, less_one) = measured(instance, owner), case.envy(owner)
        assert envy.own == pytest.approx(theirs.diagonal())
        assert envy.theirs == pytest.approx(theirs)
        assert envy.theirs_less_one == pytest.approx(less_one)
        assert (envy.ef1 == case.is_ef1(owner)).all()
        verdicts.append(envy.ef1.all())
    assert 20 < sum(verdicts) < 100


def test_a_tiny_slot_beside_a_huge_one_still_counts():
    instance = Instance.from_matrix(np.eye(3), [1e9, 1e9], weights=[[1e-9, 1e8, 2e-9]] * 2)
    envy = measured(instance, [0, 0, 0])
    assert envy.theirs_less_one[1, 0] == pytest.approx(3e-9, rel=1e-12, abs=0)
    assert not envy.ef1[1, 0]

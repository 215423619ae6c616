"""Slots that many members pass, each of whom passes slots that have nothing else in common."""

import numpy as np
import pytest

from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.search import annealing, rival
from fbsa_db.allocation.search.batches import cut_into_batches
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.allocation.search.local import Search
from tests.allocation.plain import random_case, with_copies_and_bookings


def crowd(passed, probability):
    """`passed` has a row of slots for each member. Five advertisers want all they can get."""
    matrix = np.zeros((passed.max() + 1, len(passed)))
    matrix[passed, np.arange(len(passed))[:, None]] = probability
    return Instance.from_matrix(matrix, [1e6] * 5)


@pytest.mark.parametrize("probability", [1, 0.4])
def test_a_hidden_split_that_suits_every_member_is_found(probability):
    rng = np.random.default_rng(0)
    bundles = rng.permutation(200).reshape(5, 40)
    result = allocate(crowd(bundles[np.arange(5), rng.integers(40, size=(2000, 5))], probability))
    assert result.influence == pytest.approx([2000 * probability] * 5)


def test_the_check_beside_the_search_changes_nothing_and_can_win(monkeypatch):
    instance = crowd(np.random.default_rng(0).integers(200, size=(2000, 5)), 1)
    papers, owners = allocate(instance, "round-robin"), []
    for cores in (1, 2):
        monkeypatch.setattr(rival, "core_count", lambda cores=cores: cores)
        result = allocate(instance)
        assert result.influence.min() > papers.influence.min()
        owners.append(result.owner)
    assert (owners[0] == owners[1]).all()
    monkeypatch.setattr(Search, "improve", lambda search, goals: search.adopt(search.owner * 0))
    assert (allocate(instance).owner == papers.owner).all()


def test_annealing_ends_where_no_move_pays_and_keeps_to_targeting_and_bookings():
    rng = np.random.default_rng(0)
    case = random_case(0, slots=40, count=3, members=200, alike=False)
    case.probabilities = (rng.random((40, 200)) < 0.3) * rng.uniform(0.1, 0.9, (40, 1))
    case, instance = with_copies_and_bookings(case, 2)
    grouped = GroupedInstance.of(instance, budgets_bind=False)
    search, goals = Search(grouped, case.demands, rng), Goals(np.zeros(3), case.demands)
    assert annealing.suits_annealing(search.rows, search.batches)
    search.adopt(
        annealing.anneal(grouped, search.rows, search.batches, search.owner, goals, case.demands)
    )

    def cost(owner):
        return (case.demands**2 / case.influences(owner)).sum()

    owner = search.slot_owner()
    offered = np.flatnonzero(case.allowed.any(axis=0))
    assert case.allowed[owner[offered], offered].all()
    for taker, slot in np.argwhere(case.allowed):
        assert cost(np.where(np.arange(40) == slot, taker, owner)) >= cost(owner) * (1 - 1e-6)


def test_rows_of_several_probabilities_are_not_annealed():
    instance = Instance.from_matrix(np.random.default_rng(0).random((20, 50)), [1, 1])
    batches, rows = cut_into_batches(GroupedInstance.of(instance, budgets_bind=False))
    assert not annealing.suits_annealing(rows, batches)

"""Slots that many members pass, each of whom passes slots that have nothing else in common."""

import numpy as np
import pytest

from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.search import rival
from fbsa_db.allocation.search.local import Search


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

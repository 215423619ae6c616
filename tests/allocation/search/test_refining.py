import itertools

import numpy as np

from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.search import refining
from fbsa_db.allocation.search.covering import are_out_of_reach
from fbsa_db.allocation.search.local import Search


def test_floors_that_some_split_meets_are_never_called_out_of_reach():
    rng, proven, impossible = np.random.default_rng(0), 0, 0
    splits = np.array([*itertools.product(range(3), repeat=5)])[:, None] == np.arange(3)[:, None]
    for trial in range(600):
        values = rng.choice([0, 1, 1, 2, 3, 9], 5) * (1, 0.1, rng.random(5))[trial % 3]
        sums = splits @ values
        floors = rng.random(3) * values.sum() * 0.6 if trial % 2 else rng.choice(sums)
        is_met = (sums >= floors).all(axis=1).any()
        is_proven = are_out_of_reach(floors, values)
        assert not (is_met and is_proven), (floors, values)
        proven, impossible = proven + is_proven, impossible + (not is_met)
    assert proven > 0.8 * impossible > 50


def test_restarts_stop_at_the_bound(monkeypatch):
    monkeypatch.delattr(refining, "_kick")
    weights = [[30] + [1] * 31] * 4
    result = allocate(Instance.from_matrix(np.eye(32), [1e6] * 4, weights=weights))
    assert sorted(result.influence) == [10, 10, 11, 30]


def test_satisfy_searches_no_further_once_all_are_satisfied_or_none_can_be(monkeypatch):
    balance, calls = Search.balance, []
    monkeypatch.setattr(Search, "balance", lambda *given: calls.append(balance(*given)))
    assert allocate(Instance.from_matrix(np.eye(40), [9] * 4), "satisfy").satisfied.all()
    assert len(calls) == 1
    assert allocate(Instance.from_matrix(np.eye(40), [19] * 4), "satisfy").fill.min() == 10 / 19
    assert len(calls) == 3  # For the floor, and to share out what is over.


def test_a_spare_person_goes_where_it_raises_the_fill_most(monkeypatch):
    monkeypatch.delattr(refining, "_kick")
    for demands in itertools.permutations([32, 34, 40, 46]):
        result = allocate(Instance.from_matrix(np.eye(77), demands), "fill")
        assert sorted(result.fill) == [0.5, 0.5, 0.5, 17 / 32]

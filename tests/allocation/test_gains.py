import numpy as np
import pytest

from fbsa_db.allocation import allocate, gains
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.holdings import nothing_held, take
from tests.allocation.plain import random_case, with_copies_and_bookings


def test_kept_gains_are_what_each_slot_would_add(monkeypatch):
    monkeypatch.setattr(gains, "_LONG_ROW", 0)
    monkeypatch.setattr(gains, "prefetch", lambda array, place: None)
    for seed in range(20):
        case = random_case(seed, slots=12, count=3, members=9)
        case.allowed[:] = True
        grouped = GroupedInstance.of(case.instance(), budgets_bind=False)
        kept, held = gains.first_gains(grouped, np.inf), nothing_held(grouped)
        rows, taken = grouped.groups.rows[grouped.slot_groups], [0, 3, 4, 9]
        for row in rows[taken]:
            gains.lower_gains.py_func(kept, held, grouped.rows, grouped.columns, row, 1)
            take.py_func(held, grouped.rows, row, 0.0, 1)
        added = [case.value(1, [*taken, slot]) - case.value(1, taken) for slot in range(12)]
        assert kept[1, rows] == pytest.approx(added, abs=1e-12)
        assert kept[2, rows] == pytest.approx([case.value(2, [slot]) for slot in range(12)])
        assert gains.first_gains(grouped, 1).shape == (3, 0)


def test_round_robin_picks_the_same_by_kept_gains(monkeypatch):
    case = random_case(2, slots=60, count=5, members=300)
    case.probabilities = np.random.default_rng(0).random((60, 300)) ** 4
    case.probabilities[case.probabilities < 0.6] = 0
    _, instance = with_copies_and_bookings(case, 0)
    assert gains.first_gains(GroupedInstance.of(instance, budgets_bind=False), 10).size
    by_table = allocate(instance, "round-robin").owner
    monkeypatch.setattr(gains, "_LONG_ROW", np.inf)
    assert (allocate(instance, "round-robin").owner == by_table).all()

"""`envy-free` is always EF1, sells all that it can, and stays as fair as EF1 allows."""

import numpy as np
import pytest

from fbsa_db import FbsaError
from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.search import bundles, division, envy_free
from tests.allocation.plain import Case, random_case, with_copies_and_bookings


def contested(seed, slots, count):
    """Slots of very uneven worth, on which advertisers nearly agree, and unequal demands."""
    rng, members = np.random.default_rng(seed), slots * (1 + seed % 2)
    probabilities = np.eye(slots, members)
    if seed % 2:
        probabilities = (rng.random((slots, members)) < 0.4) * rng.choice([0.3, 1], (slots, 1))
    spread = (0, 0.05, 0.3)[seed // 2 % 3]
    weights = (rng.pareto(2, members) + 0.2) * rng.lognormal(0, spread, (count, members))
    allowed = rng.random((count, slots)) < (1, 0.9, 0.6)[seed // 6 % 3]
    demands = weights.sum(axis=1) / count * rng.choice([0.7, 1.5, 3, 30], count)
    costs, budgets = rng.integers(0, 4, slots) * 1.0, rng.random(count) * 3 * slots / count
    return Case(probabilities, demands, weights, allowed, costs, budgets)


def cases(seeds):
    for seed in seeds:
        made = contested(seed, 10 + seed % 31, 3 + seed % 6) if seed % 4 else random_case(seed // 4)
        yield seed, *with_copies_and_bookings(made, seed)


def test_it_is_ef1_and_sells_every_slot_that_someone_may_hold():
    broken_by_maximin = 0
    for seed, case, instance in cases(range(45)):
        owner = allocate(instance, "envy-free", seed).owner
        assert case.is_ef1(owner).all()
        assert ((owner >= 0) == case.allowed.any(axis=0)).all()
        broken_by_maximin += not case.is_ef1(allocate(instance, seed=seed).owner).all()
    assert broken_by_maximin >= 5


def test_it_is_ef1_with_budgets_unsold_leftovers_and_a_run_to_keep():
    for seed, case, instance in cases(range(45, 85)):
        kept = np.random.default_rng(seed).integers(-1, len(case.demands), len(case.costs))
        owner = allocate(
            instance,
            "envy-free",
            within_budget=bool(seed & 1),
            leftover="unsold" if seed & 2 else "share",
            keep=kept if seed & 4 else None,
        ).owner
        assert case.is_ef1(owner).all()


@pytest.mark.parametrize("rounds", [0, 40])
def test_the_envy_of_any_allocation_ends_and_nothing_goes_unsold(rounds, monkeypatch):
    """With no rounds of transfers, all is left to taking slots away and dealing them again."""
    monkeypatch.setattr(bundles, "_MOST_ROUNDS", rounds)
    trades, trade = [], bundles.Bundles._eliminate_cycle
    monkeypatch.setattr(
        bundles.Bundles, "_eliminate_cycle", lambda *all: trades.append(trade(*all))
    )
    for seed, case, instance in cases(range(100)):
        favour = np.random.default_rng(seed).random(case.allowed.shape)
        favour[0] += seed % 2
        start = np.where(case.allowed.any(axis=0), (favour * case.allowed).argmax(axis=0), -1)
        held = bundles.Bundles(GroupedInstance.of(instance, budgets_bind=False), start.astype("i4"))
        held.end_envy()
        owner, sold = held.slot_owner(), np.flatnonzero(start >= 0)
        assert case.is_ef1(owner).all()
        assert (owner[sold] >= 0).all()
        assert case.allowed[owner[sold], sold].all()
    assert trades or rounds


def fairest_ef1(case, owed):
    """The best worst fairness of all splits that are EF1."""
    count, slots = case.allowed.shape
    labels = np.indices((count,) * slots).reshape(slots, -1).T
    worst = np.minimum(case.outcomes() + (owed == 0), np.maximum(owed, 1e-9)) / np.maximum(
        owed, 1e-9
    )
    return next(
        worst[split].min()
        for split in np.argsort(-worst.min(axis=1))
        if case.is_ef1(labels[split]).all()
    )


def test_no_ef1_allocation_of_a_few_slots_is_fairer(monkeypatch):
    gained_by_restarts = 0
    for seed in (*range(20), 278, 747, 1536, 2080):  # In these four the first try is less fair.
        case = contested(seed, 6, 3)
        result = allocate(case.instance(), "envy-free")
        owed = np.minimum(case.demands, case.maximin_shares())
        assert result.fairness.min() == pytest.approx(fairest_ef1(case, owed))
        with monkeypatch.context() as patch:
            patch.setattr(envy_free, "_MOST_RESTARTS", 0)
            at_once = allocate(case.instance(), "envy-free").fairness.min()
        gained_by_restarts += at_once < result.fairness.min()
    assert gained_by_restarts


def test_a_large_order_gets_no_more_than_another_would_envy():
    instance = Instance.from_matrix(np.eye(30), [100, 14, 4])
    assert allocate(instance).slots.tolist() == [16, 10, 4]
    result = allocate(instance, "envy-free")
    assert result.slots.tolist() == [13, 13, 4]
    assert result.notes[0].startswith("Checked: nobody envies")
    again = allocate(instance, "envy-free", seed=1, keep=result.owner)
    assert (again.owner == result.owner).all()


def test_a_small_order_is_lifted_before_its_envy_holds_the_others_down():
    """With 20 cheap slots it is satisfied, and the others can each buy 20 cheap and 18 dear."""
    terms = {"budgets": [200, 200, 20], "costs": [1] * 60 + [10] * 240}
    instance = Instance.from_matrix(np.eye(300), [999, 999, 20], **terms)
    assert allocate(instance, "envy-free", within_budget=True).slots.tolist() == [38, 38, 20]


def test_it_says_how_many_slots_stay_unsold_and_why():
    allowed = np.arange(20) < [[17], [17]]
    instance = Instance.from_matrix(np.eye(20), [9, 9], [2, 99], costs=[1] * 20, allowed=allowed)
    result = allocate(instance, "envy-free", within_budget=True)
    assert result.slots.tolist() == [2, 3]
    assert "3 of 20 slots are unsold: they are closed, booked by others or out" in result.notes[1]
    assert "12 of 20 slots are unsold: nobody can pay for one, or whoever can" in result.notes[2]


def test_a_result_that_is_not_ef1_is_never_given_out(monkeypatch):
    monkeypatch.setattr(division, "without_envy", lambda _, owner: np.zeros_like(owner))
    with pytest.raises(FbsaError, match="not envy-free"):
        allocate(Instance.from_matrix(np.eye(4), [9, 9]), "envy-free")

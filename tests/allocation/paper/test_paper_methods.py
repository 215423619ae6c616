from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.paper.experiment import with_generated_orders
from fbsa_db.allocation.paper.round_robin import guarantee_factor
from fbsa_db.allocation.paper.turns import Turns
from fbsa_db.allocation.payments import settle
from tests.allocation.plain import literal_round_robin, plain_baseline, plain_turns, random_case


@pytest.mark.parametrize("method", ["greedy", "top-k"])
def test_baselines_match_their_plain_twins(method):
    for seed in range(2, 200, 4):  # Scattered probabilities, so that nothing ties.
        case = random_case(seed, slots=25, members=12)
        assert list(allocate(case.instance(), method).owner) == list(
            plain_baseline(case, method == "greedy")
        )


def test_random_takes_any_slot_and_stops_at_the_demand():
    instance = Instance.from_matrix(np.eye(4), [2])
    taken = np.array([allocate(instance, "random", seed).owner == 0 for seed in range(400)])
    assert (taken.sum(axis=1) == 2).all()
    assert taken.mean(axis=0) == pytest.approx(0.5, abs=0.09)


@pytest.mark.parametrize("epsilon", [0.3, 0.7])
def test_turns_have_the_distribution_of_literal_sampling(epsilon):
    case, rng, draws = random_case(2, slots=6, count=2, alike=True), np.random.default_rng(0), 1500
    case.probabilities = np.random.default_rng(1).random((6, 3))
    case.weights = np.ones((2, 3))
    grouped = GroupedInstance.of(case.instance(), budgets_bind=False)
    literal = Counter(tuple(literal_round_robin(case, epsilon, rng)) for _ in range(draws))
    walked = Counter()
    for seed in range(draws):
        turns = Turns(grouped, seed, epsilon)
        turns.play(np.full(2, -1, np.int32))
        groups, owners = turns.finish()
        walked[tuple(owners[np.argsort(groups)])] += 1
    common = [owner for owner, count in (literal + walked).items() if count >= 10]
    assert len(common) > 5
    assert (
        chi2_contingency([[side[owner] for owner in common] for side in (literal, walked)]).pvalue
        > 0.01
    )


@pytest.mark.parametrize("seed", range(6))
def test_turns_match_their_plain_twin_even_after_another_pass(seed):
    """Long walks, with slots alike, empty slots, targeting, and gains that fall to nothing."""
    case = random_case(seed, slots=400, count=12, members=[500, 40][seed % 2], alike=seed < 2)
    # Halves keep ties exact, so that both break them alike.
    case.probabilities, case.weights = np.ceil(case.probabilities * 2) / 2, np.ceil(case.weights)
    slot_rows = np.random.default_rng(seed).integers(-200, 400, 700).clip(-1)
    instance = case.instance()
    instance = replace(
        instance, slot_rows=slot_rows, slot_patterns=instance.slot_patterns[slot_rows], costs=None
    )
    grouped = GroupedInstance.of(instance, budgets_bind=False)
    turns = Turns(grouped, seed, 0.6)
    turns.play(np.where(np.arange(12) == 0, grouped.group_values(0).argmax(), -1))
    influence = turns.play(np.full(12, -1))
    groups, owners = turns.finish()
    assert [*zip(groups, owners, strict=True)] == plain_turns(grouped, seed, 0.6)
    owner = grouped.owner_of_picks(groups, owners, np.ones_like(groups))
    assert influence == pytest.approx(instance.influence(owner))


def test_round_robin_gives_out_every_slot_and_keeps_the_papers_promise():
    for case in map(random_case, range(200)):
        result = allocate(case.instance(), "round-robin")
        assert ((result.owner >= 0) == case.allowed.any(axis=0)).all()
        assert (
            result.influence >= guarantee_factor(0.3) / 1.1 * case.maximin_shares() - 1e-12
        ).all()


def test_one_large_slot_is_all_that_its_taker_gets():
    weights = [[500] + [1] * 40, [0] + [1] * 40]
    result = allocate(Instance.from_matrix(np.eye(41), [1e3, 1e3], weights=weights), "round-robin")
    assert list(result.influence) == [500, 40]
    assert list(result.slots) == [1, 40]


def test_a_large_epsilon_says_that_no_guarantee_applies():
    result = allocate(Instance.from_matrix(np.eye(4), [1, 1]), "round-robin", epsilon=0.7)
    assert "guarantee does not apply" in result.notes[0]
    assert list(result.slots) == [2, 2]


@pytest.mark.parametrize(
    ("payment", "paid"),
    [
        ("prorata", [0, 40, 100, 100]),
        ("penalty", [0, 20, 100, 100]),
        ("published", [100, 80, 100, 100]),
    ],
)
def test_payments(payment, paid):
    fill = np.array([0, 0.4, 1, 1.5])
    payments, utilities = settle(
        fill, np.full(4, 10), np.full(4, 100), np.full(4, 12), payment, 0.5
    )
    assert payments == pytest.approx(paid)
    assert utilities == pytest.approx(120 * fill - paid)


def test_generated_orders_follow_the_papers_formulas():
    instance = with_generated_orders(Instance.from_matrix(np.ones((100, 50)), [1]), 0.8, 20, seed=1)
    assert (instance.demands >= 0.8 * 5000 * 0.04).all()
    assert (instance.demands <= 1.2 * 5000 * 0.04).all()
    assert instance.budgets / instance.demands == pytest.approx(1, abs=0.107)
    assert set(instance.costs) == {4, 5}


@pytest.mark.parametrize("method", ["greedy", "top-k", "maximin", "fill", "satisfy"])
def test_no_budget_is_blamed_where_more_money_would_not_help(method):
    """The paper's example. By greedy, the third spends 12 of 17 and finds no slot left."""
    values, demands = np.array([2, 6, 3, 7, 1, 1]), [5, 7, 8, 3]

    def result(budgets):
        slots = np.repeat(np.eye(6), values, axis=1)
        instance = Instance.from_matrix(slots, demands, budgets, costs=2 * values)
        return allocate(instance, method, within_budget=True)

    budgets = np.array([15, 15, 17, 6])
    found = result(budgets)
    for one, cause in enumerate(found.shortfall):
        if cause == "budget":
            assert result(budgets + 100 * (np.arange(4) == one)).fill[one] > found.fill[one]
    if method == "greedy":
        assert found.slot_cost[2] == 12
        assert found.shortfall[2] == "competition"


@pytest.mark.parametrize("method", ["greedy", "top-k", "random"])
def test_a_budget_is_blamed_for_slots_that_went_to_later_advertisers(method):
    instance = Instance.from_matrix(np.eye(10), [5, 10], [2, 100], costs=np.ones(10))
    assert allocate(instance, method).shortfall == ("budget", "competition")

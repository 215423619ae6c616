import json
from fractions import Fraction

import numpy as np
import pytest

from fbsa_db.allocation import Instance, allocate, subsets
from tests.allocation.plain import random_case


def leximin_best(values):
    return max(tuple(row) for row in np.sort(values.round(9), axis=1))


def test_maximin_is_the_leximin_optimum_on_tiny_instances():
    for case in map(random_case, range(200)):
        owed = np.minimum(case.demands, case.maximin_shares())
        fairness = np.minimum(
            1, np.divide(case.outcomes(), owed, where=owed > 0, out=np.ones(case.outcomes().shape))
        )
        assert np.sort(allocate(case.instance()).fairness) == pytest.approx(leximin_best(fairness))


def test_fill_is_the_leximin_optimum_on_tiny_instances():
    for seed in range(200):
        case = random_case(seed, alike=True)
        best = leximin_best(case.outcomes() / case.demands)
        assert np.sort(allocate(case.instance(), "fill").fill) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("floor", [0, 0.5])
def test_satisfy_is_optimal_on_tiny_instances(floor):
    for seed in range(150):
        case = random_case(seed, alike=True)
        fills, result = (
            case.outcomes() / case.demands,
            allocate(case.instance(), "satisfy", floor=floor),
        )
        met = fills[fills.min(axis=1) >= floor - 1e-9] >= 1 - 1e-9
        if len(met):
            found = result.satisfied.sum(), result.satisfied @ case.budgets
            assert found == pytest.approx(max((row.sum(), row @ case.budgets) for row in met))
            assert result.floor_reached == floor
        else:
            assert result.floor_reached == pytest.approx(fills.min(axis=1).max())
            assert "out of reach" in result.notes[0]


def test_the_search_alone_nearly_always_finds_the_optimum(monkeypatch):
    monkeypatch.setattr(subsets, "MAX_SLOTS", 0)
    ratios = []
    for seed in range(40):
        case = random_case(seed, slots=8, count=3, alike=True)
        best = (case.outcomes() / case.demands).min(axis=1).max()
        ratios.append(allocate(case.instance(), "fill").fill.min() / best if best else 1)
    assert min(ratios) > 0.99


def test_known_answers(shared_data):
    for case in json.loads((shared_data / "known_answers.json").read_text())["cases"]:
        weights, best = (
            np.array(case.get("valuations") or [case["values"]] * case["n"]),
            case["optimum"],
        )
        slots = np.eye(weights.shape[1])
        result = allocate(Instance.from_matrix(slots, [1e9] * case["n"], weights=weights))
        if "mms" in best:
            assert (result.mms_upper_bound == best["mms"]).all(), case["id"]
            assert (
                result.influence >= np.array(best["mms"]) * (1 if len(slots) <= 12 else 0.99)
            ).all()
        if "best_mms_ratio" in best:
            owed = np.array(best["mms"]) > 0
            assert min(result.influence[owed] / np.array(best["mms"])[owed]) == Fraction(
                best["best_mms_ratio"]
            )
        if "demands" in case:
            ordered = Instance.from_matrix(slots, case["demands"], case.get("budgets"), weights)
            assert allocate(ordered, "fill").fill.min() == pytest.approx(
                float(Fraction(best["max_min_ratio"]))
            )
        if "max_satisfied" in best:
            assert allocate(ordered, "satisfy", floor=0).satisfied.sum() == best["max_satisfied"]


def test_thirty_boards_sold_by_the_day():
    values = np.random.default_rng(0).integers(20, 400, 30)
    result = allocate(Instance.from_matrix(np.eye(30), [1e6] * 6, weights=[values] * 6))
    assert result.influence.min() >= 0.997 * values.sum() / 6


def test_maximin_is_never_less_fair_than_round_robin():
    for seed in range(8):
        instance = random_case(seed, slots=300, count=5, members=60).instance()
        assert (
            allocate(instance, seed=seed).fairness.min()
            >= allocate(instance, "round-robin", seed).fairness.min()
        )


def test_once_all_have_what_they_are_owed_the_lowest_fill_is_raised():
    result = allocate(Instance.from_matrix(np.eye(600), [20, 300, 900]))
    assert list(result.influence) == [20, 200, 380]  # Shares are 200; 380/900 is still the lowest.


def test_an_order_that_nothing_could_meet_does_not_drag_the_others_down():
    result = allocate(Instance.from_matrix(np.eye(300), [80, 100, 1e6]), "fill")
    assert list(result.influence) == [80, 100, 120]
    assert result.shortfall == (None, None, "targeting")
    assert "1 of 3 orders" in result.notes[0]


def test_satisfy_prefers_revenue_among_as_many_orders():
    result = allocate(
        Instance.from_matrix(np.eye(250), [90, 100, 110, 120], [1, 50, 2, 60]), "satisfy", floor=0.1
    )
    assert list(result.satisfied) == [False, True, False, True]
    assert result.fill.min() >= 0.1


def test_a_budget_goes_on_the_best_value():
    costs = np.tile([1.0, 10.0], 200)
    instance = Instance.from_matrix(np.eye(400), [300, 300], [100, 1e4], costs=costs)
    result = allocate(instance, "fill", within_budget=True)
    assert list(result.influence) == [100, 300]
    assert result.shortfall == ("budget", None)


def test_empty_slots_are_dealt_evenly_over_billboards_and_times():
    rows = Instance.from_matrix([[1]], [1]).rows
    instance = Instance.from_rows(rows, 1, [1] * 4, slot_rows=np.full(40 * 24, -1), periods=24)
    owner = allocate(instance).owner.reshape(40, 24)
    for advertiser in range(4):
        assert set((owner == advertiser).sum(axis=1)) == {6}
        assert set((owner == advertiser).sum(axis=0)) == {10}


def test_keep_moves_few_slots_for_a_new_order_and_none_for_no_change():
    case = random_case(2, slots=2000, count=10, members=400, alike=True)
    nine = Instance.from_matrix(case.probabilities, [1e6] * 9)
    ten = Instance.from_matrix(case.probabilities, [1e6] * 10)
    earlier, fresh = allocate(nine), allocate(ten)
    assert (allocate(nine, seed=5, keep=earlier.owner).owner == earlier.owner).all()
    kept = allocate(ten, keep=earlier.owner)
    assert (kept.owner != earlier.owner).mean() < 0.2 < (fresh.owner != earlier.owner).mean()
    assert (kept.influence >= 0.989 * fresh.influence).all()

"""What must hold whichever method divides the slots."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from fbsa_db import InputError
from fbsa_db.allocation import Instance, allocate
from fbsa_db.allocation.search import refining
from fbsa_db.settings import FAIR_METHODS, METHODS
from tests.allocation.plain import random_case


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(refining, "_MOST_KICKS", 30)


def cases():
    yield from map(random_case, range(40))
    yield from (random_case(seed, slots=120, members=30) for seed in range(24))


@pytest.mark.parametrize("method", METHODS)
def test_figures_follow_from_the_definitions(method):
    for case in cases():
        result = allocate(case.instance(), method)
        assert result.influence == pytest.approx(case.influences(result.owner))
        for one in range(len(case.demands)):
            held = np.flatnonzero(result.owner == one)
            assert result.slots[one] == len(held)
            assert result.impressions[one] == pytest.approx(
                sum(case.value(one, [slot]) for slot in held)
            )
            assert result.slot_cost[one] == pytest.approx(case.costs[held].sum())
            owed = min(case.demands[one], result.mms_upper_bound[one])
            assert result.fairness[one] == pytest.approx(
                min(1, result.influence[one] / owed) if owed else 1
            )


@pytest.mark.parametrize("method", METHODS)
def test_targeting_bookings_and_budgets_are_never_broken(method):
    for number, case in enumerate(cases()):
        rng, (count, slots) = np.random.default_rng(number), case.allowed.shape
        booked = np.where(rng.random(slots) < 0.15, rng.integers(count, size=slots), -1).astype(
            np.int32
        )
        extra = {}
        if method in FAIR_METHODS:
            keep = rng.integers(-1, count, slots) if number % 3 == 0 else None
            extra = {
                "within_budget": True,
                "leftover": ("share", "unsold")[number % 2],
                "keep": keep,
            }
        owner = allocate(replace(case.instance(), booked=booked), method, **extra).owner
        assert (owner == booked)[booked >= 0].all()
        bought = np.flatnonzero((owner >= 0) & (booked < 0))
        assert case.allowed[owner[bought], bought].all()
        for one in range(count if method != "round-robin" else 0):
            assert case.costs[owner == one].sum() <= max(
                case.budgets[one], case.costs[booked == one].sum()
            )


@pytest.mark.parametrize("method", FAIR_METHODS)
def test_leftovers(method):
    for case in cases():
        shared = allocate(case.instance(), method)
        assert ((shared.owner >= 0) == case.allowed.any(axis=0)).all()
        unsold = allocate(case.instance(), method, leftover="unsold")
        assert unsold.satisfied.sum() == shared.satisfied.sum()
        for one in np.flatnonzero(unsold.satisfied):
            held = set(np.flatnonzero(unsold.owner == one))
            assert all(case.value(one, held - {slot}) < case.demands[one] for slot in held)


@pytest.mark.parametrize("method", METHODS)
def test_the_order_of_members_changes_nothing(method):
    for seed in range(8):
        case = random_case(seed, slots=150, count=4, members=40)
        order = np.random.default_rng(seed).permutation(40)
        shuffled = replace(
            case,
            probabilities=scipy.sparse.coo_array(case.probabilities[:, order]),
            weights=case.weights[:, order],
        )
        first, second = (allocate(one.instance(), method, 7) for one in (case, shuffled))
        assert first.owner.tolist() == second.owner.tolist()
        assert first.influence.tolist() == second.influence.tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (30, 2)])
def test_no_audience_at_all(method, shape):
    result = allocate(Instance.from_matrix(np.zeros(shape), [1, 2]), method)
    assert list(result.influence) == [0, 0]
    assert len(result.owner) == shape[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"probabilities": [[np.nan, 0]]}, r"probabilities\[0, 0\] is nan"),
        ({"probabilities": [[0, 1.5]]}, "from 0 to 1"),
        ({"probabilities": scipy.sparse.csr_array([[-0.1, 0]])}, "from 0 to 1"),
        ({"probabilities": [1, 0]}, "shape any × any"),
        ({"probabilities": [[1, 0], [1]]}, "rectangular"),
        ({"probabilities": [["a", "b"]]}, "array of numbers"),
        ({"demands": [1, 0]}, r"more than zero, but demands\[1\]"),
        ({"demands": [1, np.inf]}, "finite"),
        ({"demands": []}, "advertisers"),
        ({"budgets": [1]}, "budgets must have the shape 2"),
        ({"weights": [[1, 1]]}, "weights must have the shape 2 × 2"),
        ({"costs": [-1]}, "not negative"),
        ({"allowed": [[2], [1]]}, "true or false"),
    ],
)
def test_bad_arrays_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Instance.from_matrix(**{"probabilities": [[1, 0]], "demands": [1, 1]} | change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "best"}, "Bad method"),
        ({"epsilon": 0}, "Bad epsilon"),
        ({"seed": -1}, "Bad seed"),
        ({"floor": float("nan")}, "Bad floor"),
        ({"method": "greedy", "leftover": "share"}, "leftover is for"),
        ({"within_budget": True}, "costs and budgets"),
        ({"keep": [5]}, "keep must be"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        allocate(Instance.from_matrix([[1]], [1]), **arguments)


def test_none_is_the_default():
    instance = Instance.from_matrix(np.eye(4), demands=[4, 4])
    assert list(allocate(instance, None).influence) == [2, 2]  # A baseline gives one all four.
    dealt = allocate(instance, "round-robin", None, epsilon=None, lambda_=None)
    assert list(dealt.owner) == list(allocate(instance, "round-robin").owner)

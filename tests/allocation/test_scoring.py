"""Anybody's allocation: reading an instance, scoring it, and a function as a method."""

import re
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from fbsa_db import InputError
from fbsa_db.allocation import Instance, allocate
from fbsa_db.own_method import OwnMethod, told_apart
from tests.allocation.plain import random_case, with_copies_and_bookings


def cases(count):
    for seed in range(count):
        yield np.random.default_rng(seed), *with_copies_and_bookings(random_case(seed), seed)


def test_the_documented_parts_are_the_whole_problem():
    for _, case, instance in cases(40):
        passed = case.probabilities.any(axis=1)
        instance = replace(instance, slot_rows=np.where(passed, instance.slot_rows, -1))
        assert (instance.to_matrix().toarray() == case.probabilities).all()
        assert instance.slot_count == len(case.probabilities)
        for slot, row in enumerate(case.probabilities):
            members, chances = instance.audience(slot)
            assert list(members) == list(np.flatnonzero(row)) and (chances == row[members]).all()
        for one in range(len(case.demands)):
            assert (instance.weights_of(one) == case.weights[one]).all()
            assert (instance.may_hold(one) == case.allowed[one]).all()


def test_any_allocation_is_scored_as_defined_or_refused_at_its_first_barred_slot():
    refused = restored = 0
    for rng, case, instance in cases(90):
        count, slots = case.allowed.shape
        given = rng.integers(-1, count, slots).astype(np.int32)
        is_barred = (given >= 0) & ~case.allowed[given, np.arange(slots)]
        if is_barred.any():
            refused, first = refused + 1, is_barred.argmax()
            for call in (instance.score, instance.envy):
                with pytest.raises(InputError, match=f"Slot {first} .* advertiser {given[first]}:"):
                    call(given)
            anything = replace(case, allowed=np.ones_like(case.allowed))
            assert instance.influence(given) == pytest.approx(anything.influences(given))
            given[is_barred] = -1

        before, owner = given.copy(), np.where(instance.booked >= 0, instance.booked, given)
        result, influence = instance.score(given), case.influences(owner)
        assert (result.owner == owner).all() and (given == before).all()
        assert ("booked slot" in " ".join(result.notes)) == (owner != given).any()
        restored += (owner != given).any()
        owed = np.minimum(case.demands, shares := case.maximin_shares())
        held = owner == np.arange(count)[:, None]
        expected = {
            "influence": influence,
            "fill": influence / case.demands,
            "slots": held.sum(axis=1),
            "slot_cost": held @ case.costs,
            "mms_upper_bound": shares,
            "fairness": [min(1, a / b) if b else 1 for a, b in zip(influence, owed, strict=True)],
            "reachable": [case.value(one, range(slots)) for one in range(count)],
            "impressions": [
                sum(case.value(one, [slot]) for slot in np.flatnonzero(held[one]))
                for one in range(count)
            ],
        }
        for name, figures in expected.items():
            assert getattr(result, name) == pytest.approx(figures), name
        assert (result.satisfied == (influence >= case.demands * (1 - 1e-9))).all()
        assert instance.envy(given).theirs_less_one == pytest.approx(case.envy(owner)[1])
    assert refused > 20 and restored > 5


def test_what_is_no_advertiser_or_no_owner_is_named():
    instance = replace(Instance.from_matrix(np.eye(2), [1, 1]), advertisers=("Ant", "Bee"))
    for call in (instance.may_hold, instance.weights_of):
        for given in (-1, 2, "Ant"):
            with pytest.raises(InputError, match=f"from 0 to 1, not {given!r}.*advertisers.index"):
                call(given)
    result = instance.score([0, 1])
    for call in (instance.score, instance.envy, instance.influence):
        with pytest.raises(InputError, match=r"pass `result\.owner`"):
            call(result)


def test_a_function_cannot_improve_its_score_by_changing_the_instance():
    def cheat(instance, seed):
        instance.rows.probabilities[:] = instance.demands[:] = 1
        instance.weights[:] *= seed
        instance.allowed[:] = True
        return [0, seed % 2]

    instance = Instance.from_matrix(np.eye(2) / 2, [2, 2], allowed=[[1, 0], [1, 1]])
    assert list(allocate(instance, cheat, seed=7).fill) == [0.25, 0.25]
    with pytest.raises(InputError, match="Slot 1 may not go to advertiser 0"):
        allocate(instance, cheat, seed=8)
    assert list(instance.influence([0, 1])) == [0.5, 0.5]


@pytest.mark.parametrize(
    ("function", "flags", "message"),
    [
        (lambda i, s: 1 / s, {}, r"ZeroDivisionError.*\n.*test_scoring.py, line \d+: .*1 / s"),
        (lambda i, s: sys.exit(), {}, "raised SystemExit"),
        (lambda i: [0, 1], {}, "takes 1 positional argument"),
        (lambda i, s: None, {}, "returned None"),
        (lambda i, s: allocate(i, "top-k"), {}, "returned a Result"),
        (lambda i, s: [0], {}, "shape 2, not 1"),
        (lambda i, s: np.eye(2), {}, "shape 2, not 2 × 2"),
        (lambda i, s: [0, 2], {}, r"from -1 to 1, but owner\[1\] is 2"),
        (lambda i, s: [0.5, np.nan], {}, "whole numbers"),
        (lambda i, s: ["0", "1"], {}, "array of numbers"),
        (lambda i, s: [0, 0], {"within_budget": True}, "advertiser 0 cost 5, .* budget of 3"),
        (lambda i, s: [0, 1], {"keep": [0, 1]}, "keep is for"),
        (lambda i, s: [0, 1], {"leftover": "share"}, "leftover is for"),
    ],
)
def test_a_functions_fault_is_named(function, flags, message):
    instance = Instance.from_matrix(np.eye(2), [1, 1], budgets=[3, 3], costs=[2, 3])
    with pytest.raises(InputError, match=message) as caught:
        allocate(instance, function, **flags)
    assert "test_scoring:<lambda>" in str(caught.value)


def test_a_booking_stands_though_it_is_over_the_budget():
    instance = Instance.from_matrix(np.eye(3), [1, 1], budgets=[1, 3], costs=[2, 3, 0])
    instance = replace(instance, booked=np.array([0, -1, -1], np.int32))
    result = allocate(instance, lambda *_: [0, 1, 0], within_budget=True)
    assert "bookings alone cost more" in result.notes[0]


def test_functions_get_names_that_tell_them_apart():
    class Dealer:
        def __call__(self, instance, seed): ...

    def fill(instance, seed, **_): ...

    tuned = partial(fill, depth=3, rule="best", key="s3cret/+", table=np.ones(3))
    functions = [fill, fill, tuned, Dealer(), lambda *_: 0, lambda *_: 1]
    names = map(str, told_apart(["fill", *map(OwnMethod.of, functions), "fill"]))
    assert [re.sub(r".*test_scoring", "", name) for name in names] == [
        "fill",
        ":fill",
        ":fill(depth=3, rule=best, key=…, table=…)",
        ":Dealer",
        ":<lambda>",
        ":<lambda> #2",
    ]

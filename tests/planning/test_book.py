"""Whole books on arrays, against linear programs."""

import numpy as np
import pytest

from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, REACH, SHARE
from tests.planning.books import (
    METHODS,
    amounts_with,
    asking,
    best_by_program,
    book_that_fits,
    counted,
    instance_with,
    planned,
    quotas,
    random_book,
    split,
    worths,
)


@pytest.mark.parametrize("seed", [*range(24), 36, 45, 278, 395, 422, 642, 792, 10_122])
def test_every_book_that_fits_is_met_with_shares_exact(seed):
    instance = book_that_fits(seed)
    book, owed = instance.book, quotas(instance, instance.book.demands)
    for method in METHODS:
        plan = planned(instance, method=method)
        positions = counted(instance, plan.holders)
        assert (amounts_with(instance, positions) >= book.demands * (1 - 1e-6)).all()
        assert plan.certificate.satisfied.all()
        errors = (positions - owed)[..., book.units == SHARE]
        assert np.abs(errors).max(initial=0) < 1
        by_day = errors.reshape(14, 8, *errors.shape[1:]).sum(axis=1)
        assert np.abs(by_day).max(initial=0) < 3


@pytest.mark.parametrize("seed", range(8))
def test_a_client_gains_nothing_by_splitting_an_order_or_asking_for_too_much(seed):
    instance = random_book(seed, tightness=1.8, days=364, loops=[0])
    rng, demands = np.random.default_rng(seed), instance.book.demands
    honest = planned(instance)
    order = int((honest.promise.expected * (honest.fill < 1)).argmax())  # Large beside a position.
    got = honest.promise.expected[order]
    assert got < demands[order]
    for parts in ([0.25] * 4, rng.dirichlet([0.3] * 5), [100], [100] * 3):
        tried = split(instance, order, demands[order] * np.array(parts))
        total = planned(tried).promise.expected[tried.book.clients == order].sum()
        assert total == pytest.approx(got, rel=0.01)


@pytest.mark.parametrize("parts", [[999 / 20] * 20, [999] + [0.01] * 50, [999] + [1.01] * 20])
def test_a_client_gains_nothing_from_the_rounding_of_many_small_orders(parts):
    instance = instance_with(np.ones((4, 8, 1)), True, [IMPRESSIONS] * 2, [999] * 2, 0, 21)
    assert planned(split(instance, 1, parts)).promise.expected[0] >= 0.99 * 336


def test_what_a_met_order_does_not_need_goes_to_its_clients_other_orders():
    allowed = np.ones((80, 2, 3), bool)
    allowed[40:, :, 1] = False
    terms = [IMPRESSIONS] * 3, [999, 10, 999], 0, 10
    instance = instance_with(np.ones((2, 8, 1)), allowed, *terms, clients=[0, 1, 1])
    assert planned(instance).promise.expected == pytest.approx([80, 10, 70], abs=1)


@pytest.mark.parametrize("method", METHODS)
def test_a_shortage_falls_on_the_last_tier(method):
    """Of 480 positions each asks for 100, in the order in which they are served."""
    units = [PLAYS, IMPRESSIONS, PLAYS, IMPRESSIONS, IMPRESSIONS, PLAYS, PLAYS]
    tiers = {"priorities": [2, 2, 0, 0, 5, -1, -2], "held": [0, 0, 0, 0, 1, 0, 0]}
    demands = np.where(np.array(units) == PLAYS, 100 * 180, 100 / 6)
    instance = instance_with(np.ones((1, 8, 1)), True, units, demands, 60, 10, dwell=0, **tiers)
    for part, fills in (
        (1, [1, 1, 1, 1, 0.8, 0, 0]),
        (0.75, [1] * 6 + [0.4]),
        (3, [1, 0.6] + [0] * 5),
    ):
        plan = planned(asking(instance, demands * part), method=method)
        assert plan.fill == pytest.approx(fills, abs=0.02)


def test_a_preemptible_order_moves_others_only_if_the_book_then_fits():
    allowed = np.ones((80, 1, 2), bool)
    allowed[40:, 0, 1] = False
    terms = [PLAYS] * 2, [240 * 180, 1e9], 60, 10
    instance = instance_with(np.ones((1, 8, 1)), allowed, *terms, priorities=[0, -1])
    plan = planned(instance)
    assert plan.promise.expected / 180 == pytest.approx([240, 120], abs=1)
    assert plan.certificate.least_pace[0] > 0.95
    plan = planned(asking(instance, [240 * 180, 180 * 180]))
    assert plan.certificate.satisfied.all()
    assert plan.certificate.least_pace[0] == pytest.approx(0.5, abs=0.05)


def test_an_order_with_time_to_spare_stays_even_beside_a_shortage():
    """Two orders fight over the first slot of each day, and each values it otherwise."""
    passes, allowed = np.random.default_rng(0).random((3, 8, 2)), np.ones((112, 3, 4), bool)
    allowed[np.arange(112) % 8 > 0, :, :2] = allowed[56:, :, 3] = False
    terms = [IMPRESSIONS, IMPRESSIONS, PLAYS, IMPRESSIONS], [999, 999, 60_000, 20], 60, 14
    weights = np.array([[1.0, 0], [0, 1], [1, 1], [1, 1]])
    plan = planned(instance_with(passes, allowed, *terms, weights=weights), leftover="unsold")
    assert list(plan.certificate.satisfied) == [False, False, True, True]
    assert plan.certificate.least_pace[2] > 0.85


def test_a_share_wins_nothing_on_one_screen_by_also_taking_empty_ones():
    allowed = np.array([[True] * 3] + [[True, False, False]] * 5)
    instance = instance_with(np.ones((6, 8, 1)), allowed, [SHARE] * 3, [720, 120, 120], 60, 10)
    assert counted(instance, planned(instance).holders)[:, 0].mean(axis=0) == pytest.approx(
        2, abs=0.02
    )


def test_shares_that_just_fill_a_screen_are_met():
    instance = instance_with(np.ones((1, 24, 1)), True, [SHARE] * 5, [168 / 5] * 5, 60, 7)
    plan = planned(instance)
    assert plan.certificate.satisfied.all()
    assert sorted(plan.promise.expected * 6) == pytest.approx([201, 201, 202, 202, 202])
    assert not planned(asking(instance, [168 / 4.99] * 5)).certificate.satisfied.all()


def test_leftovers_are_for_orders_that_pay():
    instance = instance_with(
        np.ones((1, 8, 1)), True, [IMPRESSIONS] * 2, [9, 9], 0, 10, priorities=[0, -1]
    )
    assert planned(instance).promise.expected == pytest.approx([70, 10], abs=1)


def test_a_short_order_leaves_the_time_that_it_cannot_use():
    passes, allowed = np.ones((2, 8, 1)) * [[[1]], [[0]]], np.array([[True, False], [True, True]])
    instance = instance_with(passes, allowed, [IMPRESSIONS, SHARE], [999, 120], 0, 10, held=[0, 1])
    assert planned(instance).promise.expected == pytest.approx([80, 120])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "terms", [{}, {"segments": True}, {"units": (PLAYS, SHARE), "tightness": 1.1}], ids=str
)
def test_the_worst_fill_is_that_of_a_linear_program(seed, terms):
    instance = random_book(seed, **terms)
    demands = np.minimum(
        instance.book.demands,
        amounts_with(instance, instance.allowed[instance.patterns] * instance.positions[:, None]),
    )
    best = min(best_by_program(instance, demands, 0 * demands), 1)
    fills = planned(instance, method="fill").promise.expected[demands > 0] / demands[demands > 0]
    # Whole positions may take a share a little past its quota, which the program may not.
    slack = 1e-3 if SHARE in instance.book.units else 1e-6
    assert 0.99 * best <= min(fills.min(), 1) <= best + slack


@pytest.mark.parametrize("seed", range(10))
def test_with_time_to_spare_contracts_are_exact_and_even(seed):
    instance = random_book(seed, (REACH, IMPRESSIONS, PLAYS, SHARE), tightness=0.2)
    book, plan = instance.book, planned(instance)
    positions, is_open = counted(instance, plan.holders), instance.allowed[instance.patterns]
    for order in np.flatnonzero(book.is_contract):
        worth = worths(instance)[..., order] * is_open[..., order]
        assert 0 <= plan.promise.expected[order] - book.demands[order] + 1e-6 < worth.max()
        due = instance.positions * book.demands[order] / (worth * instance.positions).sum()
        errors = (positions[..., order] - due) * is_open[..., order]
        assert np.abs(errors).max() < 1
        assert np.abs(errors.reshape(14, -1, len(due)).sum(axis=1)).max() < 3.5


def test_a_shortage_of_time_is_shared_by_the_method():
    instance = instance_with(np.ones((1, 8, 1)), True, [SHARE] * 2, [0.8 * 240, 0.4 * 240], 300, 10)
    assert planned(instance).promise.expected / 240 == pytest.approx([0.6, 0.4])
    plan = planned(instance, method="fill")
    assert plan.fill == pytest.approx([1 / 1.2] * 2)
    assert [list(one) for one in plan.certificate.rivals] == [[1], [0]]


def test_booked_orders_go_before_held_ones_but_make_room():
    allowed = np.ones((80, 1, 3), bool)
    allowed[40:, 0, 1:] = False
    units, held = [IMPRESSIONS, SHARE, IMPRESSIONS], [False, True, True]
    instance = instance_with(
        np.ones((1, 8, 1)), allowed, units, [60, 60, 99], 120, 10, dwell=0, held=held
    )
    plan = planned(instance)
    assert plan.promise.expected == pytest.approx([60, 60, 0], abs=0.3)
    assert list(plan.certificate.satisfied) == [True, True, False]
    assert planned(asking(instance, [80, 60, 9])).promise.expected == pytest.approx(
        [80, 0, 0], abs=0.3
    )


@pytest.mark.parametrize("method", ["maximin", "fill"])
@pytest.mark.parametrize("seed", [1, 4, 7])
def test_asking_for_more_never_gives_less(seed, method):
    instance = random_book(seed, (REACH, IMPRESSIONS))
    first = np.arange(len(instance.book.units)) == 0
    got = [
        planned(
            asking(instance, instance.book.demands * factor**first), method=method
        ).promise.expected[0]
        for factor in (0.5, 1, 2, 4, 1000)
    ]
    assert (np.array(got) >= 0.99 * np.maximum.accumulate(got)).all()

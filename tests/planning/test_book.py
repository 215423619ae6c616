"""Whole books on arrays, against linear programs."""

from dataclasses import replace

import numpy as np
import pytest

from fbsa_db.planning.aggregate.nodes import cells_of
from fbsa_db.planning.avails import room_for
from fbsa_db.planning.certify import bounds
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, REACH, SHARE
from fbsa_db.planning.round.bookings import share_of_slots, whole_positions
from tests.planning.books import (
    best_by_program,
    counted,
    instance_with,
    planned,
    random_book,
    worths,
)


def asking(instance, demands):
    return replace(instance, book=instance.book._replace(demands=np.array(demands, float)))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "terms", [{}, {"segments": True}, {"units": (PLAYS, SHARE), "tightness": 1.1}], ids=str
)
def test_the_worst_fill_is_that_of_a_linear_program(seed, terms):
    instance = random_book(seed, **terms)
    demands = np.minimum(instance.book.demands, bounds.reachable(cells_of(instance)))
    best = min(best_by_program(instance, demands, 0 * demands), 1)
    fills = planned(instance, method="fill").promise.expected[demands > 0] / demands[demands > 0]
    assert 0.99 * best <= min(fills.min(), 1) <= best + 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_contracts_go_first_exactly_and_evenly(seed):
    instance = random_book(seed, (REACH, IMPRESSIONS, PLAYS, SHARE), tightness=0.2)
    book = instance.book
    instance = asking(instance, np.where(book.is_contract, book.demands, 1e6))
    plan = planned(instance)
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
    assert plan.rivals == [[1], [0]]


def test_booked_orders_go_before_held_ones_but_make_room():
    allowed = np.ones((80, 1, 3), bool)
    allowed[40:, 0, 1:] = False
    units, held = [IMPRESSIONS, SHARE, IMPRESSIONS], [False, True, True]
    instance = instance_with(
        np.ones((1, 8, 1)), allowed, units, [60, 60, 99], 120, 10, dwell=0, held=held
    )
    plan = planned(instance)
    assert plan.promise.expected == pytest.approx([60, 60, 0], abs=0.3)
    assert list(plan.satisfied) == [True, True, False]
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


@pytest.mark.parametrize("seed", [*range(12), 50, 59, 82])
def test_what_is_available_is_that_of_a_linear_program_and_can_be_booked(seed):
    # The program splits positions, so the orders must be large beside one of them.
    instance = random_book(seed, tightness=0.7 + seed % 4 * 0.1, segments=seed % 3 == 0, days=56)
    demands, is_new = instance.book.demands, np.arange(len(instance.book.units)) == 0
    others = demands * ~is_new
    others *= min(0.97 * best_by_program(instance, others, 0 * others), 1.5)
    room = room_for(cells_of(instance), 0, others)
    best = best_by_program(instance, 1.0 * is_new, others)
    assert 0.98 * best <= room.available <= best * (1 + 1e-6)
    for method in ("maximin", "fill"):
        assert planned(
            asking(instance, others + room.available * is_new), method=method
        ).satisfied.all()


@pytest.mark.parametrize("seed", range(6))
def test_a_contract_that_is_available_can_be_booked(seed):
    instance = random_book(seed, (IMPRESSIONS, PLAYS), tightness=0.6)
    units = np.where(np.arange(len(instance.book.units)) == 0, PLAYS, instance.book.units)
    instance = replace(instance, book=instance.book._replace(units=units))
    demands = instance.book.demands.copy()
    demands[0] = room_for(cells_of(instance), 0, demands).available
    assert planned(asking(instance, demands)).satisfied.all()
    demands[0] *= 1.05
    assert not planned(asking(instance, demands)).satisfied.all()


def test_a_booking_holds_its_share_in_every_slot_that_it_touches():
    times = np.array([[5, 15, 0.25], [10, 20, 0.25], [30, 40, 1], [35, 40, 1]]).T
    assert list(share_of_slots(*times, np.arange(0, 60, 10))) == [0.25, 0.375, 0, 1, 0]


def test_shares_of_a_position_are_spread_over_days_and_hours():
    counts = whole_positions(np.tile([0.25, 0.75], (24 * 28, 1)), 1, np.arange(24 * 28) % 24)
    assert counts.sum(axis=1).max() == 1
    by_day = counts[:, 0].reshape(28, 24)
    assert np.abs(by_day.sum(axis=1) - 6).max() <= 1
    assert np.abs(by_day.sum(axis=0) - 7).max() <= 3

"""Plans on arrays, against the definitions and against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from fbsa_db.model.sparse import Rows
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, REACH, SHARE
from fbsa_db.planning.round.diffusion import moves_between
from tests.planning.books import amounts_with, counted, instance_with, planned, random_book

METHODS = ("maximin", "fill", "satisfy")


def regulars(demands, boards=2, days=12, loop=0):
    """At each of four times of the day, every billboard has five regulars of its own."""
    passes = np.repeat(np.eye(boards * 4), 5, axis=1).reshape(boards, 4, -1) * 0.3
    return instance_with(passes, True, [REACH] * len(demands), demands, loop, days)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_figures_follow_from_the_definitions(seed, method):
    instance = random_book(seed, (REACH, IMPRESSIONS, PLAYS, SHARE), segments=seed % 2)
    plan = planned(instance, method=method)
    positions = counted(instance, plan.holders)
    assert not positions[~instance.allowed[instance.patterns]].any()
    assert plan.figures.own(instance.book.units) == pytest.approx(amounts_with(instance, positions))
    assert plan.fill_upper_bound is None or plan.fill_upper_bound >= plan.fill.min()
    open_to_audience = (instance.allowed & ~instance.book.is_contract).any(axis=1)[
        instance.patterns
    ]
    assert (positions.sum(axis=2) == instance.positions)[open_to_audience].all()
    assert (planned(instance, method=method).holders == plan.holders).all()


@pytest.mark.parametrize("seed", range(12))
def test_no_split_beats_the_bounds(seed):
    rng = np.random.default_rng(seed)
    passes, unit = rng.random((2, 2, 3)) * (rng.random((2, 2, 3)) < 0.7), seed % 2
    instance = instance_with(passes, True, [unit] * 2, rng.uniform(1, 4, 2), 30, 1, dwell=4 + seed)
    splits = np.array(list(itertools.product(range(4), repeat=4))).reshape(-1, 2, 2)
    amounts = np.array([amounts_with(instance, np.stack([one, 3 - one], axis=2)) for one in splits])
    plan = planned(instance, method="fill")
    assert (plan.mms_upper_bound >= amounts.min(axis=1).max()).all()
    assert plan.fill_upper_bound >= (amounts / instance.book.demands).min(axis=1).max() - 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_maximin_is_proven_fair(seed):
    instance = random_book(seed, (REACH, IMPRESSIONS), tightness=2, days=28)
    assert planned(instance).fairness.min() >= 0.97


def test_each_hour_of_each_screen_goes_round_the_orders():
    instance = regulars([99] * 4)
    by_hour = counted(instance, planned(instance).holders).reshape(12, 4, 2, 4).sum(axis=0)
    assert (by_hour == 3).all()


def test_neighbours_show_different_orders():
    instance = replace(
        instance_with(np.ones((2, 4, 5)) * 0.1, True, [REACH] * 4, [99] * 4, 0, 12),
        neighbours=Rows(np.arange(3), np.array([1, 0], np.int32), np.ones(2)),
    )
    holders = planned(instance).holders
    assert (holders[:, 0] != holders[:, 1]).all()


def test_the_methods_differ_as_they_say():
    instance = regulars([12, 18, 37, 37], days=10, loop=60)
    reach = {method: planned(instance, method=method, floor=0.3) for method in METHODS}
    assert list(reach["maximin"].satisfied) == [True, True, False, False]
    assert np.ptp(reach["fill"].fill) < 0.02
    assert reach["satisfy"].satisfied.sum() == 3
    assert reach["satisfy"].fill.min() >= 0.3


def test_unsold_time_is_left_evenly():
    instance = regulars([10, 20], days=28, loop=60)
    plan = planned(instance, leftover="unsold")
    assert plan.satisfied.all()
    assert plan.fill.max() < 1.15  # A position is 5% of the smaller order.
    by_week = counted(instance, plan.holders).reshape(4, -1).sum(axis=1)
    assert by_week.sum() < 0.1 * plan.holders.size
    assert np.ptp(by_week) <= 0.35 * by_week.mean()


def test_keep_moves_nothing_for_nothing_and_little_for_a_late_order():
    before = regulars([99] * 4, boards=6, days=20, loop=60)
    first = planned(before)
    assert (
        moves_between(before.screens, first.holders, planned(before, first.holders, seed=1).holders)
        == 0
    )
    later = regulars([99] * 5, boards=6, days=20, loop=60)
    kept, fresh = planned(later, first.holders), planned(later, seed=1)
    assert moves_between(later.screens, first.holders, kept.holders) <= 0.21 * first.holders.size
    assert (kept.fill >= 0.99 * fresh.fill).all()

"""Plans on arrays, against the definitions and against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from fbsa_db.model.sparse import Rows
from fbsa_db.planning.aggregate.nodes import aggregate
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, REACH, SHARE
from fbsa_db.planning.parameters import PARAMETERS
from fbsa_db.planning.planner import plan as plan_by
from fbsa_db.planning.relax import solver
from fbsa_db.planning.round.diffusion import diffuse
from fbsa_db.planning.round.slots import carried_over, moves_between
from fbsa_db.settings import PlanSettings
from tests.planning.books import (
    METHODS,
    amounts_with,
    asking,
    best_by_program,
    counted,
    holdout_of,
    instance_with,
    planned,
    random_book,
    worths,
)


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
    assert (plan.certificate.mms_upper_bound >= amounts.min(axis=1).max()).all()
    assert (
        plan.certificate.fill_upper_bound
        >= (amounts / instance.book.demands).min(axis=1).max() - 1e-9
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_on_the_worst_fill_is_near_that_of_a_linear_program(seed):
    instance = random_book(seed, tightness=1.6, segments=True)
    best = best_by_program(instance, instance.book.demands, 0 * instance.book.demands)
    bound = planned(instance, method="fill").certificate.fill_upper_bound
    assert best * (1 - 1e-9) <= bound <= 1.03 * best


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_on_the_worst_fill_lets_plays_move(seed):
    instance = random_book(seed, (IMPRESSIONS, IMPRESSIONS, PLAYS), tightness=1.6)
    book = instance.book
    instance = asking(instance, book.demands * np.where(book.is_contract, 0.3, 2))
    demands = instance.book.demands
    best = best_by_program(instance, demands * ~book.is_contract, demands * book.is_contract)
    bound = planned(instance, method="fill").certificate.fill_upper_bound
    assert book.is_contract.all() or 0.995 * min(best, 1) <= bound <= 1.05 * best


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(10))
def test_rounding_costs_an_order_no_more_than_its_bound(seed, method):
    instance = random_book(seed, (IMPRESSIONS, PLAYS, SHARE), tightness=1.5, segments=seed % 2)
    plan, book = planned(instance, method=method), instance.book
    one = np.where(book.is_contract, 1, instance.screens.chances[:, None]) * worths(instance)
    largest = (one * instance.allowed[instance.patterns]).max(axis=(0, 1))
    losses = (np.minimum(plan.relaxed_fill, 1) - plan.fill) * book.demands
    assert (losses <= largest * (1 + plan.certificate.satisfied.sum()) + 1e-3 * book.demands).all()
    assert plan.certificate.satisfied[plan.relaxed_fill >= 1].all()


def test_the_forecast_is_corrected_before_the_shares_are_found():
    """The holdout days have half the audience for one order, and twice for the other."""
    instance = instance_with(
        np.ones((2, 8, 2)), True, [IMPRESSIONS] * 2, [40, 60], 0, 10, weights=np.eye(2)
    )
    true = holdout_of(
        instance_with(
            np.ones((2, 8, 2)) * [0.5, 2], True, [IMPRESSIONS] * 2, [1, 1], 0, 10, weights=np.eye(2)
        )
    )
    made = plan_by(instance, PlanSettings(leftover="unsold"), true)
    assert made.promise.expected == pytest.approx([40, 60], abs=2)
    assert made.certificate.satisfied.all()
    assert made.stages[2].steps <= 4


def test_a_solve_that_does_not_converge_says_so(monkeypatch, caplog):
    monkeypatch.setattr(
        solver,
        "PARAMETERS",
        PARAMETERS._replace(most_newton_steps=1, steepnesses=(40,), ascent_rounds=()),
    )
    made = planned(random_book(0, tightness=2))
    assert [stage.name for stage in made.stages] == [
        "aggregate",
        "relax",
        "round",
        "sequence",
        "certify",
    ]
    assert made.stages[1].status == "not converged"
    assert "did not converge" in made.warnings[0]
    assert made.warnings[0] in caplog.text


@pytest.mark.parametrize("seed", range(6))
def test_leftovers_stop_at_a_part_of_the_demand(seed):
    instance = random_book(seed, (REACH, IMPRESSIONS, PLAYS), tightness=0.5, days=56)
    fills, units = planned(instance, leftover="110%").fill, instance.book.units
    assert ((fills >= 1) & (fills <= 1.1 + 1e-6)).all()
    assert fills[units == IMPRESSIONS] == pytest.approx(1.1, abs=0.015)


@pytest.mark.parametrize("seed", range(8))
def test_maximin_is_proven_fair(seed):
    instance = random_book(seed, (REACH, IMPRESSIONS), tightness=2, days=28)
    assert planned(instance).certificate.fairness.min() >= 0.97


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
    assert list(reach["maximin"].certificate.satisfied) == [True, True, False, False]
    assert np.ptp(reach["fill"].fill) < 0.02
    assert reach["satisfy"].certificate.satisfied.sum() == 3
    assert reach["satisfy"].fill.min() >= 0.3


def test_unsold_time_is_left_evenly():
    instance = regulars([10, 20], days=28, loop=60)
    plan = planned(instance, leftover="unsold")
    assert plan.certificate.satisfied.all()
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


@pytest.mark.parametrize("share", [0.25, 0.5])
def test_a_share_that_joins_a_kept_plan_is_even_over_its_screens(share):
    """The two screens are alike, but the earlier plan has filled only the first."""
    nodes = aggregate(instance_with(np.zeros((2, 24, 1)), True, [PLAYS, SHARE], [1, 1], 60, days=7))
    earlier = np.tile(np.repeat(np.int16([0, -1]), 6), (168, 1))
    shares = np.array([3, 6 * share])[nodes.edges.orders]
    held = counted(nodes.instance, diffuse(nodes, shares, 0, carried_over(nodes, earlier)))
    by_day = held[..., 1].reshape(7, 24, 2).sum(axis=1)
    assert by_day == pytest.approx(np.full((7, 2), 24 * 6 * share), abs=1)

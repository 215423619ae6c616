"""Ads of several lengths: in whole loops, against the definitions."""

from itertools import permutations

import numpy as np
import pytest

from fbsa_db.model.ads import Ad
from fbsa_db.model.exposure import Screens
from fbsa_db.planning.instance import IMPRESSIONS, PLAYS, REACH, SHARE
from fbsa_db.planning.round.bookings import whole_positions
from fbsa_db.planning.sequence import arrange
from tests.planning.books import METHODS, asking, counted, instance_with, planned
from tests.planning.long_ads import (
    DIVIDING,
    OTHERS,
    ads_in,
    amounts_in,
    book_in_whole_ads,
    chance_in,
    sold_out,
)

WEEK = 168


def screen_with(units, demands, seconds, loop=60, **terms):
    """One person passes in each hour of a week."""
    passes = np.eye(24)[None] > 0
    return instance_with(passes, True, units, demands, loop, 7, seconds=seconds, **terms)


def random_loop(rng, positions, seconds):
    loop = []
    while len(loop) < positions:
        ad = rng.integers(-1, len(seconds))
        width = -(-seconds[ad] // 10) if ad >= 0 else 1
        loop += [ad] * width * (len(loop) + width <= positions)
    return np.array([loop], np.int16)


@pytest.mark.parametrize("seed", range(30))
def test_a_book_that_fits_in_whole_ads_is_met(seed):
    instance = book_in_whole_ads(seed)
    plan = planned(instance, method=METHODS[seed % 3], leftover=("share", "unsold")[seed % 2])
    amounts = amounts_in(instance, plan.sequence.playing)
    assert plan.promise.expected == pytest.approx(amounts, rel=1e-6)
    assert plan.certificate.satisfied.all() and not plan.warnings


@pytest.mark.parametrize("seed", range(14))
def test_what_avails_accept_is_met(seed):
    instance = sold_out(seed)
    assert planned(instance, method=METHODS[seed % 3]).certificate.satisfied.all()


@pytest.mark.parametrize("seed", range(8))
def test_bounds_hold_for_a_book_that_is_oversold(seed):
    fits = book_in_whole_ads(seed, DIVIDING + OTHERS, spare=0, units=(IMPRESSIONS,), days=14)
    plan = planned(asking(fits, fits.book.demands * 2), method="fill")
    assert plan.fill[~fits.book.asks_nothing].min() <= plan.certificate.fill_upper_bound
    assert plan.certificate.fill_upper_bound >= 0.5


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [PLAYS, SHARE])
def test_short_ads_make_way_for_long_ones(method, unit):
    """Five positions of six for ads that take three leave none to the others in most hours."""
    short = 0.99 * WEEK * (60 if unit == PLAYS else 1 / 6)
    instance = screen_with([unit, PLAYS], [short, 0.99 * WEEK * 100], [10, 30])
    plan = planned(instance, method=method)
    assert plan.certificate.satisfied.all()
    by_day = counted(instance, plan.holders)[:, 0, 0].reshape(7, 24).sum(axis=1)
    assert np.abs(by_day - 24).max() <= 2 * 3  # It may begin and end a day a long ad apart.


@pytest.mark.parametrize("seconds", [10, 20])
def test_a_share_that_need_not_make_way_is_near_its_due(seconds):
    instance = screen_with([SHARE, PLAYS], [WEEK / 10, WEEK * 10], [seconds, 20])
    ads = counted(instance, planned(instance).holders)[:, 0, 0] * 10 / seconds
    assert np.abs(np.cumsum(ads - 6 / seconds)).max() < 2  # With the repair's last one.


def test_long_ads_get_no_more_than_fits_and_short_ones_the_rest():
    instance = screen_with([PLAYS] * 3, [1e6] * 3, [40, 40, 10], priorities=[1, 1, 0])
    assert planned(instance).promise.expected / WEEK == pytest.approx([30, 30, 120], rel=0.02)


def test_ads_that_cannot_share_a_loop_take_turns():
    instance = screen_with([SHARE, PLAYS], [WEEK / 2, 1e6], [30, 40], priorities=[1, 0])
    plan = planned(instance)
    assert plan.certificate.satisfied[0]
    assert 0.85 < plan.promise.expected[1] / (WEEK * 30) <= 1


@pytest.mark.parametrize("taker", ["leftovers", "preemptible"])
def test_a_share_keeps_its_place_in_every_loop_beside_spare_time(taker):
    priorities = [0, -1] if taker == "preemptible" else None
    demands = [WEEK / 2, 1e6 if priorities else 1]
    instance = screen_with([SHARE, IMPRESSIONS], demands, [10, 20], priorities=priorities)
    assert (counted(instance, planned(instance).holders)[:, 0] == [3, 2]).all()


def test_rivals_with_long_ads_play_in_other_hours():
    instance = screen_with([SHARE, PLAYS], [WEEK / 4, WEEK * 30], [30, 30], categories=[0, 0])
    plan = planned(instance)
    assert plan.certificate.satisfied.all() and not plan.sequence.clashes


def test_an_order_for_reach_is_met_beside_long_ads():
    instance = screen_with([REACH, SHARE], [22, WEEK / 2], [20, 30])
    assert planned(instance).certificate.satisfied.all()


def test_a_plan_that_is_kept_stays():
    instance = book_in_whole_ads(1, spare=0.2)
    first = planned(instance, leftover="unsold")
    again = planned(instance, first.sequence.playing, leftover="unsold", seed=1)
    assert (again.sequence.playing == first.sequence.playing).all()


@pytest.mark.parametrize("positions", [6, 8])
def test_a_loop_is_ordered_as_well_as_can_be(positions):
    rng, seconds, categories = np.random.default_rng(0), [10, 10, 15, 30], np.array([0, -1, 0, -1])
    screens = Screens.of(*np.array([[10.0 * positions], [10], [10], [1]]))
    screens = screens.playing([Ad(*one) for one in enumerate(seconds)])

    def judged(ads):
        loop = [ad for ad in ads for _ in range(-(-seconds[ad] // 10) if ad >= 0 else 1)]
        rivals = sum(
            {one, other} == {0, 2} for one, other in zip(ads, np.roll(ads, 1), strict=True)
        )
        return -rivals, round(sum(chance_in(loop, seconds, one, 10) for one in range(4)), 9)

    for _ in range(60):
        loop = random_loop(rng, positions, seconds)
        arrange(loop, screens.firsts, categories, screens.lengths(4))
        starts = {start // 10 for _, start in ads_in(loop[0], seconds)}
        ads = [ad for place, ad in enumerate(loop[0]) if ad < 0 or place in starts]
        assert judged(ads) == max(judged([ads[0], *rest]) for rest in set(permutations(ads[1:])))


@pytest.mark.parametrize("dwell", [0, 7, 10, 25])
def test_the_chance_beside_a_long_ad_is_the_part_of_all_arrivals(sql, dwell):
    rng, seconds = np.random.default_rng(dwell), [10, 5, 15, 40]
    screens = Screens.of(*np.array([[90.0], [10], [dwell], [1]]))
    lengths = screens.playing([Ad(*one) for one in enumerate(seconds)]).lengths(4)
    for loop in (random_loop(rng, 9, seconds) for _ in range(20)):
        ads, chances = list(ads_in(loop[0], seconds)), lengths.chances_of(loop, screens.firsts)
        kinds = (lengths.starts_of(loop, screens.firsts) * (np.maximum(loop, 0) + 1)).clip(-1)
        for order in {one for one, _ in ads} if loop.max() > 1 else ():
            own = [start for one, start in ads if one == order]
            met = {(start + at) % 90 for start in own for at in range(-dwell, seconds[order])}
            [found] = sql(
                "SELECT * FROM fbsa.showing_of(%s::int2, %s::int2[], %s::int2[], %s::float8[],"
                " 10, 90, %s)",
                *(int(order), loop[0].tolist(), kinds[0].tolist(), seconds, dwell),
            )
            expected = 40 * len(own), len(own) * seconds[order] / 90, len(met) / 90
            assert found == pytest.approx(expected)
            assert chances[loop == order].sum() == pytest.approx(len(met) / 90)


def test_bookings_make_way_for_each_other():
    shares, lengths = np.tile([0.75, 0.25], (WEEK, 1)), np.array([1, 3])
    counts = whole_positions(shares, 6, np.arange(WEEK) % 24, lengths * 1.0, lengths)
    assert counts.sum(axis=1).max() == 6 and not (counts[:, 1] % 3).any()
    assert np.abs(counts.reshape(7, 24, 2).sum(axis=1) - [108, 36]).max() <= 3

"""The playing order of loops, against brute force."""

from itertools import permutations

import numpy as np
import pytest

from fbsa_db.model.ads import Ad
from fbsa_db.model.exposure import Screens
from fbsa_db.planning.instance import IMPRESSIONS, REACH, SHARE
from fbsa_db.planning.sequence import arrange, sequence
from tests.planning.books import instance_with, planned

CATEGORIES = np.array([0, 0, 0, 3, 3, -1, -1])


def neighbours(loop):
    """How many pairs are rivals, and how many are one order twice."""
    pairs = [(a, b) for a, b in zip(loop, np.roll(loop, 1), strict=True) if min(a, b) >= 0]
    rivals = sum(a != b and CATEGORIES[a] == CATEGORIES[b] >= 0 for a, b in pairs)
    return rivals, sum(a == b for a, b in pairs)


def arranged(loops, categories=CATEGORIES, seconds=None):
    holders = np.array(loops, np.int16)
    screens = Screens.of(*np.array([[10.0 * holders.shape[1]], [10], [10], [1]]))
    screens = screens.playing([Ad(*one) for one in enumerate(seconds or [])])
    return holders, arrange(holders, screens.firsts, categories, screens.lengths(len(categories)))


def random_loops(length, count):
    rng = np.random.default_rng(length)
    return [rng.choice(8, length, p=rng.dirichlet([0.5] * 8)) - 1 for _ in range(count)]


@pytest.mark.parametrize("length", range(1, 8))
def test_rivals_meet_no_more_than_they_must(length):
    loops = random_loops(length, 60)
    for given, loop, clashes in zip(loops, *arranged(loops), strict=True):
        assert sorted(loop) == sorted(given)
        best = min(neighbours([given[0], *rest]) for rest in set(permutations(given[1:])))
        assert neighbours(loop) == best
        assert clashes == (best[0] > 0)


@pytest.mark.parametrize("length", [12, 25, 360])
def test_a_category_with_at_most_half_of_a_long_loop_is_kept_apart(length):
    loops = random_loops(length, 200)
    for given, loop in zip(loops, arranged(loops)[0], strict=True):
        assert sorted(loop) == sorted(given)
        counts = np.bincount(loop + 1, minlength=8)[1:]
        if 2 * max(counts[:3].sum(), counts[3:5].sum(), *counts[5:]) <= length:
            assert neighbours(loop) == (0, 0)


@pytest.mark.parametrize("counts", [(2, 2, 2), (3, 1, 1, 1), (4, 2, 2), (6, 3, 3), (90, 30, 12, 5)])
def test_an_order_is_spread_evenly(counts):
    given = np.repeat(np.arange(len(counts)), counts)
    given = np.append(given, [-1] * (223 if len(given) > 100 else 0))
    loop, shuffled = arranged([given, given[::-1]], np.full(4, -1))[0]
    assert list(loop) == list(shuffled)
    for order, count in enumerate(counts):
        places = np.flatnonzero(loop == order)
        gaps = np.diff(places, append=places[0] + len(loop))
        assert np.abs(gaps - len(loop) / count).max() <= (len(loop) > 100) * 2


@pytest.mark.parametrize(
    ("units", "demands"),
    [([REACH] * 4, [1e6] * 4), ([SHARE] * 4, [0.22 * 720] * 4), ([IMPRESSIONS] * 3, [9] * 3)],
)
def test_the_planner_avoids_loops_that_cannot_be_ordered(units, demands):
    passes = np.random.default_rng(0).random((3, 8, 60)) < 0.1
    categories = [0, 0, -1, -1][: len(units)]
    instance = instance_with(passes, True, units, demands, 60, 10, categories=categories)
    plan = planned(instance)
    holders, loops = plan.holders, plan.sequence.playing.reshape(-1, 6)
    beside = np.roll(loops, 1, axis=1)
    assert not ((loops + beside == 1) & (loops * beside == 0)).any()
    assert (np.isin(holders, [0, 1]).reshape(-1, 6).sum(axis=1) > 3).mean() < 0.01
    assert sequence(instance, holders).clashes == 0

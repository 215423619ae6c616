"""Frequency against the trade's known answers, and against people who are followed one by one."""

import numpy as np
import pytest

from fbsa_db.delivery.curve import Curve
from fbsa_db.delivery.reach import Meeting
from fbsa_db.model.sparse import Rows
from fbsa_db.planning.instance import Audience


def curve_of(rates, weights, scales):
    """`rates` are columns × members."""
    columns, members = np.nonzero(rates)
    firsts = np.searchsorted(columns, np.arange(len(rates) + 1))
    rows = Rows(firsts, members.astype(np.int32), rates[columns, members])
    audience = Audience(rows, weights[None], scales, None, None, None)
    return Curve(Meeting(audience, np.zeros(1, np.int32)), np.zeros(len(rates)), 0)


@pytest.mark.parametrize(
    ("means", "known"),
    [
        (np.full(100, 2.0), (0.8647, 0.3233)),
        # Poisson exposures whose means are exponential are geometric.
        (-2 * np.log((np.arange(20_000) + 0.5) / 20_000), (0.6667, 0.2963)),
    ],
    ids=["poisson", "geometric"],
)
def test_reach_and_three_or_more_at_a_mean_of_two(means, known):
    curve = curve_of(means[None], np.ones(len(means)), np.ones(len(means)))
    reach = curve.add(np.ones(1), 1, 1) / curve.universe
    assert (reach, reach * curve.frequency()[0][2]) == pytest.approx(known, abs=1e-4)


def test_each_day_is_as_if_every_pass_were_drawn():
    rng, times = np.random.default_rng(0), 2000
    rates = rng.exponential(1.5, (6, 30)) * (rng.random((6, 30)) < 0.5)
    weights, scales = rng.uniform(1, 9, 30), rng.integers(1, 4, 30)
    curve, reach = curve_of(rates, weights, scales.astype(float)), 0
    # A member stands for as many people as its scale, who share its passes.
    people = np.repeat(np.arange(30), scales)
    met = np.zeros((times, len(people)), int)
    for chances in rng.random((5, 6)) * (rng.random((5, 6)) < 0.7):
        curve.anchor()
        reach += curve.add(chances, 1, 1)
        passes = rng.poisson((rates / scales)[:, people], (times, 6, len(people)))
        met += rng.binomial(passes, chances[:, None]).sum(axis=1)
        drawn = [(met >= k).mean(axis=0) @ weights[people] for k in range(1, 11)]
        assert reach * curve.frequency()[0] == pytest.approx(drawn, abs=0.004 * curve.universe)


def test_a_figure_rests_on_those_who_make_it_up():
    curve = curve_of(np.array([[30.0, *[0.1] * 50]]), np.ones(51), np.ones(51))
    curve.add(np.ones(1), 1, 1)
    assert curve.frequency()[1].tolist() == [5, *[1] * 9]

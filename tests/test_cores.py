import os
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from fbsa_db import cores
from fbsa_db.planning import figures
from fbsa_db.planning.instance import REACH
from tests.planning.books import instance_with


@pytest.fixture
def with_cores(monkeypatch):
    return lambda count: monkeypatch.setattr(
        os, "sched_getaffinity", lambda _: range(count), raising=False
    )


def test_work_runs_at_once_keeps_its_order_and_is_not_divided_twice(with_cores):
    with_cores(3)
    all_there = threading.Barrier(3, timeout=60)

    def work(item):
        all_there.wait()
        return item, cores.core_count()

    assert cores.on_cores(work, range(6)) == [(item, 1) for item in range(6)]
    with pytest.raises(ZeroDivisionError):
        cores.side_by_side(lambda: 1, lambda: 1 / 0)


def test_linear_algebra_is_held_to_one_core_until_the_last_caller_leaves():
    def threads():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    with threadpool_limits(2):
        before, (first, second) = threads(), [cores.sums_in_one_order() for _ in range(2)]
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before


def test_reach_is_its_definition_to_the_same_bits_on_any_number_of_cores(with_cores, monkeypatch):
    monkeypatch.setattr(figures, "_WORTH_DIVIDING", 0)
    rng, count = np.random.default_rng(0), 7
    passes = 10 ** rng.uniform(-9, 1, (4, 3, 200)) * (rng.random((4, 3, 200)) < 0.2)
    weights = rng.random((count, 200))
    instance = instance_with(passes, True, [REACH] * count, [1e3] * count, 60, 2, weights=weights)
    exposure, booked = (
        rng.random((12, count)),
        rng.random((200, count)) * (rng.random((200, 1)) < 0.1),
    )
    found = []
    for number in (1, 2, 4):
        with_cores(number)
        terms = instance.audience, instance.book.target_audiences, exposure, booked
        found.append(figures.reach_and_gains(instance.audience.rows, *terms))
    assert len({reach.tobytes() + gains.tobytes() for reach, gains in found}) == 1
    met = passes.reshape(12, -1).T @ exposure + booked
    assert found[0][0] == pytest.approx((weights.T * -np.expm1(-met)).sum(axis=0), rel=1e-12)
    assert found[0][1] == pytest.approx(passes.reshape(12, -1) @ (weights.T * np.exp(-met)))

"""The solver's linear systems, against the dense matrix."""

import numpy as np
import pytest

from fbsa_db.planning.aggregate.edges import Edges
from fbsa_db.planning.relax.jacobian import Jacobian


@pytest.mark.parametrize(("count", "nodes"), [(30, 200), (200, 30), (900, 600)])
def test_every_way_solves_the_same_system(count, nodes):
    """Five orders go everywhere, and each other keeps to one of 50 parts of town."""
    rng = np.random.default_rng(0)
    is_open = (np.arange(nodes)[:, None] % 50 == np.arange(count) % 50) | (np.arange(count) < 5)
    places, orders = (one.copy() for one in np.nonzero(is_open))
    moving, yielding = rng.random((2, len(orders))) * (orders != 7)
    yielding *= (places % 50 > 2) / np.bincount(places, yielding)[places]
    edges = Edges(np.searchsorted(places, np.arange(nodes + 1)), orders, places, *[moving] * 4)
    losing, pressing = np.zeros((2, count, nodes))
    losing[orders, places], pressing[orders, places] = moving, yielding
    some = np.delete(np.arange(count), 7)
    matrix = (np.diag(losing.sum(axis=1)) - losing @ pressing.T)[np.ix_(some, some)]

    jacobian, (scales, slopes, misses) = (
        Jacobian(edges, moving, yielding, some, count),
        rng.random((3, len(some))),
    )
    assert jacobian.times(misses) == pytest.approx(matrix @ misses)
    step = jacobian.solver(2, 0.1)(scales, slopes, misses)
    assert 2 * matrix @ step + scales * (0.2 + slopes) * step == pytest.approx(scales * misses)
    assert (len(jacobian.blocks) > 1, jacobian.pairs is None) == (count == 900, count == 200)

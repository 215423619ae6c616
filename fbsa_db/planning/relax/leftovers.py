"""Shares out the time that nobody needs."""

import numpy as np

from fbsa_db.arrays import Bools, Floats, renumbered, sums_by
from fbsa_db.planning.aggregate.nodes import Cells
from fbsa_db.planning.relax.relaxation import left_by
from fbsa_db.planning.relax.solver import divide


def with_leftovers(cells: Cells, positions: Floats) -> Floats:
    """What is still free goes to the orders for audience, in proportion to what they have."""
    claims, count = cells.claims, len(cells.free)
    takes = ~cells.instance.book.is_contract[claims.orders]
    more = _spread(cells, positions, takes)
    # Rivals get no spare time that would put them next to each other.
    categories = cells.instance.book.categories[claims.orders]
    teams, _ = renumbered(claims.cells * (categories.max(initial=0) + 2) + categories + 1)
    has_rival = (categories >= 0) & (sums_by(teams, more > 1e-9) > 1)[teams]
    room = np.maximum(cells.positions[claims.cells] // 2 - sums_by(teams, positions)[teams], 0)
    extra = np.maximum(more - positions, 0)
    if has_rival.any():
        parts = np.minimum(room / np.maximum(sums_by(teams, extra)[teams], 1e-300), 1)
        capped = np.where(has_rival, positions + extra * parts, positions)
        more = _spread(cells, capped, takes & ~has_rival)
    # Positions past those that add impressions still add plays.
    takes &= ~has_rival
    each = left_by(cells, more) / np.maximum(sums_by(claims.cells, takes, count), 1)
    return more + each[claims.cells] * takes


def with_held(cells: Cells, positions: Floats, held: Floats) -> Floats:
    """Whoever `held` more than it needs keeps that, as far as nobody else needs it."""
    extra = np.maximum(held - positions, 0)
    wanted = sums_by(cells.claims.cells, extra, len(cells.free))
    parts = np.minimum(left_by(cells, positions) / np.maximum(wanted, 1e-300), 1)
    kept: Floats = positions + extra * parts[cells.claims.cells]
    return kept


def _spread(cells: Cells, positions: Floats, takes: Bools) -> Floats:
    free = cells.free - sums_by(cells.claims.cells, positions * ~takes, len(cells.free))
    wanted = np.where(takes, np.log(positions + 1e-12) + 40, -np.inf)
    more = np.zeros(len(wanted))
    divide(cells.claims, wanted, cells.positions, free, cells.useful, more, np.zeros(len(wanted)))
    return np.where(takes, more, positions)

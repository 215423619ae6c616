"""Gets from an earlier plan to nearly what a fresh one gives, moving few slots."""

import numpy as np

from fbsa_db.allocation.search import moves
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.allocation.search.local import Search
from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.model.fairness import TOLERANCE

# Everyone gets at least this part of what a fresh plan would give.
PART_OF_FRESH = 0.99
_EFFICIENCIES = (8.0, 4.0, 2.5, 1.7, 1.3, 1.0, 0.5, 0.0)


def replan(search: Search, fresh: Floats, promises: list[Floats]) -> Ints | None:
    """The owners, or None if only a fresh plan will do.

    A promise (a floor, a demand) that the fresh influences keep is kept in full.
    """
    needs = fresh * PART_OF_FRESH
    for promised in promises:
        needs = np.where(fresh >= promised * (1 - TOLERANCE), np.maximum(needs, promised), needs)
    goals = Goals(needs, np.maximum(fresh, 1e-30))
    batches = search.batches
    kept = search.grouped.groups.kept[batches.groups]
    search.adopt(np.where(batches.booked != NOBODY, batches.booked, _affordable(search, kept)))

    # Those over their need give to those under it, the largest batches first.
    for efficiency in _EFFICIENCIES:
        search.lift(goals, efficiency, ceiling=0.0, largest_first=True)
    for steepness in (5000, 1000, 200, 50):
        if goals.floors_met(search.influence):
            break
        search.balance(goals, (steepness, 5000))
    if not goals.floors_met(search.influence):
        search.refine(goals, effort=0.2)
    if not goals.floors_met(search.influence):
        return None
    moves.give_back(
        search.held, search.rows, batches, search.owner, kept, needs * (1 - TOLERANCE / 2)
    )

    search.lift(goals, efficiency=1e100)  # Hands out what is free, and takes from nobody.
    return search.slot_owner()


def _affordable(search: Search, kept: Ints) -> Ints:
    """The kept owners, less the smallest batches of whoever can no longer pay for them all."""
    batches, kept = search.batches, kept.copy()
    left = batches.limits - search.held.spent
    for advertiser in np.flatnonzero(np.isfinite(left)):
        held = np.flatnonzero((kept == advertiser) & (batches.booked == NOBODY))
        kept[held[np.cumsum(batches.costs[held]) > left[advertiser]]] = NOBODY
    return kept

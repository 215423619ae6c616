"""Chooses whose demands to meet in full, once everyone has the floor."""

import numpy as np

from fbsa_db.allocation.search.covering import are_out_of_reach
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.allocation.search.local import Search
from fbsa_db.arrays import Bools, Floats
from fbsa_db.model.fairness import TOLERANCE

_MOST_REFUSALS = 6


def satisfy_most(search: Search, base: Goals, reachable: Floats, revenues: Floats) -> None:
    """Improve a search that meets the base floors: more demands met, then more revenue."""
    demands = search.grouped.demands
    extra = demands - base.floors
    possible = reachable >= demands * (1 - TOLERANCE)
    if Goals(np.where(possible, demands, base.floors), base.aims).floors_met(search.influence):
        return
    # Cheapest first, as a part of what each could reach.
    order = np.lexsort((-revenues, extra / np.maximum(reachable, 1e-300)))
    order = order[possible[order]]

    def goals_for(chosen: Bools) -> Goals:
        return Goals(np.where(chosen, demands, base.floors), base.aims)

    def attempt(chosen: Bools) -> bool:
        """Meet the chosen demands, or else leave the search as it was."""
        before, floors = search.owner.copy(), goals_for(chosen).floors
        if are_out_of_reach(floors, search.batches.values):
            return False
        # Whatever is over the floors is spread in proportion to them, which shows the slack.
        goals = Goals(floors, np.maximum(floors, 1e-6 * floors.max(initial=0)) + 1e-30)
        search.balance(goals)
        if not goals.floors_met(search.influence):
            search.refine(goals, effort=0.1)
        if goals.floors_met(search.influence):
            return True
        search.adopt(before)
        return False

    everyone = np.arange(len(demands))
    chosen = np.zeros(len(demands), bool)
    low, high = 0, len(order)
    guess = int(
        np.searchsorted(np.cumsum(extra[order]), search.influence.sum() - base.floors.sum())
    )
    step = 1
    while low < high:
        count = min(max(guess, low + 1), high)
        if attempt(np.isin(everyone, order[:count])):
            low, guess = count, count + step
        else:
            high, guess = count - 1, count - step
        step *= 2
        guess = guess if low < guess <= high else (low + high + 1) // 2
    chosen[order[:low]] = True

    # With different targeting, one order that does not fit says little about the next.
    if (
        len(search.grouped.allowed) > 1
        or len(search.grouped.weights) > 1
        or search.batches.costs.any()
    ):
        refusals = 0
        for advertiser in order[low + 1 :]:
            if attempt(chosen | (everyone == advertiser)):
                chosen[advertiser] = True
            elif (refusals := refusals + 1) == _MOST_REFUSALS:
                break

    slack = search.influence.sum() - goals_for(chosen).floors.sum()
    for _ in range(_MOST_REFUSALS):
        richer = _richer_choice(chosen, possible, extra, revenues, slack)
        added = extra[richer].sum() - extra[chosen].sum()
        if (richer == chosen).all():
            break
        if attempt(richer):
            chosen, slack = richer, search.influence.sum() - goals_for(richer).floors.sum()
        elif added > 0:
            slack = added * 0.7
        else:
            possible = possible & ~(richer & ~chosen)

    goals, safe = goals_for(chosen), search.owner.copy()
    search.balance(goals)
    if not goals.floors_met(search.influence):
        search.adopt(safe)
    search.refine(goals)


def _richer_choice(
    chosen: Bools, possible: Bools, extra: Floats, revenues: Floats, slack: float
) -> Bools:
    """Exchange chosen orders for others that pay more, while their extra influence fits."""
    chosen = chosen.copy()
    while True:
        leaving, joining = np.flatnonzero(chosen), np.flatnonzero(possible & ~chosen)
        added = extra[joining] - extra[leaving, None]
        gained = np.where(added <= slack, revenues[joining] - revenues[leaving, None], 0)
        if not (gained > 0).any():
            return chosen
        best = np.unravel_index(gained.argmax(), gained.shape)
        chosen[leaving[best[0]]], chosen[joining[best[1]]] = False, True
        slack -= added[best]

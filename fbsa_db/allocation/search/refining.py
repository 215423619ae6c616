"""The last stage of the search: swaps, and random restarts from the best allocation."""

import numpy as np

from fbsa_db.allocation.holdings import Holdings
from fbsa_db.allocation.search import moves
from fbsa_db.allocation.search.batches import SlotBatches
from fbsa_db.allocation.search.covering import are_out_of_reach
from fbsa_db.allocation.search.goals import Goals
from fbsa_db.allocation.search.swaps import break_ties, swap
from fbsa_db.arrays import NOBODY, Floats, Ints
from fbsa_db.model.sparse import Rows

# Effort is counted in entries read, never in seconds, so that every machine gives one result.
_SWAP_EFFORT = 40_000_000
_KICK_EFFORT = 60_000_000
_MOST_KICKS = 1500
_MOST_TIE_PASSES = 4
# The least part by which the worst-off must rise to count as progress.
_PROGRESS = 1e-4

_State = tuple[Holdings, Rows, SlotBatches, Ints]


def refine(
    held: Holdings,
    rows: Rows,
    batches: SlotBatches,
    owner: Ints,
    goals: Goals,
    effort: float,
    rng: np.random.Generator,
) -> None:
    """Swaps and, where batches are few and so matter singly, random restarts from the best."""
    state = (held, rows, batches, owner)
    batch_count, count = len(owner), len(held.influence)
    if batch_count > 100 * count:  # Small batches have closed the gaps already.
        if goals.floors_met(held.influence):
            return
        effort /= 50
    pass_effort = int(np.diff(rows.indptr)[batches.rows].sum()) + batch_count + 1
    _descend(state, goals, int(_SWAP_EFFORT * effort) // pass_effort, rng)
    descent_effort = pass_effort * (batch_count + count)
    kicks = int(effort * min(_MOST_KICKS, _KICK_EFFORT // descent_effort))
    free = np.flatnonzero(batches.booked == NOBODY)
    if count == 1 and np.isinf(batches.limits[0]):
        return
    best, best_rank = owner.copy(), goals.rank(held.influence)
    improved_at = 0
    for kick in range(kicks if len(free) else 0):
        if kick > improved_at + _MOST_KICKS // 5:
            break
        is_new = kick <= improved_at + 1
        if is_new and _is_at_bound(goals, best_rank[0], batches.values):
            break
        _kick(state, free, rng)
        _descend(state, goals, 4 * batch_count, rng)
        rank = goals.rank(held.influence)
        if rank[0] > best_rank[0] + _PROGRESS * abs(best_rank[0]):
            improved_at = kick
        if rank >= best_rank:
            best, best_rank = owner.copy(), rank
        elif rank[0] < best_rank[0] or rng.random() < 0.5:
            moves.adopt(*state, best)
    moves.adopt(*state, best)
    for _ in range(int(_MOST_TIE_PASSES * effort)):
        if not break_ties(*state, goals):
            break


def _is_at_bound(goals: Goals, level: float, values: Floats) -> bool:
    """Whether there is too little audience for everyone to be above this level."""
    if level < -1e50:  # Someone has nothing, and restarts may still help the others.
        return False
    level += _PROGRESS * abs(level)
    if level < 0:
        return are_out_of_reach(goals.floors / max(-level, 1), values)
    return are_out_of_reach(np.maximum(goals.floors, level * goals.aims), values)


def _descend(state: _State, goals: Goals, tries: int, rng: np.random.Generator) -> None:
    smallest_first = np.arange(len(state[-1]))[::-1].copy()
    per_round = min(len(smallest_first), max(tries // 8, 20))
    for _ in range(-(-tries // max(per_round, 1))):
        moved = moves.lift(*state, smallest_first, goals, 0.0, np.inf)
        if not moved + swap(*state, goals, min(tries, per_round), rng):
            return
    moves.lift(*state, smallest_first, goals, 0.0, np.inf)


def _kick(state: _State, free: Ints, rng: np.random.Generator) -> None:
    held, _, batches, owner = state
    for batch, to in rng.integers((len(free), len(held.influence)), size=(3, 2)):
        fits = held.spent[to] + batches.costs[free[batch]] <= batches.limits[to]
        allowed = fits and batches.allowed[batches.patterns[free[batch]], to]
        wanted = owner.copy()
        wanted[free[batch]] = to if allowed else NOBODY
        moves.adopt(*state, wanted)

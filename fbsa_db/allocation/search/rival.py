"""Holds `maximin` to the paper's guarantee."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

from fbsa_db.allocation.paper.round_robin import round_robin
from fbsa_db.allocation.search.fair import FairDivision
from fbsa_db.allocation.search.tiny import Tiny
from fbsa_db.arrays import Ints
from fbsa_db.cores import core_count
from fbsa_db.settings import MethodSettings

# A search that starts under this part of what is owed seldom ends up with all of it.
_FAR_SHORT = 0.97
# Each method takes 12 bytes per member and advertiser. With more of those, they run in turn.
_ROOM_FOR_BOTH = 50_000_000


def maximin_or_round_robin(division: FairDivision, settings: MethodSettings) -> Ints:
    """The search is a heuristic, so the paper's guarantee is kept by running the paper's method.

    On a large instance that takes longer than the search, so a proven 0.999 is accepted instead.
    """
    if settings.within_budget:
        return division.maximin()
    grouped, terms = division.grouped, (settings.seed, settings.epsilon, settings.lambda_)
    rival = cache(partial(round_robin, grouped, division.certificate, *terms))
    owner = division.maximin() if Tiny.fits(grouped) else _search_beside(division, rival)
    worst = division.worst_fairness(owner)
    is_large = len(grouped.groups.rows) * grouped.advertiser_count > 1_000_000
    if worst >= (0.999 if is_large else 1):
        return owner
    return rival() if division.worst_fairness(rival()) > worst else owner


def _search_beside(division: FairDivision, rival: Callable[[], Ints]) -> Ints:
    """Starts the rival on another core, if it looks like being needed."""
    search, goals = division.new_search(), division.maximin_goals
    search.build(goals)
    is_short = search.influence.sum() < _FAR_SHORT * division.owed.sum()
    # The search stays on this thread, where it can be interrupted.
    with ThreadPoolExecutor(1) as pool:
        if is_short and core_count() > 1 and search.held.unreached.size <= _ROOM_FOR_BOTH:
            pool.submit(rival)
        search.improve(goals)
    return search.slot_owner()

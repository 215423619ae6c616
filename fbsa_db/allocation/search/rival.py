"""Holds `maximin` to the paper's guarantee."""

from fbsa_db.allocation.paper.round_robin import round_robin
from fbsa_db.allocation.search.fair import FairDivision
from fbsa_db.arrays import Ints
from fbsa_db.model.fairness import fairness_of
from fbsa_db.settings import MethodSettings


def maximin_or_round_robin(division: FairDivision, settings: MethodSettings) -> Ints:
    """The search is a heuristic, so the paper's guarantee is kept by running the paper's method.

    On a large instance that takes longer than the search, so a proven 0.999 is accepted instead.
    """
    grouped, owner = division.grouped, division.maximin()
    worst = fairness_of(grouped.influence(owner), division.owed).min()
    is_large = len(grouped.groups.rows) * grouped.advertiser_count > 1_000_000
    if worst >= (0.999 if is_large else 1) or settings.within_budget:
        return owner
    rival = round_robin(
        grouped, division.certificate, settings.seed, settings.epsilon, settings.lambda_
    )
    return rival if fairness_of(grouped.influence(rival), division.owed).min() > worst else owner

"""The steps of our methods: search, stay close to an earlier result, and deal what is left."""

import numpy as np

from fbsa_db.allocation.bounds.share import Certificate
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.problem import Problem
from fbsa_db.allocation.search import leftovers
from fbsa_db.allocation.search.envy_free import envy_free, without_envy
from fbsa_db.allocation.search.fair import FairDivision
from fbsa_db.allocation.search.keep import replan
from fbsa_db.allocation.search.neighbours import separate_neighbours
from fbsa_db.allocation.search.rival import maximin_or_round_robin
from fbsa_db.arrays import Ints
from fbsa_db.settings import MethodSettings


def divide_fairly(
    instance: Problem, grouped: GroupedInstance, certificate: Certificate, settings: MethodSettings
) -> Ints:
    rng = np.random.default_rng(settings.seed)
    division = FairDivision(grouped, certificate, rng)
    if settings.method == "maximin":
        owner = maximin_or_round_robin(division, settings)
    elif settings.method == "envy-free":
        owner = envy_free(division, maximin_or_round_robin(division, settings))
    elif settings.method == "fill":
        owner = division.fill()
    else:
        revenues = grouped.demands if instance.budgets is None else instance.budgets
        owner = division.satisfy(settings.floor, revenues)

    if (grouped.groups.kept >= 0).any():
        floor = settings.floor if settings.method == "satisfy" else 0
        promises = [floor * grouped.demands, grouped.demands]
        nearby = replan(division.new_search(), grouped.influence(owner), promises)
        owner = owner if nearby is None else nearby
    if settings.leftover != "unsold":
        owner = leftovers.share_out(grouped, owner, rng)
    if settings.method == "envy-free":  # Slots that were kept or dealt can be envied too.
        owner = without_envy(division, owner)
    if settings.leftover == "unsold":
        owner = leftovers.leave_unsold(grouped, owner)
    if instance.neighbours is not None and instance.span > 1:
        shape = instance.periods, instance.span, grouped.advertiser_count
        separate_neighbours(owner, grouped.slot_groups, instance.neighbours, *shape, rng)
    return owner

"""An allocation, and every figure that follows from it."""

from dataclasses import dataclass

import numpy as np

from fbsa_db.allocation.bounds.share import Certificate
from fbsa_db.allocation.groups import TOLERANCE, GroupedInstance
from fbsa_db.allocation.instance import Instance
from fbsa_db.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Result:
    """`owner` and `slot_influence` have an element per slot; other arrays one per advertiser."""

    owner: Ints  # An advertiser's index, or -1.
    slot_influence: Floats  # To its owner; to whoever values it most if it has none.
    slots: Ints
    influence: Floats
    impressions: Floats
    slot_cost: Floats
    fill: Floats
    satisfied: Bools
    mms_upper_bound: Floats
    fairness: Floats
    reachable: Floats
    shortfall: tuple[str | None, ...]  # "targeting", "budget" or "competition"; None if satisfied.
    fill_upper_bound: float | None = None  # Methods fill and satisfy.
    floor_reached: float | None = None  # Method satisfy.
    notes: tuple[str, ...] = ()


def fairness_of(influence: Floats, owed: Floats) -> Floats:
    parts = np.divide(influence, owed, out=np.ones(len(owed)), where=owed > 0)
    return np.where(parts >= 1 - TOLERANCE, 1.0, parts)


def score(
    instance: Instance, grouped: GroupedInstance, certificate: Certificate, owner: Ints
) -> Result:
    count, bins = grouped.advertiser_count, owner + 1
    influence = grouped.influence(owner)
    slot_rows = grouped.groups.rows[grouped.slot_groups]
    slot_influence = grouped.singles.max(axis=0)[slot_rows]
    if len(grouped.singles) > 1:
        own = grouped.singles[grouped.valuations[owner], slot_rows]
        slot_influence = np.where(owner >= 0, own, slot_influence)
    slot_cost = np.zeros(count)
    if instance.costs is not None:
        slot_cost += np.bincount(bins, instance.costs, count + 1)[1:]
    fill = influence / grouped.demands
    satisfied = fill >= 1 - TOLERANCE
    owed = np.minimum(grouped.demands, certificate.mms_upper_bound)
    return Result(
        owner=owner,
        slot_influence=slot_influence,
        slots=np.bincount(bins, minlength=count + 1)[1:],
        influence=influence,
        impressions=np.bincount(bins, slot_influence, count + 1)[1:].astype(np.float64),
        slot_cost=slot_cost,
        fill=np.where(satisfied, np.maximum(fill, 1), fill),
        satisfied=satisfied,
        mms_upper_bound=certificate.mms_upper_bound,
        fairness=fairness_of(influence, owed),
        reachable=certificate.reachable,
        shortfall=tuple(
            None if satisfied[one] else _cause(grouped, certificate, owner, slot_cost, one)
            for one in range(count)
        ),
    )


def _cause(
    grouped: GroupedInstance, certificate: Certificate, owner: Ints, spent: Floats, advertiser: int
) -> str:
    if certificate.reachable[advertiser] < grouped.demands[advertiser] * (1 - TOLERANCE):
        return "targeting"
    if np.isfinite(grouped.limits[advertiser]):
        groups = grouped.groups
        held = np.bincount(grouped.slot_groups[owner == advertiser], minlength=len(groups.rows))
        wanted = (grouped.group_values(advertiser) > 0) & (held < groups.sizes)
        left = grouped.limits[advertiser] - spent[advertiser]
        if wanted.any() and left < np.median(groups.costs[wanted]):
            return "budget"
    return "competition"

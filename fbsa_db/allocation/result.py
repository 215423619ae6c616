"""An allocation, and every figure that follows from it."""

from dataclasses import dataclass

import numpy as np

from fbsa_db.allocation.bounds.share import Certificate
from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.allocation.problem import Problem
from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.model.fairness import TOLERANCE, fairness_of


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


def score(
    instance: Problem,
    grouped: GroupedInstance,
    certificate: Certificate,
    owner: Ints,
    *,
    in_order: bool = False,
) -> Result:
    """`in_order` says that each advertiser chose from what the earlier ones had left."""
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
    # Per slot: the fill that its holder would at least keep without it.
    spare = np.where(
        owner >= 0, (influence[owner] - slot_influence) / grouped.demands[owner], np.inf
    )

    def cause(one: int) -> str:
        if certificate.reachable[one] < grouped.demands[one] * (1 - TOLERANCE):
            return "targeting"
        if np.isinf(grouped.limits[one]):
            return "competition"
        # More money would have got it these, and no others.
        to_be_had = (
            (owner < 0) | (owner > one) if in_order else (owner != one) & (spare > fill[one])
        )
        groups = grouped.slot_groups[to_be_had]
        is_wanted = (grouped.group_values(one) > 0) & (grouped.groups.booked < 0)
        costs = grouped.groups.costs[groups[is_wanted[groups]]]
        is_too_dear = len(costs) and np.median(costs) > grouped.limits[one] - slot_cost[one]
        return "budget" if is_too_dear else "competition"

    shortfall, notes = tuple(None if satisfied[one] else cause(one) for one in range(count)), []
    if hopeless := shortfall.count("targeting"):
        notes.append(
            f"{hopeless} of {count} orders ask for more than all the slots open to them could"
            " reach."
        )
    if overdrawn := np.count_nonzero(slot_cost > grouped.limits * (1 + TOLERANCE)):
        notes.append(f"{overdrawn} advertisers' bookings alone cost more than their budgets.")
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
        shortfall=shortfall,
        notes=tuple(notes),
    )

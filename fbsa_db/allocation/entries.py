"""The instance that follows from who passes which slot."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbsa_db.allocation.instance import Instance
from fbsa_db.arrays import Floats, Ints, run_starts, sums_by
from fbsa_db.model.entries import Entries, People, number_members
from fbsa_db.model.sparse import Rows


def instance_of(
    entries: Entries,
    probabilities: Floats,
    periods: int,
    people: People,
    demands: ArrayLike,
    **terms: Any,
) -> Instance:
    """Slot j is billboard j // periods at index j % periods. `terms` are those of `from_rows`."""
    members, trajectories = number_members(entries.trajectories, entries.visit_keys)
    member_count, span = max(len(trajectories), 1), entries.span
    keys = entries.billboards.astype(np.int64) * (periods // span)
    keys += entries.slot_indexes // span
    keys *= member_count
    keys += members
    weights, chances = people.worth(trajectories), None
    if entries.chances is None or entries.scales is None:
        keys.sort()
        keys = keys[run_starts(keys)]
    else:
        scales = np.ones(len(trajectories))
        scales[members] = entries.scales
        order = np.argsort(keys)
        keys, chances, weights = keys[order], entries.chances[order], weights * scales
    members = (keys % member_count).astype(np.int32)
    keys //= member_count

    starts = np.flatnonzero(run_starts(keys))
    indptr, dayparts = np.append(starts, len(keys)), keys[starts]
    billboards = dayparts // (periods // span)
    influenced = np.repeat(probabilities[billboards], np.diff(indptr))
    daypart_rows = np.full(len(probabilities) * periods // span, -1, np.int32)
    daypart_rows[dayparts] = np.arange(len(dayparts))
    return Instance.from_rows(
        Rows(indptr, members, influenced if chances is None else influenced * chances),
        len(trajectories),
        demands,
        slot_rows=np.repeat(daypart_rows, span),
        weights=weights,
        periods=periods,
        span=span,
        **terms,
    )


def head_count(
    observed: Entries, probabilities: Floats, periods: int, people: People, valuations: Ints
) -> Instance:
    """An instance whose influence is the number of trajectories met."""
    entries, demands = replace(observed, visit_keys=None), np.ones(len(valuations))
    terms = np.sign(probabilities), periods, people.as_heads(), demands
    return instance_of(entries, *terms, valuations=valuations)


def impressions_of(
    entries: Entries, instance: Instance, probabilities: Floats, people: People
) -> Floats | None:
    """Valuations × runs of `span` slots: the impressions of one slot. Only a forecast has any."""
    if entries.rates is None:
        return None
    dayparts = (
        entries.billboards.astype(np.int64) * instance.periods + entries.slot_indexes
    ) // entries.span
    members, trajectories = number_members(entries.trajectories, None)
    seen, size = (
        entries.rates * probabilities[entries.billboards],
        len(instance.slot_rows) // entries.span,
    )
    return np.array(
        [sums_by(dayparts, seen * one[members], size) for one in people.worth(trajectories)]
    )

"""Batches: the pieces that our methods move. A batch is one or more slots of one group."""

from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.groups import GroupedInstance
from fbsa_db.arrays import Bools, Floats, Ints
from fbsa_db.model.sparse import Rows, select_rows

# A group is cut into this many batches at least, and into more until each is this part of a share.
# So the work does not grow as slots get shorter.
_FEWEST_PER_GROUP = 8
_PART_OF_A_SHARE = 2e-4


class SlotBatches(NamedTuple):
    """Largest first. Free slots that are worth nothing to anyone are in none."""

    rows: Ints
    patterns: Ints
    costs: Floats
    values: Floats
    booked: Ints
    groups: Ints
    sizes: Ints
    allowed: Bools  # Patterns × advertisers.
    limits: Floats  # Per advertiser.


def cut_into_batches(grouped: GroupedInstance) -> tuple[SlotBatches, Rows]:
    """The batches, and the rows that they point to."""
    groups = grouped.groups
    values = grouped.singles.max(axis=0)[groups.rows] * grouped.is_offered()
    valued = np.flatnonzero((values > 0) | (groups.booked >= 0))
    worth = values[valued] * groups.sizes[valued]
    grain = worth.sum() / grouped.advertiser_count * _PART_OF_A_SHARE or 1.0
    counts = np.minimum(np.maximum(np.ceil(worth / grain), _FEWEST_PER_GROUP), groups.sizes[valued])
    counts = counts.astype(np.int64)

    batch_groups = np.repeat(valued, counts)
    places = np.arange(len(batch_groups)) - np.repeat(np.cumsum(counts) - counts, counts)
    sizes = (groups.sizes[batch_groups] + places) // np.repeat(counts, counts)
    order = np.argsort(-values[batch_groups] * sizes, kind="stable")
    batch_groups, sizes = batch_groups[order].astype(np.int32), sizes[order].astype(np.int32)

    # Rows are copied in the order of use, which is the order that memory is fastest in.
    batch_rows = groups.rows[batch_groups]
    is_new = np.ones(len(sizes), bool)
    is_new[1:] = (batch_rows[1:] != batch_rows[:-1]) | (sizes[1:] != sizes[:-1])
    rows = select_rows(grouped.rows, batch_rows[is_new])
    if (sizes > 1).any():
        powers = np.repeat(sizes[is_new], np.diff(rows.indptr))
        joint = np.where(powers > 1, 1 - (1 - rows.probabilities) ** powers, rows.probabilities)
        rows = rows._replace(probabilities=joint)
    batches = SlotBatches(
        rows=np.cumsum(is_new, dtype=np.int32) - 1,
        patterns=groups.patterns[batch_groups],
        costs=groups.costs[batch_groups] * sizes,
        values=values[batch_groups] * sizes,
        booked=groups.booked[batch_groups],
        groups=batch_groups,
        sizes=sizes,
        allowed=grouped.allowed,
        limits=grouped.limits,
    )
    return batches, rows

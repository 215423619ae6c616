"""Parcels: the pieces that our methods move. A parcel is one or more slots of one lot."""

from typing import NamedTuple

import numpy as np

from fbsa_db.allocation.groups import Problem
from fbsa_db.allocation.sparse import Rows, select_rows
from fbsa_db.arrays import Bools, Floats, Ints

# A lot is cut into this many parcels at least, and into more until each is this part of a share.
# So the work does not grow as slots get shorter.
_FEWEST_PER_LOT = 8
_PART_OF_A_SHARE = 2e-4


class Parcels(NamedTuple):
    """Largest first. Free slots that are worth nothing to anyone are in none."""

    rows: Ints
    patterns: Ints
    costs: Floats
    values: Floats
    booked: Ints
    lots: Ints
    sizes: Ints
    allowed: Bools  # Patterns × advertisers.
    limits: Floats  # Per advertiser.


def cut_into_parcels(problem: Problem) -> tuple[Parcels, Rows]:
    """The parcels, and the rows that they point to."""
    lots = problem.lots
    values = problem.singles.max(axis=0)[lots.rows] * problem.is_offered()
    valued = np.flatnonzero((values > 0) | (lots.booked >= 0))
    worth = values[valued] * lots.sizes[valued]
    grain = worth.sum() / problem.advertiser_count * _PART_OF_A_SHARE or 1.0
    counts = np.minimum(np.maximum(np.ceil(worth / grain), _FEWEST_PER_LOT), lots.sizes[valued])
    counts = counts.astype(np.int64)

    parcel_lots = np.repeat(valued, counts)
    places = np.arange(len(parcel_lots)) - np.repeat(np.cumsum(counts) - counts, counts)
    sizes = (lots.sizes[parcel_lots] + places) // np.repeat(counts, counts)
    order = np.argsort(-values[parcel_lots] * sizes, kind="stable")
    parcel_lots, sizes = parcel_lots[order].astype(np.int32), sizes[order].astype(np.int32)

    # Rows are copied in the order of use, which is the order that memory is fastest in.
    parcel_rows = lots.rows[parcel_lots]
    is_new = np.ones(len(sizes), bool)
    is_new[1:] = (parcel_rows[1:] != parcel_rows[:-1]) | (sizes[1:] != sizes[:-1])
    rows = select_rows(problem.rows, parcel_rows[is_new])
    if (sizes > 1).any():
        powers = np.repeat(sizes[is_new], np.diff(rows.indptr))
        joint = np.where(powers > 1, 1 - (1 - rows.probabilities) ** powers, rows.probabilities)
        rows = rows._replace(probabilities=joint)
    parcels = Parcels(
        rows=np.cumsum(is_new, dtype=np.int32) - 1,
        patterns=lots.patterns[parcel_lots],
        costs=lots.costs[parcel_lots] * sizes,
        values=values[parcel_lots] * sizes,
        booked=lots.booked[parcel_lots],
        lots=parcel_lots,
        sizes=sizes,
        allowed=problem.allowed,
        limits=problem.limits,
    )
    return parcels, rows
